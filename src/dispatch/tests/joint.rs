//! Starts, and ends, that can happen only together.

use super::*;

const OVERLAPS: [Overlap; 3] = [Overlap::Planned, Overlap::Any, Overlap::Never];
const LIFT: &str = "0: (left) [10]\n0: (right) [10]";

fn all_settings() -> impl Iterator<Item = Settings> {
    POLICIES.into_iter().flat_map(|p| OVERLAPS.map(|overlap| Settings { overlap, ..under(p) }))
}

/// `left` and `right` hold each other up. `right` also needs `(r)`, which `fetch` gives.
fn lift(init: &str, plan: &str, lets_go: bool) -> Case {
    let release = |fact| if lets_go { format!("(at end (not {fact}))") } else { String::new() };
    let left = format!("(at start (p)) (at end (g)) {}", release("(p)"));
    let right = format!("(at start (q)) {}", release("(q)"));
    let actions = [
        ("left", 10, "(over all (q))", &*left),
        ("right", 10, "(at start (r)) (over all (p))", &*right),
        ("fetch", 4, "", "(at end (r))"),
    ];
    small(&actions, init, plan)
}

#[test]
fn both_start_and_end_together() {
    for (settings, lets_go) in all_settings().flat_map(|s| [(s.clone(), false), (s, true)]) {
        let mut rig = Rig::started(&lift("(r)", LIFT, lets_go), settings);
        rig.ends(Ending::GoalAchieved, 10.0);
        assert_eq!((rig.starts(), rig.cancels()), ("0@0 1@0".to_owned(), String::new()));
    }
}

#[test]
fn both_wait_for_what_one_needs_and_for_a_resume() {
    let case = lift("", "0: (fetch) [4]\n5: (left) [10]\n5: (right) [10]", true);
    for settings in all_settings() {
        let mut rig = Rig::started(&case, settings.clone());
        rig.ends_at(0, 6.0);
        rig.ends(Ending::GoalAchieved, 16.0);
        assert_eq!(rig.starts(), "0@0 1@6 2@6");

        let mut rig = Rig::started(&case, settings);
        rig.until(1.0).send(Input::Pause);
        rig.until(7.0).send(Input::Resume);
        rig.ends(Ending::GoalAchieved, 17.0);
        assert_eq!(rig.starts(), "0@0 1@7 2@7");
    }
}

#[test]
fn both_wait_for_a_timed_literal() {
    let case = lift("(at 3 (r))", "4: (left) [10]\n4: (right) [10]", false);
    for settings in all_settings() {
        let mut rig = Rig::started(&case, settings);
        rig.ends(Ending::GoalAchieved, 13.0);
        assert_eq!(rig.starts(), "0@3 1@3");
    }
}

#[test]
fn neither_starts_where_one_cannot() {
    for settings in all_settings() {
        let mut rig = Rig::started(&lift("", LIFT, false), settings);
        let reason = rig.ends(Ending::ReplanNeeded, 0.0);
        assert!(rig.starts().is_empty() && reason.contains("(r)"), "{}: {reason}", rig.starts());
    }
}

#[test]
fn one_goes_alone_where_its_condition_holds_already() {
    let mut rig = Rig::started(&lift("(q)", LIFT, false), Settings::default());
    rig.ends(Ending::GoalAchieved, 10.0);
    assert_eq!(rig.starts(), "0@0");
}

#[test]
fn three_in_a_circle_start_together() {
    let actions = [
        ("a", 5, "(over all (q))", "(at start (p))"),
        ("b", 5, "(over all (r))", "(at start (q))"),
        ("c", 5, "(over all (p))", "(at start (r)) (at end (g))"),
    ];
    let case = small(&actions, "", "0: (a) [5]\n0: (b) [5]\n0: (c) [5]");
    for settings in all_settings() {
        let mut rig = Rig::started(&case, settings);
        rig.ends(Ending::GoalAchieved, 5.0);
        assert_eq!(rig.starts(), "0@0 1@0 2@0");
    }
}

#[test]
fn a_shorter_step_starts_so_that_both_end_together() {
    let actions = [
        ("long", 10, "(over all (q))", "(at end (not (p))) (at end (r))"),
        ("short", 4, "(over all (p))", "(at end (not (q))) (at end (g))"),
    ];
    let case = small(&actions, "(p) (q)", "0: (long) [10]\n6: (short) [4]");
    let case =
        Case { problem: case.problem.replace("(:goal (g))", "(:goal (and (g) (r)))"), ..case };
    for settings in all_settings() {
        let mut rig = Rig::started(&case, settings);
        rig.ends(Ending::GoalAchieved, 10.0);
        assert_eq!(rig.starts(), "0@0 1@6");
    }
}

#[test]
fn under_never_nothing_else_runs_beside_them() {
    let case = lift("(r)", &format!("{LIFT}\n1: (fetch) [4]"), true);
    let mut rig =
        Rig::started(&case, Settings { overlap: Overlap::Never, ..under(Policy::Replan) });
    rig.ends(Ending::GoalAchieved, 14.0);
    assert_eq!(rig.starts(), "2@0 0@4 1@4");
}

#[test]
fn repair_retries_both() {
    for lets_go in [false, true] {
        let mut rig = Rig::started(&lift("(r)", LIFT, lets_go), under(Policy::Repair));
        rig.until(2.0).fail(1);
        rig.play(Time::NEVER);
        assert_eq!(rig.dispatcher.status().phase, Phase::Finished(Ending::GoalAchieved));
        let again = rig.commands().last().unwrap().0;
        assert_eq!(rig.starts(), format!("0@0 1@0 0@{again} 1@{again}"));
    }
}
