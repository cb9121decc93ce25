//! The step of Algorithm 1: a node is applied to a belief, and its open predecessors are skipped.
//! Time is left to [`super::network`].

mod effects;

use std::cell::OnceCell;

use fixedbitset::FixedBitSet;
use typed_index_collections::{TiVec, ti_vec};

use crate::belief::{Belief, Update};
use crate::extract::cost::cost_of;
use crate::extract::order::ExecutionState;
use crate::extract::prepared::extractor::Extractor;
use crate::extract::sequence::obstacle::Obstacle;
use crate::extract::sequence::trail::{Backtrack, Trail};
use crate::plan::{Node, NodeId};
use crate::task::{FactId, StepId};
use crate::time::Time;

#[derive(Debug)]
pub(crate) struct Progression<'a> {
    extractor: &'a Extractor,
    belief: Belief,
    open: FixedBitSet,
    /// The open nodes that must happen: the last nodes of running steps, and kept steps.
    mandatory: FixedBitSet,
    /// Instantaneous steps that are already dispatched, so their conditions no longer count.
    pending: FixedBitSet,
    /// Meaningful once the step has begun.
    durations: TiVec<StepId, Time>,
    fixed_durations: TiVec<StepId, OnceCell<Option<Time>>>,
    timed_done: usize,
    frames: Vec<Frame>,
    old_values: Trail<Update>,
    /// The words of `open` in which nodes were skipped, each with its position.
    old_open: Trail<(usize, usize)>,
    changed: Vec<FactId>,
    // Buffers, kept so that applying a node does not allocate.
    updates: Vec<Update>,
    guarded: Vec<(StepId, f64)>,
}

/// One applied node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    pub(crate) node: NodeId,
    pub(crate) factor: f64,
    /// The joint node that must come next, at the same instant.
    pub(crate) binds: Option<NodeId>,
    /// Of the factors so far.
    product: f64,
    cost: f64,
    was_mandatory: bool,
}

impl<'a> Progression<'a> {
    pub(crate) fn new(extractor: &'a Extractor, state: &ExecutionState) -> Self {
        let plan = &extractor.plan;
        let mut mandatory = FixedBitSet::with_capacity(plan.len());
        let mut pending = mandatory.clone();
        let mut durations = ti_vec![Time::ZERO; extractor.task.steps.len()];
        for running in &state.running {
            let node = plan.node(running.node);
            mandatory.insert(running.node.index());
            pending.set(running.node.index(), matches!(node, Node::Instant(_)));
            durations[StepId::new(node.number())] = running.duration;
        }
        mandatory.extend(state.kept.iter().map(|node| node.index()));
        Self {
            extractor,
            belief: state.belief.clone(),
            open: state.open.clone(),
            mandatory,
            pending,
            fixed_durations: ti_vec![OnceCell::new(); durations.len()],
            durations,
            timed_done: plan.timed().partition_point(|n| !state.open.contains(n.index())),
            frames: Vec::new(),
            old_values: Trail::new(),
            old_open: Trail::new(),
            changed: Vec::new(),
            updates: Vec::new(),
            guarded: Vec::new(),
        }
    }

    pub(crate) fn extractor(&self) -> &'a Extractor {
        self.extractor
    }

    pub(crate) fn belief(&self) -> &Belief {
        &self.belief
    }

    pub(crate) fn open(&self) -> &FixedBitSet {
        &self.open
    }

    pub(crate) fn mandatory(&self) -> &FixedBitSet {
        &self.mandatory
    }

    pub(crate) fn is_open(&self, node: NodeId) -> bool {
        self.open.contains(node.index())
    }

    pub(crate) fn is_mandatory(&self, node: NodeId) -> bool {
        self.mandatory.contains(node.index())
    }

    pub(crate) fn is_pending(&self, node: NodeId) -> bool {
        self.pending.contains(node.index())
    }

    /// The duration with which the step began.
    pub(crate) fn running_duration(&self, step: StepId) -> Time {
        self.durations[step]
    }

    /// How many timed literals have happened.
    pub(crate) fn timed_done(&self) -> usize {
        self.timed_done
    }

    pub(crate) fn frames(&self) -> &[Frame] {
        &self.frames
    }

    /// The facts that the last node changed.
    pub(crate) fn changed(&self) -> &[FactId] {
        &self.changed
    }

    /// The paper's `Q` so far.
    pub(crate) fn product(&self) -> f64 {
        self.frames.last().map_or(1.0, |frame| frame.product)
    }

    /// The negated logarithm of [`Self::product`].
    pub(crate) fn cost(&self) -> f64 {
        self.frames.last().map_or(0.0, |frame| frame.cost)
    }

    /// The goal's probability, or 0 while a node is mandatory.
    #[inline]
    pub(crate) fn goal(&self) -> f64 {
        if self.mandatory.is_clear() {
            self.belief.condition(&self.extractor.goal, 0.0)
        } else {
            0.0
        }
    }

    pub(crate) fn sequence(&self) -> Vec<NodeId> {
        self.frames.iter().map(|frame| frame.node).collect()
    }

    /// The joint node that must come next.
    #[inline]
    pub(crate) fn bound(&self) -> Option<NodeId> {
        self.frames.last()?.binds
    }

    /// Whether the last node skipped any.
    pub(crate) fn just_skipped(&self) -> bool {
        !self.old_open.last_level().is_empty()
    }

    /// Changes nothing where it fails.
    pub(crate) fn apply(&mut self, id: NodeId) -> Result<(), Obstacle> {
        let extractor = self.extractor;
        let (node, transition) = (extractor.plan.node(id), extractor.transition(id));
        let in_turn = match node {
            Node::End(_) => self.mandatory.contains(id.index()),
            Node::Timed(_) => extractor.plan.timed().get(self.timed_done) == Some(&id),
            Node::Start(_) | Node::Instant(_) => true,
        };
        if !in_turn
            || self.bound().is_some_and(|bound| bound != id)
            || !self.open.contains(id.index())
        {
            return Err(Obstacle::OutOfTurn);
        }
        let before = extractor.plan.before(id);
        if !before.is_disjoint(&self.mandatory) {
            let skipped = before.intersection(&self.mandatory).map(NodeId::new).next();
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
        self.old_values.begin_level();
        match self.change(id, factor, duration.seconds()) {
            Ok((factor, binds)) => {
                self.commit(id, factor, duration, binds);
                Ok(())
            }
            Err(obstacle) => {
                self.restore_belief();
                Err(obstacle)
            }
        }
    }

    /// Applies the node whatever its conditions say, and returns their probability.
    pub(crate) fn force(&mut self, id: NodeId) -> f64 {
        let node = self.extractor.plan.node(id);
        self.old_values.begin_level();
        let planned =
            || self.extractor.task.steps[node.number()].timing.as_ref().map(|t| t.duration);
        let duration = self.duration(node).or_else(planned).unwrap_or_default();
        let (needs, mut factor) = (&self.extractor.transition(id).before, 1.0);
        if !self.pending.contains(id.index()) {
            factor = self.belief.condition(needs, duration.seconds());
            self.assume(needs);
        }
        self.effects(id, duration.seconds());
        self.commit(id, 1.0, duration, self.binding(id, duration.seconds()));
        factor
    }

    #[inline]
    pub(crate) fn duration(&self, node: Node) -> Option<Time> {
        match node {
            Node::Start(step) => {
                let timing = self.extractor.task.steps[step.index()].timing.as_ref()?;
                let evaluate = || timing.duration_in(&self.belief.fluents);
                match self.extractor.fixed_duration.contains(step.index()) {
                    true => *self.fixed_durations[step].get_or_init(evaluate),
                    false => evaluate(),
                }
            }
            Node::End(step) => Some(self.durations[step]),
            Node::Instant(_) | Node::Timed(_) => Some(Time::ZERO),
        }
    }

    #[inline]
    fn commit(&mut self, id: NodeId, factor: f64, duration: Time, binds: Option<NodeId>) {
        let plan = &self.extractor.plan;
        self.frames.push(Frame {
            node: id,
            factor,
            binds,
            product: self.product() * factor,
            cost: self.cost() + cost_of(factor),
            was_mandatory: self.mandatory.contains(id.index()),
        });
        self.old_open.begin_level();
        let words = self.open.as_mut_slice().iter_mut().zip(plan.before(id).as_slice());
        for (position, (open, before)) in words.enumerate() {
            if *open & before != 0 {
                self.old_open.push((position, *open));
                *open &= !before;
            }
        }
        self.open.remove(id.index());
        self.mandatory.remove(id.index());
        match plan.node(id) {
            Node::Start(step) => {
                self.mandatory.insert(plan.last(step).index());
                self.durations[step] = duration;
            }
            Node::Timed(_) => self.timed_done += 1,
            Node::End(_) | Node::Instant(_) => {}
        }
    }

    #[inline]
    fn restore_belief(&mut self) {
        for old in self.old_values.pop_level() {
            self.belief.update(old);
        }
    }
}

/// A level is an applied node.
impl Backtrack for Progression<'_> {
    fn depth(&self) -> usize {
        self.frames.len()
    }

    #[inline]
    fn undo(&mut self) {
        let Some(frame) = self.frames.pop() else { return };
        self.restore_belief();
        for (position, word) in self.old_open.pop_level() {
            self.open.as_mut_slice()[position] = word;
        }
        self.open.insert(frame.node.index());
        self.mandatory.set(frame.node.index(), frame.was_mandatory);
        match self.extractor.plan.node(frame.node) {
            Node::Start(step) => self.mandatory.remove(self.extractor.plan.last(step).index()),
            Node::Timed(_) => self.timed_done -= 1,
            Node::End(_) | Node::Instant(_) => {}
        }
    }
}
