//! `limber graph`.

use std::collections::BTreeSet;

use crate::support::{limber, running_example};

/// `causal end 2 > start 3`, for each edge of the running example.
fn edges(flags: &[&str]) -> BTreeSet<String> {
    let graph = limber("graph", &running_example(), &[flags, &["--json"]].concat()).json();
    let name = |id: &serde_json::Value| {
        let node = &graph["nodes"][id.as_u64().unwrap() as usize];
        format!("{} {}", node["kind"].as_str().unwrap(), node["step"])
    };
    let edges = graph["edges"].as_array().unwrap().iter();
    edges
        .map(|e| {
            format!("{} {} > {}", e["kind"].as_str().unwrap(), name(&e["from"]), name(&e["to"]))
        })
        .collect()
}

#[test]
fn the_adaptable_plan_is_the_plan_without_its_causal_edges() {
    let (mut all, adaptable) = (edges(&[]), edges(&["--adaptable"]));
    for edge in
        ["causal end 2 > start 3", "duration start 2 > end 2", "interference end 3 > start 4"]
    {
        assert!(all.contains(edge), "{edge} is not in {all:#?}");
    }
    all.retain(|edge| !edge.starts_with("causal"));
    assert_eq!(all, adaptable);
}

#[test]
fn each_kind_of_edge_has_its_colour() {
    let (dot, edges) = (limber("graph", &running_example(), &[]).out, edges(&[]));
    assert!(dot.starts_with("digraph") && dot.contains("2: start (switch_on r0 m0)"), "{dot}");
    for (kind, colour) in [("causal", "green"), ("duration", "red"), ("interference", "blue")] {
        let wanted = edges.iter().filter(|edge| edge.starts_with(kind)).count();
        assert_eq!(dot.matches(&format!("color={colour}")).count(), wanted);
    }
}
