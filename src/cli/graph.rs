//! `limber graph`.

use std::io::{self, Write};

use petgraph::visit::EdgeRef;
use serde_json::{Value, json};

use super::inputs::Files;
use super::{Exit, Failure};
use crate::plan::{AdaptablePlan, EdgeKind, PlanGraph, dot, planned_time};
use crate::task::Task;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    files: Files,
    /// Leave out the causal edges
    #[arg(long)]
    adaptable: bool,
    /// Print the nodes and edges as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let task = args.files.load()?.task;
    let graph = AdaptablePlan::new(&task).graph(&task, args.adaptable);
    match args.json {
        true => writeln!(io::stdout(), "{}", as_json(&graph, &task))?,
        false => write!(io::stdout(), "{}", dot(&graph, &task, |_| None))?,
    }
    Ok(Exit::Yes)
}

fn as_json(graph: &PlanGraph, task: &Task) -> Value {
    let nodes = graph.node_weights().enumerate().map(|(id, node)| match *node {
        None => json!({"id": id, "kind": "plan_start", "time": 0.0}),
        Some(node) => json!({
            "id": id,
            "kind": node.kind(),
            "step": node.number(),
            "action": node.subject(task),
            "time": planned_time(node, task),
        }),
    });
    let edges = graph.edge_references().map(|edge| {
        let kind = match edge.weight() {
            EdgeKind::Causal => "causal",
            EdgeKind::Duration => "duration",
            EdgeKind::Interference => "interference",
        };
        json!({"from": edge.source().index(), "to": edge.target().index(), "kind": kind})
    });
    json!({"nodes": Value::from_iter(nodes), "edges": Value::from_iter(edges)})
}
