//! The boundary between the shared loop and a ROS transport.
//!
//! A transport turns what it hears into [`Event`]s and publishes what [`Transport`] is given. It
//! decides nothing.

use tokio::sync::mpsc;

use super::knowledge::{Answer, Call};
use super::messages::{
    ActionDispatch, ActionFeedback, Diagnostic, EsterelPlan, Observation, PlanMessage,
    StateEstimate, StatusReport, ValidPlan,
};
use crate::time::Time;

/// Where a transport sends its events, from any thread. Sending never blocks and loses nothing.
pub(crate) type Events = mpsc::UnboundedSender<Event>;

pub(crate) enum Event {
    /// A message on `/clock`. Send these only under `use_sim_time`.
    Clock(Time),
    /// How many subscribe to the dispatch topic. Send it when it changes; it starts at 0.
    Performers(usize),
    /// `latched`: it may have been published before this node listened, so it is never
    /// dispatched on arrival.
    Plan {
        plan: PlanMessage,
        latched: bool,
    },
    Feedback(ActionFeedback),
    Estimate(StateEstimate),
    Observation(Observation),
    /// A call of `~/dispatch_plan`, or a goal of `~/dispatch_plan_action`.
    Dispatch(Box<dyn Caller>),
    /// A call of `~/cancel_dispatch`, `~/pause_dispatch` or `~/resume_dispatch`.
    Control(Control, Reply),
    /// Cancels the run, if it is that of the caller with this [`Caller::id`].
    CancelGoal(String),
    /// The answer to [`Transport::call`] with this id.
    KnowledgeReply(u64, Result<Answer, String>),
    /// Anything on the knowledge base's `status/update`.
    KnowledgeUpdated,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Control {
    Cancel,
    Pause,
    Resume,
}

/// Answers a [`Control`] request with what was done, or why it was not. Must not block.
pub(crate) type Reply = Box<dyn FnOnce(Result<String, String>) + Send>;

/// Whoever waits for the end of a run. No method may block.
pub(crate) trait Caller: Send {
    /// The goal's id, for an action.
    fn id(&self) -> Option<&str> {
        None
    }

    /// Feedback on one of this run's actions.
    fn feedback(&mut self, _feedback: &ActionFeedback) {}

    fn finish(self: Box<Self>, verdict: Verdict);
}

/// The answer to a [`Caller`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Verdict {
    /// Both `success` and `goal_achieved` of ROSPlan's reply.
    pub(crate) goal_achieved: bool,
    pub(crate) cancelled: bool,
    pub(crate) reason: String,
}

/// What the loop publishes. No method may block for long: the next dispatch waits for it.
pub(crate) trait Transport {
    /// On the dispatch topic, in order, and never latched.
    fn dispatch(&mut self, command: &ActionDispatch);

    fn report(&mut self, report: Report);

    /// Calls the knowledge base, and later sends [`Event::KnowledgeReply`].
    fn call(&mut self, call: Call);
}

/// Something for people to watch. All but `Diagnostic` are latched.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Report {
    /// On `~/status`.
    Status(Time, StatusReport),
    /// On `/diagnostics`.
    Diagnostic(Time, Diagnostic),
    /// DOT, on the plan graph topic.
    PlanGraph(String),
    /// On `~/adaptable_plan`.
    AdaptablePlan(EsterelPlan),
    /// On `~/valid_plans`.
    ValidPlans(Time, Vec<ValidPlan>),
}
