//! `limber orders` and `limber graph`.

mod belief;
mod graph;
mod risks;

use serde_json::json;

use crate::support::{Run, Scratch, corpus_plans, limber, running_example};

const FOUND_ON: &str = "facts: {(machine_on m0): 0.9, (machine_off m0): 0.1}";

/// `limber orders` on the running example under this belief file.
fn orders(belief: impl AsRef<[u8]>, flags: &[&str]) -> Run {
    let scratch = Scratch::new();
    let belief = scratch.write("belief.yaml", belief);
    limber("orders", &running_example(), &[&["--belief", &belief], flags].concat())
}

#[test]
fn the_best_order_comes_as_json() {
    let run = orders(FOUND_ON, &["--json"]);
    let (answer, best) = (run.json(), &run.json()["orders"][0]);
    assert_eq!((run.code, &answer["complete"]), (0, &json!(true)));
    assert_eq!((&best["probability"], &best["skipped"]), (&json!(0.9), &json!([2])));
    let last = json!({"step": 6, "kind": "end", "time": 63.0, "action": "(wait_unload r1 wp1)"});
    assert_eq!(best["nodes"][11], last);
}

#[test]
fn the_best_order_reads_as_text_and_as_a_plan_that_checks() {
    let text = orders(FOUND_ON, &[]).out;
    assert!(text.starts_with("order 1: Q 0.9\n"), "{text}");
    assert!(text.ends_with("skipped   2 (switch_on r0 m0)\n"), "{text}");

    let (scratch, [domain, problem, _]) = (Scratch::new(), running_example());
    let plan = scratch.write("plan", orders("{}", &["--plan"]).out);
    assert_eq!(limber("check", &[domain, problem, plan.into()], &[]).code, 0);
}

#[test]
fn the_model_is_the_users_choice() {
    let belief = "facts: {(robot_at r0 m0): 0.9, (robot_at r0 wp1): 0}";
    for (model, wanted) in [("independent", "Q 0.81\n"), ("conditioned", "Q 0.9\n")] {
        assert!(orders(belief, &["--model", model]).out.contains(wanted));
    }
}

#[test]
fn all_orders_or_the_best_few_are_listed() {
    let listed = |flags: &[&str]| {
        let answer = orders(FOUND_ON, &[flags, &["--json"]].concat()).json();
        let orders = answer["orders"].as_array().unwrap().iter();
        let probabilities: Vec<_> = orders.map(|o| o["probability"].as_f64().unwrap()).collect();
        (probabilities, answer["complete"] == true)
    };
    let (mut all, complete) = listed(&["--all"]);
    assert_eq!((all.len(), complete), (128, true));
    assert_eq!(listed(&["--all", "--limit", "128"]), (all.clone(), true));
    assert_eq!(listed(&["--all", "--limit", "5"]), (all[..5].to_vec(), false));
    all.sort_by(|a, b| b.total_cmp(a));
    assert_eq!(listed(&["--top", "20"]), (all[..20].to_vec(), true));
    assert_eq!(listed(&["--top", "500"]), (all, true));
}

#[test]
fn no_order_and_a_spent_budget_are_different_answers() {
    for flags in [&[][..], &["--all"], &["--top", "3"]] {
        let run = orders("facts: {(machine_off m0): 0}", flags);
        assert_eq!(run.code, 1);
        assert!(run.out.starts_with("no valid order: (switch_on r0 m0) needs (machine_off m0)"));
        let run = orders("{}", &[flags, &["--budget", "1", "--json"]].concat());
        assert_eq!((run.code, &run.json()["complete"]), (4, &json!(false)));
        assert!(run.out.contains("budget spent") && !run.out.contains("no valid order"));
    }
}

#[test]
fn every_corpus_plan_has_a_proven_certain_order() {
    for files in corpus_plans("") {
        let answer = limber("orders", &files, &["--json"]).json();
        assert_eq!(answer["orders"][0]["probability"], 1.0, "{files:?}");
        assert_eq!(answer["complete"], true, "{files:?}");
    }
}

#[test]
fn the_empty_order_is_written_as_a_plan_too() {
    let (scratch, [domain, problem, _]) = (Scratch::new(), running_example());
    let plan = scratch.write("plan", orders("facts: {(delivered wp1): 1}", &["--plan"]).out);
    let run = limber("check", &[domain, problem, plan.into()], &[]);
    assert!(run.code == 1 && run.out.contains("(delivered wp1)"), "{run:?}");
}
