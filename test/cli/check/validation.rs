//! What makes a plan valid, and what `check` says of one that is not.

use serde_json::json;

use crate::texts::{DOMAINS, Texts};

#[test]
fn the_running_example_is_valid() {
    Texts::running().gives(0, &["valid: 7 steps, makespan 68.003"]);
    let verdict = Texts::running().run("check", &["--json"]).json();
    assert_eq!(verdict, json!({"valid": true, "steps": 7, "makespan": 68.003}));
}

#[test]
fn the_small_domains_plans_are_valid_and_need_every_step() {
    for name in DOMAINS {
        let texts = Texts::of(name);
        texts.gives(0, &[]);
        for step in texts.0[2].split_inclusive('\n') {
            texts.clone().plan(&texts.0[2].replacen(step, "", 1)).gives(1, &[]);
        }
    }
}

#[test]
fn a_violation_names_the_step_the_time_and_the_condition() {
    let early = Texts::running().edit("19.002:", "18.000:");
    let reason = "its at-start condition (machine_on m0) is false";
    early.gives(1, &["step 3 (load_at_machine r1 r0 m0) at time 18.000", reason, "plan.txt:4:"]);
    let violation =
        json!({"step": 3, "action": "(load_at_machine r1 r0 m0)", "time": 18.0, "reason": reason});
    let verdict = early.run("check", &["--json"]).json();
    assert_eq!(verdict, json!({"valid": false, "steps": 7, "violation": violation}));
}

#[test]
fn a_comparison_gives_both_values() {
    let cold = Texts::of("kiln").edit("(stoke) [4.000]", "(stoke) [2.500]");
    cold.gives(1, &["(>= (heat) 50) is false: the left side is 45, the right side is 50"]);
}

#[test]
fn durations_must_fit_within_the_tolerance() {
    Texts::running().edit("[ 9.000]", "[ 9.0009]").gives(0, &[]);
    let values = "(= ?duration (distance wp0 m0)) is false: the plan has 9.002, the domain 9";
    Texts::running().edit("[ 9.000]", "[ 9.002]").gives(1, &[values]);
    Texts::of("kiln")
        .edit("(stoke) [5.000]", "(stoke) [8.500]")
        .gives(1, &["(<= ?duration (fuel))"]);
}

#[test]
fn a_duration_constraint_at_the_end_reads_the_state_there() {
    let late = |bound| {
        Texts::of("kiln")
            .edit("(= ?duration 1)", bound)
            .edit("(at 30", "(at 30.5 (= (heat) 0.5)) (at 30")
    };
    late("(at start (<= ?duration (heat)))").gives(0, &[]);
    late("(at end (<= ?duration (heat)))").gives(1, &["at time 31.001"]);
}

#[test]
fn missing_durations_come_from_the_domain() {
    let texts = Texts::of("kiln").edit(" [3.333]", "").edit("(fire vase) [5.000]", "(fire vase)");
    texts.edit(" [1.000]", "").gives(0, &["makespan 31.001"]);
}

#[test]
fn a_classical_plan_of_durative_actions_runs_in_sequence() {
    let texts = Texts::running();
    let action =
        |line: &str| format!("{}\n", &line[line.find('(').unwrap()..=line.find(')').unwrap()]);
    let plan: String = texts.0[2].lines().map(action).collect();
    texts.plan(&plan).gives(0, &["makespan 77.006"]);
}

#[test]
fn an_undefined_fluent_matters_only_where_it_is_read() {
    let kiln = || Texts::of("kiln");
    kiln().edit("(= (mass vase) 4)", "").gives(1, &["step 3", "(mass vase) is undefined"]);
    kiln()
        .edit("(>= (grade vase) 40)", "(not (< (grade spare) 0))")
        .gives(1, &["(grade spare) is undefined"]);
    kiln()
        .edit("(- (fuel))", "(grade spare)")
        .gives(1, &["its effect", "(grade spare) is undefined"]);
    kiln().edit("(- (fuel))", "(/ 1 0)").gives(1, &["divides by zero"]);
    kiln().edit("(assign (bill)", "(increase (bill)").gives(0, &[]);
}

#[test]
fn an_over_all_condition_is_watched_between_start_and_end() {
    Texts::of("harbour").edit("(at 30", "(at 26.001").gives(0, &[]);
    let ebb = Texts::of("harbour").edit("(at 30", "(at 25");
    ebb.gives(1, &["step 2 (enter ketch) at time 25.000: its over-all condition (high-tide)"]);
}

#[test]
fn timed_literals_after_the_last_step_count() {
    let undone = Texts::running()
        .edit("(machine_off m0) (acc", "(at 900 (not (delivered wp1))) (machine_off m0) (acc");
    undone.gives(1, &["time 900.000, the goal (delivered wp1) is false"]);
}

#[test]
fn a_condition_is_read_at_the_start_for_an_effect_at_the_end() {
    let booked_first =
        Texts::of("courier").edit("2.002: (book", "0.000: (book").edit("2.001:", "3.001:");
    booked_first.gives(1, &["the goal (not (insured late)) is false"]);
}

#[test]
fn simultaneous_steps_must_not_interfere() {
    let domain = "(define (domain d) (:predicates (p)) (:functions (f) (g))
        (:action add :effect (p)) (:action delete :effect (not (p)))
        (:action need :precondition (p)) (:action renew :effect (and (p) (not (p))))
        (:action up :effect (increase (f) 1)) (:action down :effect (decrease (f) 3))
        (:action reset :effect (assign (f) 0)) (:action copy :effect (assign (g) (f))))";
    let problem =
        "(define (problem p) (:domain d) (:init (p) (= (f) 0) (at 5 (not (p)))) (:goal (and)))";
    let plan = |plan| Texts::new(domain, problem, plan);
    plan("1: (need)\n1: (need)\n2: (add)\n2: (add)\n3: (renew)\n4: (need)").gives(0, &[]);
    plan("1: (up)\n1: (down)").edit("(:goal (and))", "(:goal (= (f) -2))").gives(0, &[]);
    plan("1: (need)\n1.0002: (delete)").gives(0, &[]);
    plan("1: (need)\n1.0001: (delete)").gives(1, &["deletes (p), which step 0 (need) reads"]);
    plan("1: (add)\n1: (delete)").gives(1, &["deletes (p), which step 0 (add) adds"]);
    plan("1: (reset)\n1: (reset)").gives(1, &["changes (f)"]);
    plan("1: (up)\n1: (copy)").gives(1, &["reads (f), which step 0 (up) changes"]);
    plan("5: (need)").gives(1, &["which a timed literal deletes"]);
}

#[test]
fn equality_and_empty_quantifiers_are_decided() {
    let lab = || Texts::of("lab");
    lab().plan("(walk bench bench)").gives(1, &["(not (= bench bench)) is false"]);
    let goal =
        |goal: &str| lab().edit("probe - tool", "probe drill - tool").edit("(in f2 bench)\n", goal);
    goal("(forall (?d - drill) (held ?d))").gives(0, &[]);
    goal("(exists (?d - drill) (held ?d))").gives(1, &[]);
    goal("(exists (?a ?b - flask) (and (not (= ?a ?b)) (held ?a) (not (held ?b))))").gives(0, &[]);
    goal("(exists (?a ?b - flask) (and (not (= ?a ?b)) (held ?a) (held ?b)))").gives(1, &[]);
}

#[test]
fn a_goal_that_holds_needs_no_steps() {
    let done = Texts::running().edit("(delivered wp1)))", "(accepting wp1)))");
    done.plan(";;;; Solution Found\n; Time 0.00\n").gives(0, &["0 steps"]);
}
