//! What a decision rests on. While that stays the same, a tick need not decide again.

use super::execution::Execution;
use super::executive::Executive;
use crate::belief::Belief;

/// What can change without an input that calls for a decision.
#[derive(Debug)]
pub(super) struct Basis {
    belief: Belief,
    timed_done: usize,
    /// Other plans, and the planner, care about facts that this plan does not mention.
    surprises: u64,
    may_start_steps: bool,
}

impl Basis {
    pub(super) fn of(execution: &Execution, executive: &Executive) -> Self {
        let world = executive.world();
        let belief = execution.plan().belief(world.store());
        Self {
            belief,
            timed_done: world.timed_done(),
            surprises: world.surprises(),
            may_start_steps: executive.may_start_steps(),
        }
    }
}

impl PartialEq for Basis {
    fn eq(&self, other: &Self) -> bool {
        self.timed_done == other.timed_done
            && self.surprises == other.surprises
            && self.may_start_steps == other.may_start_steps
            && self.belief.bits().eq(other.belief.bits())
    }
}
