//! Goals and plans that change during a run.

use super::{Episode, case_files, case_text, example_with_detours, has_planner, narration};
use crate::support::{Scratch, running_example};

/// The running example's plan with the robots' parts swapped from the machine on.
const SWAPPED: &str = "0: (goto r0 wp1 m0) [14]\n0: (goto r1 wp0 m0) [9]\n\
                       14.001: (switch_on r1 m0) [5]\n19.002: (load_at_machine r0 r1 m0) [15]\n\
                       34.002: (goto r0 m0 wp1) [14]\n48.002: (ask_unload r0 wp1) [5]\n\
                       53.003: (wait_unload r0 wp1) [15]\n";

#[test]
fn a_replan_does_not_wait_for_an_unrelated_step() {
    if !has_planner() {
        return;
    }
    let (files, scenario) = (case_files("replan-waits"), case_text("replan-waits/scenario.yaml"));
    for planning_time in [0.0, 20.0] {
        let scenario = format!("{scenario}\nplanning_time: {planning_time}");
        let episode = Episode::run(&files, &scenario, &[]);
        assert!(episode.reached() && episode.replans() == 1, "{episode:?}");
        let again = episode.attempts("(post_parcel")[1]["start"].as_f64().unwrap();
        assert!((again - 5.0 - planning_time).abs() < 0.01, "{episode:?}");
        assert_eq!(episode.outcomes("(map_yard"), ["succeeded"]);
    }
    assert!(!Episode::run(&files, &scenario, &["--no-replan-while-running"]).reached());
}

#[test]
fn a_new_goal_counts_for_the_dispatcher_and_the_verdict() {
    let nearer = Episode::example("events: [{at: 1, goal: (loaded r1)}]", &[]);
    nearer.assert_clean("a goal on the way");
    assert!(nearer.attempts("(wait_unload").is_empty(), "{nearer:?}");

    let more = "events: [{at: 1, goal: (and (delivered wp1) (robot_at r0 wp0))}]";
    assert!(!Episode::example(more, &[]).reached());
    if has_planner() {
        let episode = Episode::run(&running_example(), more, &[]);
        assert!(episode.reached() && episode.replans() > 0, "{episode:?}");
    }
}

#[test]
fn partial_goals_reach_what_is_left() {
    let scenario = "events: [{at: 1, goal: (and (delivered wp1) (delivered wp0))}]";
    let episode = Episode::example(scenario, &["--partial-goals"]);
    assert!(!episode.reached());
    assert_eq!(episode.0["given_up"], serde_json::json!(["(delivered wp0)"]));
    assert_eq!(episode.outcomes("(wait_unload"), ["succeeded"]);
}

#[test]
fn a_bad_goal_or_plan_names_its_line() {
    for (event, words) in [
        ("goal: (delivered wp9)", "wp9"),
        ("goal: \"(and (delivered wp1)\"", "("),
        ("plan: \"0: (fly r0) [1]\"", "fly"),
    ] {
        let run = narration(&running_example(), &format!("events:\n- at: 1\n  {event}\n"), &[]);
        let is_placed = run.err.contains("scenario.yaml:3");
        assert!(run.code == 2 && is_placed && run.err.contains(words), "{run:?}");
    }
}

#[test]
fn a_plan_from_an_event_takes_over_and_keeps_running_steps() {
    let episode = Episode::example(&format!("events: [{{at: 1, plan: {SWAPPED:?}}}]"), &[]);
    episode.assert_clean("taken over");
    assert_eq!(episode.outcomes("(wait_unload r0"), ["succeeded"]);
    assert_eq!(episode.attempts("").len(), 7);
}

#[test]
fn another_plan_gets_round_an_action_that_always_fails() {
    let scratch = Scratch::new();
    let scenario = "actions: {(load_at_machine r1 r0 m0): {failure_probability: 1}}";
    assert!(!Episode::example(scenario, &[]).reached());
    let episode = Episode::example(scenario, &["--also", &scratch.write("other", SWAPPED)]);
    assert!(episode.reached() && episode.failed().len() == 1, "{episode:?}");
}

#[test]
fn the_planner_gives_the_first_plan_alternatives() {
    if has_planner() {
        let scratch = Scratch::new();
        let trace = scratch.path("trace.jsonl");
        let lpg = "lpg -o DOMAIN -f PROBLEM -n 1 -seed SEED -out PLAN";
        let flags =
            ["--planner", lpg, "--planner-plans", "3", "--max-replans", "0", "--trace", &trace];
        Episode::run(&example_with_detours(&scratch)[..2], "", &flags).assert_clean("three plans");
        assert!(std::fs::read_to_string(trace).unwrap().contains("\"alternatives\""));
    }
}
