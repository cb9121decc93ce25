//! Barred actions and protected facts, as the real LPG-td takes them.

use std::sync::atomic::AtomicBool;

use super::restrictions::restrict;
use super::{Planner, PlannerError};
use crate::dispatch::{PlanRequest, Protection};
use crate::pddl::{Domain, PlannedStep, Problem, Source};
use crate::time::Time;

/// `None`, with a note, where LPG-td is not installed.
fn replan(domain: &str, request: &PlanRequest) -> Option<Vec<PlannedStep>> {
    let lpg = Planner::new("lpg -o DOMAIN -f PROBLEM -n 1 -seed SEED -out PLAN").unwrap();
    let domain = Domain::parse(&Source::new("domain", domain)).unwrap();
    match lpg.replan(&domain, request, &AtomicBool::new(false)) {
        Err(missing @ PlannerError::Missing(_)) => {
            eprintln!("skipped: {missing}");
            None
        }
        answer => Some(answer.unwrap().best),
    }
}

fn actions(steps: &[PlannedStep]) -> String {
    Vec::from_iter(steps.iter().map(|step| step.action.to_string())).join(" ")
}

fn barring(problem: &str, action: &str) -> PlanRequest {
    let barred = vec![action.parse().unwrap()];
    PlanRequest { problem: problem.to_owned(), barred, ..PlanRequest::default() }
}

/// A robot at `a` is to reach `c`, directly or by way of `b`. No road leads to the `spare` places.
fn roads(is_durative: bool, is_typed: bool, spare: usize) -> [String; 2] {
    let (requirement, types, kind) =
        if is_typed { (":typing", "(:types place)", " - place") } else { ("", "", "") };
    let action = match is_durative {
        true => format!(
            "(:durative-action go :parameters (?x ?y{kind}) :duration (= ?duration 5)
              :condition (and (at start (in ?x)) (at start (road ?x ?y)))
              :effect (and (at start (not (in ?x))) (at end (in ?y))))"
        ),
        false => format!(
            "(:action go :parameters (?x ?y{kind}) :precondition (and (in ?x) (road ?x ?y))
              :effect (and (not (in ?x)) (in ?y)))"
        ),
    };
    let durative = if is_durative { ":durative-actions" } else { "" };
    let spare: String = (0..spare).map(|number| format!(" p{number}")).collect();
    [
        format!(
            "(define (domain roads) (:requirements :strips {requirement} {durative}) {types}
              (:predicates (in ?x{kind}) (road ?x ?y{kind})) {action})"
        ),
        format!(
            "(define (problem p) (:domain roads) (:objects a b c{spare}{kind})
              (:init (in a) (road a b) (road b c) (road a c)) (:goal (in c)))"
        ),
    ]
}

#[test]
fn a_barred_road_is_gone_round() {
    for (is_durative, is_typed) in [(false, false), (false, true), (true, false), (true, true)] {
        let [domain, problem] = roads(is_durative, is_typed, 0);
        let Some(steps) = replan(&domain, &barring(&problem, "(go a c)")) else { return };
        assert_eq!(actions(&steps), "(go a b) (go b c)", "{domain}");
    }
}

#[test]
fn a_guard_with_too_many_facts_lists_the_barred_ones() {
    for is_durative in [false, true] {
        let [domain, problem] = roads(is_durative, true, 150);
        let request = barring(&problem, "(go a c)");
        let parsed = Domain::parse(&Source::new("domain", &domain)).unwrap();
        let objects = Problem::parse(&Source::new("problem", &problem), &parsed).unwrap();
        let (_, restricted) = restrict(&parsed, &objects, &request.barred, &[]).unwrap();
        assert_eq!(restricted.facts.len(), objects.facts.len() + 1);
        let Some(steps) = replan(&domain, &request) else { return };
        assert_eq!(actions(&steps), "(go a b) (go b c)");
    }
}

#[test]
fn an_action_without_parameters_or_conditions_can_be_barred() {
    let instantaneous = "(:action NAME :parameters () :effect (done))";
    let durative =
        "(:durative-action NAME :parameters () :duration (= ?duration 1) :effect (at end (done)))";
    for action in [instantaneous, durative] {
        let both = ["left", "right"].map(|name| action.replace("NAME", name)).join(" ");
        let domain = format!(
            "(define (domain d) (:requirements :durative-actions) (:predicates (done) (p)) {both})"
        );
        let problem = "(define (problem p) (:domain d) (:init (p)) (:goal (done)))";
        for (barred, other) in [("(left)", "(right)"), ("(right)", "(left)")] {
            let Some(steps) = replan(&domain, &barring(problem, barred)) else { return };
            assert_eq!(actions(&steps), other);
        }
    }
}

#[test]
fn a_protected_fact_is_left_alone_until_the_running_step_ends() {
    let until = Time::from_micros(30_000_000);
    // A delete at the start, and an add at the end.
    for (fact, value, lead) in [("(in a)", true, 0), ("(in c)", false, 5_000_000)] {
        for is_typed in [false, true] {
            let [domain, problem] = roads(true, is_typed, 0);
            let protected = vec![Protection { fact: fact.parse().unwrap(), value, until }];
            let request = PlanRequest { problem, protected, ..PlanRequest::default() };
            let Some(steps) = replan(&domain, &request) else { return };
            let undoing = if value { steps.first() } else { steps.last() };
            assert!(undoing.unwrap().time + Time::from_micros(lead) >= until, "{steps:?}");
        }
    }
}

#[test]
fn lpg_plans_from_where_a_running_drive_ends() {
    let [domain, after_running] = roads(true, true, 0);
    let request = PlanRequest {
        problem: after_running.replace("(:init (in a)", "(:init (at 3 (in a))"),
        after_running: Some(after_running),
        ..barring("", "(go a c)")
    };
    let Some(steps) = replan(&domain, &request) else { return };
    assert_eq!(actions(&steps), "(go a b) (go b c)");
    assert!(steps[0].time < Time::from_micros(3_000_000));
}
