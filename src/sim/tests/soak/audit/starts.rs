//! The rules for starting a step.

use super::attempt::Attempt;
use super::knowledge::Bound;
use super::{Auditor, Fault};
use crate::dispatch::{ActionId, Command, Overlap, Policy};
use crate::pddl::{Atom, PlannedStep};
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
        if is_named(action, &self.settings.never_repeat) {
            // One plan may have the action twice.
            let is_spent = self.spent.iter().any(|(spent, by)| spent == action && by != plan);
            self.forbid(Fault::Repeated, is_spent || earlier > 0, action);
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

    /// An action really begins, while those `beside` it really run.
    pub(crate) fn handle_beginning(&mut self, id: ActionId, beside: &[ActionId]) {
        let new = &self.attempts[&id];
        for old in beside.iter().map(|id| &self.attempts[id]) {
            let (one, other) = (&old.command, &new.command);
            let is_same = one.action == other.action;
            if !is_same && !self.share_resource(&one.action, &other.action) {
                continue;
            }
            let fault = if old.was_cancelled_by(new.sent) {
                if new.sent >= old.patience(self.settings) {
                    self.verdict
                        .count("starts beside an action that ignored its cancel and overran");
                    continue;
                }
                if old.seems_stopped() {
                    self.verdict
                        .count("starts beside a cancelled action that seemed to have stopped");
                    continue;
                }
                if is_same { Fault::RunningTwice } else { Fault::BesideCancelled }
            } else if is_same && (one.plan != other.plan || one.step == other.step) {
                Fault::RunningTwice
            } else if self.may_overlap(one, other) {
                continue;
            } else {
                Fault::Overlap
            };
            self.verdict.record(fault, self.now, format!("{} beside {}", other.action, one.action));
        }
    }

    fn share_resource(&self, one: &Atom, other: &Atom) -> bool {
        one.args.iter().any(|object| other.args.contains(object))
    }

    fn may_overlap(&self, one: &Command, other: &Command) -> bool {
        let planned = |command: &Command| &self.plans[command.plan as usize][command.step.index()];
        let is_free = self.settings.overlap == Overlap::Any;
        one.plan == other.plan && (is_free || overlap_in_plan(planned(one), planned(other)))
    }
}

fn overlap_in_plan(one: &PlannedStep, other: &PlannedStep) -> bool {
    let end = |step: &PlannedStep| step.time + step.duration.unwrap_or_default();
    one.time == other.time || (one.time < end(other) && other.time < end(one))
}

/// `names` as in `never_repeat`.
fn is_named(action: &Atom, names: &[String]) -> bool {
    names.iter().any(|name| *name == action.name || *name == action.to_string())
}
