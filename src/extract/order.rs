//! What a search starts from, and what it finds.

use fixedbitset::FixedBitSet;

use super::Extractor;
use crate::belief::Belief;
use crate::plan::NodeId;
use crate::task::StepId;
use crate::time::Time;

/// A moment in a plan's execution. Times count from the plan start.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ExecutionState {
    pub(crate) now: Time,
    pub(crate) belief: Belief,
    /// The nodes that may still happen. A step that has not begun has both of its nodes here or
    /// neither, and the timed literals here are the last ones.
    pub(crate) open: FixedBitSet,
    pub(crate) running: Vec<Running>,
    /// First nodes of steps that an order must have.
    pub(crate) kept: Vec<NodeId>,
}

/// A dispatched step.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Running {
    /// Its end, or an instantaneous step that awaits its feedback. Open.
    pub(crate) node: NodeId,
    pub(crate) duration: Time,
    /// When it is expected; not before now.
    pub(crate) due: Time,
    /// The latest that an order may assume.
    pub(crate) latest: Time,
}

impl ExecutionState {
    /// Before anything has happened.
    pub(crate) fn at_start(extractor: &Extractor, belief: Belief) -> Self {
        let mut open = FixedBitSet::with_capacity(extractor.plan.len());
        open.insert_range(..);
        Self { now: Time::ZERO, belief, open, running: Vec::new(), kept: Vec::new() }
    }
}

/// A valid total order.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Order {
    /// The paper's `Q`, times the goal's probability at the end.
    pub(crate) probability: f64,
    /// Each with its earliest time.
    pub(crate) nodes: Vec<(NodeId, Time)>,
}

impl Order {
    pub(crate) fn sequence(&self) -> impl Iterator<Item = NodeId> + Clone {
        self.nodes.iter().map(|&(node, _)| node)
    }

    /// The steps that could still begin and are not in the order, by number.
    pub(crate) fn skipped(&self, extractor: &Extractor, situation: &ExecutionState) -> Vec<StepId> {
        let mut left = situation.open.clone();
        self.sequence().for_each(|node| left.remove(node.index()));
        let mut steps: Vec<_> = left
            .ones()
            .filter_map(|node| extractor.plan.node(NodeId::new(node)).begins())
            .collect();
        steps.sort_unstable();
        steps
    }
}

/// Probabilities whose logarithms are this close are equal: the order of the factors decides
/// nothing.
pub(super) const TOLERANCE: f64 = 1e-9;

/// Searches add costs, since a product of many factors would round to 0.
pub(super) fn cost_of(probability: f64) -> f64 {
    if probability >= 1.0 { 0.0 } else { -probability.ln() }
}

/// Counts work in place of time, so that runs repeat exactly.
#[derive(Debug)]
pub(super) struct Budget(pub(super) u64);

impl Budget {
    pub(super) fn spend(&mut self, work: usize) {
        self.0 = self.0.saturating_sub(work as u64);
    }

    pub(super) fn is_spent(&self) -> bool {
        self.0 == 0
    }
}

/// The members of a set of nodes, in the reference order.
pub(super) fn members(set: &FixedBitSet) -> impl DoubleEndedIterator<Item = NodeId> {
    set.ones().map(NodeId::new)
}
