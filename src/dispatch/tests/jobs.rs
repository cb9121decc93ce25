//! Goals and problems that change, and goals that can be reached only in part.

use super::*;

/// Three jobs, of which the first needs `(p)`.
fn jobs(goal: &str) -> Case {
    let actions = [
        ("a", 5, "(at start (p))", "(at end (q))"),
        ("b", 5, "", "(at end (r))"),
        ("c", 5, "(at start (r))", "(at end (g))"),
    ];
    let case = small(&actions, "(p)", "0: (b) [5]\n5.001: (c) [5]\n0: (a) [5]");
    Case { problem: case.problem.replace("(:goal (g))", &format!("(:goal {goal})")), ..case }
}

fn goal(text: &str) -> Input {
    Input::Goal { text: text.to_owned() }
}

fn partial(max_replans: u32) -> Settings {
    Settings { partial_goals: true, max_replans, ..Settings::default() }
}

#[test]
fn a_new_plan_for_an_achieved_goal_is_refused_until_that_is_changed_or_undone() {
    for change in [goal("(q)"), goal("(:goal (and (G) (q)))"), estimates(&[("(g)", 0.0)], None)] {
        let mut rig = Rig::started(&jobs("(g)"), Settings::default());
        rig.ends(Ending::GoalAchieved, 10.0);
        rig.send(Input::Start);
        rig.send(goal("(g)"));
        rig.send(plan("0: (a) [5]"));
        let refusal = rig.dispatcher.handle(rig.now, Input::Start).unwrap_err();
        assert!(refusal.to_string().contains("~/set_goal"), "{refusal}");
        rig.send(change);
        rig.send(Input::Start);
    }
}

#[test]
fn a_plan_that_cannot_be_skipped_runs_for_an_achieved_goal() {
    let settings = Settings { never_skip: vec!["a".into()], ..Settings::default() };
    let mut rig = Rig::started(&jobs("(g)"), settings);
    rig.ends(Ending::GoalAchieved, 10.0);
    rig.send(plan("0: (a) [5]"));
    rig.send(Input::Start);
    assert!(rig.until(11.0).actions().ends_with("(a)@10"), "{}", rig.actions());
}

#[test]
fn bad_text_changes_nothing() {
    let mut rig = Rig::example(Settings::default());
    let without_r1 = Case::running_example().problem.replace("r1", "r2");
    for (input, cause) in [
        (goal("(delivered wp7)"), "goal:1:12: unknown object `wp7`"),
        (goal("(loaded r0)) (:metric minimize 1"), "goal:1:"),
        (goal("(loaded r0) (loaded r1)"), "expected one goal"),
        (goal(""), "expected one goal"),
        (Input::NewProblem { text: without_r1 }, "unknown object `r1`"),
    ] {
        let refusal = rig.dispatcher.handle(rig.now, input).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
    rig.ends(Ending::GoalAchieved, 68.0);
}

#[test]
fn with_no_goal_every_step_is_to_be_done() {
    for policy in POLICIES {
        let settings = Settings { max_replans: 2, ..under(policy) };
        let mut rig = Rig::started(&jobs("(and)"), settings.clone());
        rig.ends(Ending::GoalAchieved, 10.0);
        rig.send(plan("0: (b) [5]"));
        rig.send(Input::Start);
        rig.ends(Ending::GoalAchieved, 15.0);
        assert_eq!(rig.commands().count(), 4);

        let mut rig = Rig::started(&jobs("(and)"), settings);
        rig.until(1.0).fail(2);
        match policy {
            Policy::Repair => _ = rig.ends(Ending::GoalAchieved, 10.0),
            _ => assert!(rig.ends(Ending::ReplanNeeded, 5.0).contains("(a) cannot be")),
        }
    }
}

#[test]
fn a_goal_that_is_added_does_not_stop_the_steps_that_are_still_useful() {
    let mut case = jobs("(g)");
    case.plan = "0: (b) [5]\n5.001: (c) [5]".to_owned();
    let mut rig = Rig::started(&case, Settings::default());
    rig.until(1.0).send(goal("(and (g) (q))"));
    assert!(rig.ends(Ending::ReplanNeeded, 10.0).contains("gave up (q)"));

    let mut rig = Rig::started(&case, Settings { max_replans: 2, ..Settings::default() });
    rig.until(1.0).send(goal("(and (g) (q))"));
    assert!(rig.asked().contains("(q)"));
    rig.until(6.0).answer("0: (a) [5]\n4.001: (c) [5]");
    rig.ends(Ending::GoalAchieved, 11.0);
    assert_eq!(rig.actions(), "(b)@0 (c)@5 (a)@6");
}

#[test]
fn a_new_problem_brings_its_objects_state_and_timed_literals() {
    let first = Case::running_example().problem;
    let second = first
        .replace("wp1 - place", "wp1 wp2 - place")
        .replace("(delivered wp1)", "(robot_at r1 wp2)");
    let mut rig = Rig::example(Settings::default());
    rig.ends(Ending::GoalAchieved, 68.0);
    let text = second.replace("(:init", "(:init (= (distance wp0 wp2) 3) (at 1 (asked r0))");
    rig.send(Input::NewProblem { text });
    assert_eq!(rig.probability("(delivered wp1)"), 0.0);
    rig.until(100.0).send(plan("0: (goto r1 wp0 wp2) [3]"));
    rig.send(Input::Start);
    assert_eq!(rig.probability("(asked r0)"), 0.0);
    rig.ends(Ending::GoalAchieved, 103.0);
    assert_eq!(rig.probability("(asked r0)"), 1.0);

    // During a run the robots are where they have got to, and only what is new counts.
    let mut rig = Rig::example(Settings::default());
    rig.until(10.0)
        .send(Input::NewProblem { text: first.replace("(machine_off m0)", "(machine_on m0)") });
    rig.ends(Ending::GoalAchieved, 63.0);
}

#[test]
fn one_lost_part_of_the_goal_stops_the_others_only_without_partial_goals() {
    for (settings, end) in [(Settings::default(), 0.0), (partial(0), 10.0)] {
        let mut rig = Rig::loaded(&jobs("(and (q) (g))"), settings);
        rig.believe(&[("(p)", 0.0)]);
        rig.send(Input::Start);
        assert_eq!(rig.dispatcher.status().reason.contains("gave up (q): "), end > 0.0);
        assert!(rig.ends(Ending::ReplanNeeded, end).contains("(a) needs (p)"));
    }
}

#[test]
fn a_part_is_taken_up_again_once_it_can_be_reached() {
    let mut rig = Rig::loaded(&jobs("(and (q) (g))"), partial(0));
    rig.believe(&[("(p)", 0.0)]);
    rig.send(Input::Start);
    rig.until(7.0).believe(&[("(p)", 1.0)]);
    rig.has_said("(q) can be reached after all");
    rig.ends(Ending::GoalAchieved, 12.0);
}

#[test]
fn as_many_parts_as_can_be_are_reached() {
    // Only one of the first two steps can run, and the second does more.
    let takes = |effects: &str| format!("(at start (not (p))) {effects}");
    let (one, two) = (takes("(at end (g))"), takes("(at end (q)) (at end (r))"));
    let actions = [("one", 5, "(at start (p))", &*one), ("two", 5, "(at start (p))", &*two)];
    let mut case = small(&actions, "(p)", "0: (one) [5]\n6: (two) [5]");
    case.problem = case.problem.replace("(:goal (g))", "(:goal (and (g) (q) (r)))");
    let mut rig = Rig::started(&case, partial(0));
    assert!(rig.ends(Ending::ReplanNeeded, 5.0).contains("gave up (g)"));
    assert_eq!(rig.starts(), "1@0");
}

#[test]
fn the_planner_is_asked_for_the_whole_goal_and_then_for_each_lost_part() {
    let mut case = jobs("(and (q) (g))");
    case.plan = "0: (a) [5]".to_owned();
    let mut rig = Rig::loaded(&case, partial(9));
    rig.believe(&[("(p)", 0.0)]);
    rig.send(Input::Start);
    for goal in ["(and (q) (g))", "(and (q))"] {
        assert!(rig.asked().contains(goal), "{}", rig.asked());
        rig.send(Input::Replanned { plan: Err("unsolvable".to_owned()) });
    }
    assert!(rig.asked().contains("(and (g))"), "{}", rig.asked());
    rig.answer("0: (b) [5]\n5.001: (c) [5]");
    assert!(rig.ends(Ending::ReplanNeeded, 10.0).contains("gave up (q)"));
    assert_eq!(rig.dispatcher.status().replans, 3);
}

#[test]
fn a_new_goal_does_not_let_repair_repeat_a_step_in_never_repeat() {
    let settings = Settings { never_repeat: vec!["a".to_owned()], ..under(Policy::Repair) };
    let mut rig = Rig::started(&jobs("(and (g) (q))"), settings);
    rig.until(6.0).believe(&[("(q)", 0.0)]);
    rig.send(goal("(q)"));
    rig.ends(Ending::ReplanNeeded, 10.0);
}

#[test]
fn a_new_goal_does_not_let_a_replan_of_the_same_run_repeat_a_step_in_never_repeat() {
    let settings = Settings { never_repeat: vec!["a".to_owned()], ..partial(1) };
    let mut rig = Rig::started(&jobs("(and (g) (q))"), settings);
    rig.until(1.0).send(goal("(q)"));
    rig.until(2.0).fail(2);
    let Input::Plan { steps } = plan("0: (a) [5]") else { unreachable!() };
    rig.send(Input::Replanned { plan: Ok(steps) });
    rig.ends(Ending::ReplanNeeded, 5.0);
    assert_eq!(rig.starts(), "0@0 2@0");
}
