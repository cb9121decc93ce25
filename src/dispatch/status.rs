//! A view of the dispatcher for people.

use super::output::Ending;
use crate::pddl::Atom;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Status {
    pub(crate) phase: Phase,
    /// `Q` of the chosen order; 0 with none.
    pub(crate) probability: f64,
    /// False where the budget cut the search.
    pub(crate) proven: bool,
    /// The nodes still to happen: `start (goto r0 wp1 m0)`.
    pub(crate) order: Vec<String>,
    /// Every step of the current or last plan, by number.
    pub(crate) steps: Vec<StepStatus>,
    /// The last decision's reason.
    pub(crate) reason: String,
    pub(crate) replans: u32,
    /// A plan arrived during this run and is kept for the next.
    pub(crate) plan_waiting: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// No plan yet.
    Idle,
    /// A plan is loaded and not started.
    Ready,
    /// A run from before a restart waits to be started again.
    Interrupted,
    Dispatching,
    Paused,
    /// See `Input::Hold`.
    Held,
    /// There is no order to follow, and running steps finish first.
    Blocked,
    Replanning,
    Finished(Ending),
}

impl Phase {
    /// As `~/status` gives it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Idle => "idle",
            Self::Ready => "ready",
            Self::Interrupted => "interrupted",
            Self::Dispatching => "dispatching",
            Self::Paused => "paused",
            Self::Held => "held",
            Self::Blocked => "blocked",
            Self::Replanning => "replanning",
            Self::Finished(Ending::GoalAchieved) => "goal_achieved",
            Self::Finished(Ending::ReplanNeeded) => "replan_needed",
            Self::Finished(Ending::BudgetSpent) => "budget_spent",
            Self::Finished(Ending::Cancelled) => "cancelled",
            Self::Finished(Ending::Aborted) => "aborted",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StepStatus {
    pub(crate) action: Atom,
    pub(crate) state: StepState,
    /// Why it was skipped or failed; empty otherwise.
    pub(crate) reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StepState {
    Waiting,
    Running,
    Done,
    Skipped,
    Failed,
    Cancelled,
}
