//! Why the dispatcher turns down an input or a setting.

use thiserror::Error;

use crate::belief::BadFigure;
use crate::pddl::{self, Atom};
use crate::time::Time;

/// Why an input changed nothing.
#[derive(Clone, Debug, Error)]
pub(crate) enum Refusal {
    #[error("{}", .0.message())]
    BadText(pddl::Error),
    #[error("step {step} {action}: {}", error.message())]
    BadStep { step: usize, action: Atom, error: pddl::Error },
    #[error("a plan is already being dispatched")]
    AlreadyRunning,
    #[error("no plan has arrived")]
    NoPlan,
    #[error("no plan was asked for")]
    NoPlanAskedFor,
    #[error("there are more alternative plans than the limit of {0}")]
    TooManyPlans(usize),
    #[error(
        "an earlier run has achieved the goal, so every step of this plan would be skipped: give the \
         plan's own goal first, with ~/set_goal or in the knowledge base"
    )]
    GoalAlreadyAchieved,
    #[error("a memory cannot be restored once a plan has come")]
    TooLateToRestore,
}

impl Refusal {
    /// Whether the plan or the goal depends on PDDL that is not supported.
    pub(crate) fn is_unsupported(&self) -> bool {
        matches!(self, Self::BadText(error) | Self::BadStep { error, .. } if error.is_unsupported())
    }
}

/// Why an estimated value or a detection is rejected.
#[derive(Clone, Debug, Error)]
pub(crate) enum BadReading {
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    Figure(BadFigure),
    #[error("it repeats the value that a failure has shown to be wrong")]
    Refuted,
    #[error("the sensor model lacks `{0}`")]
    NoSensor(String),
    #[error("it is stamped {0} s before the last change; do the hosts' clocks agree?")]
    Stale(Time),
}

/// Why there can be no dispatcher.
#[derive(Clone, Debug, Error)]
pub(crate) enum SetupFault {
    #[error("{name}: {fault}")]
    Setting { name: &'static str, fault: BadSetting },
    #[error("{0}")]
    Problem(Refusal),
}

#[derive(Clone, Debug, Error)]
pub(crate) enum BadSetting {
    #[error("{0}")]
    Invalid(String),
    #[error("it must be at least 1")]
    Zero,
    #[error("no factor is above 1")]
    ThresholdOfOne,
    #[error("{0}")]
    Figure(BadFigure),
    #[error("{0}: {1}")]
    Entry(String, Box<BadSetting>),
}
