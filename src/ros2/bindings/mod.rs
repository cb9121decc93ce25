//! The bindings' transport, which any ROS 2 node can put around its own.

mod clients;
mod graph;
mod topics;

use std::path::Path;
use std::sync::Arc;

use tracing::error;

use self::clients::Clients;
use super::dynamic::{ActionType, MessageType, ServiceType};
use super::spinner::Remote;
use crate::node::bindings::{self, Bound, Interface, Message, Opened, Protocol, Types};
use crate::node::idl::Schema;
use crate::node::{Cause, Driver, Event, Parts, Performers, StartError, StateSource, Transmit};

/// The loop, with the bindings between it and a protocol.
pub(super) struct BoundDriver<P: Performers, S: StateSource> {
    driver: Driver<Bound<P>, S>,
    clients: Clients,
}

/// The way to the loop, from any thread. It drops the event if the loop is gone, which it is only
/// while the node shuts down.
pub(super) type Deliver<P, S> = Arc<dyn Fn(Event<P, S>) + Send + Sync>;

impl<P, S> BoundDriver<P, S>
where
    P: Performers<Message: Send> + 'static,
    S: StateSource<Message: Send> + 'static,
{
    /// `path` is `bindings_path`. Without it, everything goes to the protocol.
    pub(super) fn open(
        spinner: Remote,
        parts: Parts<P, S>,
        path: Option<&Path>,
    ) -> Result<(Self, Deliver<P, S>), StartError> {
        let Opened { driver, events, topics } = bindings::open(parts, path, &Installed)?;
        // Only `Deliver` keeps the loop going.
        let weak = events.downgrade();
        let send = move |event| _ = weak.upgrade().map(|events| events.send(event));
        for topic in topics {
            let send = send.clone();
            spinner.run(move |spinner| {
                let handle = move |estimate| send(Event::Estimate(estimate));
                topics::listen(spinner, topic, handle).unwrap_or_else(|error| error!("{error}"));
            });
        }
        let report = send.clone();
        let report = move |message| report(Event::Performers(Message::Servers(message)));
        let clients = Clients::new(spinner, Arc::new(report));
        Ok((
            Self { driver, clients },
            Arc::new(move |event| _ = events.send(bindings::lift(event))),
        ))
    }

    /// As [`Driver::run`].
    pub(super) async fn run(self, mut transport: impl FnMut(Transmit<P, S>) + 'static) {
        let Self { driver, clients } = self;
        let route = move |transmit| match bindings::route(transmit) {
            Message::Performers(transmit) => transport(transmit),
            Message::Servers(command) => clients.send(command),
        };
        driver.run(route).await;
    }
}

struct Installed;

impl Types for Installed {
    fn message(&self, name: &str) -> Result<Arc<Schema>, Cause> {
        Ok(Arc::clone(MessageType::load(name).map_err(cause)?.schema()))
    }

    fn interface(&self, protocol: Protocol, name: &str) -> Result<Interface, Cause> {
        Ok(match protocol {
            Protocol::Action => {
                let of = ActionType::load(name).map_err(cause)?;
                Interface { asked: of.goal, answered: of.result, feedback: Some(of.feedback) }
            }
            Protocol::Service => {
                let of = ServiceType::load(name).map_err(cause)?;
                let [asked, answered] = [of.request, of.response].map(|it| Arc::clone(it.schema()));
                Interface { asked, answered, feedback: None }
            }
        })
    }
}

fn cause(error: super::dynamic::Error) -> Cause {
    Arc::new(error)
}
