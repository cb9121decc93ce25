//! The servers that steps are bound to, and the goals and calls that are open with them.

mod presence;
mod pulse;
mod strays;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use indexmap::IndexMap;

use self::presence::Presence;
use self::pulse::Pulse;
use self::strays::{RESULT_PERIOD, Strays};
use super::binding::{Binding, Call};
use super::messages::{Address, Protocol, ServerCommand, ServerId, ServerMessage};
use super::reason::{Failure, Warning};
use super::summary::{labelled, summary};
use crate::dispatch::{ActionId, Command, Feedback, Input};
use crate::node::idl::{GoalEnd, GoalEvent, Value};
use crate::node::reason::Cause;
use crate::pddl::Atom;

/// A new client finds a server that is there in this time.
const DISCOVERY: Duration = Duration::from_secs(2);
/// ROS 2 misses a server for a moment while a namesake comes or goes, and a last result may still
/// be on its way.
const GRACE: Duration = Duration::from_secs(1);
/// A server with one thread answers a cancel only when its goal has ended.
const CANCEL_ANSWER: Duration = Duration::from_secs(2);
/// How often a server that has fallen silent is pinged.
const REVIVAL_PERIOD: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Servers {
    /// A `ServerId` is a position in this.
    servers: IndexMap<Address, Presence>,
    open: BTreeMap<ActionId, Open>,
    strays: Strays,
    commands: VecDeque<ServerCommand>,
    feedback: VecDeque<Result<Input, Cause>>,
}

/// A goal or a call without a result.
struct Open {
    server: ServerId,
    action: Atom,
    binding: Arc<Binding>,
    sent: Instant,
    /// When to ask for the result again. `None` for a call, and until a goal is accepted.
    next_request: Option<Instant>,
    pulse: Option<Pulse>,
    progress: String,
    /// Its cancel has had no answer.
    is_cancelling: bool,
    /// When to warn of that.
    cancel_overdue: Option<Instant>,
}

impl Servers {
    pub(super) fn connect(&mut self, address: &Address) -> ServerId {
        self.servers.get_index_of(address).unwrap_or_else(|| {
            let sought = Presence::Sought { until: Instant::now() + DISCOVERY };
            let (id, _) = self.servers.insert_full(address.clone(), sought);
            self.commands.push_back(ServerCommand::Connect(id, address.clone()));
            id
        })
    }

    pub(super) fn absence(&self, server: ServerId) -> Option<Cause> {
        let (address, presence) = self.servers.get_index(server)?;
        presence.absence(address).or_else(|| self.strays.absence(server, address))
    }

    pub(super) fn count(&self) -> usize {
        self.servers.len()
    }

    pub(super) fn is_open(&self, id: ActionId) -> bool {
        self.open.contains_key(&id)
    }

    pub(super) fn is_cancelling(&self) -> bool {
        self.open.values().any(|open| open.is_cancelling)
    }

    pub(super) fn progress(&self, id: ActionId) -> Option<String> {
        self.open.get(&id).map(|open| open.progress.clone()).filter(|text| !text.is_empty())
    }

    pub(super) fn start(
        &mut self,
        command: &Command,
        binding: Arc<Binding>,
        call: Call,
        now: Instant,
    ) {
        let server = self.connect(&call.address);
        if let Some(absence) = self.absence(server) {
            return self.report_failure(command.id, &Failure::Unsent(absence));
        }
        self.commands.push_back(ServerCommand::Start(server, command.id, call.message));
        // A service never says that it has begun, and nothing can keep it from beginning.
        if binding.protocol == Protocol::Service {
            self.feedback.push_back(Ok(Input::feedback(command.id, Feedback::Acknowledged)));
        }
        let open = Open {
            server,
            action: command.action.clone(),
            pulse: binding.max_silence.map(|silence| Pulse::new(silence, now)),
            binding,
            sent: now,
            next_request: None,
            progress: String::new(),
            is_cancelling: false,
            cancel_overdue: None,
        };
        self.open.insert(command.id, open);
    }

    pub(super) fn cancel(&mut self, Command { id, action, .. }: &Command) {
        let Some(open) = self.open.get_mut(id) else {
            return self.warn(Warning::NotOpen(action.clone()));
        };
        let server = open.server;
        match open.binding.protocol {
            Protocol::Action => {
                open.is_cancelling = true;
                open.cancel_overdue = Some(Instant::now() + CANCEL_ANSWER);
                self.commands.push_back(ServerCommand::Cancel(server, *id));
            }
            Protocol::Service => self.warn(Warning::NoCancel(self.address(server), action.clone())),
        }
    }

    pub(super) fn report_failure(&mut self, id: ActionId, failure: &Failure) {
        let (feedback, cause) = (Feedback::Failed, failure.to_string());
        self.feedback.push_back(Ok(Input::Feedback {
            id,
            feedback,
            cause,
            false_facts: Vec::new(),
        }));
    }

    /// Returns the attempt that the message is about, if any.
    pub(super) fn handle_message(
        &mut self,
        message: &ServerMessage,
        now: Instant,
    ) -> Option<ActionId> {
        match *message {
            ServerMessage::Listed(server, true) => self.handle_return(server, now),
            ServerMessage::Listed(server, false) => {
                self.servers[server] = Presence::Lost { until: now + GRACE };
            }
            ServerMessage::Unusable(server, ref cause) => {
                self.servers[server] = Presence::Unusable(Arc::clone(cause));
            }
            ServerMessage::Pong(server) => self.handle_pong(server, now),
            ServerMessage::Event(id, ref event) => {
                self.strays.handle_event(id, event);
                self.handle_event(id, event, now);
                return Some(id);
            }
            ServerMessage::Unsent(id, ref cause) => {
                self.end(id, Err(Failure::Unsent(Arc::clone(cause))));
            }
        }
        None
    }

    /// Does what is due.
    pub(super) fn handle_time(&mut self, now: Instant) {
        for server in 0..self.servers.len() {
            match self.servers[server] {
                Presence::Sought { until } | Presence::Lost { until } if until <= now => {
                    self.servers[server] = Presence::NotListed;
                    for id in self.open_with(server) {
                        self.give_up(id, Failure::Gone(self.address(server)));
                    }
                }
                Presence::Silent { next_ping } if next_ping <= now => {
                    self.servers[server] = Presence::Silent { next_ping: now + REVIVAL_PERIOD };
                    self.commands.push_back(ServerCommand::Ping(server));
                }
                _ => {}
            }
        }
        let is_listed = |server: ServerId| matches!(self.servers[server], Presence::Listed);
        self.commands.extend(self.strays.poll_requests(now, is_listed));
        for id in self.open.keys().copied().collect::<Vec<_>>() {
            self.watch_cancel(id, now);
            self.watch(id, now);
        }
    }

    pub(super) fn poll_feedback(&mut self) -> Option<Result<Input, Cause>> {
        self.feedback.pop_front()
    }

    pub(super) fn poll_command(&mut self) -> Option<ServerCommand> {
        self.commands.pop_front()
    }

    pub(super) fn poll_wakeup(&self) -> Option<Instant> {
        if !self.commands.is_empty() || !self.feedback.is_empty() {
            return Some(Instant::now());
        }
        let of_servers = self.servers.values().map(Presence::poll_wakeup);
        let of_open = |open: &Open| {
            [open.next_request, open.cancel_overdue, open.pulse.as_ref().map(Pulse::poll_wakeup)]
        };
        let of_goals = self.open.values().flat_map(of_open).chain([self.strays.poll_wakeup()]);
        of_servers.chain(of_goals).flatten().min()
    }

    fn watch_cancel(&mut self, id: ActionId, now: Instant) {
        let Some(open) = self.open.get_mut(&id) else { return };
        if open.cancel_overdue.take_if(|due| *due <= now).is_some() && open.is_cancelling {
            let (server, action) = (open.server, open.action.clone());
            self.warn(Warning::CancelUnanswered(self.address(server), action));
        }
    }

    fn watch(&mut self, id: ActionId, now: Instant) {
        let Some(open) = self.open.get_mut(&id) else { return };
        let server = open.server;
        if open.next_request.is_some_and(|due| due <= now) {
            open.next_request = Some(now + RESULT_PERIOD);
            self.commands.push_back(ServerCommand::AskForResult(server, id));
        }
        let Some(pulse) = &mut open.pulse else { return };
        if pulse.has_stopped(now) {
            let silence = pulse.max_silence();
            if matches!(self.servers[server], Presence::Listed) {
                self.servers[server] = Presence::Silent { next_ping: now + REVIVAL_PERIOD };
            }
            self.give_up(id, Failure::Silent(self.address(server), silence));
        } else if pulse.poll_ping(now) {
            self.commands.push_back(ServerCommand::Ping(server));
        }
    }

    fn handle_return(&mut self, server: ServerId, now: Instant) {
        self.servers[server] = Presence::Listed;
        self.commands.extend(self.strays.handle_return(server, now));
    }

    fn handle_pong(&mut self, server: ServerId, now: Instant) {
        if matches!(self.servers[server], Presence::Silent { .. }) {
            self.handle_return(server, now);
        }
        let is_ignored = |open: &mut Open| {
            let pulse = open.pulse.as_mut()?;
            let waited = pulse.handle_pong(now)?.duration_since(open.sent);
            Some(open.next_request.is_none() && waited >= pulse.max_silence())
        };
        for id in self.open_with(server) {
            if self.open.get_mut(&id).and_then(is_ignored) == Some(true) {
                self.give_up(id, Failure::Unanswered(self.address(server)));
            }
        }
    }

    fn handle_event(&mut self, id: ActionId, event: &GoalEvent, now: Instant) {
        let Some(address) = self.open.get(&id).map(|open| self.address(open.server)) else {
            return;
        };
        let Some(open) = self.open.get_mut(&id) else { return };
        open.pulse.iter_mut().for_each(|pulse| pulse.handle_life(now));
        match event {
            GoalEvent::Accepted => {
                open.next_request = Some(now + RESULT_PERIOD);
                open.pulse = open.binding.max_silence.map(|silence| Pulse::new(silence, now));
                self.feedback.push_back(Ok(Input::feedback(id, Feedback::Acknowledged)));
            }
            GoalEvent::Feedback(feedback) => open.progress = progress(&open.binding, feedback),
            GoalEvent::CancelAccepted => open.is_cancelling = false,
            GoalEvent::CancelRefused => {
                open.is_cancelling = false;
                let warning = Warning::CancelRefused(address, open.action.clone());
                self.warn(warning);
            }
            GoalEvent::Rejected => self.end(id, Err(Failure::Rejected(address))),
            GoalEvent::Unknown => self.end(id, Err(Failure::Forgotten(address))),
            GoalEvent::Ended(end, result) => {
                let is_success =
                    open.binding.success.as_ref().is_none_or(|it| it.figure(result) == 1.0);
                let outcome = match end {
                    GoalEnd::Succeeded if is_success => Ok(()),
                    GoalEnd::Succeeded => Err(Failure::NoSuccess(address, summary(result))),
                    GoalEnd::Aborted => Err(Failure::Aborted(address, summary(result))),
                    GoalEnd::Canceled => Err(Failure::Cancelled(address, summary(result))),
                };
                self.end(id, outcome);
            }
        }
    }

    /// The server may only be out of reach, so it is told to stop.
    fn give_up(&mut self, id: ActionId, failure: Failure) {
        if let Some(open) = self.open.get(&id).filter(|it| it.binding.protocol == Protocol::Action)
        {
            self.commands.push_back(ServerCommand::Cancel(open.server, id));
            let was_accepted = open.next_request.is_some();
            if was_accepted {
                self.strays.add(id, open.server, open.action.clone());
            }
        }
        self.end(id, Err(failure));
    }

    fn end(&mut self, id: ActionId, outcome: Result<(), Failure>) {
        match (self.open.remove(&id), outcome) {
            (None, _) => {}
            (_, Ok(())) => self.feedback.push_back(Ok(Input::feedback(id, Feedback::Succeeded))),
            (_, Err(failure)) => self.report_failure(id, &failure),
        }
    }

    pub(super) fn warn(&mut self, warning: Warning) {
        self.feedback.push_back(Err(Arc::new(warning)));
    }

    fn open_with(&self, server: ServerId) -> Vec<ActionId> {
        self.open.iter().filter(|(_, open)| open.server == server).map(|(&id, _)| id).collect()
    }

    fn address(&self, server: ServerId) -> Address {
        self.servers.as_slice().get_index(server).expect("given by `connect`").0.clone()
    }
}

fn progress(binding: &Binding, feedback: &Value) -> String {
    let Some(path) = &binding.progress else { return summary(feedback) };
    path.find(feedback).and_then(|value| labelled(&path.to_string(), value)).unwrap_or_default()
}
