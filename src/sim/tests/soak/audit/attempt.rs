//! One dispatch, as the messages show it, and what each of them says of the state.

use std::rc::Rc;

use super::knowledge::{Bound, Knowledge, OPEN, Write, agreed};
use super::verdict::Fault;
use crate::dispatch::{Command, Feedback, Settings};
use crate::sim::tests::soak::world::{Action, World, target};
use crate::sim::truth::Variable;
use crate::task::{Change, Condition, StepId};
use crate::time::Time;

pub(super) struct Attempt {
    pub(super) command: Command,
    pub(super) action: Rc<Action>,
    pub(super) sent: Time,
    /// The step that it is in each plan that has had it.
    pub(super) places: Vec<(u32, StepId)>,
    /// The facts in its conditions that were not sure at its dispatch.
    pub(super) doubted: Vec<Variable>,
    /// That of the knowledge, once its start effects were in.
    revision: u64,
    /// Its `over all` condition, less what its own end falsifies: a sensor may see that early.
    watched: Condition,
    start_writes: Vec<Write>,
    lock_writes: Vec<Write>,
    is_acknowledged: bool,
    result: Option<Feedback>,
    cancel: Option<Cancel>,
    /// The dispatcher has had some ground to give it up.
    is_suspect: bool,
    /// When it must be given up, unless its condition comes back before.
    doom: Option<Time>,
    /// An estimate has shown one of its start effects undone.
    seems_stopped: bool,
}

#[derive(Clone, Copy)]
struct Cancel {
    sent: Time,
    revision: u64,
    /// By then the dispatcher takes the attempt for ended.
    over_by: Time,
    /// Until then, the start effects that it may undo are in doubt.
    is_pending: bool,
    may_undo: bool,
}

impl Attempt {
    pub(super) fn new(command: Command, now: Time, known: &mut Knowledge, world: &World) -> Self {
        let action = world.action(&command.action);
        let mut watched = action.over_all.clone();
        watched.literals.retain(|literal| {
            action.end_effects.iter().all(|end| end.change != Change::Fact(literal.negated()))
        });
        let doubted = known.doubts(&action);
        let mut apply = |effects| known.apply(effects, command.duration, now, Fault::WrongUndo);
        Self {
            start_writes: apply(&action.start_effects),
            lock_writes: apply(&action.locks),
            revision: known.revision(),
            places: vec![(command.plan, command.step)],
            doubted,
            command,
            action,
            sent: now,
            watched,
            is_acknowledged: false,
            result: None,
            cancel: None,
            is_suspect: false,
            doom: None,
            seems_stopped: false,
        }
    }

    /// It has had neither a result nor a cancel.
    pub(super) fn is_open(&self) -> bool {
        self.result.is_none() && self.cancel.is_none()
    }

    pub(super) fn step_in(&self, plan: u32) -> Option<StepId> {
        self.places.iter().find(|&&(own, _)| own == plan).map(|&(_, step)| step)
    }

    pub(super) fn has_result(&self) -> bool {
        self.result.is_some()
    }

    pub(super) fn is_cancelled(&self) -> bool {
        self.cancel.is_some()
    }

    pub(super) fn was_cancelled_by(&self, time: Time) -> bool {
        self.cancel.is_some_and(|cancel| cancel.sent <= time)
    }

    /// The dispatcher may still be waiting for it to end.
    pub(super) fn is_unsettled(&self) -> bool {
        self.is_open() || self.cancel.is_some_and(|cancel| cancel.is_pending)
    }

    pub(super) fn has_succeeded(&self) -> bool {
        self.result == Some(Feedback::Succeeded)
    }

    pub(super) fn is_healthy(&self) -> bool {
        !self.is_suspect
    }

    pub(super) fn seems_stopped(&self) -> bool {
        self.seems_stopped
    }

    /// After this, even an action that ignored its cancel is taken to have ended.
    pub(super) fn patience(&self, settings: &Settings) -> Time {
        self.sent + self.command.duration.scaled(1.5) + settings.cancel_timeout
    }

    /// When it must be given up, as things stand.
    pub(super) fn deadline(&self, settings: &Settings) -> Time {
        self.timeout(settings).min(self.doom.unwrap_or(Time::NEVER))
    }

    fn timeout(&self, settings: &Settings) -> Time {
        let duration = self.command.duration;
        let silence = settings.silence_timeout.filter(|_| !self.is_acknowledged);
        let overrun =
            settings.overrun_timeout.map(|wait| wait + duration.scaled(settings.overrun_fraction));
        silence
            .into_iter()
            .chain(overrun)
            .min()
            .map_or(Time::NEVER, |wait| self.sent + duration + wait)
    }

    /// Judges its health, where the dispatcher has had the chance to.
    pub(super) fn watch(&mut self, now: Time, known: &Knowledge, settings: &Settings) {
        let is_lost = |bound| known.chance(&self.watched, bound) <= settings.threshold;
        // What its own end would falsify is lost all the same where another's effect did that.
        let mut needed = self.action.over_all.literals.iter().map(|l| Variable::Fact(l.fact));
        self.is_suspect |= needed.any(|fact| known.is_affected_since(fact, self.revision))
            && known.chance(&self.action.over_all, Bound::Least) <= settings.threshold;
        self.is_suspect |= is_lost(Bound::Least) || now >= self.timeout(settings);
        if self.deadline(settings) <= now {
            self.doom = Some(self.deadline(settings));
        } else if is_lost(Bound::Most) {
            self.doom.get_or_insert(now + settings.latency);
        }
    }

    /// A condition that is back within the latency is forgiven.
    pub(super) fn forgive(&mut self, now: Time, known: &Knowledge, settings: &Settings) {
        if known.chance(&self.watched, Bound::Most) > settings.threshold {
            self.doom.take_if(|doom| *doom >= now);
        }
    }

    /// The run is cancelled or aborted.
    pub(super) fn call_off(&mut self, now: Time) {
        self.is_suspect = true;
        self.doom = Some(now);
    }

    pub(super) fn handle_estimate(&mut self, variable: Variable, value: f64) {
        let mut writes = self.start_writes.iter().chain(&self.lock_writes);
        self.seems_stopped |= writes.any(|write| write.variable == variable && value != write.new);
    }

    pub(super) fn handle_cancel(&mut self, now: Time, known: &mut Knowledge, settings: &Settings) {
        let over_by = self.patience(settings).max(now + settings.cancel_timeout);
        let may_undo = settings.undo_cancelled || !self.is_acknowledged;
        self.cancel = Some(Cancel {
            sent: now,
            revision: known.revision(),
            over_by,
            is_pending: true,
            may_undo,
        });
        self.undoable(may_undo).for_each(|write| known.doubt(write.variable));
    }

    /// Ends a cancelled attempt that has stayed silent for long enough.
    pub(super) fn expire(&mut self, now: Time, known: &mut Knowledge, settings: &Settings) {
        if self.cancel.is_some_and(|cancel| cancel.is_pending && cancel.over_by < now) {
            self.end_doubt(known);
            let undoes = settings.undo_cancelled || !self.is_acknowledged;
            self.end_cancelled(undoes, undoes, now, known);
        }
    }

    /// Only its first result counts.
    pub(super) fn handle_feedback(
        &mut self,
        feedback: Feedback,
        now: Time,
        known: &mut Knowledge,
        settings: &Settings,
    ) {
        if self.result.is_some() {
            return;
        }
        if feedback == Feedback::Acknowledged {
            self.is_acknowledged = true;
            return;
        }
        self.result = Some(feedback);
        let was_pending = self.end_doubt(known);
        match (feedback, self.cancel) {
            (Feedback::Succeeded, _) => self.succeed(now, known, settings),
            (_, None) => self.fail(now, known, settings),
            // The failure may confirm the cancel, or have crossed it.
            (_, Some(cancel)) => {
                let may = settings.undo_failed || cancel.may_undo;
                let must = settings.undo_failed && settings.undo_cancelled;
                if was_pending {
                    self.end_cancelled(may, must, now, known);
                } else if may && !must {
                    self.leave_open(true, now, known);
                }
            }
        }
    }

    fn succeed(&self, now: Time, known: &mut Knowledge, settings: &Settings) {
        let mut overtaken = self.action.end_effects.iter().map(target).collect::<Vec<_>>();
        // A step that began after the cancel may have had its effect before or after this one's.
        overtaken.retain(|&v| {
            self.cancel.is_some_and(|cancel| known.is_affected_since(v, cancel.revision))
        });
        if let Some(cancel) = self.cancel {
            self.leave_open(cancel.may_undo, now, known);
            // The success may outweigh an estimate that showed the start undone.
            for write in self.start_writes.iter().filter(|write| !write.is_additive) {
                let value = agreed(write.new, known.get(write.variable));
                known.set(write.variable, value, now, Fault::WrongUndo);
            }
        }
        let Command { action, duration, .. } = &self.command;
        let is_unsure = settings.effects.contains_key(&action.name);
        for write in known.apply(&self.action.end_effects, *duration, now, Fault::SuccessLost) {
            // An estimate since the start may have the increase in it already.
            let is_open = match write.is_additive {
                true => known.is_estimated_since(write.variable, self.revision),
                false => is_unsure || overtaken.contains(&write.variable),
            };
            if is_open {
                known.set(write.variable, OPEN, now, Fault::SuccessLost);
            }
        }
    }

    fn fail(&self, now: Time, known: &mut Knowledge, settings: &Settings) {
        for write in self.start_writes.iter().filter(|_| settings.undo_failed) {
            known.shift(write.variable, known.without(write), now, Fault::WrongUndo);
        }
        self.unlock(now, known);
    }

    fn end_cancelled(&self, may_undo: bool, must_undo: bool, now: Time, known: &mut Knowledge) {
        for write in self.start_writes.iter().filter(|_| may_undo) {
            let undone = known.without_at_any_time(write);
            let value = if must_undo { undone } else { agreed(undone, known.get(write.variable)) };
            known.shift(write.variable, value, now, Fault::WrongUndo);
        }
        self.unlock(now, known);
    }

    /// An estimate of a lock since the start may have the last word, or not.
    fn unlock(&self, now: Time, known: &mut Knowledge) {
        for write in &self.lock_writes {
            let value = known.without_at_any_time(write);
            let value = match write.variable {
                Variable::Fact(_) => agreed(value, 1.0 - write.new),
                Variable::Fluent(_) => value,
            };
            known.shift(write.variable, value, now, Fault::LockKept);
        }
    }

    fn leave_open(&self, with_start_effects: bool, now: Time, known: &mut Knowledge) {
        for write in self.undoable(with_start_effects) {
            known.set(write.variable, OPEN, now, Fault::WrongUndo);
        }
    }

    /// False where there was none.
    fn end_doubt(&mut self, known: &mut Knowledge) -> bool {
        let Some(cancel) = self.cancel.filter(|cancel| cancel.is_pending) else { return false };
        self.cancel = Some(Cancel { is_pending: false, ..cancel });
        self.undoable(cancel.may_undo).for_each(|write| known.end_doubt(write.variable));
        true
    }

    fn undoable(&self, with_start_effects: bool) -> impl Iterator<Item = &Write> {
        self.lock_writes.iter().chain(self.start_writes.iter().filter(move |_| with_start_effects))
    }
}
