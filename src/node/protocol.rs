//! What the loop needs of a protocol: who performs actions, and where state comes from.
//!
//! Neither trait does any I/O. `handle_*` takes what has happened, and `poll_*` gives what is to
//! be done. The loop polls after every event, and no later than `poll_wakeup`.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use super::reason::{Cause, Shortage};
use crate::dispatch::{ActionId, Dispatcher, Input, Output};
use crate::pddl::{Atom, PlannedStep, Problem};
use crate::time::Time;

/// Whoever performs the actions.
pub(crate) trait Performers {
    /// What the transport receives for this part.
    type Message;
    /// What the transport sends for it.
    type Transmit;

    /// Returns the attempt that the message is about, if any.
    fn handle_message(&mut self, message: &Self::Message, now: Instant) -> Option<ActionId>;

    /// Every output of the dispatcher, among them the commands to start and cancel actions.
    fn handle_output(&mut self, output: &Output, problem: &Problem);

    /// The attempts that have had no feedback and have not been given up, each with whether it
    /// would still be right for a performer to begin it now.
    fn handle_unanswered(&mut self, _attempts: &BTreeMap<ActionId, bool>) {}

    /// The next `Input::Feedback`, or why a message was ignored.
    fn poll_feedback(&mut self, now: Instant) -> Option<Result<Input, Cause>>;

    fn poll_transmit(&mut self) -> Option<Self::Transmit>;

    fn poll_wakeup(&self) -> Option<Instant>;

    fn attendance(&self) -> Attendance;

    /// Why the action cannot start now. Its steps wait and others go on. Once nothing else runs,
    /// they wait for `wait_timeout`. This is asked of every step before each decision, so be quick.
    fn unavailability(&self, _action: &Atom) -> Option<Cause> {
        None
    }

    /// Whether the action could ever be performed. A plan with one that cannot is refused.
    fn check(&self, _action: &Atom) -> Result<(), Cause> {
        Ok(())
    }

    /// Whether a cancel awaits its confirmation. A node that is stopping waits a while for that.
    fn is_cancelling(&self) -> bool {
        false
    }

    /// How far a running action has come, for the status.
    fn progress(&self, _id: ActionId) -> Option<String> {
        None
    }
}

/// Whether a command would reach its performer.
pub(crate) struct Attendance {
    /// No step starts while performers are missing.
    pub(crate) shortage: Option<Shortage>,
    /// More are likely to be found in a moment, so a run should not begin or resume yet.
    pub(crate) is_discovering: bool,
}

/// Where the objects, the goal and the state come from, if not from a problem file.
pub(crate) trait StateSource {
    /// What the transport receives for this part.
    type Message;
    /// What the transport sends for it.
    type Transmit;

    /// For people: `the knowledge base /rosplan_knowledge_base`.
    fn name(&self) -> String;

    fn handle_message(&mut self, message: Self::Message);

    /// A plan or a request for a run has come. [`Self::readiness`] now waits for a newer state.
    fn handle_request(&mut self);

    /// The plan that has come, for a source whose goal depends on it.
    fn handle_plan(&mut self, _steps: &[PlannedStep]) {}

    /// An input that the dispatcher accepted from elsewhere. Its outputs follow.
    fn handle_input(&mut self, input: &Input);

    /// What came of any input, and the dispatcher after it.
    fn handle_outputs(&mut self, outputs: &[Output], dispatcher: &Dispatcher);

    /// The dispatcher refused an input from [`Self::poll_inputs`].
    fn handle_refusal(&mut self, refusal: Cause);

    /// What the dispatcher must be given before it next decides.
    fn poll_inputs(&mut self, now: Instant, ros_now: Time, dispatcher: &Dispatcher) -> Vec<Input>;

    fn poll_transmit(&mut self) -> Option<Self::Transmit>;

    fn poll_wakeup(&self) -> Option<Instant>;

    /// The objects, the goal and the timed literals as last read.
    fn problem(&self) -> &Arc<Problem>;

    /// Whether the state has shown one of the attempt's start effects, by whoever's doing.
    fn shows_begun(&self, _id: ActionId) -> bool {
        false
    }

    fn readiness(&self) -> Readiness;

    fn freshness(&self) -> Freshness;

    /// Whether the performers write their effects to it themselves, so that it shows what has
    /// become of an action while this node was down.
    fn shows_outcomes(&self) -> bool {
        false
    }
}

/// Whether a plan can be loaded, and a run started.
#[derive(Clone, Debug)]
pub(crate) enum Readiness {
    Ready,
    /// A plan can be loaded, but a run is refused.
    Unfit(Cause),
    Reading,
    /// It is still being read, but a caller has waited long enough.
    Unavailable(Cause),
}

/// Whether the dispatcher's belief is up to date with the source.
#[derive(Clone, Debug)]
pub(crate) enum Freshness {
    Fresh,
    /// It will be in a moment, so the next decision waits.
    CatchingUp,
    /// Catching up takes long, so the run is held.
    Late(Cause),
    /// The source is at fault. A run is held, and between runs the status says so.
    Failing(Cause),
}

impl Freshness {
    pub(crate) fn reason_to_hold(self) -> Option<Cause> {
        match self {
            Self::Fresh | Self::CatchingUp => None,
            Self::Late(cause) | Self::Failing(cause) => Some(cause),
        }
    }
}
