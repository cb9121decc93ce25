//! Early and late ends, deadlines and windows.

use super::*;

#[test]
fn ends_come_in_any_order() {
    let mut rig = Rig::example(Settings { overlap: Overlap::Any, ..Settings::default() });
    rig.ends_at(0, 2.0);
    rig.ends_at(1, 30.0);
    rig.ends(Ending::GoalAchieved, 79.0);
    // The late robot holds up the loading, and not the other robot's switch.
    assert_eq!(rig.starts(), "0@0 1@0 2@2 3@30 4@45 5@59 6@64");
}

#[test]
fn a_deadline_out_of_reach_blocks_at_once_and_running_steps_finish() {
    for policy in [Policy::Replan, Policy::Reorder, Policy::Repair] {
        let mut rig = Rig::started(&example_with("(at 60 (not (accepting wp1)))"), under(policy));
        rig.ends_at(0, 25.0);
        assert_eq!(rig.until(21.0).dispatcher.status().phase, Phase::Dispatching);
        assert_eq!(rig.until(21.001).dispatcher.status().phase, Phase::Blocked);
        let reason = rig.ends(Ending::ReplanNeeded, 25.0);
        assert!(reason.contains("(accepting wp1)") && reason.contains("60.000"), "{reason}");
        assert_eq!((rig.starts().as_str(), rig.cancels().as_str()), ("0@0 1@0", ""));
    }
}

#[test]
fn a_blocked_run_goes_on_when_an_order_is_valid_again() {
    let mut rig = Rig::started(&example_with("(at 60 (not (accepting wp1)))"), Settings::default());
    rig.ends_at(0, 25.0);
    rig.until(23.0).believe(&[("(machine_on m0)", 1.0)]);
    rig.ends(Ending::GoalAchieved, 74.0);
}

#[test]
fn a_step_waits_for_its_window() {
    let mut case = example_with("(at 100 (accepting wp1))");
    case.problem = case.problem.replace("(machine_off m0) (accepting wp1)", "(machine_off m0)");
    case.plan = case.plan.replace("53.003", "100.001");
    for policy in [Policy::Replan, Policy::Reorder] {
        let mut rig = Rig::started(&case, under(policy));
        rig.ends(Ending::GoalAchieved, 115.0);
        assert!(rig.starts().ends_with("5@48 6@100"), "{}", rig.starts());
        let waits = Vec::from_iter(rig.notes().into_iter().filter(|note| note.contains("waits")));
        assert_eq!(waits, ["(wait_unload r1 wp1) waits for (accepting wp1) at 100.000"]);
    }
}

/// The match must burn while the fuse is mended, which needs a long preparation.
fn cellar() -> Case {
    small(
        &[
            ("prepare", 10, "", "(at end (q))"),
            ("light", 5, "", "(at start (p)) (at end (not (p)))"),
            ("mend", 4, "(at start (q)) (over all (p))", "(at end (g))"),
            ("other", 1, "", "(at end (r))"),
        ],
        "",
        "0: (prepare) [10]\n9.5: (light) [5]\n10.001: (mend) [4]",
    )
}

#[test]
fn an_envelope_gets_the_slack_that_the_plans_makespan_leaves() {
    let mut rig = Rig::started(&cellar(), Settings::default());
    rig.ends(Ending::GoalAchieved, 14.5);
    assert_eq!(rig.starts(), "0@0 1@9.5 2@10");
}

#[test]
fn once_a_run_has_strayed_an_envelope_waits_for_what_it_must_outlast() {
    let mut case = cellar();
    case.plan += "\n0: (other) [1]";
    let never_skip = vec!["other".to_owned()];
    for (prepared, starts) in [(7.0, "1@7 2@7"), (10.0, "1@10 2@10"), (30.0, "1@30 2@30")] {
        let mut rig =
            Rig::started(&case, Settings { never_skip: never_skip.clone(), ..Settings::default() });
        rig.ends_at(3, 1.1);
        rig.ends_at(0, prepared);
        rig.ends(Ending::GoalAchieved, prepared + 5.0);
        assert!(rig.starts().ends_with(starts), "{}", rig.starts());
    }
}

#[test]
fn a_step_is_not_started_that_cannot_end_within_its_envelope() {
    let mut rig = Rig::started(&cellar(), Settings::default());
    rig.ends_at(0, 10.75);
    rig.ends(Ending::ReplanNeeded, 14.5);
    assert_eq!(rig.starts(), "0@0 1@9.5");
}

#[test]
fn latency_does_not_close_a_window_that_the_plan_fits() {
    let settings = Settings { latency: seconds(0.5), ..Settings::default() };
    let mut rig = Rig::started(&cellar(), settings);
    rig.ends_at(0, 10.75);
    rig.ends(Ending::GoalAchieved, 14.75);
}

#[test]
fn no_step_waits_for_a_timed_fluent_that_it_does_not_need() {
    let mut case = small(
        &[("pay", 1, "(at start (<= (price) 2))", "(at end (g))")],
        "(= (price) 1) (at 30 (= (price) 2))",
        "30.001: (pay) [1]",
    );
    case.domain = case.domain.replace("(g)) (:dur", "(g)) (:functions (price)) (:dur");
    Rig::started(&case, Settings::default()).ends(Ending::GoalAchieved, 1.0);
}

#[test]
fn a_clock_that_jumps_back_aborts_the_run() {
    let mut rig = Rig::example(Settings::default());
    rig.until(5.0).send(Input::Tick);
    rig.now = seconds(1.0);
    rig.send(Input::Tick);
    assert!(rig.ends(Ending::Aborted, 1.0).contains("jumped back by 4.000"));
    assert_eq!(rig.cancels(), "1@1 0@1");
}

#[test]
fn an_end_that_must_follow_another_waits_for_it_even_in_a_chain() {
    let case = small(
        &[
            ("focus", 4, "", "(at end (p))"),
            ("first", 7, "(over all (p))", "(at end (not (p))) (at end (q))"),
            ("second", 7, "(at start (q)) (over all (p))", "(at end (not (p))) (at end (r))"),
            ("third", 7, "(at start (r)) (over all (p))", "(at end (g))"),
        ],
        "",
        "0: (focus) [4]\n4.001: (first) [7]\n7.002: (focus) [4]\n11.003: (second) [7]
         14.004: (focus) [4]\n18.005: (third) [7]",
    );
    let mut rig = Rig::started(&case, Settings::default());
    rig.ends_at(0, 4.5);
    rig.until(5.0).ends_at(1, 12.0);
    rig.ends(Ending::GoalAchieved, 34.0);
    assert_eq!(rig.starts(), "0@0 1@4.5 2@12 3@16 4@23 5@27");
}
