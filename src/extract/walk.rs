//! One step of Algorithm 1, with undo: a node is applied to a belief, and its open predecessors
//! are skipped. Time is left to [`super::network`].

use std::cell::OnceCell;

use fixedbitset::FixedBitSet;

use super::order::{cost_of, members};
use super::{ExecutionState, Extractor};
use crate::belief::{Belief, Model, Update};
use crate::plan::{Node, NodeId};
use crate::task::{Condition, FactId, FluentId, StepId};
use crate::time::Time;

/// Why a node cannot come next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Obstacle {
    /// It is not open, ends a step that is not running, or is not the next timed literal.
    OutOfTurn,
    /// It would skip this node, which must happen.
    Skips(NodeId),
    /// Its factor is not above the threshold.
    Condition,
    /// No duration fits its bounds.
    Duration,
    /// Its effect on this fluent has an undefined operand.
    Undefined(FluentId),
    /// It would falsify this running step's `over all` condition.
    Breaks(StepId),
    /// It would make a node come after this time, which is a timed literal's or a running step's.
    Late(NodeId, Time),
    /// Its step is too short to hold what must happen while it runs.
    Cycle,
}

#[derive(Debug)]
pub(super) struct Walk<'a> {
    pub(super) extractor: &'a Extractor,
    pub(super) belief: Belief,
    pub(super) open: FixedBitSet,
    /// The open nodes that must happen: the last nodes of running steps, and kept steps.
    pub(super) owed: FixedBitSet,
    /// Instantaneous steps that are already dispatched, so their conditions are past judging.
    pub(super) pending: FixedBitSet,
    /// By step; meaningful once it has begun.
    pub(super) durations: Vec<Time>,
    steady_durations: Vec<OnceCell<Option<Time>>>,
    /// How many timed literals have happened.
    pub(super) timed_done: usize,
    pub(super) frames: Vec<Frame>,
    /// Restores the belief, read backward.
    trail: Vec<Update>,
    /// Restores `open`: a word's position and its old bits.
    skips: Vec<(usize, usize)>,
    /// The last node's effects that changed a fact.
    pub(super) changed: Vec<FactId>,
    updates: Vec<Update>,
    guarded: Vec<(StepId, f64)>,
}

/// One applied node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame {
    pub(super) node: NodeId,
    pub(super) factor: f64,
    /// Of the factors so far.
    product: f64,
    cost: f64,
    was_owed: bool,
    trail: usize,
    skips: usize,
}

impl<'a> Walk<'a> {
    pub(super) fn new(extractor: &'a Extractor, situation: &ExecutionState) -> Self {
        let plan = &extractor.plan;
        let mut owed = FixedBitSet::with_capacity(plan.len());
        let mut pending = owed.clone();
        let mut durations = vec![Time::ZERO; extractor.task.steps.len()];
        for running in &situation.running {
            let node = plan.node(running.node);
            owed.insert(running.node.index());
            pending.set(running.node.index(), matches!(node, Node::Instant(_)));
            durations[node.number()] = running.duration;
        }
        owed.extend(situation.kept.iter().map(|node| node.index()));
        Self {
            extractor,
            belief: situation.belief.clone(),
            open: situation.open.clone(),
            owed,
            pending,
            steady_durations: vec![OnceCell::new(); durations.len()],
            durations,
            timed_done: plan.timed().partition_point(|n| !situation.open.contains(n.index())),
            frames: Vec::new(),
            trail: Vec::new(),
            skips: Vec::new(),
            changed: Vec::new(),
            updates: Vec::new(),
            guarded: Vec::new(),
        }
    }

    /// The paper's `Q` so far.
    pub(super) fn product(&self) -> f64 {
        self.frames.last().map_or(1.0, |frame| frame.product)
    }

    /// The negated logarithm of [`Self::product`].
    pub(super) fn cost(&self) -> f64 {
        self.frames.last().map_or(0.0, |frame| frame.cost)
    }

    /// The goal's probability, or 0 while a node is owed.
    #[inline]
    pub(super) fn goal(&self) -> f64 {
        if self.owed.is_clear() { self.belief.condition(&self.extractor.goal, 0.0) } else { 0.0 }
    }

    pub(super) fn sequence(&self) -> Vec<NodeId> {
        self.frames.iter().map(|frame| frame.node).collect()
    }

    /// Whether the last node skipped any.
    pub(super) fn just_skipped(&self) -> bool {
        self.frames.last().is_some_and(|frame| self.skips.len() > frame.skips)
    }

    /// Changes nothing where it fails.
    pub(super) fn apply(&mut self, id: NodeId) -> Result<(), Obstacle> {
        let extractor = self.extractor;
        let (node, transition) = (extractor.plan.node(id), extractor.transition(id));
        let in_turn = match node {
            Node::End(_) => self.owed.contains(id.index()),
            Node::Timed(_) => extractor.plan.timed().get(self.timed_done) == Some(&id),
            Node::Start(_) | Node::Instant(_) => true,
        };
        if !in_turn || !self.open.contains(id.index()) {
            return Err(Obstacle::OutOfTurn);
        }
        let before = extractor.plan.before(id);
        if !before.is_disjoint(&self.owed) {
            let skipped = before.intersection(&self.owed).map(NodeId::new).next();
            return Err(Obstacle::Skips(skipped.unwrap_or(id)));
        }
        let duration = self.duration(node).ok_or(Obstacle::Duration)?;
        let judged = !self.pending.contains(id.index());
        let mut factor = 1.0;
        if judged {
            factor = self.belief.condition(&transition.before, duration.seconds());
            if factor <= extractor.options.threshold {
                return Err(Obstacle::Condition);
            }
        }
        let trail = self.trail.len();
        match self.change(id, factor, duration.seconds()) {
            Ok(factor) => {
                self.commit(id, factor, duration, trail);
                Ok(())
            }
            Err(obstacle) => {
                self.rewind(trail);
                Err(obstacle)
            }
        }
    }

    /// Applies the node whatever its conditions say, and returns their probability.
    pub(super) fn force(&mut self, id: NodeId) -> f64 {
        let (node, trail) = (self.extractor.plan.node(id), self.trail.len());
        let planned =
            || self.extractor.task.steps[node.number()].timing.as_ref().map(|t| t.duration);
        let duration = self.duration(node).or_else(planned).unwrap_or_default();
        let (needs, mut factor) = (&self.extractor.transition(id).before, 1.0);
        if !self.pending.contains(id.index()) {
            factor = self.belief.condition(needs, duration.seconds());
            self.assume(needs);
        }
        self.effects(id, duration.seconds());
        self.commit(id, 1.0, duration, trail);
        factor
    }

    #[inline]
    pub(super) fn duration(&self, node: Node) -> Option<Time> {
        match node {
            Node::Start(step) => {
                let timing = self.extractor.task.steps[step.index()].timing.as_ref()?;
                let evaluate = || timing.duration_in(&self.belief.fluents);
                match self.extractor.steady.contains(step.index()) {
                    true => *self.steady_durations[step.index()].get_or_init(evaluate),
                    false => evaluate(),
                }
            }
            Node::End(step) => Some(self.durations[step.index()]),
            Node::Instant(_) | Node::Timed(_) => Some(Time::ZERO),
        }
    }

    /// Changes the belief, and returns the node's whole factor.
    fn change(&mut self, id: NodeId, factor: f64, duration: f64) -> Result<f64, Obstacle> {
        let extractor = self.extractor;
        let (transition, threshold) = (extractor.transition(id), extractor.options.threshold);
        if factor < 1.0 {
            self.assume(&transition.before);
        }
        self.guarded.clear();
        if extractor.couplings.breakers.contains(id.index()) {
            for end in members(&self.owed).filter(|&end| end != id) {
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
        for &(step, before) in &self.guarded {
            let after = self.invariant(step);
            if after <= threshold && after < before {
                return Err(Obstacle::Breaks(step));
            }
        }
        let after = self.belief.condition(&transition.after, duration);
        if after < 1.0 {
            self.assume(&transition.after);
        }
        Some(factor * after).filter(|&factor| factor > threshold).ok_or(Obstacle::Condition)
    }

    #[inline]
    fn effects(&mut self, id: NodeId, duration: f64) -> Option<FluentId> {
        let transition = self.extractor.transition(id);
        let undefined = transition.updates(&self.belief, duration, &mut self.updates);
        self.changed.clear();
        for &update in &self.updates {
            let old = self.belief.update(update);
            self.trail.push(old);
            if let (Update::Fact(fact, _), true) = (update, old != update) {
                self.changed.push(fact);
            }
        }
        undefined
    }

    fn invariant(&self, step: StepId) -> f64 {
        let duration = self.durations[step.index()].seconds();
        self.belief.condition(&self.extractor.invariants[step.index()], duration)
    }

    fn assume(&mut self, condition: &Condition) {
        if self.extractor.options.model == Model::Conditioned {
            for literal in &condition.literals {
                let certain = Update::Fact(literal.fact, f64::from(literal.positive));
                self.trail.push(self.belief.update(certain));
            }
        }
    }

    #[inline]
    fn commit(&mut self, id: NodeId, factor: f64, duration: Time, trail: usize) {
        let plan = &self.extractor.plan;
        self.frames.push(Frame {
            node: id,
            factor,
            product: self.product() * factor,
            cost: self.cost() + cost_of(factor),
            was_owed: self.owed.contains(id.index()),
            trail,
            skips: self.skips.len(),
        });
        let words = self.open.as_mut_slice().iter_mut().zip(plan.before(id).as_slice());
        for (position, (open, before)) in words.enumerate() {
            if *open & before != 0 {
                self.skips.push((position, *open));
                *open &= !before;
            }
        }
        self.open.remove(id.index());
        self.owed.remove(id.index());
        match plan.node(id) {
            Node::Start(step) => {
                self.owed.insert(plan.last(step).index());
                self.durations[step.index()] = duration;
            }
            Node::Timed(_) => self.timed_done += 1,
            Node::End(_) | Node::Instant(_) => {}
        }
    }

    /// Takes back the last node, if there is one.
    #[inline]
    pub(super) fn undo(&mut self) {
        let Some(frame) = self.frames.pop() else { return };
        self.rewind(frame.trail);
        for (position, word) in self.skips.drain(frame.skips..) {
            self.open.as_mut_slice()[position] = word;
        }
        self.open.insert(frame.node.index());
        self.owed.set(frame.node.index(), frame.was_owed);
        match self.extractor.plan.node(frame.node) {
            Node::Start(step) => self.owed.remove(self.extractor.plan.last(step).index()),
            Node::Timed(_) => self.timed_done -= 1,
            Node::End(_) | Node::Instant(_) => {}
        }
    }

    #[inline]
    fn rewind(&mut self, length: usize) {
        for old in self.trail.drain(length..).rev() {
            self.belief.update(old);
        }
    }
}
