//! The rules for starting a step.

use super::attempt::Attempt;
use super::knowledge::Bound;
use super::{Auditor, Fault};
use crate::dispatch::{Command, Policy};
use crate::pddl::Atom;
use crate::sim::tests::soak::world::World;

impl Auditor<'_> {
    pub(super) fn handle_dispatch(&mut self, command: &Command, world: &World) {
        let Command { id, action, plan, step, .. } = command;
        self.verdict.count("dispatches");
        self.forbid(Fault::StartInPause, self.is_paused, action);
        self.forbid(Fault::StartInHold, self.hold.is_some(), action);
        let is_in_run = self.run.as_ref().is_some_and(|run| !run.is_called_off);
        self.forbid(Fault::StartOutsideRun, !is_in_run, action);
        self.forbid(Fault::IdReused, self.attempts.contains_key(id), id);
        let is_current = *plan as usize + 1 == self.plans.len();
        let is_right = is_current && self.plans[*plan as usize][step.index()].action == *action;
        self.forbid(Fault::WrongCommand, !is_right, action);
        self.check_step_is_not_running(command);
        self.check_repetition(command);
        self.check_at_start_condition(command, world);
        self.run.iter_mut().for_each(|run| run.fresh_at = None);
        let attempt = Attempt::new(command.clone(), self.now, &mut self.known, world);
        self.attempts.insert(*id, attempt);
    }

    fn check_repetition(&mut self, command: &Command) {
        let Command { action, plan, step, .. } = command;
        let is_same_step = |a: &&Attempt| a.command.plan == *plan && a.command.step == *step;
        let earlier = self.attempts.values().filter(is_same_step).count() as u32;
        let repairs = self.settings.policy == Policy::Repair;
        let most = if repairs { self.settings.max_attempts } else { 1 };
        self.forbid(Fault::TooManyAttempts, earlier >= most, action);
        let failures = self.run.as_ref().and_then(|run| run.failures.get(action)).copied();
        self.forbid(Fault::ClosedRoad, failures >= Some(2 * self.settings.max_attempts), action);
        if is_named(action, &self.settings.never_repeat) {
            // One plan may have the action twice.
            let is_spent = self.spent.iter().any(|(spent, by)| spent == action && by != plan);
            self.forbid(Fault::Repeated, is_spent || earlier > 0, action);
            self.freed.retain(|(freed, _)| freed != action);
            self.spent.insert((action.clone(), *plan));
        }
    }

    fn check_at_start_condition(&mut self, command: &Command, world: &World) {
        let condition = &world.action(&command.action).at_start;
        let is_unlikely = self.known.chance(condition, Bound::Most) <= self.settings.threshold;
        // The world has not yet seen the other starts of this tick.
        let is_first = self.attempts.len() == self.earlier_attempts;
        let is_false =
            is_first && self.could_know_truth() && !world.holds(condition, command.duration);
        self.forbid(Fault::StartInVain, is_unlikely || is_false, &command.action);
    }

    /// After a tick, as steps that start together may supply each other's.
    pub(super) fn check_over_all_conditions(&mut self) {
        for attempt in self.attempts.values().skip(self.earlier_attempts) {
            if self.known.chance(&attempt.action.over_all, Bound::Most) <= self.settings.threshold {
                self.verdict.record(Fault::StartInVain, self.now, &attempt.command.action);
            }
        }
    }
}

/// `names` as in `never_repeat`.
fn is_named(action: &Atom, names: &[String]) -> bool {
    names.iter().any(|name| *name == action.name || *name == action.to_string())
}
