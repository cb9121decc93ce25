//! Puts the loop together with ROSPlan's two halves.

use std::sync::Arc;

use tracing::warn;

use super::config::Config;
use super::conventions;
use super::interfaces::ActionInterfaces;
use super::knowledge::Knowledge;
use super::messages::PlanMessage;
#[cfg(feature = "ros1")]
use crate::node::driver::Driver;
use crate::node::driver::Parts;
use crate::node::event;
use crate::node::reason::{Cause, StartError};
use crate::pddl::Domain;

pub(crate) type Event = event::Event<ActionInterfaces, Knowledge>;
pub(crate) type Transmit = event::Transmit<ActionInterfaces, Knowledge>;

/// Reads and checks every file that the parameters name.
#[cfg(feature = "ros1")]
pub(crate) fn open(
    config: Config,
) -> Result<(Driver<ActionInterfaces, Knowledge>, Inbox), StartError> {
    let Parts { config, domain, performers, source } = parts(config)?;
    let (driver, events) = Driver::new(config, Arc::clone(&domain), performers, source)?;
    Ok((driver, Inbox::new(domain, Arc::new(move |event| _ = events.send(event)))))
}

/// For a transport that puts something between this protocol and the loop.
pub(crate) fn parts(config: Config) -> Result<Parts<ActionInterfaces, Knowledge>, StartError> {
    let domain = Arc::new(Domain::read(&config.node.files.domain)?);
    let mut knowledge = None;
    if let Some(name) = &config.knowledge_base {
        if config.node.files.problem.is_some() {
            warn!("problem_path is not read: the state and the goal come from {name}");
        }
        let (timing, undo_failed) = (config.knowledge_timing, config.node.settings.undo_failed);
        let source = Knowledge::new(name, Arc::clone(&domain), timing, undo_failed);
        knowledge = Some(source.map_err(StartError::other)?);
    }
    let interfaces = ActionInterfaces::new(&config, Arc::clone(&domain));
    Ok(Parts { config: config.node, domain, performers: interfaces, source: knowledge })
}

/// The way to the loop, from any thread.
#[derive(Clone)]
pub(crate) struct Inbox {
    deliver: Arc<dyn Fn(Event) + Send + Sync>,
    domain: Arc<Domain>,
}

impl Inbox {
    pub(crate) fn new(domain: Arc<Domain>, deliver: Arc<dyn Fn(Event) + Send + Sync>) -> Self {
        Self { deliver, domain }
    }

    /// The event is dropped if the loop is gone, which it is only while the node shuts down.
    pub(crate) fn send(&self, event: Event) {
        (self.deliver)(event);
    }

    /// `latched`: it may have been published before this node listened.
    pub(crate) fn send_plan(&self, plan: PlanMessage, latched: bool) {
        let steps = conventions::steps(plan, &self.domain);
        self.send(Event::Plan { steps: steps.map_err(|fault| Arc::new(fault) as Cause), latched });
    }

    /// A callback that sends an event for each message.
    pub(crate) fn sender<M, F>(&self, event: F) -> impl Fn(M) + Send + use<M, F>
    where
        F: Fn(M) -> Event + Send,
    {
        let inbox = self.clone();
        move |message| inbox.send(event(message))
    }
}
