//! One line of a timed plan.

use serde::{Deserialize, Serialize};

use super::Atom;
use crate::time::Time;

/// An action at a time, as a planner or a plan message gives it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PlannedStep {
    pub(crate) time: Time,
    pub(crate) action: Atom,
    /// `None` where the planner printed none.
    pub(crate) duration: Option<Time>,
}
