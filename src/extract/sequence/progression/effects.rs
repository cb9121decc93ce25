//! What a node does to the belief, and to the `over all` conditions of running steps.

use super::Progression;
use crate::belief::{Model, Update};
use crate::extract::order::members;
use crate::extract::sequence::obstacle::Obstacle;
use crate::plan::{Node, NodeId};
use crate::task::{Condition, FluentId, StepId};

impl<'a> Progression<'a> {
    /// Changes the belief, and returns the node's whole factor and the node that it binds.
    pub(super) fn change(
        &mut self,
        id: NodeId,
        factor: f64,
        duration: f64,
    ) -> Result<(f64, Option<NodeId>), Obstacle> {
        let extractor = self.extractor;
        let (transition, threshold) = (extractor.transition(id), extractor.options.threshold);
        if factor < 1.0 {
            self.assume(&transition.before);
        }
        self.guarded.clear();
        if extractor.couplings.breakers.contains(id.index()) {
            for end in members(&self.mandatory).filter(|&end| end != id) {
                if let Node::End(step) = extractor.plan.node(end) {
                    self.guarded.push((step, self.invariant(step)));
                }
            }
        }
        if let Some(fluent) = self.effects(id, duration)
            && !self.pending.contains(id.index())
        {
            return Err(Obstacle::Undefined(fluent));
        }
        let is_joint = extractor.joints.is_joint(id);
        let binds = if is_joint { self.binding(id, duration) } else { None };
        let ends_with_it = |step| binds.is_some() && extractor.ends_with(id, step);
        for &(step, before) in &self.guarded {
            let after = self.invariant(step);
            if after <= threshold && after < before && !ends_with_it(step) {
                return Err(Obstacle::Breaks(step));
            }
        }
        let mut after = self.belief.condition(&transition.after, duration);
        if after < 1.0 {
            self.assume(&transition.after);
        }
        if is_joint && binds.is_none() {
            after *= self.settle_deferred(id, duration);
        }
        Some((factor * after, binds))
            .filter(|&(factor, _)| factor > threshold)
            .ok_or(Obstacle::Condition)
    }

    #[inline]
    pub(super) fn effects(&mut self, id: NodeId, duration: f64) -> Option<FluentId> {
        let transition = self.extractor.transition(id);
        let undefined = transition.updates(&self.belief, duration, &mut self.updates);
        self.changed.clear();
        for &update in &self.updates {
            let old = self.belief.update(update);
            self.old_values.push(old);
            if let (Update::Fact(fact, _), true) = (update, old != update) {
                self.changed.push(fact);
            }
        }
        undefined
    }

    fn invariant(&self, step: StepId) -> f64 {
        let duration = self.durations[step].seconds();
        self.belief.condition(&self.extractor.invariants[step.index()], duration)
    }

    pub(super) fn assume(&mut self, condition: &Condition) {
        if self.extractor.options.model == Model::Conditioned {
            for literal in &condition.literals {
                let certain = Update::Fact(literal.fact, f64::from(literal.positive));
                self.old_values.push(self.belief.update(certain));
            }
        }
    }

    /// The joint node that has to come next, now that `id` has had its effects.
    pub(super) fn binding(&self, id: NodeId, duration: f64) -> Option<NodeId> {
        let extractor = self.extractor;
        let mut later = extractor.joints.group(id).filter(|&member| member > id);
        if let Node::Start(_) = extractor.plan.node(id) {
            let mut deferred = self.deferred(id, duration);
            let is_in_doubt =
                deferred.any(|(part, seconds)| self.belief.condition(part, seconds) < 1.0);
            return later.find(|&member| is_in_doubt && self.is_open(member));
        }
        let mut running = later.filter(|&member| self.is_mandatory(member));
        let mut steps = running.clone().filter_map(|end| extractor.plan.node(end).step());
        let is_lost = steps.any(|step| self.invariant(step) <= extractor.options.threshold);
        running.next().filter(|_| is_lost)
    }

    /// Judges what the joint starts up to `id` deferred, and returns its probability.
    fn settle_deferred(&mut self, id: NodeId, duration: f64) -> f64 {
        let mut factor = 1.0;
        for (part, seconds) in Vec::from_iter(self.deferred(id, duration)) {
            factor *= self.belief.condition(part, seconds);
            self.assume(part);
        }
        factor
    }

    /// The conditions that `id` and the starts which bind it deferred, each with its `?duration`.
    fn deferred(&self, id: NodeId, duration: f64) -> impl Iterator<Item = (&'a Condition, f64)> {
        let extractor = self.extractor;
        let binders = self.frames.iter().rev().take_while(|frame| frame.binds.is_some());
        let binders = binders.filter_map(|frame| {
            let step = extractor.plan.node(frame.node).step()?;
            Some((frame.node, self.durations[step].seconds()))
        });
        let starts = binders.chain([(id, duration)]);
        starts.filter_map(|(start, seconds)| Some((extractor.joints.deferred(start)?, seconds)))
    }
}
