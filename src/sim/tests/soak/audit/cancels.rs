//! The rules for cancels.

use super::attempt::Attempt;
use super::{Auditor, Fault};
use crate::dispatch::{ActionId, Command};
use crate::time::Time;

impl Auditor<'_> {
    pub(super) fn handle_cancel(&mut self, command: &Command) {
        self.verdict.count("cancels");
        self.watch();
        let Some(attempt) = self.attempts.get_mut(&command.id).filter(|a| a.is_open()) else {
            return self.record(Fault::CancelInVain, &command.action);
        };
        attempt.handle_cancel(self.now, &mut self.known, self.settings);
        let is_healthy = attempt.is_healthy();
        self.forbid(Fault::HealthyCancelled, is_healthy, &command.action);
    }

    /// A cancel has really stopped this action.
    pub(crate) fn handle_stop(&mut self, id: ActionId) {
        let attempt = &self.attempts[&id];
        if attempt.is_healthy() && !attempt.is_cancelled() {
            self.verdict.record(Fault::HealthyStopped, self.now, &attempt.command.action);
        }
    }

    /// Where a cancel stops all, it may wait for the steps that were running when it became due,
    /// and for no later one.
    pub(super) fn check_cancels_are_out(&mut self, now: Time) {
        let open = || self.attempts.values().filter(|attempt| attempt.is_open());
        let is_overdue = |attempt: &&Attempt| attempt.deadline(self.settings) < now;
        for lost in open().filter(is_overdue) {
            let due = lost.deadline(self.settings);
            let is_shielded = open().any(|other| other.sent <= due && !is_overdue(&other));
            if self.settings.cancel_singly || !is_shielded {
                let during = if self.hold.is_some() { ", during a hold" } else { "" };
                let what = format!("{} is lost since {due}{during}", lost.command.action);
                self.verdict.record(Fault::CancelLate, self.now, what);
            }
        }
    }
}
