//! What can still matter: the nodes that lead, going backward, to the goal or to a mandatory node.

use fixedbitset::FixedBitSet;

use crate::extract::order::members;
use crate::extract::prepared::extractor::Extractor;
use crate::extract::sequence::progression::Progression;
use crate::extract::sequence::schedule::Schedule;
use crate::plan::{Footprint, LiteralMap, Node, NodeId};
use crate::task::Literal;

#[derive(Debug)]
pub(crate) struct Relevance {
    relevant: FixedBitSet,
    /// How many of each literal's achievers are already marked relevant, and in which round.
    marked: LiteralMap<(u64, usize)>,
    round: u64,
    stack: Vec<NodeId>,
    work: usize,
}

impl Relevance {
    pub(crate) fn new(extractor: &Extractor) -> Self {
        Self {
            relevant: FixedBitSet::with_capacity(extractor.plan.len()),
            marked: LiteralMap::new(&extractor.task, (0, 0)),
            round: 0,
            stack: Vec::new(),
            work: 0,
        }
    }

    /// The work done since the last call.
    pub(crate) fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.work)
    }

    /// Removes from `live` the nodes that no best order needs.
    pub(crate) fn focus(&mut self, schedule: &Schedule, live: &mut FixedBitSet) {
        let (progression, extractor) = (schedule.progression(), schedule.extractor());
        let plan = &extractor.plan;
        self.round += 1;
        self.relevant.clear();
        for &literal in &extractor.goal_footprint.reads {
            self.mark_achievers(
                None,
                literal,
                &extractor.influences[literal].achievers,
                progression,
                live,
            );
            // The goal may have to be reached after a timed literal has undone it.
            let deleters = extractor.influences[literal].deleters.iter().copied();
            self.mark(deleters.filter(|&node| plan.node(node).step().is_none()), live);
        }
        self.mark_writers(None, &extractor.goal_footprint, progression, live);
        self.mark(members(progression.mandatory()).chain(schedule.coupled().with_goal()), live);
        while let Some(node) = self.stack.pop() {
            for (literal, achievers) in extractor.achievers_for(node) {
                self.mark_achievers(Some(node), literal, achievers, progression, live);
            }
            self.mark_writers(Some(node), plan.footprint(node), progression, live);
            self.mark(
                extractor.partner(node).into_iter().chain(schedule.coupled().with(node)),
                live,
            );
            self.mark(extractor.joints.group(node), live);
            let conflicts = extractor.timed_conflicts[node].iter();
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

    /// Achievers matter unless the literal is certain and stays so until the reader comes. `None`
    /// stands for the goal.
    fn mark_achievers(
        &mut self,
        reader: Option<NodeId>,
        literal: Literal,
        achievers: &[NodeId],
        progression: &Progression,
        live: &FixedBitSet,
    ) {
        let (round, count) = self.marked[literal];
        let done = if round == self.round { count } else { 0 };
        let plan = &progression.extractor().plan;
        let threatens = |&node: &NodeId| {
            live.contains(node.index())
                && reader.is_none_or(|reader| node != reader && !plan.precedes(reader, node))
        };
        self.work += 2;
        if done < achievers.len()
            && (progression.belief().literal(literal) < 1.0
                || progression.extractor().influences[literal].deleters.iter().any(threatens))
        {
            self.marked[literal] = (self.round, achievers.len());
            self.mark(achievers[done..].iter().copied(), live);
        }
    }

    fn mark_writers(
        &mut self,
        reader: Option<NodeId>,
        of: &Footprint,
        progression: &Progression,
        live: &FixedBitSet,
    ) {
        let plan = &progression.extractor().plan;
        let writers = of.fluents_read.iter().flat_map(|&fluent| plan.fluent_writers(fluent));
        self.mark(writers.copied().filter(|&w| reader.is_none_or(|r| !plan.precedes(r, w))), live);
    }
}
