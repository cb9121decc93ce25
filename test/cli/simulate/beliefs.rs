//! Bets that are lost, and what results teach.

use super::{Episode, case_files, case_text, has_planner, narration};
use crate::support::{Scratch, corpus, limber, running_example};

const NO_REPLANS: [&str; 2] = ["--max-replans", "0"];

#[test]
fn a_lost_bet_costs_one_failure_and_restores_the_skipped_step() {
    let scenario = case_text("lost-bet/wrong-estimate.yaml");
    let episode = Episode::run(&running_example(), &scenario, &["--policy", "repair"]);
    assert!(episode.reached() && episode.replans() == 0, "{episode:?}");
    assert_eq!(episode.outcomes("(load"), ["failed", "succeeded"]);
    assert_eq!(episode.outcomes("(switch_on"), ["succeeded"]);
    let told = narration(&running_example(), &scenario, &["--policy", "repair"]).out;
    assert!(told.contains("(machine_on m0) fell from 0.90 to 0.31"), "{told}");
}

#[test]
fn a_long_shot_waits_for_the_planner() {
    if has_planner() {
        let episode = Episode::run(&running_example(), &case_text("lost-bet/long-shot.yaml"), &[]);
        assert!(episode.reached() && episode.failed().is_empty(), "{episode:?}");
        assert_eq!(episode.replans(), 1);
    }
}

#[test]
fn a_new_plan_goes_round_a_closed_road() {
    let Some(corpus) = corpus().filter(|_| has_planner()) else { return };
    let files = ["domain.pddl", "problem_w4_m3_g2.pddl", "problem_w4_m3_g2.plan"];
    let files = files.map(|name| corpus.join("paper-free").join(name));
    let scenario = case_text("closed-road/scenario.yaml");
    let episode = Episode::run(&files, &scenario, &["--policy", "repair"]);
    assert!(episode.reached() && episode.replans() > 0, "{episode:?}");
    assert!(episode.failed().iter().all(|action| action.ends_with("machine2 wp3)")), "{episode:?}");
}

#[test]
fn a_success_shows_that_its_condition_held() {
    let scenario = case_text("success-is-no-evidence/scenario.yaml");
    let flags = ["--threshold", "0.5", "--max-replans", "0"];
    Episode::run(&case_files("success-is-no-evidence"), &scenario, &flags).assert_clean("(p)");
}

#[test]
fn one_in_a_million_is_tried_only_after_the_planner_and_a_warning() {
    let files = case_files("one-in-a-million");
    let scenario = case_text("one-in-a-million/scenario.yaml");
    let before_the_drive = |flags: &[&str]| {
        let told = narration(&files, &scenario, flags).out;
        told.split("dispatched (drive_through)").next().unwrap().to_owned()
    };
    let alone = before_the_drive(&NO_REPLANS);
    assert!(alone.contains("`threshold`"), "{alone}");
    if has_planner() {
        let told = before_the_drive(&[]);
        assert!(told.contains("replanning") && told.contains("no new plan"), "{told}");
    }
}

#[test]
fn evidence_counts_for_excluded_facts_unless_that_is_off() {
    let scenario = "events: [{at: 0, hidden: true, estimates: {(machine_on m0): 0.9}, \
                    set: {(machine_on m0): true, (machine_off m0): false}}]";
    assert!(Episode::example(scenario, &[]).outcomes("(switch_on").is_empty());
    assert_eq!(
        Episode::example(scenario, &["--no-exclusive-facts"]).outcomes("(switch_on"),
        ["failed"]
    );
}

#[test]
fn a_belief_file_is_taken_literally_and_leaves_the_world_alone() {
    let scratch = Scratch::new();
    let run = |belief| {
        let belief = scratch.write("belief.yaml", belief);
        Episode::example("", &["--policy", "repair", "--belief", &belief])
    };
    run("facts: {(machine_on m0): 0.9}").assert_clean("(machine_off m0) is still 1");
    let misled = run("facts: {(machine_on m0): 0.9, (machine_off m0): 0.1}");
    assert_eq!(misled.outcomes("(load"), ["failed", "succeeded"]);

    let belief = scratch.write("belief.yaml", "effects: {switch_on: {\"(machine_on ?m)\": 0.7}}");
    let told = narration(&running_example(), "", &["--belief", &belief]).out;
    assert!(told.contains("Q 0.70"), "{told}");
    let belief = scratch.write("belief.yaml", "\nfacts: {(machine_on m9): 0.9}");
    let wrong = limber("simulate", &running_example(), &["--belief", &belief]);
    assert!(wrong.code == 2 && wrong.err.contains("belief.yaml:2"), "{wrong:?}");
}
