//! One dispatch of one step, from its command to its end.

mod flow;
mod recall;

use std::sync::Arc;

use super::effects::{Effects, Seen};
use super::evidence::Evidence;
use super::state::{End, Event, Start, State};
use crate::belief::{Belief, Effect, Projection, Shift, Store, Variable};
use crate::dispatch::ground_plan::GroundPlan;
use crate::dispatch::output::Command;
use crate::dispatch::settings::Settings;
use crate::extract::Shortfall;
use crate::reason::FailureCause;
use crate::task::Condition;
use crate::time::Time;

/// An action that ignores its cancel is expected to end within this many times its duration.
const LONGEST_IF_IGNORED: f64 = 1.5;

#[derive(Debug)]
pub(in crate::dispatch) struct Attempt {
    command: Command,
    plan: Arc<GroundPlan>,
    /// How many attempts came before it.
    serial: u64,
    dispatched: Time,
    /// Up to when the belief has its continuous effects.
    flowed_until: Time,
    state: State,
    effects: Effects,
    evidence: Evidence,
}

impl Attempt {
    pub(super) fn new(
        command: Command,
        plan: Arc<GroundPlan>,
        serial: u64,
        store: &mut Store,
        now: Time,
    ) -> Self {
        let evidence = Evidence::new(&plan, command.step, command.duration, store);
        let effects = Effects::start(&plan, command.step, command.duration, store, now);
        Self {
            command,
            plan,
            serial,
            dispatched: now,
            flowed_until: now,
            state: State::Sent,
            effects,
            evidence,
        }
    }

    pub(in crate::dispatch) fn command(&self) -> &Command {
        &self.command
    }

    pub(super) fn plan(&self) -> &Arc<GroundPlan> {
        &self.plan
    }

    /// `plan` is its own, grounded again.
    pub(super) fn set_plan(&mut self, plan: Arc<GroundPlan>) {
        self.plan = plan;
    }

    pub(super) fn state(&self) -> State {
        self.state
    }

    pub(in crate::dispatch) fn serial(&self) -> u64 {
        self.serial
    }

    pub(in crate::dispatch) fn effects_to_come(&self, store: &Store) -> Vec<Effect> {
        let [_, last] = self.plan.nodes(self.command.step);
        self.effects.to_come(&self.plan, last, self.command.duration, self.flowed(), store)
    }

    /// The facts of its `over all` condition, each with the value that it needs.
    pub(in crate::dispatch) fn facts_needed_throughout(
        &self,
    ) -> impl Iterator<Item = (Variable, bool)> {
        let invariant = &self.plan.extractor().invariants[self.command.step.index()];
        invariant.literals.iter().map(|l| (self.plan.projection().fact(l.fact), l.positive))
    }

    /// The facts and fluents that its `over all` condition reads.
    pub(super) fn variables_needed_throughout(&self) -> Vec<Variable> {
        let step = self.command.step;
        let invariant = &self.plan.extractor().invariants[step.index()];
        let read = self.plan.flow(step).map_or(invariant, |flow| &flow.invariant).variables();
        read.into_iter().map(|variable| self.plan.projection().variable(variable)).collect()
    }

    pub(in crate::dispatch) fn is_unanswered(&self) -> bool {
        self.state == State::Sent
    }

    pub(super) fn postpone(&mut self, now: Time) {
        self.dispatched = now;
    }

    /// Whether its start and `over all` conditions would hold, were it to begin only now.
    pub(in crate::dispatch) fn could_start(&self, store: &Store) -> bool {
        let (extractor, step) = (self.plan.extractor(), self.command.step.index());
        let holds = |belief: &Belief, condition| {
            belief.condition(condition, self.command.duration.seconds())
                > extractor.options.threshold
        };
        let after = self.plan.belief(store);
        let mut before = Belief::clone(&after);
        self.effects.hide_start(store, self.plan.projection(), &mut before);
        holds(&before, &extractor.task.steps[step].start.condition)
            && holds(&after, &extractor.invariants[step])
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
        self.settle_flow(old, store, now);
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

    /// Returns what changed in the belief.
    pub(super) fn learn_from_success(&self, store: &mut Store, now: Time) -> Vec<Shift> {
        self.evidence.learn_from_success(
            &self.plan,
            self.command.step,
            self.effects.dispatched(),
            store,
            now,
        )
    }

    /// Returns what changed in the belief, and whether a false condition is the likelier cause.
    /// `denied` are the facts that the performer named, each with the probability that this gives
    /// it.
    pub(super) fn learn_from_failure(
        &self,
        denied: &[(Variable, f64)],
        failure_probability: f64,
        store: &mut Store,
        now: Time,
    ) -> (Vec<Shift>, bool) {
        let read =
            self.plan.footprints(self.command.step).map(|f| self.plan.variables_read(f)).concat();
        let is_named = denied.iter().any(|(fact, _)| read.contains(fact));
        let mut lessons: Vec<_> =
            denied.iter().map(|&(fact, value)| store.infer(fact, value, now)).collect();
        lessons.extend(store.spread(&lessons.clone(), now));
        if !is_named {
            let dispatched = self.effects.dispatched();
            lessons.extend(self.evidence.learn_from_failure(
                failure_probability,
                dispatched,
                store,
                now,
            ));
        }
        lessons.iter().for_each(|lesson| store.refute(lesson.variable));
        (lessons, is_named || self.evidence.explains_failure(failure_probability))
    }

    /// When the state that it has just entered times out.
    pub(super) fn timeout(&self, settings: &Settings, now: Time) -> Option<Time> {
        let overrun = self.command.duration.scaled(settings.overrun_fraction);
        let overrun = settings.overrun_timeout.map(|wait| wait + overrun);
        let silence = overrun.into_iter().chain(settings.silence_timeout).min();
        let after_due = |wait: Time| self.due() + wait.max(Time::TICK);
        // The state needs time to show what happened before the restart.
        let after_restart = |wait: Time| after_due(wait).max(now + wait);
        match self.state {
            State::Sent => silence.map(after_due),
            State::Running => overrun.map(after_due),
            State::Recalled(Start::Unconfirmed) => silence.map(after_restart),
            State::Recalled(Start::Confirmed) => overrun.map(after_restart),
            State::Cancelling(_) => Some(now + settings.cancel_timeout),
            State::Unknown if settings.stop_alone.contains(&self.command.action.name) => {
                overrun.map(after_due)
            }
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
            State::Recalled(_) => FailureCause::OutcomeUnknown(now - self.dispatched),
            _ => FailureCause::Overran(now - self.dispatched),
        }
    }

    /// Why its `over all` condition is lost, if it is. Its own end effects are no loss, however
    /// early they are seen. `belief` is that of its plan.
    pub(super) fn lost_condition(&self, belief: &Belief, store: &Store) -> Option<FailureCause> {
        if let Some(flow) = self.plan.flow(self.command.step) {
            return self.lost_under_flow(flow, belief, store);
        }
        let invariant = &self.plan.extractor().invariants[self.command.step.index()];
        self.shortfall(invariant, belief, store).map(FailureCause::ConditionLost)
    }

    /// As [`Self::lost_condition`], for its `at end` condition.
    pub(super) fn false_end_condition(&self, store: &Store) -> Option<FailureCause> {
        let timing = self.plan.extractor().task.steps[self.command.step.index()].timing.as_ref()?;
        let shortfall = self.shortfall(&timing.end.condition, &self.belief_for_end(store), store);
        shortfall.map(FailureCause::EndConditionFalse)
    }

    fn shortfall(
        &self,
        condition: &Condition,
        belief: &Belief,
        store: &Store,
    ) -> Option<Shortfall> {
        let extractor = self.plan.extractor();
        let duration = self.command.duration.seconds();
        let holds =
            |belief: &Belief| belief.condition(condition, duration) > extractor.options.threshold;
        if holds(belief) {
            return None;
        }
        let mut excused = belief.clone();
        self.hide(Seen::AtLeastInPart, store, self.plan.projection(), &mut excused);
        (!holds(&excused)).then(|| extractor.weakest(&excused, condition, duration))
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
        self.hide_flow(store, projection, belief);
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
