//! Graphs and orders as messages.

use petgraph::visit::EdgeRef;

use crate::dispatch::{GraphView, OrderView};
use crate::node::messages::{OrderNode, ValidPlan};
use crate::task::StepId;

pub(super) fn is_same(a: &GraphView, b: &GraphView) -> bool {
    let edges = |view: &GraphView| {
        let edges = view.graph.edge_references();
        edges.map(|edge| (edge.source(), edge.target(), *edge.weight())).collect::<Vec<_>>()
    };
    a.commands == b.commands
        && a.graph.node_weights().eq(b.graph.node_weights())
        && edges(a) == edges(b)
}

/// Names the kind that each edge's colour stands for.
pub(super) fn label_edges(dot: String) -> String {
    let kinds = [("green", "causal"), ("red", "duration"), ("blue", "interference")];
    kinds.into_iter().fold(dot, |dot, (colour, kind)| {
        dot.replace(&format!("[color={colour}];\n"), &format!("[color={colour}, label={kind}];\n"))
    })
}

pub(super) fn valid_plan(order: OrderView) -> ValidPlan {
    let nodes = order.nodes.into_iter().map(|node| OrderNode {
        step: node.step as u32,
        kind: node.kind.into(),
        action: node.action,
        time: node.time.seconds(),
    });
    let skipped = order.skipped.into_iter().map(|step: StepId| step.index() as u32);
    ValidPlan { probability: order.probability, nodes: nodes.collect(), skipped: skipped.collect() }
}
