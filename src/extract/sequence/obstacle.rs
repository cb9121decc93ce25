//! Why a node cannot come next.

use crate::plan::NodeId;
use crate::task::{FluentId, StepId};
use crate::time::Time;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Obstacle {
    /// It is not open, ends a step that is not running, or is not the next timed literal.
    OutOfTurn,
    /// It would skip this node, which must happen.
    Skips(NodeId),
    /// Its factor is not above the threshold.
    Condition,
    /// No duration fits its bounds.
    Duration,
    /// Its effect on this fluent has an undefined operand.
    Undefined(FluentId),
    /// It would falsify this running step's `over all` condition.
    Breaks(StepId),
    /// It would make a node come after this time, which is a timed literal's or a running step's.
    Late(NodeId, Time),
    /// Its step is too short to hold what must happen while it runs.
    Cycle,
}
