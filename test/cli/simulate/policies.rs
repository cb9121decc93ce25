//! What each policy makes of the running example.

use super::{Episode, POLICIES};
use crate::support::{Scratch, limber, running_example};

const FOUND_ON: &str = include_str!("../../../examples/scenarios/found_on.yaml");
const SURELY_ON: &str = "events: [{at: 0, set: {(machine_on m0): true, (machine_off m0): false}}]";
const SWITCHED_OFF: &str =
    "events: [{at: 3, set: {(machine_on m0): true, (machine_off m0): false}},
              {at: 8, set: {(machine_on m0): false, (machine_off m0): true}}]";
const LOAD_FAILS: &str = "actions: {load_at_machine: {fail_first: 1}}";

#[test]
fn the_json_has_the_promised_shape() {
    let episode = Episode::example("", &[]);
    episode.assert_clean("undisturbed");
    assert_eq!((episode.makespan(), episode.attempts("").len()), (68.0, 7));
    let first =
        r#"{"action": "(goto r0 wp1 m0)", "start": 0.0, "end": 14.0, "outcome": "succeeded"}"#;
    assert_eq!(*episode.attempts("")[0], first.parse::<serde_json::Value>().unwrap());
}

#[test]
fn the_story_gives_the_skip_and_its_reason() {
    let scenario = Scratch::new();
    let run =
        limber("simulate", &running_example(), &["--scenario", &scenario.write("s", FOUND_ON)]);
    let skip = run.out.lines().find(|line| line.contains("skipped (switch_on r0 m0)"));
    assert!(skip.is_some_and(|line| line.contains("0.90")), "{run:?}");
    assert!(run.out.ends_with("goal reached: 6 actions (0 failed), 0 replans, makespan 63.000\n"));
}

#[test]
fn the_baseline_cannot_skip() {
    let episode = Episode::example(SURELY_ON, &["--policy", "replan"]);
    assert!(!episode.reached() && episode.reason().contains("machine_off m0"), "{episode:?}");
}

#[test]
fn a_skip_is_taken_back_when_the_machine_goes_off_again() {
    let episode = Episode::example(SWITCHED_OFF, &[]);
    episode.assert_clean("switched off");
    assert_eq!(episode.outcomes("(switch_on"), ["succeeded"]);
}

#[test]
fn a_step_that_must_not_be_skipped_is_done() {
    let both = "events: [{at: 0, set: {(machine_on m0): true}, \
                estimates: {(machine_on m0): 1, (machine_off m0): 1}}]";
    assert!(Episode::example(both, &[]).attempts("(switch_on").is_empty());
    for name in ["switch_on", "(SWITCH_ON r0 m0)"] {
        let episode = Episode::example(both, &["--never-skip", name]);
        assert_eq!(episode.outcomes("(switch_on"), ["succeeded"]);
    }
}

#[test]
fn only_repair_retries_and_only_as_far_as_allowed() {
    let tries = |scenario, flags: &[&str]| {
        let episode = Episode::example(scenario, flags);
        (episode.reached(), episode.attempts("(load").len())
    };
    for policy in POLICIES {
        let expected = if policy == "repair" { (true, 2) } else { (false, 1) };
        assert_eq!(tries(LOAD_FAILS, &["--policy", policy]), expected, "{policy}");
    }
    let never = ["--policy", "repair", "--never-repeat", "load_at_machine"];
    assert_eq!(tries(LOAD_FAILS, &never), (false, 1));
    let hopeless = "actions: {load_at_machine: {failure_probability: 1}}";
    assert_eq!(tries(hopeless, &["--policy", "repair", "--max-attempts", "4"]), (false, 4));
}

#[test]
fn repair_switches_on_again_what_someone_switched_off() {
    let scenario = format!(
        "{LOAD_FAILS}\nevents: [{{at: 25, set: {{(machine_on m0): false, (machine_off m0): true}}}}]"
    );
    let episode = Episode::example(&scenario, &["--policy", "repair"]);
    assert!(episode.reached(), "{episode:?}");
    assert_eq!(episode.outcomes("(switch_on"), ["succeeded"; 2]);
}

#[test]
fn detections_alone_lead_to_the_skip() {
    let sensor = "{false_positive: 0.1, false_negative: 0.1, drift: 0.01}";
    let scenario = format!("{SURELY_ON}\nsensors: {{machine_on: {sensor}, machine_off: {sensor}}}");
    let skips = (0..10).filter(|seed| {
        let episode = Episode::example(&scenario, &["--seed", &seed.to_string()]);
        episode.reached() && episode.attempts("(switch_on").is_empty()
    });
    assert!(skips.count() >= 9);
}

#[test]
fn nothing_is_dispatched_below_the_lowest_probability() {
    assert!(Episode::example(FOUND_ON, &["--min-probability", "0.85"]).reached());
    let episode = Episode::example(FOUND_ON, &["--min-probability", "0.95"]);
    assert!(!episode.reached() && episode.attempts("").is_empty(), "{episode:?}");
}

#[test]
fn the_world_and_not_the_dispatcher_judges_the_goal() {
    let episode = Episode::example("events: [{at: 0, estimates: {(delivered wp1): 1}}]", &[]);
    assert_eq!((episode.reached(), &episode.0["ending"]), (false, &"goal_achieved".into()));
}

#[test]
fn a_silent_performer_times_out() {
    let episode = Episode::example("actions: {switch_on: {silence_probability: 1}}", &[]);
    assert_eq!(episode.outcomes("(switch_on"), ["cancelled"]);
}

#[test]
fn a_seed_gives_one_episode_and_every_policy_the_same_durations() {
    let executed = |seed, policy| {
        let episode =
            Episode::example("duration_noise: 0.2", &["--seed", seed, "--policy", policy]);
        episode.0["executed"].clone()
    };
    for policy in POLICIES {
        assert_eq!(executed("1", policy), executed("1", "reorder"));
    }
    assert_ne!(executed("1", "reorder"), executed("2", "reorder"));
}
