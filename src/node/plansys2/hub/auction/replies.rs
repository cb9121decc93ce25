//! What the performers say, on the hub and in their status.

use std::time::Duration;

use super::{Hub, REMEMBERED, REPEAT};
use crate::dispatch::{ActionId, Feedback, Input};
use crate::node::plansys2::hub::attempt::{Attempt, Progress, Stage};
use crate::node::plansys2::hub::roster::STATUS_LAG;
use crate::node::plansys2::invocation::Invocation;
use crate::node::plansys2::messages::{
    ActionExecution as Execution, ActionPerformerStatus as Status,
};
use crate::node::plansys2::reason::PerformerFault;
use crate::node::reason::one_line;

/// The longest that a CONFIRM waits for the problem expert.
const LONGEST_BACKLOG: Duration = Duration::from_millis(250);
/// A performer that says it is ready this long after its last sign of work is not at the action.
const IDLE: Duration = Duration::from_secs(3);
/// How a performer of 3.x begins the FINISH of an action that it never started.
const NOT_ACTIVATED: &str = "Activation failed";

impl Hub {
    pub(super) fn handle_execution(&mut self, message: &Execution) -> Option<ActionId> {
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

    pub(super) fn handle_status(&mut self, status: &Status) {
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
                    hub.give_up(attempt, &PerformerFault::Idle(performer.to_owned()))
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
}
