//! The baseline, repairs, and replanning.

use super::*;

const FROM_LOADING: &str = "0: (load_at_machine r1 r0 m0) [15]\n15: (goto r1 m0 wp1) [14]
    29: (ask_unload r1 wp1) [5]\n34.001: (wait_unload r1 wp1) [15]";

#[test]
fn the_baseline_replans_where_reordering_skips() {
    let settings = Settings { max_replans: 1, ..under(Policy::Replan) };
    let mut rig = Rig::started(&example_with("(at 60 (not (accepting wp1)))"), settings);
    rig.believe(&FOUND_ON);
    let problem = rig.until(14.0).asked();
    assert!(problem.contains("(machine_on m0)") && !problem.contains("(machine_off m0)"));
    assert!(problem.contains("(at 46"), "the deadline moves to the present: {problem}");
    rig.answer(FROM_LOADING);
    rig.ends(Ending::GoalAchieved, 63.0);
    assert_eq!(rig.dispatcher.status().replans, 1);
}

#[test]
fn replanning_ends_at_its_limit_at_a_fault_and_at_a_useless_plan() {
    let blocked = |max_replans| {
        let mut rig = Rig::example(Settings { max_replans, ..Settings::default() });
        rig.until(15.0).fail(2);
        rig
    };
    let mut rig = blocked(5);
    rig.send(Input::Replanned { plan: Err("unsolvable".to_owned()) });
    assert!(rig.ends(Ending::ReplanNeeded, 15.0).ends_with("replanning failed: unsolvable"));

    let mut rig = blocked(5);
    rig.answer(FROM_LOADING);
    assert!(rig.ends(Ending::ReplanNeeded, 15.0).ends_with("the new plan is no better"));

    let mut rig = blocked(1);
    rig.answer(&Case::running_example().plan);
    rig.until(16.0).fail(2);
    assert!(rig.ends(Ending::ReplanNeeded, 16.0).contains("limit of 1"));
}

#[test]
fn repair_retries_a_failed_step_within_the_limit() {
    let mut rig = Rig::example(under(Policy::Repair));
    rig.until(4.0).fail(1);
    rig.has_said("repaired the plan to run (goto r1 wp0 m0) again");
    rig.ends(Ending::GoalAchieved, 68.0);
    assert_eq!(rig.starts(), "0@0 1@0 1@4 2@14 3@19 4@34 5@48 6@53");

    let mut rig = Rig::example(under(Policy::Repair));
    (1..=3).for_each(|time| rig.until(f64::from(time)).fail(1));
    let reason = rig.ends(Ending::ReplanNeeded, 14.0);
    assert!(reason.ends_with("(goto r1 wp0 m0) has reached max_attempts, 3"), "{reason}");
    assert_eq!(rig.starts(), "0@0 1@0 1@1 1@2");
    assert_eq!(Vec::from_iter(rig.commands().map(|(_, command)| command.id)), [0, 1, 7, 8]);
}

/// One robot drives along `legs` roads, a second each.
fn long_drive(legs: usize) -> Case {
    let places: String = (0..=legs).map(|place| format!(" p{place}")).collect();
    Case {
        domain: "(define (domain d) (:predicates (at ?p))
            (:durative-action drive :parameters (?from ?to) :duration (= ?duration 1)
              :condition (at start (at ?from))
              :effect (and (at start (not (at ?from))) (at end (at ?to)))))"
            .to_owned(),
        problem: format!(
            "(define (problem p) (:domain d) (:objects{places}) (:init (at p0)) (:goal (at p{legs})))"
        ),
        plan: (0..legs).map(|n| format!("{}: (drive p{n} p{}) [1]\n", 2 * n, n + 1)).collect(),
        belief: String::new(),
    }
}

#[test]
fn repair_retries_in_a_plan_as_long_for_its_budget_as_the_longest_for_the_default() {
    let budget = crate::extract::DEFAULT_BUDGET / (20_000 / 200);
    let mut rig = Rig::started(&long_drive(200), Settings { budget, ..under(Policy::Repair) });
    rig.until(0.5).fail(0);
    rig.has_said("repaired the plan to run (drive p0 p1) again");
}

#[test]
fn repair_says_when_the_budget_ended_its_search() {
    let mut rig = Rig::started(&long_drive(2), Settings { budget: 200, ..under(Policy::Repair) });
    rig.until(0.5).fail(0);
    let reason = rig.ends(Ending::ReplanNeeded, 0.5);
    assert!(
        reason.ends_with("no repair: the search budget was spent, and one may exist"),
        "{reason}"
    );
}

#[test]
fn repair_switches_on_again_what_someone_switched_off() {
    // Sensors are never certain, so a valid order may be left; it must not be preferred.
    for on in [0.0, 0.02] {
        let mut rig = Rig::example(Settings { overlap: Overlap::Any, ..under(Policy::Repair) });
        rig.ends_at(1, 30.0);
        rig.until(22.0).believe(&[("(machine_on m0)", on), ("(machine_off m0)", 1.0 - on)]);
        rig.ends(Ending::GoalAchieved, 79.0);
        assert_eq!(rig.starts(), "0@0 1@0 2@14 2@22 3@30 4@45 5@59 6@64");
    }
}

#[test]
fn an_action_that_must_never_be_repeated_is_not_repaired_or_replanned() {
    let never_repeat = vec!["(switch_on r0 m0)".to_owned()];
    let mut rig = Rig::example(Settings { never_repeat, max_replans: 3, ..under(Policy::Repair) });
    rig.until(15.0).fail(2);
    rig.asked();
    rig.answer(&Case::running_example().plan);
    rig.ends(Ending::ReplanNeeded, 15.0);
    rig.has_said("must never be repeated");
    assert_eq!(rig.starts(), "0@0 1@0 2@14");
}

#[test]
fn repair_counts_on_an_unlikely_fact_only_when_it_cannot_replan() {
    let failed = |max_replans| {
        let mut rig = Rig::example(Settings { max_replans, ..under(Policy::Repair) });
        rig.until(20.0).believe(&[("(robot_at r0 m0)", 0.01)]);
        rig.fail(3);
        rig
    };
    failed(1).asked();
    assert!(failed(0).starts().ends_with("3@19 3@20"));
}

#[test]
fn repair_names_the_deadline_that_a_retry_would_miss() {
    let case = example_with("(at 60 (not (accepting wp1)))");
    let mut rig = Rig::started(&case, under(Policy::Repair));
    rig.until(33.0).fail(3);
    let reason = rig.ends(Ending::ReplanNeeded, 33.0);
    let (_, repair) = reason.split_once("no repair: ").unwrap();
    assert!(repair.contains("60.000"), "{reason}");
}

#[test]
fn an_action_that_must_never_be_skipped_is_not_lost_in_silence() {
    let settings =
        Settings { never_skip: vec!["switch_on".into()], max_replans: 1, ..Settings::default() };
    let ending = "(switch_on r0 m0) is in never_skip, and was not done";

    let mut rig = Rig::example(settings.clone());
    rig.until(5.0).fail(1);
    rig.until(14.0).believe(&[("(machine_on m0)", 1.0), ("(robot_at r1 m0)", 0.0)]);
    rig.asked();
    rig.believe(&[("(robot_at r1 m0)", 1.0)]);
    rig.answer(FROM_LOADING);
    rig.has_said("(switch_on r0 m0) is in never_skip, but not in the new plan");
    assert!(rig.ends(Ending::GoalAchieved, 63.0).ends_with(ending));

    let mut rig = Rig::example(settings);
    rig.until(15.0).believe(&FOUND_ON);
    rig.fail(2);
    assert!(rig.ends(Ending::GoalAchieved, 64.0).ends_with(ending));
}
