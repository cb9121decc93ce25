//! The adaptable plan as an EsterelPlan.

use petgraph::visit::EdgeRef;

use super::conventions::{self, ACTION_START};
use super::messages::{ActionDispatch, EsterelEdge, EsterelNode, EsterelPlan};
use crate::dispatch::GraphView;
use crate::plan::{EdgeKind, Node};

const ACTION_END: u8 = 1;
const PLAN_START: u8 = 2;
const CONDITION_EDGE: u8 = 0;
const START_END_ACTION_EDGE: u8 = 1;
const INTERFERENCE_EDGE: u8 = 2;

/// Numbered as ROSPlan does: the plan start, then a start and an end for every step, even an
/// instantaneous one. The message has no place for timed literals.
pub(crate) fn esterel_plan(view: &GraphView) -> EsterelPlan {
    let mut plan = EsterelPlan::default();
    add_node(&mut plan, PLAN_START, "plan_start".into(), ActionDispatch::default());
    for command in &view.commands {
        let action = conventions::start(command, None);
        let start =
            add_node(&mut plan, ACTION_START, format!("{}_start", action.name), action.clone());
        let end = add_node(&mut plan, ACTION_END, format!("{}_end", action.name), action);
        let duration = command.duration.seconds();
        add_edge(&mut plan, START_END_ACTION_EDGE, [start, end], [duration, duration]);
    }
    for edge in view.graph.edge_references() {
        let edge_type = match edge.weight() {
            EdgeKind::Causal => CONDITION_EDGE,
            EdgeKind::Duration => continue,
            EdgeKind::Interference => INTERFERENCE_EDGE,
        };
        let (source, sink) = (view.graph[edge.source()], view.graph[edge.target()]);
        if let (Some(source), Some(sink)) = (node_id(source, true), node_id(sink, false)) {
            add_edge(&mut plan, edge_type, [source, sink], [0.0, f64::MAX]);
        }
    }
    plan
}

/// Edges arrive at an instantaneous step's start, and leave from its end.
fn node_id(node: Option<Node>, leaving: bool) -> Option<usize> {
    match node {
        None => Some(0),
        Some(Node::Start(step)) => Some(2 * step.index() + 1),
        Some(Node::End(step)) => Some(2 * step.index() + 2),
        Some(Node::Instant(step)) => Some(2 * step.index() + 1 + usize::from(leaving)),
        Some(Node::Timed(_)) => None,
    }
}

fn add_node(plan: &mut EsterelPlan, node_type: u8, name: String, action: ActionDispatch) -> usize {
    let id = plan.nodes.len();
    plan.nodes.push(EsterelNode { node_type, node_id: id as i32, name, action, ..<_>::default() });
    id
}

fn add_edge(plan: &mut EsterelPlan, edge_type: u8, [source, sink]: [usize; 2], bounds: [f64; 2]) {
    let edge_id = plan.edges.len() as i32;
    plan.nodes[source].edges_out.push(edge_id);
    plan.nodes[sink].edges_in.push(edge_id);
    plan.edges.push(EsterelEdge {
        edge_type,
        edge_id,
        edge_name: format!("edge_{edge_id}"),
        source_id: source as i32,
        sink_id: sink as i32,
        duration_lower_bound: bounds[0],
        duration_upper_bound: bounds[1],
    });
}
