//! New plans while steps run: the planner's, one that takes over, and alternatives.

use super::*;

/// `long` and then `next` have nothing to do with `post`.
fn yard() -> Case {
    let actions = [
        ("long", 10, "(over all (p))", "(at end (q))"),
        ("next", 10, "(at start (q))", "(at end (r))"),
        ("post", 5, "", "(at end (g))"),
        ("rough_post", 1, "", "(at start (not (p))) (at end (g))"),
    ];
    let case = small(&actions, "(p)", "0: (long) [10]\n10.001: (next) [10]\n0: (post) [5]");
    Case { problem: case.problem.replace("(:goal (g))", "(:goal (and (r) (g)))"), ..case }
}

fn failed(settings: Settings) -> Rig {
    let mut rig = Rig::started(&yard(), Settings { max_replans: 5, ..settings });
    rig.until(4.0).fail(2);
    rig
}

#[test]
fn the_planner_is_asked_at_once_and_told_of_the_running_steps() {
    let mut rig = failed(Settings::default());
    let request = rig.request();
    assert!(request.problem.contains("(at 6.000 (q))"), "{}", request.problem);
    assert!(request.after_running.as_ref().is_some_and(|problem| problem.contains("\n  (q)")));
    assert_eq!(
        request.protected,
        [Protection { fact: "p".parse().unwrap(), value: true, until: seconds(6.0) }]
    );
    rig.until(5.0).answer("0: (post) [5]\n6.001: (next) [10]");
    assert_eq!(rig.dispatcher.status().steps[2].state, StepState::Running);
    rig.ends(Ending::GoalAchieved, 20.0);
    assert_eq!(
        (rig.actions().as_str(), rig.cancels().as_str()),
        ("(long)@0 (post)@0 (post)@5 (next)@10", "")
    );
}

#[test]
fn the_baseline_and_a_setting_stop_to_replan() {
    for settings in
        [under(Policy::Replan), Settings { replan_while_running: false, ..Settings::default() }]
    {
        let mut rig = failed(settings);
        assert_eq!(rig.until(9.0).dispatcher.status().phase, Phase::Blocked);
        assert_eq!(rig.until(12.0).request().after_running, None);
        assert_eq!(rig.commands().count(), 2);
    }
}

#[test]
fn untouched_steps_start_meanwhile_and_are_not_sent_again() {
    let mut rig = failed(Settings::default());
    rig.until(12.0).answer("0: (post) [5]\n6.001: (next) [10]");
    rig.ends(Ending::GoalAchieved, 20.0);
    assert_eq!(rig.actions(), "(long)@0 (post)@0 (next)@10 (post)@12");
}

#[test]
fn what_comes_after_the_trouble_does_not_start() {
    // `switch_on` shares the machine with the drive that fails, but not the robot.
    for (resource_types, starts) in
        [(vec![], "0@0 1@0"), (vec!["robot".to_owned()], "0@0 1@0 2@14")]
    {
        let mut rig =
            Rig::example(Settings { max_replans: 5, resource_types, ..Settings::default() });
        rig.until(4.0).fail(1);
        assert_eq!(rig.until(60.0).starts(), starts);
    }
}

#[test]
fn a_step_waits_for_the_end_of_a_running_one_whose_condition_it_would_undo() {
    let mut rig = failed(Settings::default());
    rig.answer("0: (rough_post) [1]\n0: (next) [10]");
    rig.ends(Ending::GoalAchieved, 20.0);
    assert_eq!(rig.actions(), "(long)@0 (post)@0 (rough_post)@10 (next)@10");
}

#[test]
fn an_answer_that_no_longer_fits_is_asked_for_again() {
    let mut rig = failed(Settings::default());
    rig.until(6.0).fail(0);
    rig.answer("0: (post) [5]\n6.001: (next) [10]");
    rig.has_said("does not fit the state as it is now");
    assert!(!rig.asked().contains("(q)"));
    rig.answer(&yard().plan);
    rig.ends(Ending::GoalAchieved, 26.0);
}

#[test]
fn a_planner_that_cannot_take_running_steps_is_asked_again_when_they_have_ended() {
    let mut rig = Rig::started(&yard(), Settings { max_replans: 1, ..Settings::default() });
    rig.until(4.0).fail(2);
    rig.send(Input::Replanned { plan: Err("it crashed".to_owned()) });
    assert_eq!(rig.dispatcher.status().phase, Phase::Blocked);
    assert_eq!(rig.until(10.0).request().after_running, None);
    rig.answer("0: (post) [5]\n0: (next) [10]");
    rig.ends(Ending::GoalAchieved, 20.0);
}

#[test]
fn a_new_plan_can_act_within_a_running_envelope() {
    let actions = [
        ("light", 20, "", "(at start (p)) (at end (not (p)))"),
        ("mend", 4, "(over all (p))", "(at end (g))"),
    ];
    let case = small(&actions, "", "0: (light) [20]\n0.001: (mend) [4]");
    let mut rig = Rig::started(&case, Settings { max_replans: 1, ..Settings::default() });
    rig.until(3.0).fail(1);
    rig.answer("0: (mend) [4]");
    rig.ends(Ending::GoalAchieved, 20.0);
    assert_eq!(rig.actions(), "(light)@0 (mend)@0 (mend)@3");
}

#[test]
fn a_plan_that_takes_over_keeps_the_running_actions() {
    let never_skip = vec!["long".to_owned()];
    let mut rig = Rig::started(
        &yard(),
        Settings { plans_take_over: true, never_skip, ..Settings::default() },
    );
    rig.until(1.0).send(plan("0: (post) [5]"));
    rig.has_said("has no order from here, so it is kept for the next run");
    rig.until(2.0).send(plan("0: (long) [10]\n10.001: (next) [10]"));
    rig.has_said("a plan of 2 steps takes over");
    assert!(!rig.dispatcher.status().plan_waiting);
    let reason = rig.ends(Ending::GoalAchieved, 20.0);
    assert!(!reason.contains("never_skip"), "{reason}");
    assert_eq!(
        (rig.actions().as_str(), rig.cancels().as_str()),
        ("(long)@0 (post)@0 (next)@10", "")
    );
}

/// After `first`, the plan goes `left` and its alternative `right`.
fn fork() -> Rig {
    let actions = [
        ("first", 10, "", "(at end (r))"),
        ("left", 5, "(at start (r)) (at start (p))", "(at end (g))"),
        ("right", 5, "(at start (r)) (at start (q))", "(at end (g))"),
    ];
    let case = small(&actions, "(p) (q)", "0: (first) [10]\n10.001: (left) [5]");
    let mut rig = Rig::loaded(&case, Settings::default());
    rig.send(Input::Alternatives { plans: vec![steps("0: (first) [10]\n10.001: (right) [5]")] });
    rig
}

#[test]
fn the_best_of_several_plans_is_followed() {
    for (left, expected) in [(1.0, "(first)@0 (left)@10"), (0.95, "(first)@0 (right)@10")] {
        let mut rig = fork();
        rig.believe(&[("(p)", left)]);
        rig.send(Input::Start);
        rig.ends(Ending::GoalAchieved, 15.0);
        assert_eq!(rig.actions(), expected);
    }
}

#[test]
fn a_run_switches_to_a_clearly_better_plan_and_never_flaps() {
    let mut rig = fork();
    rig.send(Input::Start);
    rig.until(1.0).believe(&[("(p)", 0.95)]);
    for second in 2..9 {
        let left = if second % 2 == 0 { 0.3 } else { 0.9 };
        rig.until(f64::from(second)).believe(&[("(p)", left), ("(q)", 1.2 - left)]);
    }
    rig.ends(Ending::GoalAchieved, 15.0);
    let switches =
        Vec::from_iter(rig.notes().into_iter().filter(|note| note.starts_with("switched")));
    assert_eq!(switches, ["switched to another plan, of 2 steps: Q 0.90 against 0.30"]);
    assert_eq!(rig.actions(), "(first)@0 (right)@10");
}

#[test]
fn each_plan_gets_one_try_at_a_step_that_fails() {
    let mut rig = fork();
    rig.send(Input::Start);
    rig.until(11.0).fail(1);
    rig.until(12.0).fail(1);
    rig.ends(Ending::ReplanNeeded, 12.0);
    assert_eq!(rig.actions(), "(first)@0 (left)@10 (right)@11");
}

#[test]
fn no_plan_for_an_earlier_goal_does_not_end_the_run() {
    let mut rig = failed(Settings { replan_while_running: false, ..Settings::default() });
    assert!(rig.until(12.0).dispatcher.wants_plan());
    rig.send(Input::Goal { text: "(g)".into() });
    assert!(!rig.dispatcher.wants_plan());
    rig.send(Input::Replanned { plan: Err("unsolvable".into()) });
    assert!(rig.until(13.0).dispatcher.wants_plan());
    rig.answer("0: (post) [5]");
    rig.ends(Ending::GoalAchieved, 18.0);
    assert_eq!(rig.dispatcher.status().replans, 1);
}

#[test]
fn the_planners_alternatives_are_not_given_to_a_plan_that_waits() {
    let mut rig = failed(Settings { replan_while_running: false, ..Settings::default() });
    rig.until(12.0).send(plan("0: (long) [10]"));
    rig.answer("0: (post) [5]\n0: (next) [10]");
    rig.send(Input::Alternatives { plans: vec![steps("0: (rough_post) [1]\n0: (next) [10]")] });
    rig.until(13.0).fail(0);
    rig.until(14.0).has_said("switched to another plan");
}
