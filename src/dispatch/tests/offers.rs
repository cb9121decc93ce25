//! Commands that have yet to find a performer, end conditions, and plans that are handed a run.

use super::*;

const TORCH: (&str, u32, &str, &str) = ("torch", 20, "", "(at start (p)) (at end (not (p)))");
const MEND: (&str, u32, &str, &str) = ("mend", 5, "(at start (p))", "(at end (g))");

fn unanswered(case: &Case, settings: Settings) -> Rig {
    let mut rig = Rig::loaded(case, settings);
    rig.acknowledges = false;
    rig.send(Input::Start);
    rig
}

#[test]
fn a_step_waits_until_the_start_that_it_needs_is_taken_up() {
    let case = small(&[TORCH, MEND], "", "0: (torch) [20]\n0.001: (mend) [5]");
    let mut rig = unanswered(&case, Settings { commands_are_offers: true, ..Settings::default() });
    assert_eq!(rig.until(3.0).starts(), "0@0");
    rig.send(Input::feedback(0, Feedback::Acknowledged));
    assert_eq!(rig.starts(), "0@0 1@3");
}

#[test]
fn two_steps_of_one_action_are_not_offered_in_one_tick() {
    let case = Case::running_example();
    let mut rig = unanswered(&case, Settings { commands_are_offers: true, ..Settings::default() });
    assert_eq!(rig.starts(), "0@0");
    rig.send(Input::Unavailable { actions: <_>::default() });
    assert_eq!(rig.starts(), "0@0 1@0");
}

#[test]
fn the_time_out_of_a_postponed_attempt_counts_anew() {
    let mut rig = unanswered(&small(&[MEND], "(p)", "0: (mend) [5]"), Settings::default());
    rig.performing.clear();
    rig.until(14.0).send(Input::Postponed { id: 0 });
    assert_eq!(rig.until(40.0).cancels(), "0@29");
}

#[test]
fn a_success_with_a_false_end_condition_can_count_as_a_failure() {
    let action = ("a", 5, "(at end (p))", "(at start (q)) (at end (g))");
    let case = small(&[action], "(p)", "0: (a) [5]");
    let settings = Settings { checks_end_conditions: true, cancel_singly: true, ..<_>::default() };
    Rig::started(&case, settings.clone()).ends(Ending::GoalAchieved, 5.0);

    let mut rig = Rig::started(&case, settings);
    rig.until(1.0).believe(&[("(p)", 0.0)]);
    rig.ends(Ending::ReplanNeeded, 5.0);
    rig.has_said("its `at end` condition does not hold");
    assert_eq!((rig.probability("(q)"), rig.probability("(g)")), (1.0, 0.0));
}

#[test]
fn a_plan_that_is_handed_the_run_keeps_only_the_actions_that_it_begins_with() {
    let actions = [
        ("a", 10, "", "(at end (p))"),
        ("b", 10, "", "(at end (q))"),
        ("c", 1, "(at start (p)) (at start (q))", "(at end (g))"),
        ("d", 1, "(at start (p))", "(at end (g))"),
    ];
    let case = small(&actions, "", "0: (a) [10]\n0: (b) [10]\n10.001: (c) [1]");
    let mut rig = Rig::started(&case, Settings { cancel_singly: true, ..Settings::default() });
    rig.until(2.0).send(Input::TakeOver { steps: steps("0: (a) [10]\n10.001: (d) [1]") });
    rig.ends(Ending::GoalAchieved, 11.0);
    assert_eq!((&*rig.actions(), &*rig.cancels()), ("(a)@0 (b)@0 (d)@10", "1@2"));
}

#[test]
fn an_attempt_that_is_given_up_keeps_its_start_effects_and_may_yet_succeed() {
    let case = small(&[("a", 5, "", "(at start (q)) (at end (g))")], "", "0: (a) [5]");
    let mut rig = Rig::started(&case, Settings::default());
    rig.obeys_cancels = false;
    rig.until(4.0).send(Input::GiveUp { id: 0, cause: "its performer is silent".to_owned() });
    rig.has_said("its performer is silent");
    assert_eq!((&*rig.cancels(), rig.probability("(q)")), ("0@4", 1.0));
    rig.ends(Ending::GoalAchieved, 5.0);
}
