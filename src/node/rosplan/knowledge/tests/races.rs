//! Effects, estimates and reads that cross.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::rig::{Rig, atom, fact};
use super::{ALL_STEPS, reorder, settings, started, started_with};
use crate::dispatch::{Ending, Feedback, Input, Phase, Settings};

#[test]
fn no_timing_of_writes_and_reads_disturbs_a_run() {
    for seed in 0..200 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut rig = started();
        let mut pause = |rig: &mut Rig| {
            rig.latency = random.random_range(1..400);
            let longest = [0, 20, 900][random.random_range(0..3)];
            rig.wait(random.random_range(0..=longest));
            if random.random() {
                rig.announce_update();
            }
        };
        for count in 1..=3 {
            rig.wait_for(|rig| rig.commands.len() == count);
            rig.feedback(Feedback::Acknowledged);
            let [start, end] = rig.effects();
            pause(&mut rig);
            rig.write(start);
            // One seed in four has the end effects written by a sensor, after the success.
            let sensed = seed % 4 == 0;
            for write in [!sensed, sensed] {
                pause(&mut rig);
                if write { rig.write(end) } else { rig.feedback(Feedback::Succeeded) }
            }
        }
        rig.wait_for(|rig| rig.outcome.is_some());
        let result = (rig.dispatched(), rig.failures, rig.ending());
        assert_eq!(result, (ALL_STEPS.into(), 0, Some(Ending::GoalAchieved)), "seed {seed}");
    }
}

#[test]
fn a_steps_own_effects_are_never_passed_on() {
    let mut rig = started();
    rig.heard.clear();
    rig.perform();
    rig.perform();
    assert_eq!(rig.heard, []);
}

#[test]
fn an_early_end_effect_starts_no_dependant() {
    let mut rig = started();
    rig.write(&["(not (at home))", "(at m0)"]);
    rig.wait(2000);
    assert_eq!((rig.dispatched(), rig.believes("(at m0)")), (vec!["go"], 0.0));
}

#[test]
fn a_silent_change_just_before_a_success_is_seen_before_the_next_dispatch() {
    let mut rig = started();
    rig.wait(245);
    rig.write(&["(not (at home))", "(at m0)", "(on m0)", "(not (off m0))"]);
    rig.feedback(Feedback::Succeeded);
    rig.wait(300);
    assert_eq!(rig.dispatched(), ["go", "work"]);
}

#[test]
fn a_numeric_effect_counts_once_whether_or_not_it_is_written() {
    for (written, expected) in [(15.0, 5.0), (5.0, 5.0), (7.0, 7.0)] {
        let mut rig = started();
        rig.base.functions[0].function_value = written;
        rig.perform();
        rig.wait(1000);
        assert_eq!(rig.core.value(&atom("(fuel)")), Some(expected));
    }
}

#[test]
fn the_next_run_starts_from_the_knowledge_bases_numbers() {
    let mut rig = started();
    (0..3).for_each(|_| rig.perform());
    rig.write(&["(at home)", "(not (at m0))", "(not (made m0))"]);
    rig.start();
    assert_eq!(rig.dispatched(), ["go", "switch_on", "work", "go"]);
}

#[test]
fn the_next_run_also_starts_from_a_function_too_large_for_every_read() {
    let mut rig = Rig::new(settings());
    let fuel = rig.base.functions[0].clone();
    rig.base.functions.resize(1001, fuel);
    rig.start();
    rig.perform();
    rig.input(Input::Cancel);
    rig.wait(1000);
    assert_eq!(rig.core.value(&atom("(fuel)")), Some(5.0));
    rig.start();
    assert_eq!(rig.core.value(&atom("(fuel)")), Some(15.0));
}

#[test]
fn dependants_wait_for_a_sensed_effect() {
    let mut rig = started();
    rig.write(&["(not (at home))"]);
    rig.feedback(Feedback::Succeeded);
    rig.wait(2000);
    let status = rig.core.status();
    assert_eq!((rig.dispatched(), status.phase), (vec!["go"], Phase::Held));
    assert!(status.reason.contains("(go home m0) on (at m0)"), "{}", status.reason);
    rig.write(&["(at m0)"]);
    rig.wait(300);
    assert_eq!(rig.dispatched(), ["go", "switch_on"]);
}

#[test]
fn a_goal_that_the_knowledge_base_never_shows_is_not_achieved() {
    let mut rig = started_with(reorder());
    rig.perform();
    rig.perform();
    rig.write(&["(gripping)"]);
    rig.feedback(Feedback::Succeeded);
    rig.wait(4000);
    assert_eq!(rig.ending(), Some(Ending::ReplanNeeded));
}

#[test]
fn a_start_effect_that_is_lost_later_fails_its_step() {
    let mut rig = started_with(reorder());
    rig.perform();
    rig.perform();
    rig.wait(600);
    rig.write(&["(gripping)"]);
    rig.wait(600);
    assert_eq!(rig.failures, 0);
    rig.write(&["(not (gripping))"]);
    rig.wait(300);
    assert_eq!(rig.failures, 1);
}

#[test]
fn a_failed_steps_start_effects_stand_unless_undone_there_or_by_the_setting() {
    for (undo_failed, restored, retried) in
        [(false, false, false), (false, true, true), (true, false, true)]
    {
        let mut rig = started_with(Settings { undo_failed, ..settings() });
        rig.write(&["(not (at home))"]);
        rig.wait(600);
        rig.write(if restored { &["(at home)"] } else { &[] });
        rig.feedback(Feedback::Failed);
        rig.wait(600);
        assert_eq!(rig.commands.len(), 1 + usize::from(retried));
        assert_eq!(rig.ending(), (!retried).then_some(Ending::ReplanNeeded));
    }
}

#[test]
fn after_a_cancel_the_belief_is_the_knowledge_bases() {
    let mut rig = started();
    rig.feedback(Feedback::Acknowledged);
    rig.input(Input::Cancel);
    rig.wait(50);
    assert_eq!(rig.believes("(at home)"), 1.0);
    rig.write(&["(not (at home))"]);
    rig.wait(600);
    assert_eq!(rig.believes("(at home)"), 0.0);
}

#[test]
fn a_success_after_a_cancel_counts_once_and_the_knowledge_base_has_the_last_word() {
    for (in_next_run, is_written) in [(false, false), (false, true), (true, false), (true, true)] {
        let mut rig = started();
        let id = rig.commands[0].id;
        rig.feedback(Feedback::Acknowledged);
        rig.write(&["(not (at home))"]);
        rig.wait(600);
        rig.input(Input::Cancel);
        if in_next_run {
            rig.input(Input::Pause);
            rig.start();
        }
        rig.wait(600);
        if is_written {
            rig.write(&["(at m0)"]);
            rig.base.functions[0].function_value = 5.0;
        }
        rig.wait(600);
        rig.input(Input::feedback(id, Feedback::Succeeded));
        rig.wait(4000);
        // In a run, a numeric effect that nobody writes stands.
        let fuel = if is_written || in_next_run { 5.0 } else { 15.0 };
        let belief = (rig.believes("(at m0)"), rig.core.value(&atom("(fuel)")));
        assert_eq!(belief, (f64::from(is_written), Some(fuel)), "{in_next_run} {is_written}");
    }
}

#[test]
fn a_step_that_was_given_up_on_is_running_until_its_cancel() {
    let mut rig = Rig::new(settings());
    rig.base.functions[0].function_value = 25.0;
    rig.base.propositions.extend(["(at m0)", "(on m0)"].map(fact));
    rig.base.goals.push(fact("(not (at home))"));
    rig.start_plan("0: (work m0) [5]\n0: (go home m0) [10]");
    rig.write(&["(gripping)"]);
    rig.wait(600);
    rig.write(&["(not (gripping))"]);
    rig.wait(600);
    assert_eq!((rig.failures, rig.core.in_progress().count()), (1, 2));
    rig.write(&["(made m0)"]);
    rig.wait(600);
    assert_eq!(rig.believes("(made m0)"), 0.0);
    let work = rig.commands.iter().find(|command| command.action.name == "work").unwrap();
    rig.input(Input::feedback(work.id, Feedback::Succeeded));
    assert_eq!(rig.believes("(made m0)"), 1.0);
}

#[test]
fn an_estimate_overrides_until_the_fact_changes() {
    let mut rig = Rig::new(settings());
    rig.wait(50);
    rig.estimate("(open)", 0.7);
    rig.start();
    rig.perform();
    rig.input(Input::Cancel);
    rig.wait(1000);
    assert_eq!(rig.believes("(open)"), 0.7);
    for (literal, probability) in [("(not (open))", 0.0), ("(open)", 1.0)] {
        rig.write(&[literal]);
        rig.wait(600);
        assert_eq!(rig.believes("(open)"), probability);
    }
}

#[test]
fn an_estimate_outlives_an_older_change_that_is_read_later() {
    let mut rig = started();
    rig.write(&["(on m0)"]);
    let calls = rig.calls;
    rig.wait_for(|rig| rig.calls > calls);
    rig.estimate("(on m0)", 0.2);
    rig.wait(1000);
    assert_eq!(rig.believes("(on m0)"), 0.2);
}

#[test]
fn the_echo_of_an_effect_overrides_neither_an_estimate_nor_psi() {
    let psi = [("switch_on".to_owned(), [("(on ?m)".to_owned(), 0.4)].into())].into();
    let mut rig = started_with(Settings { effects: psi, ..reorder() });
    rig.write(&["(not (at home))", "(at m0)"]);
    rig.feedback(Feedback::Succeeded);
    rig.estimate("(at m0)", 0.8);
    rig.wait(1000);
    assert_eq!(rig.believes("(at m0)"), 0.8);
    rig.write(&["(not (off m0))", "(on m0)"]);
    rig.feedback(Feedback::Succeeded);
    rig.announce_update();
    rig.wait(1000);
    let overruled = |input: &Input| matches!(input, Input::Estimates(news) if news.facts.contains(&(atom("(on m0)"), 1.0)));
    assert!(!rig.heard.iter().any(overruled));
    assert_eq!(rig.dispatched(), ALL_STEPS);
}

#[test]
fn a_status_update_brings_the_next_read_forward() {
    let mut rig = started();
    let calls = rig.calls;
    rig.announce_update();
    rig.input(Input::Tick);
    rig.wait(25);
    assert!(rig.calls > calls);
}
