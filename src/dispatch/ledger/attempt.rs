//! One dispatch of one step, from its command to its end.

use std::sync::Arc;

use super::effects::{Effects, Seen};
use super::state::{End, Event, Start, State};
use crate::belief::{Belief, Projection, Store};
use crate::dispatch::ground_plan::GroundPlan;
use crate::dispatch::output::Command;
use crate::dispatch::settings::Settings;
use crate::reason::FailureCause;
use crate::time::Time;

/// An action that ignores its cancel is expected to end within this many times its duration.
const LONGEST_IF_IGNORED: f64 = 1.5;

#[derive(Debug)]
pub(in crate::dispatch) struct Attempt {
    command: Command,
    plan: Arc<GroundPlan>,
    dispatched: Time,
    state: State,
    effects: Effects,
}

impl Attempt {
    pub(super) fn new(
        command: Command,
        plan: Arc<GroundPlan>,
        store: &mut Store,
        now: Time,
    ) -> Self {
        let effects = Effects::start(&plan, command.step, command.duration, store, now);
        Self { command, plan, dispatched: now, state: State::Sent, effects }
    }

    pub(in crate::dispatch) fn command(&self) -> &Command {
        &self.command
    }

    pub(super) fn plan(&self) -> &Arc<GroundPlan> {
        &self.plan
    }

    pub(super) fn state(&self) -> State {
        self.state
    }

    /// When it is expected to end.
    pub(in crate::dispatch) fn due(&self) -> Time {
        self.dispatched + self.command.duration
    }

    /// Makes the transition, and changes the belief to match. Returns the state that it left, or
    /// `None` where the event changes nothing.
    pub(super) fn handle(
        &mut self,
        event: Event,
        settings: &Settings,
        store: &mut Store,
        now: Time,
    ) -> Option<State> {
        let old = self.state;
        self.state = old.after(event)?;
        let effects = &mut self.effects;
        match (old, self.state) {
            (_, State::Ended(End::Succeeded)) => {
                let [_, last] = self.plan.nodes(self.command.step);
                effects.succeed(&self.plan, last, self.command.duration, store, now);
            }
            (_, State::Ended(End::Failed)) if old.is_in_progress() => {
                effects.release_locks(store, now);
                if settings.undo_failed {
                    effects.undo_start(store, now);
                }
            }
            (_, State::Cancelling(start)) if old.is_in_progress() => {
                effects.release_locks(store, now);
                // An action that nobody answered never began.
                if settings.undo_cancelled || start == Start::Unconfirmed {
                    effects.undo_start(store, now);
                }
            }
            // Its performer's answer crossed the cancel.
            (
                State::Cancelling(Start::Unconfirmed)
                | State::Ended(End::Cancelled(Start::Unconfirmed)),
                _,
            ) if event != Event::TimedOut && !settings.undo_cancelled => {
                effects.redo_start(store, now)
            }
            _ => {}
        }
        Some(old)
    }

    /// When the state that it has just entered times out.
    pub(super) fn timeout(&self, settings: &Settings, now: Time) -> Option<Time> {
        let overrun = self.command.duration.scaled(settings.overrun_fraction);
        let overrun = settings.overrun_timeout.map(|wait| wait + overrun);
        let after_due = |wait: Time| self.due() + wait.max(Time::TICK);
        match self.state {
            State::Sent => overrun.into_iter().chain(settings.silence_timeout).min().map(after_due),
            State::Running => overrun.map(after_due),
            State::Cancelling(_) => Some(now + settings.cancel_timeout),
            State::Unknown if settings.cancel_singly => Some(now),
            State::Unknown => {
                let longest = self.command.duration.scaled(LONGEST_IF_IGNORED);
                Some(self.dispatched + longest + settings.cancel_timeout)
            }
            State::Abandoned(_) | State::Ended(_) => None,
        }
    }

    pub(super) fn timeout_cause(&self, now: Time) -> FailureCause {
        match self.state {
            State::Sent => FailureCause::Unanswered(now - self.dispatched),
            _ => FailureCause::Overran(now - self.dispatched),
        }
    }

    /// Why its `over all` condition is lost, if it is. Its own end effects are no loss, however
    /// early they are seen. `belief` is that of its plan.
    pub(super) fn lost_condition(&self, belief: &Belief, store: &Store) -> Option<FailureCause> {
        let extractor = self.plan.extractor();
        let invariant = &extractor.invariants[self.command.step.index()];
        let duration = self.command.duration.seconds();
        let holds =
            |belief: &Belief| belief.condition(invariant, duration) > extractor.options.threshold;
        if holds(belief) {
            return None;
        }
        let mut excused = belief.clone();
        self.hide(Seen::AtLeastInPart, store, self.plan.projection(), &mut excused);
        let weakest = || extractor.weakest(&excused, invariant, duration);
        (!holds(&excused)).then(|| FailureCause::ConditionLost(weakest()))
    }

    /// An order applies the end effects at the end, so it must not start from a belief that has
    /// them already.
    pub(super) fn hide_end_effects(
        &self,
        store: &Store,
        projection: &Projection,
        belief: &mut Belief,
    ) {
        self.hide(Seen::Wholly, store, projection, belief);
    }

    fn hide(&self, seen: Seen, store: &Store, projection: &Projection, belief: &mut Belief) {
        let [_, end] = self.plan.footprints(self.command.step);
        let is_read = |variable| self.plan.variables_read(end).contains(&variable);
        self.effects.hide_seen_early(seen, is_read, store, projection, belief);
    }

    pub(super) fn is_seen_stopped(&self, store: &Store) -> bool {
        self.effects.is_seen_stopped(store)
    }
}
