//! The life of an action's goal, as its client sees it.

use super::Value;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum GoalEvent {
    /// It comes before any feedback.
    Accepted,
    Rejected,
    Feedback(Value),
    /// The goal is still to end.
    CancelAccepted,
    CancelRefused,
    /// With the result.
    Ended(GoalEnd, Value),
    /// The server does not know the goal that it had accepted.
    Unknown,
}

/// The numbers are those of `action_msgs/GoalStatus`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GoalEnd {
    Succeeded = 4,
    Canceled = 5,
    Aborted = 6,
}

impl GoalEvent {
    pub(crate) fn is_last(&self) -> bool {
        matches!(self, Self::Rejected | Self::Ended(..) | Self::Unknown)
    }
}

impl GoalEnd {
    pub(crate) fn of_status(status: &Value) -> Option<Self> {
        let all = [Self::Succeeded, Self::Canceled, Self::Aborted];
        all.into_iter().find(|&end| *status == end as i64)
    }
}
