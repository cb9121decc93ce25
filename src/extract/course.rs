//! A walk whose nodes are timed by what they really depend on, not by their place in the sequence.
//!
//! A node comes after its predecessors in `≺`, after the nodes that gave the facts it reads their
//! values, and after the earlier nodes coupled with it. It stays on its side of each timed literal
//! that it conflicts with. Sorting the nodes by their earliest times then gives a valid total
//! order, so one course stands for all the orders that differ only in independent nodes.

use fixedbitset::FixedBitSet;

use super::coupling::Coupled;
use super::network::Network;
use super::order::{Budget, cost_of};
use super::walk::{Obstacle, Walk};
use super::{ExecutionState, Extractor, Order};
use crate::plan::{Footprint, Node, NodeId, planned_time};
use crate::task::FactId;
use crate::time::Time;

/// The work of applying one node, apart from its bit sets and edges.
const WORK_PER_NODE: usize = 8;

#[derive(Debug)]
pub(super) struct Course<'a> {
    pub(super) walk: Walk<'a>,
    pub(super) network: Network,
    pub(super) coupled: Coupled<'a>,
    pub(super) placed: FixedBitSet,
    /// How far an end keeps behind the nodes that it must not overtake.
    pub(super) margin: Time,
    /// By fact: the last node whose effect changed it.
    changers: Vec<Option<NodeId>>,
    /// Restores `changers`, read backward. Each node's entries follow a `None`.
    trail: Vec<Option<(FactId, Option<NodeId>)>>,
    /// The timed literals that can change the goal, as positions in time order.
    goal_threats: Vec<usize>,
    uncovered: Vec<usize>,
    work: usize,
}

impl<'a> Course<'a> {
    pub(super) fn new(extractor: &'a Extractor, situation: &ExecutionState) -> Self {
        let (plan, goal) = (&extractor.plan, &extractor.goal_footprint);
        let threatens = |&position: &usize| {
            let timed = plan.footprint(plan.timed()[position]);
            timed.writes.iter().any(|literal| goal.reads.binary_search(&literal.negated()).is_ok())
                || timed.fluents_written().any(|fluent| goal.fluents_read.contains(&fluent))
        };
        Self {
            walk: Walk::new(extractor, situation),
            network: Network::new(situation),
            coupled: extractor.couplings.under(&situation.belief),
            placed: FixedBitSet::with_capacity(plan.len()),
            margin: Time::ZERO,
            changers: vec![None; extractor.task.facts.len()],
            trail: Vec::new(),
            goal_threats: (0..plan.timed().len()).filter(threatens).collect(),
            uncovered: Vec::new(),
            work: 0,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.walk.frames.len()
    }

    pub(super) fn changer(&self, fact: FactId) -> Option<NodeId> {
        self.changers[fact.index()]
    }

    /// Changes nothing where it fails.
    pub(super) fn apply(&mut self, node: NodeId) -> Result<(), Obstacle> {
        self.work += WORK_PER_NODE + self.placed.as_slice().len();
        self.walk.apply(node)?;
        self.place(node, [])
    }

    /// Times the node that the walk has just applied; it also comes after those of `causes` that
    /// are placed. Where that fails, the walk takes the node back.
    pub(super) fn place(
        &mut self,
        node: NodeId,
        causes: impl IntoIterator<Item = NodeId>,
    ) -> Result<(), Obstacle> {
        self.network.push(node, &self.walk);
        let plan = &self.walk.extractor.plan;
        if plan.node(node).step().is_some() {
            self.follow_predecessors(node);
            self.keep_sides(node);
            let reads = plan.footprint(node).reads.iter();
            let changers = reads.filter_map(|literal| self.changers[literal.fact.index()]);
            // The changers of a pending step's conditions came too late to matter.
            let changers = changers.filter(|_| !self.walk.pending.contains(node.index()));
            for earlier in changers.chain(self.coupled.with(node)).chain(causes) {
                self.work += 1;
                if self.placed.contains(earlier.index()) && !plan.precedes(earlier, node) {
                    self.network.follow(earlier, node, self.gap(earlier, node));
                }
            }
        }
        self.network.settle(node).inspect_err(|_| self.walk.undo())?;
        self.placed.insert(node.index());
        self.trail.push(None);
        for &fact in &self.walk.changed {
            self.trail.push(Some((fact, self.changers[fact.index()].replace(node))));
        }
        Ok(())
    }

    /// Nodes may coincide where they do in the plan, and ends where only an `over all` condition
    /// orders them.
    fn gap(&self, earlier: NodeId, node: NodeId) -> Time {
        if self.margin == Time::ZERO || self.network.window(node).is_some() {
            return Time::ZERO;
        }
        let Extractor { plan, task, .. } = self.walk.extractor;
        let is_race = match (plan.node(earlier), plan.node(node)) {
            (first, second) if planned_time(first, task) == planned_time(second, task) => false,
            (first @ Node::End(_), second @ Node::End(_)) => {
                let [a, b] = [first, second].map(|end| Footprint::of_instant(end, task));
                a.touches(&b) || b.touches(&a)
            }
            (other, Node::End(step)) => other != Node::Start(step),
            _ => false,
        };
        if is_race { self.margin } else { Time::ZERO }
    }

    /// Adds edges from those placed predecessors that no later one implies.
    fn follow_predecessors(&mut self, node: NodeId) {
        const BITS: usize = usize::BITS as usize;
        let plan = &self.walk.extractor.plan;
        let words = plan.before(node).as_slice()[..=node.index() / BITS].iter();
        self.uncovered.clear();
        self.uncovered.extend(words.zip(self.placed.as_slice()).map(|(a, b)| a & b));
        while let Some(&word) = self.uncovered.last() {
            let Some(bit) = word.checked_ilog2() else {
                self.uncovered.pop();
                continue;
            };
            let position = self.uncovered.len() - 1;
            let earlier = NodeId::new(position * BITS + bit as usize);
            self.network.follow(earlier, node, self.gap(earlier, node));
            self.uncovered[position] ^= 1 << bit;
            let implied = plan.before(earlier).as_slice();
            self.uncovered.iter_mut().zip(implied).for_each(|(word, implied)| *word &= !implied);
            self.work += 1 + position / 4;
        }
    }

    fn keep_sides(&mut self, node: NodeId) {
        let extractor = self.walk.extractor;
        let conflicts = &extractor.timed_conflicts[node.index()];
        let past = conflicts.partition_point(|&position| position < self.walk.timed_done);
        let last = conflicts[..past].last().map(|&position| extractor.plan.timed()[position]);
        if let Some(timed) = last.filter(|timed| self.placed.contains(timed.index())) {
            self.network.follow(timed, node, self.gap(timed, node));
        }
        if let Some(deadline) = self.deadline(node) {
            self.network.not_after(node, deadline);
        }
    }

    /// The first timed literal still to come that the node, placed now, has to precede.
    pub(super) fn deadline(&self, node: NodeId) -> Option<Time> {
        let extractor = self.walk.extractor;
        let coupled =
            self.coupled.with(node).filter_map(|other| match extractor.plan.node(other) {
                Node::Timed(index) if self.walk.open.contains(other.index()) => {
                    Some(extractor.task.timed[index].time)
                }
                _ => None,
            });
        coupled.chain(self.first_to_come(&extractor.timed_conflicts[node.index()])).min()
    }

    /// The first timed literal still to come that can undo the goal.
    pub(super) fn goal_deadline(&self) -> Option<Time> {
        self.first_to_come(&self.goal_threats)
    }

    fn first_to_come(&self, positions: &[usize]) -> Option<Time> {
        let past = positions.partition_point(|&position| position < self.walk.timed_done);
        positions.get(past).map(|&position| self.walk.extractor.timed_at(position))
    }

    /// Takes back nodes until `length` are left.
    pub(super) fn truncate(&mut self, length: usize) {
        while self.len() > length {
            self.placed.remove(self.walk.frames[self.len() - 1].node.index());
            while let Some(Some((fact, changer))) = self.trail.pop() {
                self.changers[fact.index()] = changer;
            }
            self.network.pop();
            self.walk.undo();
        }
    }

    /// Makes the course `sequence`, which is known to be one.
    pub(super) fn lay(&mut self, sequence: &[NodeId]) {
        let same = self.walk.frames.iter().zip(sequence).take_while(|(a, b)| a.node == **b).count();
        self.work += same / 8;
        self.truncate(same);
        for &node in &sequence[same..] {
            let placed = self.apply(node);
            debug_assert!(placed.is_ok(), "{placed:?}");
        }
    }

    pub(super) fn timed_nodes(&self) -> Vec<(NodeId, Time)> {
        self.walk.frames.iter().map(|frame| (frame.node, self.network.time(frame.node))).collect()
    }

    /// When the last step has ended and the timed literals that the goal waits for have come.
    pub(super) fn completion(&self) -> Time {
        let (plan, goal) = (&self.walk.extractor.plan, &self.walk.extractor.goal_footprint);
        let changers = goal.reads.iter().filter_map(|literal| self.changer(literal.fact));
        let writers = goal.fluents_read.iter().flat_map(|&fluent| plan.fluent_writers(fluent));
        let writers = writers.copied().filter(|node| self.placed.contains(node.index()));
        changers.chain(writers).map(|node| self.network.time(node)).fold(self.finish(), Time::max)
    }

    /// When the last step ends.
    pub(super) fn finish(&self) -> Time {
        let plan = &self.walk.extractor.plan;
        let steps = self.walk.frames.iter().filter(|frame| plan.node(frame.node).step().is_some());
        steps.map(|frame| self.network.time(frame.node)).fold(self.network.now, Time::max)
    }

    /// The whole cost of stopping here, if that is a valid order. It is an error where only the
    /// clock forbids it.
    pub(super) fn cost_of_stopping(&self) -> Result<Option<f64>, Time> {
        let goal = self.walk.goal();
        match self.goal_deadline() {
            _ if goal == 0.0 => Ok(None),
            Some(deadline) if self.finish() > deadline => Err(deadline),
            _ => Ok(Some(self.walk.cost() + cost_of(goal))),
        }
    }

    /// Charges the work done since the last call.
    pub(super) fn charge(&mut self, budget: &mut Budget) {
        budget.spend(std::mem::take(&mut self.work) + std::mem::take(&mut self.network.work));
    }

    /// The total order that `sequence` stands for, up to where its probability is highest. It must
    /// be a course that can stop at its end. This course is emptied.
    pub(super) fn order(&mut self, sequence: &[NodeId]) -> Option<Order> {
        self.lay(sequence);
        let (extractor, finish) = (self.walk.extractor, self.finish());
        let mut nodes = self.timed_nodes();
        let to_come = (self.walk.timed_done..extractor.plan.timed().len())
            .map(|position| (extractor.plan.timed()[position], extractor.timed_at(position)));
        nodes.extend(to_come.take_while(|&(_, time)| time < finish));
        nodes.sort_by_key(|&(_, time)| time);
        self.truncate(0);
        let walk = &mut self.walk;
        let mut best: Option<(f64, f64, usize)> = None;
        loop {
            let (goal, length) = (walk.goal(), walk.frames.len());
            let cost = walk.cost() + cost_of(goal);
            if goal > 0.0 && best.is_none_or(|(least, ..)| cost < least - super::order::TOLERANCE) {
                best = Some((cost, walk.product() * goal, length));
            }
            if goal == 1.0 || nodes.get(length).is_none_or(|&(node, _)| walk.apply(node).is_err()) {
                debug_assert!(goal == 1.0 || length == nodes.len(), "a sorted course is valid");
                break;
            }
        }
        (0..walk.frames.len()).for_each(|_| walk.undo());
        let (_, probability, length) = best?;
        nodes.truncate(length);
        Some(Order { probability, nodes })
    }
}
