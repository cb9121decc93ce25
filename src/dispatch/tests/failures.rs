//! Steps that fail, time out or lose their `over all` condition, and stray feedback.

use super::*;

#[test]
fn a_failure_lets_running_steps_finish_and_names_the_cause() {
    for (undo_failed, at_start) in [(true, 1.0), (false, 0.0)] {
        let mut rig = Rig::example(Settings { undo_failed, ..Settings::default() });
        rig.until(4.0).fail(1);
        let reason = rig.ends(Ending::ReplanNeeded, 14.0);
        assert!(reason.starts_with("(goto r1 wp0 m0) failed"), "{reason}");
        assert!(reason.contains("needs (robot_at r1 m0)"), "{reason}");
        assert_eq!(rig.probability("(robot_at r1 wp0)"), at_start);
        assert_eq!((rig.starts().as_str(), rig.cancels().as_str()), ("0@0 1@0", ""));
    }
}

#[test]
fn extraction_goes_on_without_a_failed_step() {
    let mut rig = Rig::example(Settings::default());
    rig.until(15.0).believe(&FOUND_ON);
    rig.fail(2);
    assert_eq!(rig.probability("(machine_off m0)"), 0.1, "the estimate overrides the undoing");
    rig.ends(Ending::GoalAchieved, 64.0);
}

#[test]
fn a_step_fails_when_its_invariant_is_lost() {
    let mut rig = Rig::example(Settings::default());
    rig.until(22.0).believe(&[("(robot_at r0 m0)", 0.01)]);
    assert_eq!(rig.dispatcher.status().steps[3].state, StepState::Running);
    rig.until(23.0).believe(&[("(robot_at r0 m0)", 0.0)]);
    let reason = rig.ends(Ending::ReplanNeeded, 25.0);
    assert!(reason.contains("`over all` condition is lost: (robot_at r0 m0) is 0.00"), "{reason}");
    assert_eq!(rig.cancels(), "3@23");
}

#[test]
fn a_cancel_that_would_stop_healthy_steps_waits_for_them() {
    let case = small(
        &[("frail", 10, "(over all (p))", "(at end (q))"), ("sound", 6, "", "(at end (r))"), {
            ("last", 1, "(at start (q)) (at start (r))", "(at end (g))")
        }],
        "(p)",
        "0: (frail) [10]\n0: (sound) [6]\n10.001: (last) [1]",
    );
    for (cancel_singly, cancels, end) in [(true, "0@2", 6.0), (false, "0@6", 8.0)] {
        let mut rig = Rig::started(&case, Settings { cancel_singly, ..Settings::default() });
        rig.until(2.0).believe(&[("(p)", 0.0)]);
        rig.ends(Ending::ReplanNeeded, end);
        assert_eq!(rig.cancels(), cancels);
    }
}

#[test]
fn with_no_performer_a_time_out_names_the_action_and_the_next_run_is_clean() {
    let settings = Settings { undo_failed: false, ..Settings::default() };
    let mut rig = Rig::loaded(&Case::running_example(), settings);
    rig.acknowledges = false;
    rig.send(Input::Start);
    rig.performing.clear();
    let reason = rig.ends(Ending::ReplanNeeded, 26.0);
    assert!(reason.contains("(goto r0 wp1 m0) failed: timed out, no performer"), "{reason}");
    rig.acknowledges = true;
    rig.send(Input::Start);
    rig.ends(Ending::GoalAchieved, 94.0);
    let ids = Vec::from_iter(rig.commands().map(|(_, command)| command.id));
    assert_eq!(ids, [0, 1, 7, 8, 9, 10, 11, 12, 13]);
}

#[test]
fn a_performer_that_dies_midway_times_out() {
    let mut rig = Rig::example(Settings::default());
    rig.performing.remove(rig.performer(1));
    let reason = rig.ends(Ending::ReplanNeeded, 9.0 + 4.0 * 9.0 + 300.0 + 2.0);
    assert!(reason.contains("(goto r1 wp0 m0) failed: timed out, no result"), "{reason}");
    assert_eq!(rig.cancels(), "1@345");
}

#[test]
fn a_success_after_the_time_out_counts_until_the_step_is_cancelled() {
    let overrun_timeout = Some(seconds(1.0));
    let settings = Settings { overrun_timeout, overrun_fraction: 0.0, ..Settings::default() };
    let mut rig = Rig::example(settings);
    rig.ends_at(1, 12.0);
    assert_eq!(rig.until(11.0).dispatcher.status().steps[1].state, StepState::Failed);
    rig.ends(Ending::GoalAchieved, 68.0);
    assert_eq!(rig.probability("(robot_at r1 wp0)"), 0.0);
}

#[test]
fn stray_feedback_completes_nothing() {
    let mut rig = Rig::example(Settings::default());
    // A latched success from another run, for an id that this plan has not used yet.
    for id in [2, 99, -1] {
        rig.send(Input::feedback(id, Feedback::Succeeded));
    }
    rig.until(15.0);
    for id in [2, 0, 1] {
        rig.send(Input::feedback(id, Feedback::Succeeded));
        rig.send(Input::feedback(id, Feedback::Failed));
    }
    rig.ends(Ending::GoalAchieved, 68.0);
    assert_eq!(rig.starts(), "0@0 1@0 2@14 3@19 4@34 5@48 6@53");
    rig.has_said("ignored feedback for action 99");
}

#[test]
fn the_ids_of_an_earlier_dispatcher_are_left_alone() {
    let mut rig = Rig::loaded(&Case::running_example(), Settings::default());
    rig.send(Input::feedback(1, Feedback::Acknowledged));
    rig.send(Input::Start);
    rig.send(Input::feedback(0, Feedback::Succeeded));
    rig.ends(Ending::GoalAchieved, 68.0);
    assert!(rig.commands().map(|(_, command)| command.id).eq(10_000..10_007));
}
