//! Large quantifiers over facts that no action changes.

use crate::texts::Texts;

const CHAIN: &str = "(exists (?a ?b ?c ?d) (and (feeds ?a ?b) (feeds ?b ?c) (feeds ?c ?d)))";

/// With 300 objects, four variables have 8·10⁹ combinations.
fn wiring(condition: &str, effect: &str, goal: &str) -> Texts {
    let domain = format!(
        "(define (domain wiring) (:predicates (feeds ?a ?b) (lit) (live ?a))
          (:derived (joined ?a ?b) (or (feeds ?a ?b) (feeds ?b ?a)))
          (:action light :precondition {condition} :effect {effect}))"
    );
    let objects: String = (0..300).map(|number| format!(" n{number}")).collect();
    let problem = format!(
        "(define (problem p) (:objects{objects})
          (:init (feeds n1 n2) (feeds n2 n3) (feeds n3 n4)) (:goal {goal}))"
    );
    Texts::new(&domain, &problem, "(light)\n")
}

#[test]
fn only_what_matches_is_grounded() {
    for condition in [
        CHAIN,
        "(exists (?a ?idle ?b ?unused ?c ?spare) (and (feeds ?a ?b) (feeds ?b ?c)))",
        "(exists (?a ?c ?d ?b) (and (feeds ?a ?b) (feeds ?b ?c) (feeds ?c ?d) (not (lit))))",
        "(exists (?a) (exists (?b) (exists (?c ?d) (and (feeds ?c ?d) (feeds ?b ?c) (feeds ?a ?b)))))",
        "(not (forall (?a ?b ?c ?d) (imply (and (feeds ?a ?b) (feeds ?b ?c)) (not (feeds ?c ?d)))))",
        "(exists (?a ?b ?c ?d) (and (joined ?a ?b) (joined ?b ?c) (joined ?c ?d) (= ?a n4) (= ?d n1)))",
    ] {
        let texts = wiring(condition, "(lit)", "(lit)");
        texts.gives(0, &[]);
        texts.edit("(feeds n2 n3)", "").gives(1, &["its precondition (", "?a", "is false"]);
    }
}

#[test]
fn effects_and_goals_are_narrowed_too() {
    let spread = "(forall (?a ?b ?c) (when (and (feeds ?a ?b) (feeds ?b ?c)) (live ?c)))";
    let goal = "(forall (?a ?b ?c) (imply (and (feeds ?a ?b) (feeds ?b ?c)) (live ?c)))";
    wiring("(and)", spread, goal).gives(0, &[]);
    wiring("(and)", "(live n3)", goal).gives(1, &["(live n4)"]);
    wiring("(and)", spread, "(live n2)").gives(1, &["(live n2)"]);
}

#[test]
fn estimates_and_timed_literals_count() {
    let texts = wiring(CHAIN, "(lit)", "(lit)");
    assert_eq!(texts.best_probability("facts: {(feeds n2 n3): 0.25}"), 0.25);
    assert_eq!(texts.best_probability("facts: {(feeds n2 n3): 0}"), 0.0);
    assert_eq!(texts.best_probability("facts: {(feeds n1 n2): 0, (feeds n4 n77): 0.5}"), 0.5);
    let later = texts.edit("(feeds n2 n3)", "(at 5 (feeds n2 n3))");
    later.clone().plan("6: (light)").gives(0, &[]);
    later.plan("4: (light)").gives(1, &[]);
}

#[test]
fn the_simulated_world_and_the_dispatcher_both_learn_of_a_new_fact() {
    let texts = wiring(CHAIN, "(lit)", "(lit)").edit("(feeds n1 n2)", "");
    let scenario = "events: [{at: 0, set: {(feeds n4 n77): true}}]";
    let run = texts.run_with("simulate", "--scenario", scenario, &["--json"]);
    assert!(run.code == 0 && run.json()["replans"] == 0, "{run:?}");
}

#[test]
fn what_matches_has_a_limit() {
    let condition =
        "(forall (?a ?b ?c ?d ?e) (imply (feeds ?a ?b) (or (live ?c) (live ?d) (live ?e))))";
    wiring(condition, "(lit)", "(lit)").gives(2, &["`light` has more terms than the limit"]);
}
