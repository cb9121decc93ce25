//! Sends each step to its server if its action is bound, and to the wrapped performers if not.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Instant;

use super::binding::{Binding, Call};
use super::messages::{Message, ServerCommand, ServerId, ServerMessage};
use super::reason::{Failure, StepFault, Unbindable, Warning};
use super::servers::Servers;
use super::template::Objects;
use crate::dispatch::{ActionId, Command, Input, Output};
use crate::node::protocol::{Attendance, Performers};
use crate::node::reason::Cause;
use crate::pddl::{Atom, Problem};

/// Looking for a server as soon as a plan names it saves its first step the wait. But the plan may
/// yet be refused, and a client lasts for good.
const MOST_SOUGHT_EARLY: usize = 100;

pub(crate) struct Bound<P> {
    others: P,
    /// Why the steps of `others` wait.
    shortage: Option<Cause>,
    objects: Objects,
    actions: HashMap<String, Arc<Binding>>,
    /// A server's name depends on a step's arguments, so it is first looked for when the loop asks
    /// about that step.
    servers: RefCell<Servers>,
    /// For this run's steps, since the loop asks before each decision.
    server_of: RefCell<HashMap<Atom, Result<ServerId, Cause>>>,
}

impl<P: Performers> Bound<P> {
    pub(super) fn new(others: P, objects: Objects, actions: HashMap<String, Arc<Binding>>) -> Self {
        let mut servers = Servers::default();
        for binding in actions.values() {
            if let Some(name) = binding.name.fixed() {
                servers.connect(&binding.address(name.to_owned()));
            }
        }
        let (servers, server_of) = (RefCell::new(servers), RefCell::default());
        Self { others, shortage: None, objects, actions, servers, server_of }
    }

    fn is_bound(&self, action: &Atom) -> bool {
        self.actions.contains_key(&action.name)
    }

    fn call(&self, action: &Atom) -> Result<Call, Cause> {
        let call = self.actions[&action.name].call(action, &self.objects);
        call.map_err(|fault| Arc::new(Unbindable(action.clone(), fault)) as Cause)
    }

    fn start(&mut self, command: &Command) {
        let binding = Arc::clone(&self.actions[&command.action.name]);
        match self.call(&command.action) {
            Ok(call) => self.servers.get_mut().start(command, binding, call, Instant::now()),
            Err(cause) => {
                self.servers.get_mut().report_failure(command.id, &Failure::Unsent(cause))
            }
        }
    }

    /// It lasts until the performers that came back have all been found.
    fn update_shortage(&mut self) {
        let Attendance { shortage, is_discovering } = self.others.attendance();
        if shortage.is_some() || !is_discovering {
            self.shortage = shortage.map(|shortage| shortage.cause);
        }
    }
}

#[warn(clippy::missing_trait_methods, reason = "a default would hide the wrapped one")]
impl<P: Performers> Performers for Bound<P> {
    type Message = Message<P::Message, ServerMessage>;
    type Transmit = Message<P::Transmit, ServerCommand>;

    fn handle_message(&mut self, message: &Self::Message, now: Instant) -> Option<ActionId> {
        let servers = self.servers.get_mut();
        match message {
            Message::Performers(message) => {
                self.others.handle_message(message, now).filter(|&id| !servers.is_open(id))
            }
            Message::Servers(message) => servers.handle_message(message, now),
        }
    }

    fn handle_output(&mut self, output: &Output, problem: &Problem) {
        match output {
            Output::Dispatch(command) if self.is_bound(&command.action) => self.start(command),
            Output::Cancel(command) if self.is_bound(&command.action) => {
                self.servers.get_mut().cancel(command);
            }
            Output::Recalled(command) if self.is_bound(&command.action) => {
                self.servers.get_mut().warn(Warning::OutOfReach(command.action.clone()));
            }
            Output::Finished(_) => {
                self.server_of.get_mut().clear();
                self.others.handle_output(output, problem);
            }
            _ => self.others.handle_output(output, problem),
        }
    }

    fn handle_unanswered(&mut self, attempts: &BTreeMap<ActionId, bool>) {
        self.others.handle_unanswered(attempts);
    }

    fn poll_feedback(&mut self, now: Instant) -> Option<Result<Input, Cause>> {
        let feedback = self.others.poll_feedback(now);
        if !self.actions.is_empty() {
            self.update_shortage();
        }
        let servers = self.servers.get_mut();
        match feedback {
            Some(Ok(Input::Feedback { id, .. })) if servers.is_open(id) => {
                Some(Err(Arc::new(Warning::ForeignFeedback(id))))
            }
            Some(feedback) => Some(feedback),
            None => {
                servers.handle_time(now);
                servers.poll_feedback()
            }
        }
    }

    fn poll_transmit(&mut self) -> Option<Self::Transmit> {
        let for_servers = self.servers.get_mut().poll_command().map(Message::Servers);
        for_servers.or_else(|| self.others.poll_transmit().map(Message::Performers))
    }

    fn poll_wakeup(&self) -> Option<Instant> {
        self.others.poll_wakeup().into_iter().chain(self.servers.borrow().poll_wakeup()).min()
    }

    /// Missing performers hold only their own steps, where there are others.
    fn attendance(&self) -> Attendance {
        let attendance = self.others.attendance();
        Attendance {
            shortage: attendance.shortage.filter(|_| self.actions.is_empty()),
            ..attendance
        }
    }

    fn unavailability(&self, action: &Atom) -> Option<Cause> {
        if !self.is_bound(action) {
            return self.shortage.clone().or_else(|| self.others.unavailability(action));
        }
        let (mut servers, mut server_of) = (self.servers.borrow_mut(), self.server_of.borrow_mut());
        if !server_of.contains_key(action) {
            let server = self.call(action).map(|call| servers.connect(&call.address));
            server_of.insert(action.clone(), server);
        }
        match &server_of[action] {
            Ok(server) => servers.absence(*server),
            Err(cause) => Some(Arc::clone(cause)),
        }
    }

    fn check(&self, action: &Atom) -> Result<(), Cause> {
        match self.actions.get(&action.name).map(|binding| binding.call(action, &self.objects)) {
            None => self.others.check(action),
            Some(Ok(call)) => {
                let mut servers = self.servers.borrow_mut();
                if servers.count() < MOST_SOUGHT_EARLY {
                    servers.connect(&call.address);
                }
                Ok(())
            }
            // The dispatcher refuses a step that does not fit the domain, and says more about it.
            Some(Err(StepFault::Arity)) => Ok(()),
            Some(Err(fault)) => Err(Arc::new(Unbindable(action.clone(), fault))),
        }
    }

    fn is_cancelling(&self) -> bool {
        self.servers.borrow().is_cancelling() || self.others.is_cancelling()
    }

    fn progress(&self, id: ActionId) -> Option<String> {
        self.servers.borrow().progress(id).or_else(|| self.others.progress(id))
    }
}
