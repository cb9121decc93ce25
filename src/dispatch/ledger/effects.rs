//! What one attempt has done to the belief, and what its end will do.

mod recall;

use crate::belief::{Applied, Belief, Effect, Projection, Revision, Shift, Store, Variable};
use crate::dispatch::ground_plan::GroundPlan;
use crate::pddl::Assignment;
use crate::plan::NodeId;
use crate::task::{Flow, StepId};
use crate::time::Time;

/// Fluents that differ by less than this share are equal.
const TOLERANCE: f64 = 1e-6;

#[derive(Debug)]
pub(super) struct Effects {
    /// The start effects that the belief still has.
    standing: Vec<Applied>,
    /// The start effects that were taken back.
    withdrawn: Vec<Effect>,
    /// The end effects, as they looked at the dispatch.
    foreseen: Vec<Effect>,
    dispatched: Revision,
    /// When it failed or was cancelled.
    stopped: Option<Revision>,
}

/// How much of an end effect a sensor must have seen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Seen {
    Wholly,
    AtLeastInPart,
}

impl Effects {
    /// Believes the step's start effects. An instantaneous step happens when it succeeds.
    pub(super) fn start(
        plan: &GroundPlan,
        step: StepId,
        duration: Time,
        store: &mut Store,
        now: Time,
    ) -> Self {
        let [first, last] = plan.nodes(step);
        let effects = if first == last { Vec::new() } else { plan.effects(first, duration, store) };
        let standing = effects.into_iter().map(|effect| store.apply(effect, now)).collect();
        let mut foreseen = plan.effects(last, duration, store);
        // A fluent that changes all the while shows nothing of the end.
        for fluent in plan.flow(step).into_iter().flat_map(Flow::fluents) {
            foreseen.retain(|effect| effect.variable != plan.projection().fluent(fluent));
        }
        Self {
            standing,
            withdrawn: Vec::new(),
            foreseen,
            dispatched: store.revision(),
            stopped: None,
        }
    }

    /// Just after the start effects.
    pub(super) fn dispatched(&self) -> Revision {
        self.dispatched
    }

    pub(super) fn stopped_or_dispatched(&self) -> Revision {
        self.stopped.unwrap_or(self.dispatched)
    }

    /// The end effects that the belief does not have yet. It has the continuous ones for `flowed`.
    pub(super) fn to_come(
        &self,
        plan: &GroundPlan,
        last: NodeId,
        duration: Time,
        flowed: Time,
        store: &Store,
    ) -> Vec<Effect> {
        let counted: Vec<_> = self.seen_early(Seen::Wholly, store).map(|e| e.variable).collect();
        let mut effects = plan.effects_after(last, duration, flowed, store);
        for effect in effects.iter_mut().filter(|e| e.is_additive && counted.contains(&e.variable))
        {
            // It stays an effect, so that no other attempt takes the same reading for its own.
            effect.new = Assignment::base(effect.old);
        }
        effects
    }

    /// Takes the start effects out of `belief`, except where something newer is known.
    pub(super) fn hide_start(&self, store: &Store, projection: &Projection, belief: &mut Belief) {
        for Applied { effect, .. } in &self.standing {
            let Effect { variable, old, is_additive, .. } = *effect;
            let is_overwritten = !is_additive && store.is_affected_since(variable, self.dispatched);
            if is_overwritten || store.is_observed_since(variable, self.dispatched) {
                continue;
            }
            let value = if is_additive { store.get(variable) - effect.gain() } else { old };
            if let Some(update) = projection.update(variable, value) {
                belief.update(update);
            }
        }
    }

    /// The attempt has stopped short of its end, so its locks are given back.
    pub(super) fn release_locks(&mut self, store: &mut Store, now: Time) {
        let locks = self.standing.extract_if(.., |start| is_lock(&start.effect, &self.foreseen));
        let released = locks.filter(|lock| store.undo_whatever_was_observed(lock, now));
        self.withdrawn.extend(released.map(|lock| lock.effect));
        self.stopped = Some(store.revision());
    }

    /// Takes back the start effects, except where something newer is known.
    pub(super) fn undo_start(&mut self, store: &mut Store, now: Time) {
        let undone = self.standing.extract_if(.., |start| store.undo(start, now));
        self.withdrawn.extend(undone.map(|start| start.effect));
    }

    /// The attempt had begun after all, so its start effects stand, apart from its locks.
    pub(super) fn redo_start(&mut self, store: &mut Store, now: Time) {
        let stopped = self.stopped_or_dispatched();
        let is_open = |effect: &mut Effect| {
            let is_overwritten =
                !effect.is_additive && store.is_affected_since(effect.variable, stopped);
            !is_lock(effect, &self.foreseen)
                && !is_overwritten
                && !store.is_observed_since(effect.variable, stopped)
        };
        let redone: Vec<_> = self.withdrawn.extract_if(.., is_open).collect();
        self.standing.extend(redone.into_iter().map(|effect| store.apply(effect, now)));
    }

    /// Believes all of the step's effects. After a cancel, those of later steps are newer, and
    /// stand.
    pub(super) fn succeed(
        &mut self,
        plan: &GroundPlan,
        last: NodeId,
        duration: Time,
        store: &mut Store,
        now: Time,
    ) {
        let mut overwritten = Vec::new();
        let mut start = Vec::new();
        if let Some(stopped) = self.stopped {
            // An estimate since the cancel may have put the robot back where it had set out.
            let standing = self.standing.iter().map(|applied| applied.effect);
            start.extend(standing.filter(|effect| matches!(effect.variable, Variable::Fact(_))));
            start.append(&mut self.withdrawn);
            let assigned = start.iter().chain(&self.foreseen).filter(|effect| !effect.is_additive);
            let variables = assigned.map(|effect| effect.variable);
            overwritten.extend(variables.filter(|&v| store.is_affected_since(v, stopped)));
        }
        for effect in start.into_iter().filter(|effect| !overwritten.contains(&effect.variable)) {
            store.apply(effect, now);
        }
        let mut added = Vec::new();
        for effect in self.to_come(plan, last, duration, duration, store) {
            if !overwritten.contains(&effect.variable) {
                store.apply(effect, now);
                added.extend(is_likely(effect.new).then_some(effect));
            }
        }
        // Wherever the robot was believed to be, it is here now.
        let rise = |Effect { variable, new, .. }| Shift { variable, old: 0.0, new };
        store.spread(&Vec::from_iter(added.into_iter().map(rise)), now);
    }

    /// Makes `belief` as it would be had no sensor seen the end effects early: where the step's own
    /// conditions `read` them, and where they would otherwise be added twice.
    pub(super) fn hide_seen_early(
        &self,
        seen: Seen,
        read: impl Fn(Variable) -> bool,
        store: &Store,
        projection: &Projection,
        belief: &mut Belief,
    ) {
        for effect in self.seen_early(seen, store).filter(|e| e.is_additive || read(e.variable)) {
            if let Some(update) = projection.update(effect.variable, effect.old) {
                belief.update(update);
            }
        }
    }

    fn seen_early<'a>(&'a self, seen: Seen, store: &'a Store) -> impl Iterator<Item = &'a Effect> {
        self.foreseen.iter().filter(move |&&Effect { variable, old, new, .. }| {
            let value = store.get(variable);
            let is_on_the_way = value != old && old.min(new) <= value && value <= old.max(new);
            let is_enough = match (variable, seen) {
                (Variable::Fluent(_), Seen::Wholly) => old != new && is_close(value, new),
                (Variable::Fluent(_), Seen::AtLeastInPart) => is_on_the_way || is_close(value, new),
                (Variable::Fact(_), _) => is_on_the_way,
            };
            is_enough && !store.is_affected_since(variable, self.dispatched)
        })
    }

    /// Whether a fact that the start changed has been seen changed back since the cancel.
    pub(super) fn is_seen_stopped(&self, store: &Store) -> bool {
        let Some(stopped) = self.stopped else { return false };
        let start = self.standing.iter().map(|applied| &applied.effect).chain(&self.withdrawn);
        start.filter(|effect| matches!(effect.variable, Variable::Fact(_))).any(|effect| {
            store.is_observed_since(effect.variable, stopped)
                && is_likely(effect.old) != is_likely(effect.new)
                && is_likely(store.get(effect.variable)) == is_likely(effect.old)
        })
    }
}

/// Whether the step takes this at its start and gives it back at its end, as with `(idle robot)`.
fn is_lock(start: &Effect, end: &[Effect]) -> bool {
    end.iter().filter(|end| end.variable == start.variable).any(|end| match start.variable {
        Variable::Fact(_) => {
            is_likely(end.new) != is_likely(start.new) && is_likely(end.new) == is_likely(start.old)
        }
        Variable::Fluent(_) => is_close(end.new, start.old),
    })
}

fn is_likely(probability: f64) -> bool {
    probability >= 0.5
}

fn is_close(a: f64, b: f64) -> bool {
    (a - b).abs() <= TOLERANCE * a.abs().max(b.abs()).max(1.0)
}
