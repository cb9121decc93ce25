//! Estimates of static facts that a large quantifier was grounded without.

use super::*;

const CLEAR: &str = "(forall (?a ?b ?c) (imply (crosses ?a ?b ?c) (fenced ?a)))";

fn yard(condition: &str, effect: &str, goal: &str) -> Case {
    let objects: String = (0..40).map(|number| format!(" n{number}")).collect();
    Case {
        domain: format!(
            "(define (domain d) (:predicates (crosses ?a ?b ?c) (fenced ?a) (ready) (done))
              (:durative-action prepare :duration (= ?duration 5) :effect (at end (ready)))
              (:durative-action go :duration (= ?duration 10)
                :condition (and (at start (ready)) {condition}) :effect (and {effect}))
              (:action fence :parameters (?a) :effect (fenced ?a)))"
        ),
        problem: format!("(define (problem p) (:objects{objects}) (:goal {goal}))"),
        plan: "0: (prepare) [5]\n6: (go) [10]".to_owned(),
        belief: String::new(),
    }
}

#[test]
fn a_new_fact_keeps_a_step_from_starting_or_stops_it() {
    let case = yard(&format!("(over all {CLEAR})"), "(at end (done))", "(done)");
    for policy in POLICIES {
        Rig::started(&case, under(policy)).ends(Ending::GoalAchieved, 15.0);
        for (time, starts, cancels) in [(2.0, "0@0", ""), (8.0, "0@0 1@5", "1@8")] {
            let mut rig = Rig::started(&case, under(policy));
            rig.until(1.0).believe(&[("(crosses n1 n2 n3)", 0.0)]);
            rig.until(time).believe(&[("(crosses n1 n2 n3)", 1.0)]);
            rig.until(30.0);
            assert_eq!((&*rig.starts(), &*rig.cancels()), (starts, cancels));
        }
    }
}

#[test]
fn it_still_counts_after_a_new_goal() {
    let case = yard(&format!("(at start {CLEAR})"), "(at end (done))", "(ready)");
    let mut rig = Rig::loaded(&case, Settings::default());
    rig.believe(&[("(crosses n1 n2 n3)", 1.0)]);
    rig.send(Input::Goal { text: "(done)".to_owned() });
    rig.send(Input::Start);
    assert!(!rig.until(30.0).starts().contains("1@"));
}

#[test]
fn a_goal_that_asks_nothing_yet_is_a_goal() {
    let case = yard("", "(at end (done))", CLEAR);
    let mut rig = Rig::started(&case, Settings::default());
    rig.ends(Ending::GoalAchieved, 0.0);

    let case = yard("", "(at end (done))", &format!("(and (done) {CLEAR})"));
    let mut rig = Rig::started(&case, Settings { max_replans: 3, ..Settings::default() });
    rig.until(8.0).believe(&[("(crosses n1 n2 n3)", 1.0)]);
    assert!(rig.asked().contains("(crosses n1 n2 n3)"));
    rig.answer("(fence n1)");
    rig.ends(Ending::GoalAchieved, 15.0);
}

#[test]
fn a_running_step_keeps_what_it_saw_at_its_start_and_gains_the_new_effect() {
    let effect = format!(
        "(when (at start (ready)) (when (at start {CLEAR}) (at end (done))))
        (forall (?a ?b ?c) (when (at end (crosses ?a ?b ?c)) (at end (fenced ?a))))"
    );
    let case = yard("", &effect, &format!("(and (done) {CLEAR})"));
    let mut rig = Rig::started(&case, Settings::default());
    rig.until(8.0).believe(&[("(crosses n1 n2 n3)", 1.0)]);
    rig.ends(Ending::GoalAchieved, 15.0);
    assert_eq!(rig.probability("(fenced n1)"), 1.0);
}

#[test]
fn it_still_counts_after_a_restart() {
    let case = yard(&format!("(at start {CLEAR})"), "(at end (done))", "(done)");
    let mut rig = Rig::started(&case, Settings::default());
    rig.until(1.0).believe(&[("(crosses n1 n2 n3)", 1.0)]);
    rig.until(2.0).restart().send(Input::Start);
    assert_eq!(rig.until(30.0).starts(), "0@0");
}
