//! Goals that were given up on because their server seemed dead, and that may yet be running.
//!
//! Such a server gets no other step until it has said that the goal is over, or that it does not
//! know it. Otherwise a retry could run beside the first attempt.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::dispatch::ActionId;
use crate::node::bindings::messages::{Address, ServerCommand, ServerId};
use crate::node::bindings::reason::Absence;
use crate::node::idl::GoalEvent;
use crate::node::reason::Cause;
use crate::pddl::Atom;

/// How often a goal's result is asked for again. A server that was restarted then says that it
/// does not know the goal.
pub(super) const RESULT_PERIOD: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct Strays(BTreeMap<ActionId, Stray>);

struct Stray {
    server: ServerId,
    action: Atom,
    /// `None` while the server is away.
    next_request: Option<Instant>,
}

impl Strays {
    pub(super) fn add(&mut self, id: ActionId, server: ServerId, action: Atom) {
        self.0.insert(id, Stray { server, action, next_request: None });
    }

    pub(super) fn handle_return(&mut self, server: ServerId, now: Instant) -> Vec<ServerCommand> {
        let mut requests = Vec::new();
        for (&id, stray) in self.0.iter_mut().filter(|(_, stray)| stray.server == server) {
            stray.next_request = Some(now + RESULT_PERIOD);
            requests.push(ServerCommand::AskForResult(server, id));
        }
        requests
    }

    pub(super) fn handle_event(&mut self, id: ActionId, event: &GoalEvent) {
        if event.is_last() {
            self.0.remove(&id);
        }
    }

    pub(super) fn absence(&self, server: ServerId, address: &Address) -> Option<Cause> {
        let stray = self.0.values().find(|stray| stray.server == server)?;
        Some(Arc::new(Absence::Occupied(address.clone(), stray.action.clone())))
    }

    pub(super) fn poll_requests(
        &mut self,
        now: Instant,
        is_listed: impl Fn(ServerId) -> bool,
    ) -> Vec<ServerCommand> {
        let mut requests = Vec::new();
        for (&id, stray) in &mut self.0 {
            if stray.next_request.take_if(|due| *due <= now).is_some() && is_listed(stray.server) {
                stray.next_request = Some(now + RESULT_PERIOD);
                requests.push(ServerCommand::AskForResult(stray.server, id));
            }
        }
        requests
    }

    pub(super) fn poll_wakeup(&self) -> Option<Instant> {
        self.0.values().filter_map(|stray| stray.next_request).min()
    }
}
