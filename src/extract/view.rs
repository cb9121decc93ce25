//! An order as users see it. A node's fields are those of `limber orders --json`.

use serde::Serialize;

use crate::extract::order::{ExecutionState, Order};
use crate::extract::prepared::extractor::Extractor;
use crate::plan::NodeId;
use crate::task::StepId;
use crate::time::Time;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OrderView {
    pub(crate) probability: f64,
    pub(crate) nodes: Vec<NodeView>,
    pub(crate) skipped: Vec<StepId>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct NodeView {
    /// The step's number, or the timed literal's.
    pub(crate) step: usize,
    pub(crate) kind: &'static str,
    /// The earliest, from the plan start.
    pub(crate) time: Time,
    /// The action, or the timed literal's change.
    pub(crate) action: String,
}

impl Extractor {
    pub(crate) fn node_view(&self, id: NodeId, time: Time) -> NodeView {
        let node = self.plan.node(id);
        NodeView { step: node.number(), kind: node.kind(), time, action: node.subject(&self.task) }
    }

    pub(crate) fn view(&self, state: &ExecutionState, order: &Order) -> OrderView {
        let nodes = order.nodes.iter().map(|&(id, time)| self.node_view(id, time));
        let skipped = order.skipped(self, state);
        OrderView { probability: order.probability, nodes: nodes.collect(), skipped }
    }
}
