//! Derived predicates, through validation, extraction, the simulator and replanning.

use crate::support::has_tool;
use crate::texts::Texts;

const DOMAIN: &str = "(define (domain grid) (:types node - object mast - node)
  (:predicates (source ?n - node) (wire ?a ?b - node) (closed ?a ?b - node) (sent ?n - node))
  (:derived (conducts ?a ?b - node) (and (wire ?a ?b) (closed ?a ?b)))
  (:derived (live ?n - node) (source ?n))
  (:derived (live ?n - node) (exists (?m - node) (and (conducts ?m ?n) (live ?m))))
  (:derived (safe ?n - node) (not (live ?n)))
  (:action close :parameters (?a ?b - node) :precondition (wire ?a ?b) :effect (closed ?a ?b))
  (:action open :parameters (?a ?b - node) :precondition (conducts ?a ?b) :effect (not (closed ?a ?b)))
  (:durative-action send :parameters (?n - mast) :duration (= ?duration 10)
    :condition (over all (live ?n)) :effect (at end (sent ?n))))";

/// Power goes from `s` to `t` by way of `a` or of `b`, and `t` is wired back to `a`.
const PROBLEM: &str = "(define (problem p) (:objects s a b - node t - mast)
  (:init (source s) (wire s a) (wire a t) (wire t a) (wire s b) (wire b t)
    (closed a t) (closed t a) (closed b t))
  (:goal (and (sent t) (safe t))))";

fn grid() -> Texts {
    Texts::new(DOMAIN, PROBLEM, "0: (close s a)\n1: (send t) [10]\n12: (open s a)\n")
}

#[test]
fn a_circle_proves_nothing() {
    grid().gives(0, &[]);
    grid().edit("0: (close s a)\n", "").gives(1, &["over-all condition (live t) is false"]);
    grid().edit("12: (open", "5: (open").gives(1, &["at time 5.000", "(live t) is false"]);
    grid().edit("12: (open s a)\n", "").gives(1, &["the goal (not (live t)) is false"]);
}

#[test]
fn a_rule_applies_only_to_its_types() {
    let texts = grid().edit("(live ?n - node) (source ?n))", "(live ?n - mast) (source ?n))");
    texts.gives(1, &["(live t) is false"]);
}

#[test]
fn a_rule_may_compare_numbers() {
    let domain = "(define (domain d) (:predicates (up)) (:functions (volts))
      (:derived (fit) (> (volts) 11)) (:action climb :precondition (fit) :effect (up)))";
    let texts =
        Texts::new(domain, "(define (problem p) (:init (= (volts) 12)) (:goal (up)))", "(climb)");
    assert_eq!(texts.run("simulate", &[]).code, 0);
    texts.edit("12", "10").gives(1, &["(> (volts) 11) is false: the left side is 10"]);
}

#[test]
fn the_probability_is_that_of_any_way() {
    let texts = grid().edit(" (safe t)", "").plan("0: (send t) [10]");
    for (belief, expected) in [
        ("(closed s a): 0.5", 0.5),
        ("(closed s a): 0.5, (closed s b): 0.5", 0.75),
        ("(closed s a): 0.5, (closed s b): 0.5, (source s): 0.8, (closed t a): 0.1", 0.6),
        ("(closed t a): 0.9", 0.0),
        // No wire is known there.
        ("(wire s t): 0.5, (closed s t): 1", 0.5),
    ] {
        let found = texts.best_probability(&format!("facts: {{{belief}}}"));
        assert!((found - expected).abs() < 1e-12, "{belief}: {found}");
    }
    let dead = grid().edit("(sent t) ", "").plan("; empty plan");
    assert_eq!(dead.best_probability("facts: {(closed s a): 0.5, (closed s b): 0.5}"), 0.25);
}

#[test]
fn a_step_is_skipped_where_the_derived_fact_holds_anyway() {
    let scenario = "events: [{at: 0, set: {(closed s b): true}}]";
    let run =
        grid().edit(" (safe t)", "").run_with("simulate", "--scenario", scenario, &["--json"]);
    assert!(run.code == 0 && !run.out.contains("(close s a)\""), "{run:?}");
}

#[test]
fn a_planner_finds_another_way() {
    if !has_tool("kairos") {
        return;
    }
    let scenario = "events: [{at: 3, set: {(wire s a): false}}]";
    let planner = ["--planner", "kairos DOMAIN PROBLEM --no-anytime"];
    let run = grid().run_with("simulate", "--scenario", scenario, &planner);
    assert!(run.code == 0 && run.out.contains("(close s b)"), "{run:?}");
}

#[test]
fn a_large_graph_costs_its_edges() {
    let names = || (0..400).map(|number| format!("n{number}"));
    let link = |a: &str, b: &str| format!("(wire {a} {b}) (closed {a} {b})");
    let edges = (0..400).flat_map(|a| [1, 20, 380, 399].map(|step| (a, (a + step) % 400)));
    let edges: String = edges.map(|(a, b)| link(&format!("n{a}"), &format!("n{b}"))).collect();
    let texts =
        grid().edit("s a b - node", &format!("s a b {} - node", Vec::from_iter(names()).join(" ")));
    let texts =
        texts.edit("(wire a t)", &format!("{edges} {} {}", link("a", "n0"), link("n210", "t")));
    texts.gives(0, &[]);
}

#[test]
fn derived_facts_take_no_value() {
    let run = grid().run_with("orders", "--belief", "facts: {(live t): 0.5}", &[]);
    assert!(run.code == 2 && run.err.contains("`live` is derived"), "{run:?}");
    let run = grid().edit("(:init", "(:init (live t)").run("check", &[]);
    assert!(run.code == 0 && run.err.contains("problem.pddl:2:"), "{run:?}");
}

#[test]
fn rules_without_a_meaning_are_refused_where_they_are_needed() {
    let own_negation = grid().edit("(source ?n))", "(safe ?n))");
    own_negation.gives(3, &["need their own negation", "domain.pddl:6:"]);
    own_negation.edit("(and (sent t) (safe t))", "(and)").plan("(close s a)").gives(0, &[]);
    grid().edit(":effect (closed ?a ?b)", ":effect (live ?a)").gives(3, &["an effect changes"]);
    let chain: String = (0..5_000).map(|n| format!("(:derived (d{}) (d{n}))", n + 1)).collect();
    let deep =
        grid().edit("(:action close", &format!("(:derived (d0) (and)) {chain} (:action close"));
    deep.edit("(safe t)", "(d5000)").gives(3, &["nest deeper than 128"]);
}
