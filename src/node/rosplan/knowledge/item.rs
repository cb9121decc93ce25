//! The knowledge base's services and messages as plain data, the same for both transports.

use crate::node::rosplan::reason::CallError;
use crate::pddl::Atom;
use crate::time::Time;

/// What a transport receives from the knowledge base.
pub(crate) enum KnowledgeMessage {
    /// The answer to the [`Call`] with this id.
    Reply(u64, Result<Answer, CallError>),
    /// Anything on `status/update`.
    Updated,
}

/// One service call that the transport is to make.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Call {
    /// Comes back with the reply.
    pub(crate) id: u64,
    pub(crate) query: Query,
}

/// All but `Instances` are a `GetAttributeService`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Query {
    Propositions,
    /// Those of this name, or all for an empty one.
    Functions(String),
    Goals,
    TimedKnowledge,
    /// A `GetInstanceService` for this type, without constants or subtypes.
    Instances(String),
}

impl Query {
    /// The request's `predicate_name` or `type_name`.
    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Functions(name) | Self::Instances(name) => name,
            Self::Propositions | Self::Goals | Self::TimedKnowledge => "",
        }
    }

    /// The service's name under the knowledge base's node.
    pub(crate) fn service(&self) -> &'static str {
        match self {
            Self::Propositions => "state/propositions",
            Self::Functions(_) => "state/functions",
            Self::Goals => "state/goals",
            Self::TimedKnowledge => "state/timed_knowledge",
            Self::Instances(_) => "state/instances",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Answer {
    Items(Vec<Item>),
    Instances(Vec<String>),
}

/// The fields of a `KnowledgeItem` that matter here, with the message's own codes.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Item {
    pub(crate) knowledge_type: u8,
    /// ROS time: when it was added or, for timed knowledge, when it will be.
    pub(crate) initial_time: Time,
    pub(crate) is_negative: bool,
    pub(crate) attribute_name: String,
    /// The arguments. Their keys are left out, because ROSPlan fills them with junk.
    pub(crate) values: Vec<String>,
    pub(crate) function_value: f64,
    pub(crate) assign_op: u8,
    pub(crate) comparison_type: u8,
    /// An inequality's sides, in prefix order.
    pub(crate) lhs: Vec<Token>,
    pub(crate) rhs: Vec<Token>,
}

impl Item {
    pub(super) const FACT: u8 = 1;
    pub(super) const FUNCTION: u8 = 2;
    pub(super) const INEQUALITY: u8 = 4;
    pub(super) const ASSIGN: u8 = 0;

    pub(super) fn atom(&self) -> Atom {
        Atom::new(&self.attribute_name, &self.values)
    }
}

/// An `ExprBase`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Token {
    pub(crate) expr_type: u8,
    pub(crate) constant: f64,
    pub(crate) function: String,
    pub(crate) arguments: Vec<String>,
    pub(crate) op: u8,
}

impl Token {
    pub(super) const CONSTANT: u8 = 0;
    pub(super) const FUNCTION: u8 = 1;
    pub(super) const OPERATOR: u8 = 2;
}
