//! Nodes that may be able to happen only together.
//!
//! Two robots lift a table: each needs the other's start effect `over all`, so neither can start
//! first. In the mirror image, each one's end takes away what the other needs.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use super::footprint::Footprint;
use super::node::{Node, planned_time};
use crate::task::{FluentId, Literal, SIMULTANEOUS, Task};
use crate::time::Time;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Vertex {
    Node(usize),
    Literal(Literal),
    Fluent(FluentId),
}

/// Sets of starts, or of ends, at one instant whose `over all` conditions depend on each other's
/// effects in a circle. Each is a sorted list of positions in `nodes`.
pub(crate) fn joint_groups(nodes: &[Node], task: &Task) -> Vec<Vec<usize>> {
    let at_one_instant = |a: &Node, b: &Node| {
        matches!((a, b), (Node::Start(_), Node::Start(_)) | (Node::End(_), Node::End(_)))
            && planned_time(*a, task).distance(planned_time(*b, task)) <= SIMULTANEOUS
    };
    let (mut groups, mut offset) = (Vec::new(), 0);
    for instant in nodes.chunk_by(at_one_instant) {
        if instant.len() > 1 {
            groups.extend(circles(instant, offset, task));
        }
        offset += instant.len();
    }
    groups
}

/// A node leads to the variables that its step needs, and a variable to the nodes that change it.
fn circles(instant: &[Node], offset: usize, task: &Task) -> Vec<Vec<usize>> {
    let (mut graph, mut indices) = (DiGraph::<Vertex, ()>::new(), FxHashMap::default());
    let mut link = |from: Vertex, to: Vertex| {
        let [from, to] =
            [from, to].map(|end| *indices.entry(end).or_insert_with(|| graph.add_node(end)));
        graph.add_edge(from, to, ());
    };
    for (position, &node) in (offset..).zip(instant) {
        let timing = task.steps[node.number()].timing.as_ref();
        let Some(timing) = timing.filter(|timing| timing.duration > Time::ZERO) else { continue };
        let (own, vertex) = (Footprint::of_instant(node, task), Vertex::Node(position));
        let needed = Footprint::of_condition(&timing.invariant);
        for &literal in &needed.needs {
            match node {
                Node::End(_) => link(vertex, Vertex::Literal(literal.negated())),
                _ if own.writes.contains(&literal) => {}
                _ => link(vertex, Vertex::Literal(literal)),
            }
        }
        needed.fluents_read.iter().for_each(|&fluent| link(vertex, Vertex::Fluent(fluent)));
        own.writes.iter().for_each(|&literal| link(Vertex::Literal(literal), vertex));
        own.fluents_written().for_each(|fluent| link(Vertex::Fluent(fluent), vertex));
    }
    let positions = |component: Vec<_>| {
        let nodes = component.into_iter().filter_map(|index| match graph[index] {
            Vertex::Node(position) => Some(position),
            Vertex::Literal(_) | Vertex::Fluent(_) => None,
        });
        let mut group: Vec<_> = nodes.collect();
        group.sort_unstable();
        group
    };
    kosaraju_scc(&graph).into_iter().map(positions).filter(|group| group.len() > 1).collect()
}
