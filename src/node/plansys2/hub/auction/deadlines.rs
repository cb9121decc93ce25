//! What falls due for an attempt: a repeat, its CONFIRM, or its failure.

use std::time::{Duration, Instant};

use super::{Hub, PATROL, REMEMBERED};
use crate::dispatch::{Feedback, Input};
use crate::node::plansys2::hub::attempt::{Attempt, Stage};
use crate::node::plansys2::messages::ActionExecution as Execution;
use crate::node::plansys2::reason::PerformerFault;

/// A free performer that has not responded in this time is committed to a request that is gone.
const DEAF: Duration = Duration::from_secs(2);

impl Hub {
    pub(super) fn advance_all(&mut self) {
        for id in self.attempts.iter().map(|attempt| attempt.id).collect::<Vec<_>>() {
            self.update(|own| own.id == id, Self::advance);
        }
    }

    /// Does what is due for the attempt, and returns whether it goes on.
    fn advance(&mut self, attempt: &mut Attempt) -> bool {
        match &attempt.stage {
            &Stage::Requested { repeat_at } => return self.seek(attempt, repeat_at),
            Stage::Answered { performer, confirm_by } => {
                let (performer, is_overdue) = (performer.clone(), self.now >= *confirm_by);
                if attempt.may_begin && (self.backlog.is_empty() || is_overdue) {
                    self.confirm(attempt, performer);
                } else if is_overdue {
                    self.send(Execution::REJECT, &performer, &attempt.invocation);
                    self.ask_again(&performer, &attempt.invocation.action);
                    attempt.stage = Stage::Requested { repeat_at: self.now };
                }
            }
            Stage::Running { performer, worked } => {
                let heard = self.roster.last_heard(performer).map(|heard| heard.max(*worked));
                if let Some((heard, silence)) = heard.zip(self.silence)
                    && self.now >= heard + silence
                {
                    let fault = PerformerFault::Silent(performer.clone(), silence);
                    return self.give_up(attempt, &fault);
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
            let fault = match attempt.may_begin {
                true => PerformerFault::Unanswered(self.patience),
                false => PerformerFault::Overtaken,
            };
            return self.give_up(attempt, &fault);
        }
        if self.now >= repeat_at && attempt.may_begin {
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
