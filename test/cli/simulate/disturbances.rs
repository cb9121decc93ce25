//! The scenarios that are drawn from the first plan.

use std::collections::BTreeSet;

use super::{Episode, POLICIES, case_files, example_with_detours, has_planner, narration};
use crate::support::{Scratch, limber, running_example};

#[test]
fn misled_draws_the_truth_from_the_estimate_and_never_corrects_it() {
    let run = |scenario, seed: u32| {
        Episode::example(scenario, &["--policy", "repair", "--seed", &seed.to_string()])
    };
    let episodes: Vec<_> = (0..40).map(|seed| run("misled: 0.8", seed)).collect();
    assert!(episodes.iter().all(Episode::reached));
    let (right, wrong): (Vec<_>, Vec<_>) = episodes.iter().partition(|e| e.failed().is_empty());
    assert!((3..=14).contains(&wrong.len()), "{} of 40", wrong.len());
    assert!(right.iter().all(|episode| episode.attempts("(switch_on").is_empty()));
    assert!(wrong.iter().all(|episode| episode.failed() == ["(load_at_machine r1 r0 m0)"]));
    assert_eq!(run("misled: 0", 0).outcomes("(switch_on"), ["succeeded"]);
}

#[test]
fn blocked_closes_only_what_has_another_way_and_is_the_same_for_every_policy() {
    let mut closed = BTreeSet::new();
    for seed in 0..12 {
        let first_failure = |policy| {
            let flags = ["--policy", policy, "--seed", &seed.to_string()];
            let episode = Episode::example("blocked: true", &flags);
            assert!(!episode.reached(), "{episode:?}");
            episode.failed()[0].to_owned()
        };
        let failures = BTreeSet::from(POLICIES.map(first_failure));
        assert_eq!(failures.len(), 1, "{failures:?}");
        closed.extend(failures);
    }
    // No road has a detour, and the other robot can switch on or unload.
    let has_twin = |action: &String| action.contains("switch_on") || action.contains("_unload");
    assert!(closed.len() == 3 && closed.iter().all(has_twin), "{closed:?}");
}

#[test]
fn a_planner_gets_round_what_is_blocked() {
    let scratch = Scratch::new();
    let files = example_with_detours(&scratch);
    for seed in (0..4).filter(|_| has_planner()) {
        let flags = ["--policy", "repair", "--seed", &seed.to_string()];
        let episode = Episode::run(&files, "blocked: true", &flags);
        assert!(episode.reached() && !episode.failed().is_empty(), "{episode:?}");
    }
}

#[test]
fn displaced_leaves_the_robot_at_a_third_place_and_says_so() {
    let scratch = Scratch::new();
    let files = example_with_detours(&scratch);
    let stuck =
        Episode::run(&files, "displaced: true", &["--policy", "repair", "--max-replans", "0"]);
    assert!(stuck.failed().len() == 1 && stuck.failed()[0].starts_with("(goto"), "{stuck:?}");
    for policy in POLICIES.into_iter().filter(|_| has_planner()) {
        let episode = Episode::run(&files, "displaced: true", &["--policy", policy]);
        assert!(episode.reached() && episode.failed() == stuck.failed(), "{episode:?}");
    }
}

#[test]
fn a_problem_with_nothing_to_disturb_says_so() {
    for scenario in ["misled: 0.8", "blocked: true", "displaced: true"] {
        let run = narration(&case_files("replan-waits"), scenario, &[]);
        assert!(run.code == 2 && run.err.contains("has nothing to disturb"), "{run:?}");
    }
    let scratch = Scratch::new();
    for (from, name) in running_example().iter().zip(["domain.pddl", "p.pddl", "p.plan"]) {
        std::fs::copy(from, scratch.path(name)).unwrap();
    }
    let results = scratch.path("results");
    let experiment = |scenarios| {
        let flags = ["--scenario", scenarios, "--seeds", "1", "--max-replans", "0", "-o", &results];
        limber("experiment", &[scratch.path("")], &flags)
    };
    let run = experiment("misled,displaced");
    assert!(run.code == 0 && run.err.contains("is left out of `displaced`"), "{run:?}");
    assert!(run.out.contains("misled") && !run.out.contains("displaced"), "{run:?}");
    assert_eq!(experiment("displaced").code, 2);
}
