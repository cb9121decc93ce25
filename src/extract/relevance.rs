//! What can still matter: the nodes that lead, going backward, to the goal or to an owed node.

use fixedbitset::FixedBitSet;

use super::Extractor;
use super::course::Course;
use super::order::members;
use super::walk::Walk;
use crate::plan::{Footprint, LiteralMap, Node, NodeId};
use crate::task::Literal;

#[derive(Debug)]
pub(super) struct Relevance {
    relevant: FixedBitSet,
    /// How many of each literal's raisers are already marked relevant, and in which round.
    marked: LiteralMap<(u64, usize)>,
    round: u64,
    stack: Vec<NodeId>,
    /// Since the caller last took this.
    pub(super) work: usize,
}

impl Relevance {
    pub(super) fn new(extractor: &Extractor) -> Self {
        Self {
            relevant: FixedBitSet::with_capacity(extractor.plan.len()),
            marked: LiteralMap::new(&extractor.task, (0, 0)),
            round: 0,
            stack: Vec::new(),
            work: 0,
        }
    }

    /// Removes from `live` the nodes that no best order needs.
    pub(super) fn focus(&mut self, course: &Course, live: &mut FixedBitSet) {
        let (walk, extractor) = (&course.walk, course.walk.extractor);
        let plan = &extractor.plan;
        self.round += 1;
        self.relevant.clear();
        for &literal in &extractor.goal_footprint.reads {
            self.mark_raisers(None, literal, &extractor.influences[literal].raisers, walk, live);
            // The goal may have to be reached after a timed literal has undone it.
            let lowerers = extractor.influences[literal].lowerers.iter().copied();
            self.mark(lowerers.filter(|&node| plan.node(node).step().is_none()), live);
        }
        self.mark_writers(None, &extractor.goal_footprint, walk, live);
        self.mark(members(&walk.owed).chain(course.coupled.with_goal()), live);
        while let Some(node) = self.stack.pop() {
            for (literal, raisers) in extractor.supporters(node) {
                self.mark_raisers(Some(node), literal, raisers, walk, live);
            }
            self.mark_writers(Some(node), plan.footprint(node), walk, live);
            self.mark(extractor.partner(node).into_iter().chain(course.coupled.with(node)), live);
            let conflicts = extractor.timed_conflicts[node.index()].iter();
            self.mark(conflicts.map(|&position| plan.timed()[position]), live);
            if let Node::Timed(_) = plan.node(node) {
                let earlier = &plan.timed()[..plan.timed().partition_point(|&timed| timed < node)];
                self.mark(earlier.last().copied(), live);
            }
        }
        live.intersect_with(&self.relevant);
    }

    fn mark(&mut self, nodes: impl IntoIterator<Item = NodeId>, live: &FixedBitSet) {
        for node in nodes {
            self.work += 1;
            if live.contains(node.index()) && !self.relevant.put(node.index()) {
                self.stack.push(node);
            }
        }
    }

    /// Raisers matter unless the literal is certain and stays so until the reader comes. No reader
    /// is the goal.
    fn mark_raisers(
        &mut self,
        reader: Option<NodeId>,
        literal: Literal,
        raisers: &[NodeId],
        walk: &Walk,
        live: &FixedBitSet,
    ) {
        let (round, count) = self.marked[literal];
        let done = if round == self.round { count } else { 0 };
        let plan = &walk.extractor.plan;
        let threatens = |&node: &NodeId| {
            live.contains(node.index())
                && reader.is_none_or(|reader| node != reader && !plan.precedes(reader, node))
        };
        self.work += 2;
        if done < raisers.len()
            && (walk.belief.literal(literal) < 1.0
                || walk.extractor.influences[literal].lowerers.iter().any(threatens))
        {
            self.marked[literal] = (self.round, raisers.len());
            self.mark(raisers[done..].iter().copied(), live);
        }
    }

    fn mark_writers(
        &mut self,
        reader: Option<NodeId>,
        of: &Footprint,
        walk: &Walk,
        live: &FixedBitSet,
    ) {
        let plan = &walk.extractor.plan;
        let writers = of.fluents_read.iter().flat_map(|&fluent| plan.fluent_writers(fluent));
        self.mark(writers.copied().filter(|&w| reader.is_none_or(|r| !plan.precedes(r, w))), live);
    }
}
