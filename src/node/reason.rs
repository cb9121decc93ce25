//! Why the node refuses, waits or gives up, and the words for it.
//!
//! A protocol words its own faults in its folder, and hands them over as a [`Cause`].

use std::fmt::{self, Display};
use std::sync::Arc;
use std::time::Duration;

use thiserror::Error;

use crate::dispatch::ActionId;
use crate::pddl::{self, Atom};
use crate::time::Time;

/// A reason of a protocol's or of the dispatcher's, which the loop only passes on.
pub(crate) type Cause = Arc<dyn std::error::Error + Send + Sync>;

/// A performer's words as one short line. They are repeated in every status of their run.
pub(super) fn one_line(text: &str) -> String {
    const MOST_CHARACTERS: usize = 200;
    text.chars().take(MOST_CHARACTERS).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// Why a node cannot start.
#[derive(Debug, Error)]
pub(crate) enum StartError {
    #[error("{}", .0.join("\n"))]
    Parameters(Vec<String>),
    #[error("{0}")]
    File(#[from] pddl::Error),
    /// From the dispatcher's settings, the planner or a transport.
    #[error("error: {0}")]
    Other(Box<dyn std::error::Error + Send + Sync>),
}

impl StartError {
    pub(crate) fn other(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Other(cause.into())
    }

    /// As the command line's: 2 for bad input, 3 for unsupported PDDL.
    pub(crate) fn exit_code(&self) -> u8 {
        if matches!(self, Self::File(error) if error.is_unsupported()) { 3 } else { 2 }
    }
}

/// Why a request for a run is turned down.
#[derive(Clone, Debug, Error)]
pub(super) enum Rejection {
    #[error("a plan is already being dispatched")]
    Busy,
    #[error("there is no plan")]
    NoPlan,
    #[error("the last plan was refused: {0}")]
    BadPlan(Cause),
    #[error("use_sim_time is set, but nothing publishes /clock")]
    NoClock,
    #[error(
        "wait_for_estimates is set, but nothing usable came on ~/state_estimates or ~/observations"
    )]
    NoEstimator,
    /// By the state source or the dispatcher.
    #[error("{0}")]
    Refused(Cause),
}

/// A publisher that must be heard before a run starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error)]
pub(super) enum Prerequisite {
    #[error("use_sim_time is set: waiting for /clock")]
    Clock,
    #[error("wait_for_estimates is set: waiting for ~/state_estimates or ~/observations")]
    Estimator,
}

/// Something of the node's own, for the log and the status.
#[derive(Clone, Debug, Error)]
pub(super) enum Notice {
    #[error("refused a plan: {0}")]
    PlanRefused(Cause),
    #[error(
        "this latched plan may be older than the dispatcher, so it is not dispatched on arrival: \
         call dispatch_plan, or publish it again"
    )]
    PlanWithheld,
    #[error("refused to dispatch: {0}")]
    Rejected(Rejection),
    #[error("a dispatch was {}", CancelledEarly)]
    RequestCancelled,
    #[error("/clock has stopped at {0}; time-outs and deadlines wait")]
    ClockStopped(Time),
    #[error(
        "nothing starts by itself, as the journal may lack the last commands: check the robots, \
         publish the state, and call dispatch_plan"
    )]
    NotResumed,
}

/// What a caller is told whose request was still waiting.
#[derive(Debug, Error)]
#[error("cancelled before it started")]
pub(super) struct CancelledEarly;

/// What a `Control` did.
#[derive(Clone, Copy, Debug, Error)]
pub(super) enum Confirmation {
    #[error("cancelled")]
    Cancelled,
    #[error("paused: running actions go on, and no more start")]
    Paused,
    #[error("resumed")]
    Resumed,
    #[error("no pause is left, but the run is interrupted: call dispatch_plan to go on")]
    StillInterrupted,
    #[error("the goal is set")]
    GoalSet,
    #[error("the problem is set")]
    ProblemSet,
}

/// Why a node with this state source takes no goal or problem from a caller.
#[derive(Debug, Error)]
#[error("the goal, the objects and the state come from {0}: change them there")]
pub(super) struct GoalFromSource(pub(super) String);

/// An input that was dropped. These can come as fast as inputs do.
#[derive(Clone, Debug, Error)]
pub(super) enum Warning {
    #[error("rejected an estimate of {0}: {1} is not a probability")]
    NotAProbability(Atom, f64),
    #[error("rejected an estimate of {0}: {1} is not a finite number")]
    NotFinite(Atom, f64),
    #[error("rejected an estimate: {0}")]
    UnreadableEstimate(<Atom as std::str::FromStr>::Err),
    #[error("rejected a detection: {0}")]
    UnreadableDetection(<Atom as std::str::FromStr>::Err),
    #[error("refused a goal or a problem: {0}")]
    ProblemRefused(Cause),
    /// By a protocol or the dispatcher.
    #[error("{0}")]
    Refused(Cause),
}

/// Feedback that a protocol cannot make sense of.
#[derive(Clone, Debug, Error)]
#[error("ignored feedback on action {id}: {cause}")]
pub(super) struct BadFeedback {
    pub(super) id: ActionId,
    pub(super) cause: Cause,
}

/// Too few performers.
#[derive(Clone, Debug, Error)]
#[error("waiting for a performer on {channel}")]
pub(crate) struct Shortage {
    /// The topic or the server that they are awaited on.
    pub(super) channel: String,
    pub(super) cause: Cause,
}

/// Why no step may start.
#[derive(Clone, Debug, Error)]
pub(super) enum Hold {
    #[error("{0}")]
    Performers(Shortage),
    #[error("{0}")]
    State(Cause),
    #[error("{0}; {1}")]
    Both(Shortage, Cause),
}

impl Hold {
    /// Whether the belief may be behind the world.
    pub(super) fn is_stale(&self) -> bool {
        !matches!(self, Self::Performers(_))
    }
}

/// Why a run is aborted when its performers stay away.
pub(super) struct PerformerTimeout {
    pub(super) waited: Duration,
    pub(super) actions: Vec<Atom>,
    pub(super) cause: String,
}

impl Display for PerformerTimeout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = self.waited.as_secs_f64();
        let actions = self.actions.iter().map(Atom::to_string).collect::<Vec<_>>().join(", ");
        write!(f, "timed out after {seconds} s with no performer for {actions}: {}", self.cause)
    }
}

/// Why the planner gave no plan.
#[derive(Debug, Error)]
pub(super) enum ReplanFailure {
    #[error("replanning is off")]
    Off,
    #[error("the plan is no longer needed")]
    Needless,
    #[error("its plan cannot be performed: {0}")]
    CannotBePerformed(Cause),
    #[error("{0}")]
    Planner(Cause),
}

/// Why the loop ends.
#[derive(Clone, Copy, Debug, Error)]
pub(super) enum Shutdown {
    #[error("{0}")]
    Signal(&'static str),
    #[error("the end of its transport")]
    TransportClosed,
}
