//! A step whose end must follow another step's end.

use super::*;

/// After `drive`, `shoot` uses up the calibration, so the next `calibrate` must end after it.
fn camera(init: &str, plan: &str) -> Case {
    let actions = [
        ("drive", 2, "", "(at end (r))"),
        ("shoot", 7, "(at start (r)) (over all (p))", "(at end (not (p))) (at end (q))"),
        ("calibrate", 5, "(at start (r))", "(at end (p))"),
        ("send", 1, "(at start (p)) (at start (q))", "(at end (g))"),
    ];
    small(&actions, &format!("(p) {init}"), plan)
}

const TIGHT: &str = "0: (drive) [2]\n2: (shoot) [7]\n4.001: (calibrate) [5]\n9.002: (send) [1]";

#[test]
fn a_punctual_run_goes_by_the_clock_to_end_on_time() {
    for policy in POLICIES {
        let mut rig = Rig::started(&camera("", TIGHT), under(policy));
        rig.play(Time::NEVER);
        assert_eq!(rig.dispatcher.status().phase, Phase::Finished(Ending::GoalAchieved));
        assert!(rig.now <= seconds(10.002), "{}", rig.starts());
    }
}

#[test]
fn a_punctual_run_waits_for_the_event_where_the_plan_has_the_time() {
    let case = camera("", &TIGHT.replace("9.002", "20"));
    for policy in POLICIES {
        let mut rig = Rig::started(&case, under(policy));
        rig.ends(Ending::GoalAchieved, 15.0);
        assert_eq!(rig.starts(), "0@0 1@2 2@9 3@14");
    }
}

#[test]
fn after_an_inexact_duration_it_waits_for_the_event() {
    for policy in POLICIES {
        let mut rig = Rig::started(&camera("", TIGHT), under(policy));
        rig.ends_at(0, 1.0);
        rig.until(2.0).ends_at(1, 12.0);
        rig.ends(Ending::GoalAchieved, 18.0);
        assert_eq!(rig.starts(), "0@0 1@1 2@12 3@17");
    }
}

#[test]
fn it_does_not_wait_where_a_deadline_forbids_it() {
    for policy in POLICIES {
        let mut rig = Rig::started(&camera("(at 6 (not (r)))", TIGHT), under(policy));
        rig.ends_at(0, 1.0);
        rig.play(Time::NEVER);
        assert_eq!(rig.dispatcher.status().phase, Phase::Finished(Ending::GoalAchieved));
        let calibrates = rig.commands().find(|(_, command)| command.step.index() == 2);
        assert!((3.0..=6.0).contains(&calibrates.unwrap().0), "{}", rig.starts());
    }
}
