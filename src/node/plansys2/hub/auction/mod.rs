//! Finds a performer for each attempt, and watches over it.

mod deadlines;
mod replies;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::attempt::{Attempt, Progress, Stage};
use super::recalled::Recalled;
use super::roster::Roster;
use crate::dispatch::{ActionId, Feedback, Input, Output};
use crate::node::plansys2::backlog::Backlog;
use crate::node::plansys2::invocation::{Invocation, Spelling};
use crate::node::plansys2::messages::{
    ActionExecution as Execution, ActionPerformerStatus as Status, Plan,
};
use crate::node::plansys2::reason::{Busy, PerformerFault};
use crate::node::protocol::{Attendance, Performers};
use crate::node::reason::{Cause, one_line};
use crate::pddl::{Atom, Problem};

const REPEAT: Duration = Duration::from_secs(1);
/// How often the attempts' deadlines are looked at.
const PATROL: Duration = Duration::from_millis(100);
/// How many of other executors' requests, and of cancelled attempts, are remembered.
const REMEMBERED: usize = 256;

pub(crate) enum HubMessage {
    Execution(Execution),
    Status(Status),
    /// A plan that is about to run, for the letter case of its names.
    Plan(Plan),
}

#[derive(Debug, PartialEq)]
pub(crate) enum HubTransmit {
    Execution(Execution),
    /// For the desk.
    Progress(ActionId, Progress),
}

pub(crate) struct Hub {
    node_name: String,
    /// How long a performer is sought.
    patience: Duration,
    /// How long a performer at work may be silent.
    silence: Option<Duration>,
    backlog: Backlog,
    spelling: Spelling,
    roster: Roster,
    attempts: Vec<Attempt>,
    recalled: Recalled,
    /// What other executors have requested, and will answer for.
    foreign: VecDeque<Invocation>,
    /// As of the last message or poll.
    now: Instant,
    feedback: VecDeque<Input>,
    outbox: VecDeque<HubTransmit>,
}

impl Hub {
    pub(in crate::node::plansys2) fn new(
        node_name: &str,
        patience: Duration,
        silence: Option<Duration>,
        backlog: Backlog,
    ) -> Self {
        Self {
            node_name: node_name.to_owned(),
            patience,
            silence,
            backlog,
            spelling: Spelling::default(),
            roster: Roster::default(),
            attempts: Vec::new(),
            recalled: Recalled::default(),
            foreign: VecDeque::new(),
            now: Instant::now(),
            feedback: VecDeque::new(),
            outbox: VecDeque::new(),
        }
    }

    fn send(&mut self, kind: i16, node_id: &str, invocation: &Invocation) {
        self.outbox.push_back(HubTransmit::Execution(invocation.message(kind, node_id)));
    }

    fn request(&mut self, attempt: &mut Attempt) {
        attempt.stage = Stage::Requested { repeat_at: self.now + REPEAT };
        self.send(Execution::REQUEST, &self.node_name.clone(), &attempt.invocation);
    }

    fn report(&mut self, attempt: &Attempt) {
        self.outbox.push_back(HubTransmit::Progress(attempt.id, attempt.progress.clone()));
    }

    fn fail(&mut self, id: ActionId, cause: String) {
        let (feedback, false_facts) = (Feedback::Failed, Vec::new());
        self.feedback.push_back(Input::Feedback { id, feedback, cause, false_facts });
    }

    /// Lets `change` work on one attempt and on the hub at once. It returns whether to keep it.
    fn update(
        &mut self,
        is_meant: impl Fn(&Attempt) -> bool,
        change: impl FnOnce(&mut Self, &mut Attempt) -> bool,
    ) -> Option<ActionId> {
        let position = self.attempts.iter().position(is_meant)?;
        let mut attempt = self.attempts.remove(position);
        let id = attempt.id;
        if change(self, &mut attempt) {
            self.attempts.insert(position, attempt);
        }
        Some(id)
    }

    fn is_occupied(&self, performer: &str) -> bool {
        self.attempts.iter().any(|attempt| attempt.occupant() == Some(performer))
    }

    fn is_free(&self, performer: &str) -> bool {
        !self.is_occupied(performer) && !self.roster.is_working(performer)
    }

    fn serving<'a>(&'a self, invocation: &'a Invocation) -> impl Iterator<Item = &'a str> {
        self.roster.serving(invocation, |name| self.is_occupied(name), self.now)
    }

    /// A busy performer ignores requests, so it is asked again the moment it is free.
    fn ask_again(&mut self, performer: &str, action: &str) {
        self.roster.handle_release(performer, self.now);
        for attempt in &mut self.attempts {
            if attempt.is_requested()
                && attempt.invocation.action == action
                && !attempt.shuns(performer, self.now)
                && (self.roster.serves(performer, &attempt.invocation)
                    || !self.roster.has_status(performer))
            {
                attempt.stage = Stage::Requested { repeat_at: self.now };
            }
        }
    }

    /// A performer may only seem to be gone, so it is told to stop. Returns as [`Self::cancel`].
    fn give_up(&mut self, attempt: &mut Attempt, fault: &PerformerFault) -> bool {
        self.feedback.push_back(Input::GiveUp { id: attempt.id, cause: fault.to_string() });
        self.cancel(attempt)
    }

    /// Returns whether a result may yet come.
    fn cancel(&mut self, attempt: &mut Attempt) -> bool {
        let Some(performer) = attempt.occupant().map(str::to_owned) else {
            return !attempt.is_requested();
        };
        let has_begun = attempt.is_performed_by(&performer);
        let kind = if has_begun { Execution::CANCEL } else { Execution::REJECT };
        self.send(kind, &performer, &attempt.invocation);
        self.ask_again(&performer, &attempt.invocation.action);
        attempt.stage = Stage::Cancelled { performer, at: self.now };
        has_begun
    }
}

impl Performers for Hub {
    type Message = HubMessage;
    type Transmit = HubTransmit;

    fn handle_message(&mut self, message: &HubMessage, now: Instant) -> Option<ActionId> {
        self.now = now;
        match message {
            HubMessage::Execution(message) => return self.handle_execution(message),
            HubMessage::Status(status) => self.handle_status(status),
            HubMessage::Plan(plan) => self.spelling.learn(plan),
        }
        None
    }

    fn handle_output(&mut self, output: &Output, _: &Problem) {
        match output {
            Output::Dispatch(command) => {
                let invocation = self.spelling.invocation(&command.action);
                self.recalled.handle_dispatch(&command.action);
                self.foreign.retain(|foreign| *foreign != invocation);
                let mut attempt = Attempt::new(command.id, invocation, self.now);
                self.request(&mut attempt);
                self.report(&attempt);
                self.attempts.push(attempt);
            }
            Output::Cancel(command) => {
                self.recalled.handle_cancel(command.id);
                self.update(|own| own.id == command.id, Self::cancel);
            }
            Output::Recalled(command) => self.recalled.add(command),
            _ => {}
        }
    }

    fn handle_unanswered(&mut self, attempts: &BTreeMap<ActionId, bool>) {
        for attempt in &mut self.attempts {
            attempt.may_begin = attempts.get(&attempt.id).is_none_or(|&may_begin| may_begin);
        }
        self.advance_all();
    }

    fn poll_feedback(&mut self, now: Instant) -> Option<Result<Input, Cause>> {
        self.now = now;
        self.advance_all();
        self.feedback.pop_front().map(Ok)
    }

    fn poll_transmit(&mut self) -> Option<HubTransmit> {
        self.outbox.pop_front()
    }

    fn poll_wakeup(&self) -> Option<Instant> {
        let patrol = self.now + PATROL;
        let wakeup = |attempt: &Attempt| match attempt.stage {
            Stage::Requested { repeat_at } if attempt.may_begin => Some(repeat_at.min(patrol)),
            Stage::Answered { confirm_by, .. } => Some(confirm_by),
            Stage::Requested { .. } | Stage::Running { .. } => Some(patrol),
            Stage::Cancelled { .. } => None,
        };
        let at_once = (!self.feedback.is_empty()).then_some(self.now);
        self.attempts.iter().filter_map(wakeup).chain(at_once).min()
    }

    /// A performer need not report its status, so only a request shows whether there is one.
    fn attendance(&self) -> Attendance {
        Attendance { shortage: None, is_discovering: false }
    }

    fn unavailability(&self, action: &Atom) -> Option<Cause> {
        let is_rival = |own: &&Attempt| own.invocation.action.eq_ignore_ascii_case(&action.name);
        if !self.attempts.iter().any(|own| is_rival(&own)) && !self.roster.is_anyone_working() {
            return None;
        }
        let invocation = self.spelling.invocation(action);
        let first = self.serving(&invocation).next()?;
        let free: Vec<_> = self.serving(&invocation).filter(|name| self.is_free(name)).collect();
        let is_ahead = |own: &&Attempt| {
            own.is_requested() && free.iter().any(|name| self.roster.serves(name, &own.invocation))
        };
        let is_busy = self.attempts.iter().filter(is_ahead).count() >= free.len();
        is_busy.then(|| Arc::new(Busy(first.to_owned())) as Cause)
    }

    fn progress(&self, id: ActionId) -> Option<String> {
        let attempt = self.attempts.iter().find(|attempt| attempt.id == id)?;
        let Progress { completion, status, .. } = &attempt.progress;
        Some(match attempt.occupant() {
            Some(performer) => {
                one_line(&format!("{performer}: {:.0}% {status}", completion * 100.0))
                    .trim_end()
                    .to_owned()
            }
            None => "looking for a performer".to_owned(),
        })
    }
}
