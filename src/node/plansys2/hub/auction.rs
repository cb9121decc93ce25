//! Finds a performer for each attempt, and watches over it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::attempt::{Attempt, Progress, Stage};
use super::recalled::Recalled;
use super::roster::{Roster, STATUS_LAG};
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
/// The longest that a CONFIRM waits for the problem expert.
const LONGEST_BACKLOG: Duration = Duration::from_millis(250);
/// A free performer that has not responded in this time is committed to a request that is gone.
const DEAF: Duration = Duration::from_secs(2);
/// A performer that says it is ready this long after its last sign of work is not at the action.
const IDLE: Duration = Duration::from_secs(3);
/// How many of other executors' requests, and of cancelled attempts, are remembered.
const REMEMBERED: usize = 256;
/// How a performer of 3.x begins the FINISH of an action that it never started.
const NOT_ACTIVATED: &str = "Activation failed";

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

    fn handle_execution(&mut self, message: &Execution) -> Option<ActionId> {
        let (performer, invocation) = (&*message.node_id, Invocation::of_message(message));
        let is_meant =
            |own: &Attempt| own.invocation == invocation && own.is_performed_by(performer);
        if matches!(message.kind, Execution::RESPONSE | Execution::FEEDBACK | Execution::FINISH) {
            self.roster.handle_sign_of_life(performer, self.now);
        }
        if matches!(message.kind, Execution::FEEDBACK | Execution::FINISH) {
            self.adopt(message, &invocation);
        }
        match message.kind {
            Execution::REQUEST if message.node_id != self.node_name => {
                self.foreign.push_front(invocation);
                self.foreign.truncate(REMEMBERED);
                None
            }
            Execution::RESPONSE => self.handle_response(performer, &invocation),
            Execution::FEEDBACK => self.update(is_meant, |hub, attempt| {
                if let Stage::Running { worked, .. } = &mut attempt.stage {
                    *worked = hub.now;
                    attempt.progress.completion = message.completion;
                    attempt.progress.status.clone_from(&message.status);
                    hub.report(attempt);
                }
                true
            }),
            Execution::FINISH => {
                let id = self.update(is_meant, |hub, attempt| hub.handle_finish(attempt, message));
                self.ask_again(performer, &message.action);
                id
            }
            // The hub echoes what executors send.
            _ => None,
        }
    }

    /// Takes up the attempt from before a restart that the message is about, if there is one.
    fn adopt(&mut self, message: &Execution, invocation: &Invocation) {
        let Some(orphan) = self.recalled.take(invocation) else { return };
        let mut attempt = Attempt::new(orphan.id, invocation.clone(), self.now);
        attempt.stage = Stage::Running { performer: message.node_id.clone(), worked: self.now };
        attempt.progress.has_begun = true;
        self.feedback.push_back(Input::feedback(attempt.id, Feedback::Acknowledged));
        if orphan.is_cancelled && message.kind == Execution::FEEDBACK {
            self.cancel(&mut attempt);
        } else if message.kind == Execution::FINISH {
            // So that a failure to activate is a result, and no reason to request it again.
            attempt.stage = Stage::Cancelled { performer: message.node_id.clone(), at: self.now };
        }
        self.attempts.push(attempt);
    }

    /// A performer that gets no answer stays committed, and never responds again.
    fn handle_response(&mut self, performer: &str, invocation: &Invocation) -> Option<ActionId> {
        let (now, is_occupied) = (self.now, self.is_occupied(performer));
        self.handle_stop(performer, Duration::ZERO);
        let is_wanted = |own: &Attempt| {
            own.is_requested() && own.invocation == *invocation && !own.shuns(performer, now)
        };
        if let Some(attempt) = self.attempts.iter_mut().find(|own| !is_occupied && is_wanted(own)) {
            let confirm_by = now + LONGEST_BACKLOG;
            attempt.stage = Stage::Answered { performer: performer.to_owned(), confirm_by };
            return Some(attempt.id);
        }
        // A REJECT would also free the performer from the CONFIRM that it is about to get.
        let is_awaiting = |own: &Attempt| {
            matches!(own.stage, Stage::Answered { .. }) && own.occupant() == Some(performer)
        };
        if !self.foreign.contains(invocation) && !self.attempts.iter().any(is_awaiting) {
            self.send(Execution::REJECT, performer, invocation);
            if !is_occupied {
                self.ask_again(performer, &invocation.action);
            }
        }
        None
    }

    /// Returns whether the attempt goes on.
    fn handle_finish(&mut self, attempt: &mut Attempt, message: &Execution) -> bool {
        let never_began = !message.success
            && message.completion == 0.0
            && message.status.starts_with(NOT_ACTIVATED);
        let is_in_time = self.now < attempt.sought_since + self.patience;
        if never_began && is_in_time && attempt.occupant().is_some() {
            attempt.shunned = Some((message.node_id.clone(), self.now + REPEAT));
            self.request(attempt);
            return true;
        }
        let (completion, status) = (message.completion, message.status.clone());
        attempt.progress =
            Progress { has_begun: true, success: Some(message.success), completion, status };
        self.report(attempt);
        match message.success {
            true => self.feedback.push_back(Input::feedback(attempt.id, Feedback::Succeeded)),
            false => self.fail(attempt.id, one_line(&message.status)),
        }
        false
    }

    fn handle_status(&mut self, status: &Status) {
        let performer = &*status.node_name;
        if self.roster.handle_status(status, self.now) && !self.is_occupied(performer) {
            self.ask_again(performer, &status.action);
        }
        if status.state != Status::RUNNING {
            self.handle_stop(performer, STATUS_LAG);
        }
        self.update(
            |own| own.occupant() == Some(performer),
            |hub, attempt| match &mut attempt.stage {
                Stage::Running { worked, .. } if status.state == Status::RUNNING => {
                    *worked = hub.now;
                    true
                }
                Stage::Running { worked, .. } if hub.now >= *worked + IDLE => {
                    hub.abandon(attempt, performer, &PerformerFault::Idle(performer.to_owned()));
                    false
                }
                _ => true,
            },
        );
    }

    /// The performer is at rest, so a cancel that is at least this old has acted.
    fn handle_stop(&mut self, performer: &str, age: Duration) {
        let now = self.now;
        let has_acted = |own: &Attempt| {
            matches!(own.stage, Stage::Cancelled { at, .. } if now >= at + age)
                && own.is_performed_by(performer)
        };
        if let Some(id) = self.update(has_acted, |_, _| false) {
            self.fail(id, String::new());
        }
    }

    /// The CANCEL is for a performer that only seems to be gone.
    fn abandon(&mut self, attempt: &Attempt, performer: &str, fault: &PerformerFault) {
        self.send(Execution::CANCEL, performer, &attempt.invocation);
        self.fail(attempt.id, fault.to_string());
    }

    /// Returns whether a result may yet come.
    fn cancel(&mut self, attempt: &mut Attempt) -> bool {
        let Some(performer) = attempt.occupant().map(str::to_owned) else { return false };
        let has_begun = attempt.is_performed_by(&performer);
        let kind = if has_begun { Execution::CANCEL } else { Execution::REJECT };
        self.send(kind, &performer, &attempt.invocation);
        self.ask_again(&performer, &attempt.invocation.action);
        attempt.stage = Stage::Cancelled { performer, at: self.now };
        has_begun
    }

    /// Does what is due for the attempt, and returns whether it goes on.
    fn advance(&mut self, attempt: &mut Attempt) -> bool {
        match &attempt.stage {
            &Stage::Requested { repeat_at } => return self.seek(attempt, repeat_at),
            Stage::Answered { performer, confirm_by } => {
                if self.backlog.is_empty() || self.now >= *confirm_by {
                    self.confirm(attempt, performer.clone());
                }
            }
            Stage::Running { performer, worked } => {
                let heard = self.roster.last_heard(performer).map(|heard| heard.max(*worked));
                if let Some((heard, silence)) = heard.zip(self.silence)
                    && self.now >= heard + silence
                {
                    let fault = PerformerFault::Silent(performer.clone(), silence);
                    self.abandon(attempt, performer, &fault);
                    return false;
                }
            }
            Stage::Cancelled { .. } => return self.attempts.len() < REMEMBERED,
        }
        true
    }

    fn confirm(&mut self, attempt: &mut Attempt, performer: String) {
        self.send(Execution::CONFIRM, &performer, &attempt.invocation);
        attempt.stage = Stage::Running { performer, worked: self.now };
        attempt.progress.has_begun = true;
        self.report(attempt);
        // Its duration counts from here.
        self.feedback.push_back(Input::Postponed { id: attempt.id });
        self.feedback.push_back(Input::feedback(attempt.id, Feedback::Acknowledged));
    }

    fn seek(&mut self, attempt: &mut Attempt, repeat_at: Instant) -> bool {
        let invocation = &attempt.invocation;
        // A performer that has yet to report its status may be the one, too.
        let is_in_the_way = |other: &Attempt| {
            other.invocation.action == invocation.action
                && other.occupant().is_some_and(|name| {
                    self.roster.serves(name, invocation) || !self.roster.has_status(name)
                })
        };
        if self.attempts.iter().any(is_in_the_way) {
            attempt.sought_since = self.now;
            if attempt.postponed.is_none_or(|last| self.now >= last + PATROL) {
                attempt.postponed = Some(self.now);
                self.feedback.push_back(Input::Postponed { id: attempt.id });
            }
        }
        if self.now >= attempt.sought_since + self.patience {
            self.fail(attempt.id, PerformerFault::Unanswered(self.patience).to_string());
            return false;
        }
        if self.now >= repeat_at {
            if self.now >= attempt.sought_since + DEAF && attempt.shunned.is_none() {
                let deaf = self.serving(invocation).filter(|name| self.is_free(name));
                for performer in deaf.map(str::to_owned).collect::<Vec<_>>() {
                    self.send(Execution::REJECT, &performer, invocation);
                }
            }
            self.request(attempt);
        }
        true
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

    fn poll_feedback(&mut self, now: Instant) -> Option<Result<Input, Cause>> {
        self.now = now;
        for id in self.attempts.iter().map(|attempt| attempt.id).collect::<Vec<_>>() {
            self.update(|own| own.id == id, Self::advance);
        }
        self.feedback.pop_front().map(Ok)
    }

    fn poll_transmit(&mut self) -> Option<HubTransmit> {
        self.outbox.pop_front()
    }

    fn poll_wakeup(&self) -> Option<Instant> {
        let patrol = self.now + PATROL;
        let wakeup = |attempt: &Attempt| match attempt.stage {
            Stage::Requested { repeat_at } => Some(repeat_at.min(patrol)),
            Stage::Answered { confirm_by, .. } => Some(confirm_by),
            Stage::Running { .. } => Some(patrol),
            Stage::Cancelled { .. } => None,
        };
        self.attempts.iter().filter_map(wakeup).min()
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
