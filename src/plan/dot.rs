//! The plan graph as DOT.

use petgraph::visit::EdgeRef;

use super::graph::{EdgeKind, PlanGraph};
use super::node::{Node, planned_time};
use crate::task::{StepId, Task};

/// Causal edges are green, duration edges red and interference edges blue. `mark` gives a word
/// and a fill colour for the steps that have one.
pub(crate) fn dot(
    graph: &PlanGraph,
    task: &Task,
    mark: impl Fn(StepId) -> Option<(&'static str, &'static str)>,
) -> String {
    let mut text = String::from("digraph plan {\n  node [shape=box, style=rounded];\n");
    for index in graph.node_indices() {
        let attributes = match graph[index] {
            None => "label=\"plan start\", shape=ellipse".to_owned(),
            Some(node) => {
                let subject = escape(&node.label(task));
                match (node, node.step().and_then(&mark)) {
                    (Node::Timed(_), _) => {
                        format!("label=\"{subject}\\nat {}\", shape=note", planned_time(node, task))
                    }
                    (_, None) => format!("label=\"{}: {subject}\"", node.number()),
                    (_, Some((word, colour))) => format!(
                        "label=\"{}: {subject}\\n{word}\", style=\"rounded,filled\", \
                         fillcolor={colour}",
                        node.number()
                    ),
                }
            }
        };
        text += &format!("  n{} [{attributes}];\n", index.index());
    }
    for edge in graph.edge_references() {
        let colour = match edge.weight() {
            EdgeKind::Causal => "green",
            EdgeKind::Duration => "red",
            EdgeKind::Interference => "blue",
        };
        let (from, to) = (edge.source().index(), edge.target().index());
        text += &format!("  n{from} -> n{to} [color={colour}];\n");
    }
    text + "}\n"
}

/// Graphviz reads backslashes and HTML entities inside a quoted label.
fn escape(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}
