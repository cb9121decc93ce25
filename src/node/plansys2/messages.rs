//! PlanSys2's messages as plain data, under the field names of `plansys2_msgs`.
//!
//! Only fields that every version has are here. The others keep their defaults.

use serde::{Deserialize, Serialize};

use crate::node::messages::to_stamp;
use crate::pddl::Atom;
use crate::time::Time;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ActionExecution {
    #[serde(rename = "type")]
    pub(super) kind: i16,
    pub(super) node_id: String,
    pub(super) action: String,
    pub(super) arguments: Vec<String>,
    pub(super) success: bool,
    pub(super) completion: f32,
    pub(super) status: String,
}

impl ActionExecution {
    pub(super) const REQUEST: i16 = 1;
    pub(super) const RESPONSE: i16 = 2;
    pub(super) const CONFIRM: i16 = 3;
    pub(super) const REJECT: i16 = 4;
    pub(super) const FEEDBACK: i16 = 5;
    pub(super) const FINISH: i16 = 6;
    pub(super) const CANCEL: i16 = 7;
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
pub(crate) struct ActionPerformerStatus {
    pub(super) state: i8,
    pub(super) action: String,
    pub(super) specialized_arguments: Vec<String>,
    pub(super) node_name: String,
}

impl ActionPerformerStatus {
    pub(super) const READY: i8 = 1;
    pub(super) const RUNNING: i8 = 2;
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub(crate) struct ActionExecutionInfo {
    pub(super) status: i8,
    pub(super) start_stamp: Stamp,
    pub(super) status_stamp: Stamp,
    pub(super) action_full_name: String,
    pub(super) action: String,
    pub(super) arguments: Vec<String>,
    pub(super) duration: Stamp,
    pub(super) completion: f32,
    pub(super) message_status: String,
}

impl ActionExecutionInfo {
    pub(super) const NOT_EXECUTED: i8 = 1;
    pub(super) const EXECUTING: i8 = 2;
    pub(super) const FAILED: i8 = 3;
    pub(super) const SUCCEEDED: i8 = 4;
    pub(super) const CANCELLED: i8 = 5;
}

/// A `builtin_interfaces` Time or Duration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(super) struct Stamp {
    sec: i32,
    nanosec: u32,
}

impl From<Time> for Stamp {
    fn from(time: Time) -> Self {
        let (sec, nanosec) = to_stamp(time);
        Self { sec, nanosec }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub(super) items: Vec<PlanItem>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct PlanItem {
    pub(super) time: f32,
    pub(super) action: String,
    pub(super) duration: f32,
}

/// The root comes first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tree {
    pub(super) nodes: Vec<Node>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Node {
    pub(super) node_type: u8,
    pub(super) expression_type: u8,
    pub(super) modifier_type: u8,
    pub(super) node_id: u32,
    pub(super) children: Vec<u32>,
    pub(super) name: String,
    pub(super) parameters: Vec<Param>,
    pub(super) value: f64,
    pub(super) negate: bool,
}

impl Node {
    pub(super) const AND: u8 = 1;
    pub(super) const PREDICATE: u8 = 5;
    pub(super) const FUNCTION: u8 = 6;

    /// `spell` gives an object's name as the expert has it.
    pub(super) fn of(node_type: u8, atom: &Atom, spell: impl Fn(&str) -> String) -> Self {
        let parameter = |name: &String| Param { name: spell(name), ..Param::default() };
        let parameters = atom.args.iter().map(parameter).collect();
        Self { node_type, name: atom.name.clone(), parameters, ..Self::default() }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Param {
    pub(super) name: String,
    #[serde(rename = "type")]
    pub(super) kind: String,
    pub(super) sub_types: Vec<String>,
}
