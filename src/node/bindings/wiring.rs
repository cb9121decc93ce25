//! Puts the bindings between the loop and another protocol, whose transport need not know of them.

use std::path::Path;

use super::file::{Bindings, Names, Types};
use super::messages::{Message, ServerCommand, ServerMessage};
use super::performers::Bound;
use super::reading::Topic;
use super::reason::UnwrittenEffects;
use crate::dispatch::Output;
use crate::node::driver::{Driver, Parts};
use crate::node::event::{Caller, Event, Events, Transmit, Verdict};
use crate::node::protocol::{Performers, StateSource};
use crate::node::reason::StartError;
use crate::pddl::{Problem, Source};

pub(crate) struct Opened<P: Performers, S: StateSource> {
    pub(crate) driver: Driver<Bound<P>, S>,
    pub(crate) events: Events<Bound<P>, S>,
    pub(crate) topics: Vec<Topic>,
}

/// Reads and checks every file that the parameters name. With no `path`, nothing is bound.
pub(crate) fn open<P: Performers, S: StateSource>(
    Parts { mut config, domain, performers, source }: Parts<P, S>,
    path: Option<&Path>,
    types: &dyn Types,
) -> Result<Opened<P, S>, StartError> {
    let mut bindings = Bindings::default();
    if let Some(path) = path {
        let problem = config.files.problem.as_ref().filter(|_| source.is_none());
        let problem =
            problem.map(|path| Problem::parse(&Source::read(path)?, &domain)).transpose()?;
        let names = Names { domain: &domain, problem: problem.as_ref(), types };
        bindings = Bindings::parse(&Source::read(path)?, names)?;
    }
    let Bindings { objects, actions, topics } = bindings;
    if let Some(source) = source.as_ref().filter(|it| it.shows_outcomes() && !actions.is_empty()) {
        return Err(StartError::other(UnwrittenEffects(source.name())));
    }
    config.settings.stop_alone.extend(actions.keys().cloned());
    config.settings.stop_alone.sort();
    let performers = Bound::new(performers, objects, actions);
    let (driver, events) = Driver::new(config, domain, performers, source)?;
    Ok(Opened { driver, events, topics })
}

/// An event of the wrapped protocol, for the loop.
pub(crate) fn lift<P, S>(event: Event<P, S>) -> Event<Bound<P>, S>
where
    P: Performers + 'static,
    S: StateSource,
{
    match event {
        Event::Performers(message) => Event::Performers(Message::Performers(message)),
        Event::Dispatch(caller) => Event::Dispatch(Box::new(Wrapped(caller))),
        Event::Execute(steps, caller) => Event::Execute(steps, Box::new(Wrapped(caller))),
        Event::Clock(time) => Event::Clock(time),
        Event::StateSource(message) => Event::StateSource(message),
        Event::Plan { steps, latched } => Event::Plan { steps, latched },
        Event::Estimate(estimate) => Event::Estimate(estimate),
        Event::Observation(observation) => Event::Observation(observation),
        Event::Control(control, reply) => Event::Control(control, reply),
        Event::CancelGoal(id) => Event::CancelGoal(id),
    }
}

/// For the wrapped protocol's transport, or for the servers.
pub(crate) type Routed<P, S> = Message<Transmit<P, S>, ServerCommand>;

pub(crate) fn route<P: Performers, S: StateSource>(
    transmit: Transmit<Bound<P>, S>,
) -> Routed<P, S> {
    Message::Performers(match transmit {
        Transmit::Performers(Message::Servers(command)) => return Message::Servers(command),
        Transmit::Performers(Message::Performers(own)) => Transmit::Performers(own),
        Transmit::StateSource(call) => Transmit::StateSource(call),
        Transmit::Report(report) => Transmit::Report(report),
    })
}

/// A caller hears only the messages of its own protocol.
struct Wrapped<M>(Box<dyn Caller<M>>);

#[warn(clippy::missing_trait_methods, reason = "a default would hide the wrapped one")]
impl<M> Caller<Message<M, ServerMessage>> for Wrapped<M> {
    fn id(&self) -> Option<&str> {
        self.0.id()
    }

    fn handle_feedback(&mut self, message: &Message<M, ServerMessage>) {
        if let Message::Performers(message) = message {
            self.0.handle_feedback(message);
        }
    }

    fn handle_output(&mut self, output: &Output) {
        self.0.handle_output(output);
    }

    fn preempt(self: Box<Self>) {
        self.0.preempt();
    }

    fn finish(self: Box<Self>, verdict: Verdict) {
        self.0.finish(verdict);
    }
}
