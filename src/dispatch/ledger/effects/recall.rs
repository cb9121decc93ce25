//! An attempt's effects to and from a memory, and what the state shows of them after a restart.

use super::{Effects, Seen, is_likely, is_lock};
use crate::belief::{Effect, Store, Variable};
use crate::dispatch::memory::{EffectStage, Name, SavedEffect, defined};

/// An estimate shows a success from this probability. The next step would start on it, beside an
/// action that may still run.
const SURE: f64 = 0.9;

impl Effects {
    pub(in crate::dispatch::ledger) fn saved(&self, store: &Store) -> Vec<SavedEffect> {
        let standing = self.standing.iter().filter(|applied| !store.is_overwritten(applied));
        let standing = standing.map(|applied| match store.is_observed_after(applied) {
            true => (&applied.effect, EffectStage::Observed),
            false => (&applied.effect, EffectStage::Applied),
        });
        let withdrawn = self.withdrawn.iter().map(|effect| (effect, EffectStage::Withdrawn));
        let foreseen = self.foreseen.iter().map(|effect| {
            match store.is_affected_since(effect.variable, self.dispatched) {
                true => (effect, EffectStage::Disturbed),
                false => (effect, EffectStage::Foreseen),
            }
        });
        let saved = |(effect, stage): (&Effect, _)| SavedEffect {
            of: Name::of(effect.variable, store),
            from: defined(effect.old),
            to: defined(effect.new),
            additive: effect.is_additive,
            stage,
        };
        standing.chain(withdrawn).chain(foreseen).map(saved).collect()
    }

    /// The belief has these effects already. Recall attempts in the order of their dispatch.
    pub(in crate::dispatch::ledger) fn recall(
        saved: &[SavedEffect],
        has_stopped: bool,
        store: &mut Store,
    ) -> Self {
        let (mut standing, mut withdrawn) = (Vec::new(), Vec::new());
        let (mut foreseen, mut disturbed) = (Vec::new(), Vec::new());
        for SavedEffect { of, from, to, additive, stage } in saved {
            let [old, new] = [from, to].map(|value| match of {
                Name::Fact(_) => value.unwrap_or(0.0).clamp(0.0, 1.0),
                Name::Fluent(_) => value.unwrap_or(f64::NAN),
            });
            let effect = Effect { variable: of.variable(store), old, new, is_additive: *additive };
            match stage {
                EffectStage::Applied => standing.push(store.recall(effect, false)),
                EffectStage::Observed => standing.push(store.recall(effect, true)),
                EffectStage::Withdrawn => withdrawn.push(effect),
                EffectStage::Foreseen | EffectStage::Disturbed => foreseen.push(effect),
            }
            disturbed.extend((*stage == EffectStage::Disturbed).then_some(effect));
        }
        let dispatched = store.revision();
        disturbed.into_iter().for_each(|effect| _ = store.recall(effect, false));
        let stopped = has_stopped.then(|| store.revision());
        Self { standing, withdrawn, foreseen, dispatched, stopped }
    }

    /// Whether one of its start effects has been observed since the restart.
    pub(in crate::dispatch::ledger) fn is_seen_begun(
        &self,
        is_known: impl Fn(Variable) -> bool,
        store: &Store,
    ) -> bool {
        let mut start = self.standing.iter().map(|applied| &applied.effect);
        start.any(|e| self.is_own_flip(e, store) && is_known(e.variable) && holds(e, store))
    }

    /// Whether the state shows that the attempt has had its effects, and nothing that is known
    /// says otherwise. `is_known` tells what has been observed since the restart.
    pub(in crate::dispatch::ledger) fn is_seen_done(
        &self,
        is_known: impl Fn(Variable) -> bool,
        store: &Store,
    ) -> bool {
        let is_missing = |effect: &Effect| is_known(effect.variable) && !holds(effect, store);
        let is_shown = match self.marks_of_end(store).next() {
            Some(_) => self.marks_of_end(store).any(|effect| surely_holds(effect, store)),
            None => {
                self.marks(store).iter().any(|e| is_known(e.variable) && surely_holds(e, store))
            }
        };
        let is_counted = |effect: &Effect| {
            matches!(effect.variable, Variable::Fluent(_)) && !self.gives_back(effect)
        };
        (is_shown || self.seen_early(Seen::Wholly, store).any(is_counted))
            && !self.flips_of_end(store).chain(self.marks(store)).any(is_missing)
    }

    /// Whether the state shows that the attempt has not had its effects. Only facts can: many
    /// performers never write a numeric effect.
    pub(in crate::dispatch::ledger) fn is_seen_undone(
        &self,
        is_known: impl Fn(Variable) -> bool,
        store: &Store,
    ) -> bool {
        let marks = self.marks(store);
        let is_believed = |effect: &&Effect| holds(effect, store);
        marks.iter().any(|effect| is_known(effect.variable)) && !marks.iter().any(is_believed)
    }

    /// The facts that tell a success from an attempt that never began: those of the end, or else
    /// those of the start. A lock looks the same after both.
    fn marks<'a>(&'a self, store: &'a Store) -> Vec<&'a Effect> {
        let of_end: Vec<_> = self.marks_of_end(store).collect();
        if !of_end.is_empty() {
            return of_end;
        }
        let start = self.standing.iter().map(|applied| &applied.effect);
        start.filter(|e| self.is_own_flip(e, store) && !is_lock(e, &self.foreseen)).collect()
    }

    fn marks_of_end<'a>(&'a self, store: &'a Store) -> impl Iterator<Item = &'a Effect> {
        self.flips_of_end(store).filter(|end| !self.gives_back(end))
    }

    fn flips_of_end<'a>(&'a self, store: &'a Store) -> impl Iterator<Item = &'a Effect> {
        self.foreseen.iter().filter(|end| self.is_own_flip(end, store))
    }

    /// Whether the effect reverses a fact that sensors can know, and no other effect has changed.
    fn is_own_flip(&self, effect: &Effect, store: &Store) -> bool {
        matches!(effect.variable, Variable::Fact(_))
            && !store.name(effect.variable).name.starts_with('#')
            && is_likely(effect.old) != is_likely(effect.new)
            && !store.is_affected_since(effect.variable, self.dispatched)
    }

    fn gives_back(&self, end: &Effect) -> bool {
        self.standing.iter().any(|start| is_lock(&start.effect, std::slice::from_ref(end)))
    }
}

fn holds(effect: &Effect, store: &Store) -> bool {
    is_likely(store.get(effect.variable)) == is_likely(effect.new)
}

fn surely_holds(effect: &Effect, store: &Store) -> bool {
    let probability = store.get(effect.variable);
    (if is_likely(effect.new) { probability } else { 1.0 - probability }) >= SURE
}
