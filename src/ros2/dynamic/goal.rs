//! What an action's client and server agree on.

use std::fmt::{self, Display};

use r2r::uuid::Uuid;

use crate::node::idl::{Value, message};

// The constants of `action_msgs/GoalStatus`, beside those in `GoalEnd`.
pub(super) const UNKNOWN: i64 = 0;
pub(super) const EXECUTING: i64 = 2;
pub(super) const CANCELING: i64 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::ros2) struct GoalId(Uuid);

impl GoalId {
    pub(super) fn random() -> Self {
        Self(Uuid::new_v4())
    }

    /// From the field `goal_id` of a message.
    pub(super) fn of(message: &Value) -> Self {
        let byte = |index: usize| message["goal_id"]["uuid"][index].as_u64().unwrap_or(0) as u8;
        Self(Uuid::from_bytes(std::array::from_fn(byte)))
    }

    pub(super) fn is_nil(self) -> bool {
        self.0.is_nil()
    }
}

impl From<GoalId> for Value {
    fn from(id: GoalId) -> Self {
        message([("uuid", id.0.into_bytes().into_iter().collect())])
    }
}

impl Display for GoalId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The name of one of an action's services and topics.
pub(super) fn part(action: &str, part: &str) -> String {
    format!("{action}/_action/{part}")
}

pub(super) fn take(message: &mut Value, field: &str) -> Value {
    message.get_mut(field).map(std::mem::take).unwrap_or_default()
}
