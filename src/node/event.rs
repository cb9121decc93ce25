//! The boundary between the loop and a ROS transport.
//!
//! A transport turns what it receives into [`Event`]s, and publishes each [`Transmit`]. It decides
//! nothing.

use tokio::sync::mpsc;

use super::messages::{Observation, Report, StateEstimate};
use super::protocol::{Performers, StateSource};
use super::reason::Cause;
use crate::dispatch::Output;
use crate::pddl::PlannedStep;
use crate::time::Time;

/// Where a transport sends its events, from any thread. Sending never blocks and loses nothing.
pub(crate) type Events<P, S> = mpsc::UnboundedSender<Event<P, S>>;

pub(crate) enum Event<P: Performers, S: StateSource> {
    /// A message on `/clock`. Send these only under `use_sim_time`.
    Clock(Time),
    Performers(P::Message),
    StateSource(S::Message),
    Plan {
        steps: Result<Vec<PlannedStep>, Cause>,
        /// It may have been published before this node listened, so it is never dispatched on
        /// arrival.
        latched: bool,
    },
    Estimate(StateEstimate),
    Observation(Observation),
    /// A request to run the latest plan.
    Dispatch(Box<dyn Caller<P::Message>>),
    /// A plan together with the request to run it. During a run it takes over if `plans_take_over`
    /// is set, and is refused otherwise.
    #[cfg_attr(not(feature = "ros2"), allow(dead_code, reason = "only PlanSys2 needs it"))]
    Execute(Result<Vec<PlannedStep>, Cause>, Box<dyn Caller<P::Message>>),
    /// A request that is answered at once, and what answers it. That must not block.
    Control(Control, Box<dyn FnOnce(ControlReply) + Send>),
    /// Cancels the request or the run of the caller with this [`Caller::id`].
    CancelGoal(String),
}

/// What the transport is to send, in order. It must not block for long: the next dispatch waits.
pub(crate) enum Transmit<P: Performers, S: StateSource> {
    Performers(P::Transmit),
    StateSource(S::Transmit),
    Report(Report),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Control {
    Cancel,
    Pause,
    Resume,
    /// A PDDL condition.
    SetGoal(String),
    /// A PDDL problem.
    SetProblem(String),
}

/// What was done, or why it was not.
pub(crate) struct ControlReply {
    pub(crate) success: bool,
    pub(crate) message: String,
}

/// Whoever waits for the end of a run. `M` is [`Performers::Message`]. No method may block.
pub(crate) trait Caller<M>: Send {
    /// The goal's id, for an action.
    fn id(&self) -> Option<&str> {
        None
    }

    /// A performer's message about one of this run's actions.
    fn handle_feedback(&mut self, _message: &M) {}

    /// Every output of the dispatcher, from the `Output::Began` of this caller's plan on.
    fn handle_output(&mut self, _output: &Output) {}

    /// In place of [`Self::finish`], for a caller with an [`Event::Execute`] that another follows.
    fn preempt(self: Box<Self>) {
        self.finish(Verdict { goal_achieved: false, cancelled: true, reason: String::new() });
    }

    fn finish(self: Box<Self>, verdict: Verdict);
}

/// The answer to a [`Caller`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Verdict {
    pub(crate) goal_achieved: bool,
    pub(crate) cancelled: bool,
    pub(crate) reason: String,
}
