//! The `actions:` of a belief file.

use super::orders;
use crate::support::{Run, Scratch, limber};

const DOMAIN: &str = "(define (domain race) (:predicates (open) (there))
  (:durative-action run :parameters () :duration (= ?duration 100)
    :condition (over all (open)) :effect (at end (there)))
  (:durative-action ride :parameters () :duration (= ?duration 100)
    :condition (over all (open)) :effect (at end (there))))";
const PROBLEM: &str =
    "(define (problem p) (:domain race) (:init (open) (at 110 (not (open)))) (:goal (there)))";
const BOTH: &str = "0: (run) [100]\n1: (ride) [100]";

fn race(plan: &str, actions: &str, flags: &[&str]) -> Run {
    let scratch = Scratch::new();
    let files = [("domain", DOMAIN), ("problem", PROBLEM), ("plan", plan)];
    let belief = scratch.write("belief.yaml", format!("actions: {actions}"));
    let files = files.map(|(name, text)| scratch.write(name, text));
    limber("orders", &files, &[&["--belief", &belief], flags].concat())
}

fn probabilities(run: &Run) -> Vec<f64> {
    let answer = run.json();
    let orders = answer["orders"].as_array().unwrap().iter();
    orders.map(|order| order["probability"].as_f64().unwrap()).collect()
}

#[test]
fn a_run_of_100_s_meets_a_deadline_at_110_s_with_q_0_84() {
    for flags in [&[][..], &["--all"], &["--top", "3"], &["--plan"]] {
        let run = race("0: (run) [100]", "{run: {duration_noise: 0.1}}", flags);
        assert!(run.code == 0 && run.out.contains("Q 0.84"), "{run:?}");
    }
}

#[test]
fn each_step_has_to_succeed_and_a_ground_action_overrides_its_name() {
    let belief = "actions:
      goto: {failure_probability: 0.1}
      (goto r1 m0 wp1): {failure_probability: 0.5}";
    assert!(orders(belief, &[]).out.starts_with("order 1: Q 0.405\n"));
}

#[test]
fn noise_costs_nothing_without_a_deadline() {
    assert_eq!(orders("actions: {goto: {duration_noise: 0.5}}", &[]).out, orders("{}", &[]).out);
}

#[test]
fn orders_are_ranked_with_their_risk() {
    for (failure, skipped) in [(0.1, 0), (0.3, 1)] {
        let actions =
            format!("{{run: {{duration_noise: 0.1}}, ride: {{failure_probability: {failure}}}}}");
        let best = race(BOTH, &actions, &["--json"]).json();
        assert_eq!(best["orders"][0]["skipped"][0], skipped);
        let mut all = probabilities(&race(BOTH, &actions, &["--all", "--json"]));
        all.sort_by(|a, b| b.total_cmp(a));
        assert_eq!(best["orders"][0]["probability"], all[0]);
        assert_eq!(probabilities(&race(BOTH, &actions, &["--top", "3", "--json"])), all[..3]);
    }
}

#[test]
fn an_extreme_risk_leaves_the_order_valid() {
    for risk in ["failure_probability: 1", "duration_noise: 1e300"] {
        let run = race("0: (run) [100]", &format!("{{run: {{{risk}}}}}"), &["--json"]);
        assert!(run.code == 0 && probabilities(&run)[0] < 0.51, "{run:?}");
    }
}

#[test]
fn a_fault_is_shown_with_its_line_and_cause() {
    let faults = [
        ("swich_on: {failure_probability: 0.1}", "`switch_on`"),
        ("switch_on: {failure_probability: 1.5}", "`failure_probability`"),
        ("switch_on: {duration_noise: -1}", "`duration_noise`"),
        ("switch_on: {duration_noise: .inf}", "`duration_noise`"),
        ("switch_on: {duration_noise: 10%}", "expected a number"),
        ("switch_on: {noise: 0.1}", "`noise`"),
        ("(switch_on r0 m9): {duration_noise: 0.1}", "`m9`"),
    ];
    for (line, cause) in faults {
        let effects = "effects: {switch_on: {(machine_on ?m): 0.8}}";
        let run = orders(format!("{effects}\nactions:\n  {line}\n"), &[]);
        assert_eq!((run.code, run.out.as_str()), (2, ""), "{line}");
        assert!(run.err.contains("belief.yaml:3") && run.err.contains(cause), "{}", run.err);
    }
}
