//! What a decision rests on. While that stays the same, a tick need not decide again.

use super::execution::Execution;
use super::executive::Executive;
use crate::belief::Bookmark;

/// What can change without an input that calls for a decision.
#[derive(Debug, PartialEq)]
pub(super) struct Basis {
    /// The last change to the plan's own facts and fluents.
    belief: Bookmark,
    timed_done: usize,
    /// Other plans, and the planner, care about facts that this plan does not mention.
    surprises: u64,
    may_start_steps: bool,
}

impl Basis {
    pub(super) fn of(execution: &Execution, executive: &Executive) -> Self {
        let world = executive.world();
        Self {
            belief: execution.plan().projection().last_change(world.store()),
            timed_done: world.timed_done(),
            surprises: world.surprises(),
            may_start_steps: executive.may_start_steps(),
        }
    }
}
