//! The plan graph, with its edges spelled out.

use petgraph::graph::{DiGraph, NodeIndex};

use super::adaptable::AdaptablePlan;
use super::node::{Node, NodeId};
use crate::task::Task;

/// Above this many nodes, interference edges that others imply may be left out.
const MOST_NODES_IN_FULL: usize = 2_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum EdgeKind {
    Causal,
    Duration,
    Interference,
}

/// Node 0 is the plan start, `None`. The others follow in the reference order. A pair has one edge
/// of each kind that it carries.
pub(crate) type PlanGraph = DiGraph<Option<Node>, EdgeKind>;

impl AdaptablePlan {
    /// The plan graph or, without its causal edges, the paper's Π′.
    pub(crate) fn graph(&self, task: &Task, adaptable: bool) -> PlanGraph {
        let mut graph = PlanGraph::new();
        graph.add_node(None);
        let index = |id: Option<NodeId>| NodeIndex::new(id.map_or(0, |id| id.index() + 1));
        for id in self.ids() {
            let target = graph.add_node(Some(self.node(id)));
            let mut edges = Vec::new();
            if !adaptable {
                edges.extend(self.causes(id, task).map(|cause| (cause, EdgeKind::Causal)));
            }
            if let Node::End(step) = self.node(id) {
                edges.push((Some(self.first(step)), EdgeKind::Duration));
            }
            let interferes = |source| edges.push((Some(source), EdgeKind::Interference));
            if self.len() <= MOST_NODES_IN_FULL {
                self.interfering(id).for_each(interferes);
            } else {
                self.close(id, interferes);
            }
            edges.sort_unstable();
            edges.dedup();
            graph.extend_with_edges(
                edges.into_iter().map(|(from, kind)| (index(from), target, kind)),
            );
        }
        graph
    }
}
