//! The simulator with a planner: a real one, and scripts that go wrong.

use std::fs;

use super::{Episode, has_planner};
use crate::support::{Scratch, limber, running_example};

const LOAD_FAILS: &str = "actions: {load_at_machine: {fail_first: 1}}";
const FROM_LOADING: &str = "0: (load_at_machine r1 r0 m0) [15]\n15.001: (goto r1 m0 wp1) [14]\n\
                            29.002: (ask_unload r1 wp1) [5]\n34.003: (wait_unload r1 wp1) [15]\n";

/// A planner that runs `script` in the scratch folder, with the problem as `$2`.
fn planner(scratch: &Scratch, script: &str) -> String {
    scratch.write("answer", FROM_LOADING);
    let path = scratch.write("my planner", format!("cd \"$(dirname \"$0\")\"\n{script}"));
    format!("sh '{path}' DOMAIN PROBLEM")
}

#[test]
fn without_a_plan_the_real_planner_plans_first() {
    if has_planner() {
        Episode::run(&running_example()[..2], "", &[]).assert_clean("planned first");
    }
}

#[test]
fn the_real_planner_replans_after_a_failure() {
    if has_planner() {
        let once = "actions: {(load_at_machine r1 r0 m0): {fail_first: 1}}";
        for policy in ["replan", "reorder"] {
            let episode = Episode::run(&running_example(), once, &["--policy", policy]);
            assert!(episode.reached() && episode.replans() == 1, "{episode:?}");
        }
    }
}

#[test]
fn the_real_planner_fetches_a_helper_where_a_robot_alone_would_be_quicker() {
    if has_planner() {
        let scratch = Scratch::new();
        let [domain, problem, _] = running_example();
        let problem =
            fs::read_to_string(problem).unwrap().replace("(robot_at r0 wp1)", "(robot_at r0 m0)");
        let problem = scratch.write("problem.pddl", problem.replace("machine_off", "machine_on"));
        Episode::run(&[domain, problem.into()], "", &[]).assert_clean("one robot at the machine");
    }
}

#[test]
fn the_real_planner_says_when_there_is_no_way() {
    if has_planner() {
        let closed = "events: [{at: 1, set: {(accepting wp1): false}}]";
        let episode = Episode::run(&running_example(), closed, &[]);
        assert!(!episode.reached() && episode.reason().contains("unsolvable"), "{episode:?}");
    }
}

#[test]
fn the_planner_gets_the_belief_with_deadlines_shifted_to_the_present() {
    let scratch = Scratch::new();
    let [domain, problem, plan] = running_example();
    let deadline = "(accepting wp1) (at 100 (not (accepting wp1)))";
    let problem = fs::read_to_string(problem).unwrap().replace("(accepting wp1)", deadline);
    let files = [domain, scratch.write("problem.pddl", problem).into(), plan];
    let planner = planner(&scratch, "cp \"$2\" asked; cat answer");

    let episode = Episode::run(&files, LOAD_FAILS, &["--planner", &planner]);
    assert_eq!((episode.reached(), episode.replans(), episode.makespan()), (true, 1, 83.0));
    let asked = fs::read_to_string(scratch.path("asked")).unwrap();
    for part in ["(machine_on m0)", "(robot_at r1 m0)", "(empty r1)", "(at 66.000 (not (accepting"]
    {
        assert!(asked.contains(part), "{part}: {asked}");
    }
    assert!(!asked.contains("(machine_off m0)"), "{asked}");

    // The deadline does not wait for the planner.
    for (seconds, reached) in [(30, true), (35, false)] {
        let slow = format!("{LOAD_FAILS}\nplanning_time: {seconds}");
        let episode = Episode::run(&files, &slow, &["--planner", &planner, "--max-replans", "1"]);
        assert_eq!(episode.reached(), reached, "{episode:?}");
    }
}

#[test]
fn replans_stop_at_the_limit() {
    let scratch = Scratch::new();
    let flags = ["--planner", &planner(&scratch, "cat answer"), "--max-replans", "3"];
    let hopeless = "actions: {load_at_machine: {failure_probability: 1}}";
    let episode = Episode::run(&running_example(), hopeless, &flags);
    assert_eq!((episode.reached(), episode.replans()), (false, 3));
    // The third failure bars it, so the last plan is not started.
    assert_eq!(episode.outcomes("(load"), ["failed"; 3]);
}

#[test]
fn each_way_to_fail_has_its_words_and_exit_code() {
    for (script, limit, words, code) in [
        ("echo ';; Problem unsolvable!'", "600", "unsolvable", 1),
        ("sleep 600", "0.1", "timed out", 4),
        ("kill -s SEGV $$", "600", "crashed", 2),
        ("exec ./nothing-here", "600", "is missing", 2),
    ] {
        let scratch = Scratch::new();
        let flags = ["--planner", &planner(&scratch, script), "--planner-timeout", limit];
        let first = limber("simulate", &running_example()[..2], &flags);
        assert!(first.code == code && first.err.contains(words), "{script}: {first:?}");
        let again = Episode::run(&running_example(), LOAD_FAILS, &flags);
        assert!(!again.reached() && again.reason().contains(words), "{script}: {again:?}");
    }
}

#[test]
fn a_planner_is_not_needed_until_a_plan_is() {
    let flags = ["--planner", "nothing-here DOMAIN PROBLEM"];
    Episode::run(&running_example(), "", &flags).assert_clean("no planner");
}

#[test]
fn kairos_plans_with_a_counter_that_has_no_value_and_notes_are_passed_over() {
    if !crate::support::has_tool("kairos") {
        return;
    }
    let scratch = Scratch::new();
    let domain = "(define (domain d) (:predicates (done)) (:functions (n))
        (:durative-action get :parameters () :duration (= ?duration 1)
          :condition (and) :effect (at end (increase (n) 1)))
        (:durative-action use :parameters () :duration (= ?duration 1)
          :condition (at start (>= (n) 1)) :effect (at end (done))))";
    let problem = "(define (problem p) (:domain d) (:init) (:goal (done)))\nTo do (later): more";
    let files = [scratch.write("domain.pddl", domain), scratch.write("problem.pddl", problem)];
    let run = limber("simulate", &files, &["--planner", "kairos DOMAIN PROBLEM --no-anytime"]);
    assert!(run.code == 0 && run.err.contains("problem.pddl:2"), "{run:?}");
}
