//! What a search starts from, and what it finds.

use fixedbitset::FixedBitSet;

use crate::belief::Belief;
use crate::extract::prepared::extractor::Extractor;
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
    pub(crate) started: Time,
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

    /// The steps that have a node in it, by number.
    pub(crate) fn steps(&self, extractor: &Extractor) -> Vec<StepId> {
        let mut steps: Vec<_> =
            self.sequence().filter_map(|node| extractor.plan.node(node).step()).collect();
        steps.sort_unstable();
        steps.dedup();
        steps
    }

    /// The steps that could still begin and are not in the order, by number.
    pub(crate) fn skipped(&self, extractor: &Extractor, state: &ExecutionState) -> Vec<StepId> {
        let mut left = state.open.clone();
        self.sequence().for_each(|node| left.remove(node.index()));
        let mut steps: Vec<_> = left
            .ones()
            .filter_map(|node| extractor.plan.node(NodeId::new(node)).begins())
            .collect();
        steps.sort_unstable();
        steps
    }
}

/// The members of a set of nodes, in the reference order.
pub(crate) fn members(set: &FixedBitSet) -> impl DoubleEndedIterator<Item = NodeId> {
    set.ones().map(NodeId::new)
}
