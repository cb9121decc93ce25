//! A dispatcher that is killed, and another that takes up its memory.

use std::collections::BTreeSet;

use super::*;

const AT_MACHINE: [(&str, f64); 2] = [("(robot_at r0 m0)", 1.0), ("(robot_at r1 m0)", 1.0)];
const AT_HOME: [(&str, f64); 2] = [("(robot_at r0 wp1)", 1.0), ("(robot_at r0 m0)", 0.0)];
const AS_PLANNED: &str = "0@0 1@0 2@14 3@19 4@34 5@48 6@53";

fn impatient(policy: Policy) -> Settings {
    Settings { overrun_timeout: Some(seconds(20.0)), overrun_fraction: 0.0, ..under(policy) }
}

impl Rig {
    /// Results that come before `time` are lost.
    fn is_down_until(&mut self, time: f64) -> &mut Self {
        self.now = seconds(time);
        self.performing.retain(|&(end, _)| end >= seconds(time));
        self.restart()
    }

    fn phase(&self) -> Phase {
        self.dispatcher.status().phase
    }

    fn has_no_id_twice(&self) -> bool {
        let ids: BTreeSet<_> = self.commands().map(|(_, command)| command.id).collect();
        ids.len() == self.commands().count()
    }
}

#[test]
fn a_restart_at_any_time_changes_nothing_where_no_result_is_missed() {
    for policy in POLICIES {
        let mut whole = Rig::example(under(policy));
        whole.play(Time::NEVER);
        let mut rig = Rig::example(under(policy));
        for time in 0..65 {
            rig.until(time.into()).restart().send(Input::Start);
        }
        rig.ends(Ending::GoalAchieved, whole.now.seconds());
        assert_eq!(rig.starts(), whole.starts());
        assert!(rig.has_no_id_twice());
    }
}

#[test]
fn it_hears_results_and_starts_nothing_until_it_is_asked() {
    let mut rig = Rig::example(Settings::default());
    rig.until(10.0).restart().until(30.0);
    rig.has_said("interrupted with 1 of 7 steps done; of unknown outcome: (goto r0 wp1 m0)");
    assert_eq!((rig.phase(), rig.starts()), (Phase::Interrupted, "0@0 1@0".into()));
    assert_eq!(rig.probability("(robot_at r0 m0)"), 1.0);
    rig.send(Input::Start);
    rig.ends(Ending::GoalAchieved, 84.0);
}

#[test]
fn the_goal_the_belief_and_a_pause_come_back() {
    let mut rig = Rig::example(Settings::default());
    rig.send(Input::Goal { text: "(loaded r1)".into() });
    rig.believe(&FOUND_ON);
    rig.send(Input::Pause);
    rig.until(20.0).restart().send(Input::Start);
    assert_eq!((rig.phase(), rig.probability("(machine_on m0)")), (Phase::Paused, 0.9));
    rig.send(Input::Resume);
    rig.ends(Ending::GoalAchieved, 35.0);
    assert_eq!(rig.starts(), "0@0 1@0 3@20");
}

#[test]
fn the_state_settles_a_missed_success_but_not_before_its_expected_end() {
    let mut rig = Rig::example(Settings::default());
    rig.performing.clear();
    rig.is_down_until(10.0).send(Input::Start);
    rig.believe(&AT_MACHINE);
    rig.ends(Ending::GoalAchieved, 68.0);
    rig.has_said("(goto r0 wp1 m0) succeeded, as the state shows");
    assert_eq!((rig.starts(), rig.cancels()), (AS_PLANNED.into(), String::new()));
}

#[test]
fn with_no_word_of_its_outcome_an_action_is_not_sent_again() {
    for (policy, acknowledges) in POLICIES.into_iter().flat_map(|p| [(p, true), (p, false)]) {
        let settings = Settings { undo_cancelled: true, max_replans: 1, ..impatient(policy) };
        let mut rig = Rig::loaded(&Case::running_example(), settings);
        rig.acknowledges = acknowledges;
        rig.send(Input::Start);
        rig.until(10.0).is_down_until(15.0).send(Input::Start);
        rig.until(60.0);
        assert_eq!(rig.request().barred, ["(goto r0 wp1 m0)".parse().unwrap()]);
        rig.restart().send(Input::Start);
        rig.answer("0: (goto r0 wp1 m0) [14]\n15: (switch_on r0 m0) [5]");
        let reason = rig.ends(Ending::ReplanNeeded, 60.0);
        assert!(reason.contains("(goto r0 wp1 m0) is of unknown outcome"), "{reason}");
        assert_eq!(rig.starts(), "0@0 1@0");
    }
}

#[test]
fn a_command_that_never_left_is_sent_once_the_state_has_shown_that() {
    for policy in POLICIES {
        let mut rig = Rig::loaded(&Case::running_example(), under(policy));
        rig.acknowledges = false;
        rig.send(Input::Start);
        rig.performing.remove(rig.performer(0));
        rig.is_down_until(1.0).send(Input::Start);
        rig.until(15.0).believe(&AT_HOME);
        rig.until(25.0).restart().send(Input::Start);
        rig.ends(Ending::GoalAchieved, 95.0);
        rig.has_said("(goto r0 wp1 m0) never began");
        assert!(rig.starts().starts_with("0@0 1@0 0@27 2@41"), "{}", rig.starts());
        assert!(rig.has_no_id_twice());
    }
}

#[test]
fn an_action_that_is_seen_under_way_has_begun_although_its_acknowledgement_was_missed() {
    let mut rig = Rig::loaded(&Case::running_example(), Settings::default());
    rig.acknowledges = false;
    rig.send(Input::Start);
    rig.ends_at(0, 100.0);
    rig.is_down_until(1.0).send(Input::Start);
    rig.until(15.0).believe(&[("(robot_at r0 wp1)", 0.0), ("(robot_at r0 m0)", 0.0)]);
    rig.ends(Ending::GoalAchieved, 154.0);
    assert_eq!(rig.cancels(), "");
}

#[test]
fn a_look_from_before_the_expected_end_or_never_repeat_allows_no_second_command() {
    for (look, never_repeat) in [(5.0, vec![]), (15.0, vec!["goto".to_owned()])] {
        let settings = Settings { never_repeat, ..under(Policy::Repair) };
        let mut rig = Rig::loaded(&Case::running_example(), settings);
        rig.acknowledges = false;
        rig.send(Input::Start);
        rig.performing.remove(rig.performer(0));
        rig.is_down_until(1.0).send(Input::Start);
        rig.until(look).believe(&AT_HOME);
        rig.ends(Ending::ReplanNeeded, 26.0);
        assert_eq!(rig.starts(), "0@0 1@0");
    }
}

#[test]
fn a_missed_failure_is_a_failure_once_the_state_has_shown_it() {
    for (policy, ending, time) in [
        (Policy::Reorder, Ending::ReplanNeeded, 37.0),
        (Policy::Repair, Ending::GoalAchieved, 105.0),
    ] {
        let mut rig = Rig::example(impatient(policy));
        rig.until(10.0).is_down_until(15.0).send(Input::Start);
        rig.believe(&AT_HOME);
        rig.ends(ending, time);
        rig.has_said("the state shows that it was not done");
    }
}

#[test]
fn a_lock_that_is_free_shows_no_success() {
    let effect = "(at start (not (p))) (at end (p)) (at end (g))";
    let case = small(&[("work", 5, "(at start (p))", effect)], "(p)", "0: (work) [5]");
    let mut rig = Rig::started(&case, impatient(Policy::Reorder));
    rig.is_down_until(6.0).send(Input::Start);
    rig.believe(&[("(p)", 1.0)]);
    assert!(rig.ends(Ending::ReplanNeeded, 28.0).contains("unknown outcome"));
}

#[test]
fn another_plan_takes_over_the_running_actions_and_the_same_plan_changes_nothing() {
    let same = Case::running_example().plan;
    for text in [same.clone(), same.replace("53.003", "54")] {
        let mut rig = Rig::example(Settings::default());
        rig.until(5.0).restart().send(plan(&text));
        assert_eq!(rig.phase() == Phase::Interrupted, text == same);
        rig.restart().send(Input::Start);
        rig.ends(Ending::GoalAchieved, 68.0);
        assert_eq!(rig.starts(), AS_PLANNED);
    }
}

#[test]
fn a_cancel_stops_the_actions_from_before_and_goes_out_again_after_a_crash() {
    for has_new_plan in [false, true] {
        let mut rig = Rig::example(Settings::default());
        rig.until(5.0).restart();
        if has_new_plan {
            rig.send(plan("0: (ask_unload r0 wp1) [5]"));
        }
        rig.send(Input::Cancel);
        assert_ne!(rig.phase(), Phase::Interrupted);
        rig.is_down_until(6.0).until(9.0).send(Input::Tick);
        rig.is_down_until(10.0);
        let cancels = rig.outputs.iter().filter_map(|(time, output)| match output {
            Output::Cancel(command) => Some((command.id, time.seconds())),
            _ => None,
        });
        assert_eq!(Vec::from_iter(cancels), [(1, 5.0), (0, 5.0), (0, 6.0), (1, 6.0)]);
    }
}

#[test]
fn steps_that_must_be_done_are_done_once() {
    let actions = [("a", 2, "", "(at end (p))"), ("b", 2, "(at start (p))", "(at end (g))")];
    let case = small(&actions, "", "0: (a) [2]\n3: (b) [2]");
    let without_goal = Case { problem: case.problem.replace("(g)", "(and)"), ..case.clone() };
    let never_skip = Settings { never_skip: vec!["a".into()], ..Settings::default() };
    for (case, settings, reason) in [
        (case, never_skip, "the goal holds, with probability 1.00"),
        (without_goal, Settings::default(), "every step is done"),
    ] {
        let mut rig = Rig::started(&case, settings);
        rig.until(3.0).restart().send(Input::Start);
        assert_eq!(rig.ends(Ending::GoalAchieved, 4.0), reason);
        assert_eq!(rig.starts(), "0@0 1@2");
        assert_eq!(rig.restart().phase(), Phase::Finished(Ending::GoalAchieved));
    }
}

#[test]
fn failures_still_count_towards_a_bar() {
    let mut rig = Rig::started(
        &small(&[("a", 2, "", "(at end (g))")], "", "0: (a) [2]"),
        under(Policy::Repair),
    );
    for _ in 0..3 {
        rig.restart().send(Input::Start);
        rig.fail(0);
    }
    assert!(rig.ends(Ending::ReplanNeeded, 0.0).contains("barred"));
    rig.restart().send(Input::Start);
    rig.ends(Ending::GoalAchieved, 2.0);
}

#[test]
fn deadlines_keep_their_origin_also_where_the_clock_was_reset_or_stepped() {
    // The clock at the restart, how far it had been stepped, and how the run then ends.
    for (now, step, ending, end) in [
        (40.0, 0.0, Ending::ReplanNeeded, 40.0),
        (-500.0, 0.0, Ending::GoalAchieved, -446.0),
        (1020.0, 1000.0, Ending::GoalAchieved, 1074.0),
        (1040.0, 1000.0, Ending::ReplanNeeded, 1040.0),
    ] {
        let case = example_with("(at 60 (not (accepting wp1)))");
        let mut rig = Rig::started(&case, Settings::default());
        rig.send(Input::Pause);
        rig.until(14.0);
        rig.memory.clock_step = seconds(step);
        rig.now = seconds(now);
        rig.restart().send(Input::Resume);
        rig.send(Input::Start);
        rig.ends(ending, end);
    }
}

#[test]
fn an_incomplete_memory_says_so_until_a_run_begins_and_leaves_many_ids_out() {
    let mut rig = Rig::example(Settings::default());
    rig.memory.summary.incomplete = true;
    rig.restart().restart();
    assert!(rig.dispatcher.status().reason.contains("may lack the last commands"));
    rig.send(Input::Start);
    assert!(!rig.memory.summary.incomplete);
    rig.ends(Ending::GoalAchieved, 68.0);
    assert!(rig.commands().skip(2).all(|(_, command)| command.id > 1_000_000));
}

#[test]
fn the_changes_of_a_dispatch_do_not_grow_with_the_plan() {
    let size = |count: usize| {
        let objects: String = (0..=count).map(|n| format!(" s{n:03}")).collect();
        let case = Case {
            domain:
                "(define (domain d) (:predicates (at ?s)) (:durative-action go :parameters (?a ?b)
                :duration (= ?duration 1) :condition (at start (at ?a)) :effect (at end (at ?b))))"
                    .into(),
            problem: format!(
                "(define (problem p) (:domain d) (:objects{objects}) (:init (at s000))
                 (:goal (at s{count:03})))"
            ),
            plan: (0..count)
                .map(|n| format!("{}: (go s{n:03} s{:03}) [1]\n", 2 * n, n + 1))
                .collect(),
            belief: String::new(),
        };
        let mut rig = Rig::started(&case, Settings::default());
        rig.recorded = 0;
        rig.until(1.0);
        assert_eq!(rig.starts(), "0@0 1@1");
        rig.recorded
    };
    assert_eq!(size(3), size(100));
}

#[test]
fn a_doubtful_estimate_does_not_end_an_action_from_before() {
    let actions = [("a", 2, "", "(at end (p))"), ("b", 2, "(at start (p))", "(at end (g))")];
    let mut rig = Rig::started(&small(&actions, "", "0: (a) [2]\n3: (b) [2]"), Settings::default());
    rig.performing.clear();
    rig.until(1.0).restart().send(Input::Start);
    rig.until(3.0).believe(&[("(p)", 0.6)]);
    assert_eq!(rig.until(4.0).starts(), "0@0");
    rig.believe(&[("(p)", 0.95)]);
    assert_eq!(rig.starts(), "0@0 1@4");
}
