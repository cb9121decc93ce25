//! What an attempt's result says of its conditions, by Bayes' rule.
//!
//! An attempt succeeds only if its conditions hold, and then fails with the action's own failure
//! probability. The conditions are judged as they were believed at the dispatch.

use std::sync::Arc;

use crate::belief::{Belief, Revision, Shift, Store, Variable, conjunction, is_same_estimate};
use crate::dispatch::ground_plan::GroundPlan;
use crate::plan::Footprint;
use crate::task::{Condition, FactId, Literal, StepId};
use crate::time::Time;

/// For an action whose failure probability is not given.
pub(super) const USUAL_FAILURE_PROBABILITY: f64 = 0.05;

#[derive(Debug)]
pub(super) struct Evidence {
    /// Of all the conditions together.
    probability: f64,
    doubts: Vec<Doubt>,
    /// Before the start effects.
    taken: Revision,
}

/// An uncertain fact in the conditions, and their probability for each of its values.
#[derive(Debug)]
struct Doubt {
    fact: Variable,
    prior: f64,
    if_true: f64,
    if_false: f64,
}

impl Evidence {
    /// Call this before the start effects are applied.
    pub(super) fn new(plan: &GroundPlan, step: StepId, duration: Time, store: &Store) -> Self {
        let (mut belief, duration) = (plan.belief(store), duration.seconds());
        let condition = conditions(plan, step, &belief, duration);
        let read = Footprint::of_condition(&condition).reads;
        let mut facts: Vec<FactId> = read.iter().map(|literal| literal.fact).collect();
        facts.dedup();
        facts.retain(|&fact| belief.is_uncertain(fact));
        let doubts = facts.into_iter().map(|fact| {
            let belief = Arc::make_mut(&mut belief);
            let prior = belief.facts[fact.index()];
            let [if_true, if_false] = [1.0, 0.0].map(|value| {
                belief.facts[fact.index()] = value;
                belief.condition(&condition, duration)
            });
            belief.facts[fact.index()] = prior;
            Doubt { fact: plan.projection().fact(fact), prior, if_true, if_false }
        });
        let doubts = doubts.collect();
        Self {
            probability: belief.condition(&condition, duration),
            doubts,
            taken: store.revision(),
        }
    }

    /// Whether a false condition is a likelier cause of a failure than the action itself.
    pub(super) fn explains_failure(&self, failure_probability: f64) -> bool {
        self.probability < 1.0 && 1.0 - self.probability >= self.probability * failure_probability
    }

    /// `dispatched` is the revision after the start effects.
    pub(super) fn learn_from_failure(
        &self,
        failure_probability: f64,
        dispatched: Revision,
        store: &mut Store,
        now: Time,
    ) -> Vec<Shift> {
        let likelihood = |conditions: f64| 1.0 - conditions * (1.0 - failure_probability);
        let (mut shifts, mut lessons) = (Vec::new(), Vec::new());
        let mut current: Vec<_> = self.doubts.iter().collect();
        current.retain(|doubt| !doubt.is_outdated(dispatched, store));
        for doubt in current {
            let [if_true, if_false] = [doubt.if_true, doubt.if_false].map(likelihood);
            // Where the step's own start effect stands, only the facts that it excludes can learn.
            let is_overwritten = store.is_affected_since(doubt.fact, self.taken)
                && !store.is_observed_since(doubt.fact, dispatched);
            let old = if is_overwritten { doubt.prior } else { store.get(doubt.fact) };
            let new = posterior(old, if_true, if_false);
            shifts.push(Shift { variable: doubt.fact, old, new });
            if !is_overwritten {
                lessons.push(store.infer(doubt.fact, new, now));
            }
        }
        lessons.extend(store.spread(&shifts, now));
        lessons
    }

    /// Call this after the end effects are applied.
    pub(super) fn learn_from_success(
        &self,
        plan: &GroundPlan,
        step: StepId,
        dispatched: Revision,
        store: &mut Store,
        now: Time,
    ) -> Vec<Shift> {
        let mut lessons = Vec::new();
        // These held until now, so no estimate is newer.
        let timing = plan.extractor().task.steps[step.index()].timing.iter();
        for literal in
            timing.flat_map(|t| t.invariant.literals.iter().chain(&t.end.condition.literals))
        {
            let fact = plan.projection().fact(literal.fact);
            let is_uncertain = 0.0 < store.get(fact) && store.get(fact) < 1.0;
            if is_uncertain && !store.is_affected_since(fact, dispatched) {
                lessons.push(store.infer(fact, f64::from(literal.positive), now));
            }
        }
        for doubt in &self.doubts {
            if !doubt.is_outdated(dispatched, store)
                && !store.is_affected_since(doubt.fact, self.taken)
            {
                let new = posterior(store.get(doubt.fact), doubt.if_true, doubt.if_false);
                lessons.push(store.infer(doubt.fact, new, now));
            }
        }
        lessons.retain(|lesson| lesson.old != lesson.new);
        let consequences = store.spread(&lessons, now);
        [lessons, consequences].concat()
    }
}

impl Doubt {
    /// Whether something newer than the dispatch is known of the fact.
    fn is_outdated(&self, dispatched: Revision, store: &Store) -> bool {
        let is_repeat = is_same_estimate(store.get(self.fact), self.prior);
        store.is_affected_since(self.fact, dispatched)
            || store.is_observed_since(self.fact, dispatched) && !is_repeat
    }
}

/// All of the step's conditions, apart from those that are false for now: other steps bring those
/// about while it runs.
fn conditions(plan: &GroundPlan, step: StepId, belief: &Belief, duration: f64) -> Condition {
    let mut nodes = plan.nodes(step).to_vec();
    nodes.dedup();
    let parts = || nodes.iter().map(|&node| &plan.extractor().transition(node).before);
    let is_possible = |&literal: &Literal| belief.literal(literal) > 0.0;
    let literals = parts().flat_map(|part| part.literals.iter().copied()).filter(is_possible);
    let rest = parts().flat_map(|part| &part.rest);
    let rest =
        rest.filter(|&formula| belief.given(&[], std::slice::from_ref(formula), duration) > 0.0);
    conjunction(literals, rest.cloned())
}

/// A fact's probability after an observation with these likelihoods.
fn posterior(prior: f64, if_true: f64, if_false: f64) -> f64 {
    let total = prior * if_true + (1.0 - prior) * if_false;
    if total > 0.0 { prior * if_true / total } else { prior }
}
