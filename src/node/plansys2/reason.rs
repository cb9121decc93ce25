//! What can go wrong with PlanSys2's peers, and the words for it.

use std::time::Duration;

use thiserror::Error;

use crate::node::reason::Cause;
use crate::pddl::Atom;

#[derive(Clone, Debug, Error)]
pub(super) enum PlanFault {
    #[error("step {0}: {1}")]
    Action(usize, <Atom as std::str::FromStr>::Err),
    #[error("step {0}: {1} is not a time in seconds")]
    Time(usize, f32),
}

/// Why a step fails without a word from its performer.
#[derive(Clone, Debug, Error)]
pub(super) enum PerformerFault {
    #[error("no performer answered on actions_hub in {} s", .0.as_secs_f64())]
    Unanswered(Duration),
    #[error("its performer {} has been silent on performers_status for {} s", .0, .1.as_secs_f64())]
    Silent(String, Duration),
    #[error("its performer {0} is idle: it has restarted, or could not activate")]
    Idle(String),
    #[error("while it waited for a performer, its conditions were lost or the run was held")]
    Overtaken,
}

#[derive(Clone, Debug, Error)]
#[error("{0} is busy")]
pub(super) struct Busy(pub(super) String);

/// Why the problem expert's state cannot be acted on.
#[derive(Clone, Debug, Error)]
pub(crate) enum ExpertFault {
    #[error("there is no service {0}")]
    NoService(&'static str),
    #[error("{} did not answer in {} s", .0, .1.as_secs_f64())]
    Timeout(&'static str, Duration),
    #[error("{0} answered: {1}")]
    Refused(&'static str, String),
    #[error("cannot call {0}: {1}")]
    Transport(&'static str, Cause),
    #[error("cannot use the problem expert's problem: {0}")]
    Unusable(Cause),
    #[error("the problem expert was away, and has lost this run's effect on {0}")]
    Restarted(Atom),
    #[error("waiting for the problem expert")]
    BeingRead,
}

/// Why nothing can be asked of the executor yet.
#[derive(Clone, Debug, Error)]
#[error("the domain is not known yet: {0}")]
pub(crate) struct NoDomain(pub(crate) ExpertFault);

#[derive(Clone, Copy, Debug, Error)]
#[error("there is no plan")]
pub(crate) struct NoPlan;

/// Why a plan is not taken to be for the problem expert's goal.
#[derive(Clone, Debug, Error)]
pub(super) enum OtherPurpose {
    #[error("the problem expert has no goal")]
    NoGoal,
    #[error("the problem expert's goal cannot be used: {0}")]
    UnusableGoal(String),
    #[error("it does not reach the problem expert's goal")]
    FallsShort,
    #[error("the problem expert's goal holds already")]
    GoalHolds,
    #[error("{0} does nothing for the problem expert's goal")]
    Unrelated(Atom),
}

/// What a client is told of a step that the dispatcher has no word on.
#[derive(Clone, Copy, Debug, Error)]
pub(super) enum Remark {
    #[error("skipped: a new plan does without it")]
    Replaced,
    #[error("a new goal has taken over")]
    Preempted,
    #[error("the problem expert has not been told all effects")]
    Unwritten,
    #[error("the executor is shutting down")]
    Closing,
}
