//! What can be wrong with ROSPlan's messages and nodes, and the words for it.

use std::time::Duration;

use thiserror::Error;

use crate::node::reason::Cause;
use crate::pddl::{self, Atom};

#[derive(Debug, Error)]
#[error("{topic} has {found} subscribers, and needs {needed}")]
pub(super) struct TooFewSubscribers {
    pub(super) topic: String,
    pub(super) found: usize,
    pub(super) needed: usize,
}

#[derive(Debug, Error)]
#[error("{0} is not a status of ActionFeedback")]
pub(super) struct UnknownStatus(pub(super) i32);

/// Why a message is no plan.
#[derive(Debug, Error)]
pub(super) enum PlanFault {
    #[error("{}", .0.message())]
    Text(pddl::Error),
    #[error("step {step}: the {field} of {action} is {seconds}")]
    BadTime { step: usize, field: &'static str, action: Atom, seconds: f32 },
}

/// Why a call to the knowledge base gave no answer.
#[derive(Clone, Debug, Error)]
pub(crate) enum CallError {
    #[error("no answer in {} s", .0.as_secs_f64())]
    Timeout(Duration),
    #[error("the reply is of another type")]
    WrongType,
    #[error("{0}")]
    Transport(Cause),
}

#[derive(Clone, Debug, Error)]
#[error("the knowledge base {name} {fault}")]
pub(super) struct KnowledgeError {
    pub(super) name: String,
    pub(super) fault: KnowledgeFault,
}

/// Each completes "the knowledge base ...".
#[derive(Clone, Debug, Error)]
pub(super) enum KnowledgeFault {
    #[error("has not answered yet")]
    NeverRead,
    #[error("does not answer: {service}: {cause}")]
    NoAnswer { service: &'static str, cause: CallError },
    #[error("is slow: the state that it last gave is over {} s old", .0.as_secs_f64())]
    Slow(Duration),
    #[error("is empty")]
    Empty,
    #[error("has no goals")]
    NoGoals,
    #[error("holds a problem that cannot be read: {0}")]
    UnreadableProblem(PddlFault),
    #[error("has a goal that cannot be read: {0}")]
    UnreadableGoal(ItemFault),
    #[error("no longer fits the plan: {0}")]
    Misfit(Cause),
    #[error("restarted and lost this run's effects, such as that on {0}")]
    Restarted(Atom),
    #[error("has yet to show the effect of {action} on {fact}")]
    EffectMissing { action: Atom, fact: Atom },
    #[error("is being read")]
    BeingRead,
}

/// An error in PDDL that limber wrote itself, whose position would mean nothing to the user.
#[derive(Clone, Debug, Error)]
#[error("{0}")]
pub(super) struct PddlFault(String);

impl From<pddl::Error> for PddlFault {
    fn from(error: pddl::Error) -> Self {
        Self(error.message())
    }
}

/// Why a `KnowledgeItem` cannot be used.
#[derive(Clone, Debug, Error)]
pub(super) enum ItemFault {
    /// What the problem says against the item's name or arguments.
    #[error("{0}")]
    Undeclared(String),
    #[error("an argument is blank, so it counts only where a dispatched step has a constant there")]
    Blank,
    #[error("{0} is not a finite number")]
    NotFinite(f64),
    #[error("a timed change to a function must be an assignment")]
    TimedNonAssignment,
    #[error("knowledge type {0} is neither a fact nor a function")]
    NotAState(u8),
    #[error("knowledge type {0} cannot be a goal")]
    NotAGoal(u8),
    #[error("comparison type {0} is unknown")]
    UnknownComparison(u8),
    #[error("an expression's operators and operands do not match")]
    MalformedExpression,
    #[error("an expression may hold only numbers, functions and + - * /")]
    UnsupportedToken,
    #[error("{0}: {1}")]
    Within(Atom, Box<ItemFault>),
}

impl ItemFault {
    pub(super) fn within(self, atom: &Atom) -> Self {
        Self::Within(atom.clone(), Box::new(self))
    }
}
