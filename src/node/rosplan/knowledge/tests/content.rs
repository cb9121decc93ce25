//! Objects, goals and timed knowledge, and items that make no sense.

use super::super::item::{Item, Token};
use super::rig::{Rig, fact, ros_time};
use super::{reorder, settings, started, started_with};
use crate::dispatch::{Ending, Feedback, Input};

fn problems(rig: &Rig) -> Vec<&str> {
    let texts = rig.heard.iter().filter_map(|input| match input {
        Input::Problem { text, .. } => Some(text.as_str()),
        _ => None,
    });
    texts.collect()
}

fn operator(op: u8) -> Token {
    Token { expr_type: Token::OPERATOR, op, ..Token::default() }
}

fn number(constant: f64) -> Token {
    Token { constant, ..Token::default() }
}

fn at_least(lhs: Vec<Token>, least: f64) -> Item {
    let rhs = vec![number(least)];
    Item { knowledge_type: Item::INEQUALITY, comparison_type: 1, lhs, rhs, ..Item::default() }
}

#[test]
fn case_negative_items_constants_and_junk_are_taken_in_stride() {
    let mut rig = Rig::new(settings());
    rig.base.instances =
        [("machine", vec!["M0", "a b", ")"]), ("place", vec!["m0", "HOME"])].into();
    let items = ["(ON M0)", "(not (made m0))", "(weather fine)", "(on)", "(on m9)", "(on home)"];
    rig.base.propositions.extend(items.map(fact));
    rig.base.functions.push(Item { function_value: f64::NAN, ..rig.base.functions[0].clone() });
    rig.start();
    rig.perform();
    assert_eq!(rig.dispatched(), ["go", "work"]);
}

#[test]
fn negative_and_numeric_goals_are_read() {
    let fuel = Token { expr_type: Token::FUNCTION, function: "Fuel".into(), ..Token::default() };
    let twice = vec![operator(2), operator(4), number(-2.0), operator(0), fuel, number(0.5)];
    let mut rig = Rig::new(reorder());
    rig.base.goals = vec![fact("(not (at home))"), at_least(twice, 12.0)];
    rig.start();
    assert!(problems(&rig)[0].contains("(>= (* (- -2) (+ (fuel) 0.5)) 12)"));
    assert_eq!(rig.ending(), Some(Ending::ReplanNeeded));

    rig.base.goals[1].rhs = vec![number(11.0)];
    rig.start();
    rig.perform();
    assert_eq!((rig.dispatched(), rig.ending()), (vec!["go"], Some(Ending::GoalAchieved)));
}

#[test]
fn a_goal_that_cannot_be_read_is_never_dropped() {
    let goals = [
        (fact("(made m9)"), "m9"),
        (Item { values: vec!["m0) (open".into()], ..fact("(made)") }, "(made"),
        (at_least(vec![operator(0), number(1.0)], 0.0), "operands"),
        (at_least(vec![number(1.0), number(1.0)], 0.0), "operands"),
        (at_least(vec![number(f64::INFINITY)], 0.0), "finite"),
        (Item::default(), "cannot be a goal"),
    ];
    for (goal, cause) in goals {
        let mut rig = Rig::new(settings());
        rig.base.goals.push(goal);
        rig.wait(5100);
        let readiness = rig.readiness();
        assert!(readiness.starts_with("unavailable") && readiness.contains(cause), "{readiness:?}");
    }
}

#[test]
fn no_goals_is_never_a_goal_achieved() {
    let mut rig = started();
    rig.base.goals.clear();
    rig.perform();
    assert_eq!((rig.dispatched(), rig.ending()), (vec!["go", "switch_on"], None));
    rig.input(Input::Cancel);
    rig.wait(300);
    assert_eq!(rig.readiness(), "unfit: the knowledge base /kb has no goals");
}

#[test]
fn a_run_follows_a_new_goal() {
    let mut rig = started();
    rig.base.goals = vec![fact("(on m0)")];
    rig.perform();
    rig.perform();
    let expected = (vec!["go", "switch_on"], Some(Ending::GoalAchieved));
    assert_eq!((rig.dispatched(), rig.ending()), expected);
}

#[test]
fn an_object_that_is_added_or_removed_takes_its_facts_along() {
    let mut rig = started();
    for present in [true, false, true] {
        rig.base.instances.insert("machine", if present { vec!["m0", "m1"] } else { vec!["m0"] });
        rig.write(&[if present { "(on m1)" } else { "(not (on m1))" }]);
        rig.wait(1500);
        assert_eq!(rig.believes("(on m1)"), f64::from(present));
    }
}

#[test]
fn removing_an_object_of_the_plan_ends_the_run_and_names_it() {
    let mut rig = started();
    rig.base.instances.clear();
    rig.base.goals = vec![fact("(gripping)")];
    rig.wait(1500);
    rig.feedback(Feedback::Succeeded);
    rig.wait(50);
    let outcome = rig.outcome.as_ref().unwrap();
    assert!(outcome.ending == Ending::Aborted && outcome.reason.contains("m0"), "{outcome:?}");
    assert_eq!(rig.dispatched(), ["go"]);
}

#[test]
fn a_deadline_is_in_ros_time() {
    // The plan needs 15 s before its last step, which needs (open).
    for (deadline, dispatches) in [(74_000, 0), (76_000, 1)] {
        let mut rig = Rig::new(reorder());
        rig.base.timed.push(Item { initial_time: ros_time(deadline), ..fact("(not (open))") });
        rig.wait(60_000);
        rig.start();
        assert_eq!((rig.commands.len(), problems(&rig).len()), (dispatches, 1));
    }
}

#[test]
fn a_window_is_waited_for_and_a_late_knowledge_base_does_not_shut_it() {
    let mut rig = started_with(reorder());
    rig.write(&["(not (open))"]);
    rig.base.timed.push(Item { initial_time: ros_time(30_000), ..fact("(open)") });
    rig.perform();
    rig.perform();
    rig.wait_for(|rig| rig.commands.len() == 3);
    assert!((30_000..30_200).contains(&rig.millis), "{}", rig.millis);
    rig.wait(1000);
    rig.base.timed.clear();
    rig.write(&["(open)"]);
    rig.wait(1000);
    assert_eq!((rig.believes("(open)"), problems(&rig).len()), (1.0, 2));
}

#[test]
fn a_timed_literal_of_the_past_is_not_applied_again() {
    let mut rig = Rig::new(reorder());
    rig.base.timed.push(Item { initial_time: ros_time(1000), ..fact("(not (open))") });
    rig.wait(1000);
    rig.base.timed.clear();
    rig.write(&["(not (open))"]);
    rig.wait(1000);
    rig.write(&["(open)"]);
    rig.start();
    assert_eq!(rig.dispatched(), ["go"]);
}
