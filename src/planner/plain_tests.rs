//! The PDDL that planners get: it means what the user's does, and the real LPG-td takes it.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use super::{Planner, PlannerError};
use crate::pddl::{Domain, PlainTask, Plan, PlannedStep, Problem, Source};
use crate::task::{Task, validate};

fn parse([domain, problem]: [&str; 2]) -> (Domain, Problem) {
    let domain = Domain::parse(&Source::new("domain", domain)).unwrap();
    let problem = Problem::parse(&Source::new("problem", problem), &domain).unwrap();
    (domain, problem)
}

fn written((domain, problem): &(Domain, Problem)) -> [String; 2] {
    PlainTask::new(domain, problem).unwrap().write()
}

fn reread(task: &(Domain, Problem)) -> (Domain, Problem) {
    parse(written(task).each_ref().map(String::as_str))
}

fn is_valid((domain, problem): &(Domain, Problem), steps: &[PlannedStep]) -> bool {
    Task::ground(domain, problem, steps).is_ok_and(|task| validate(&task).is_ok())
}

/// Our own small domains, and the corpus where there is one.
fn known_plans() -> Vec<[PathBuf; 3]> {
    let list = |folder: &Path| folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let own = list(&Path::new(env!("CARGO_MANIFEST_DIR")).join("test/cli/domains"));
    let mut plans: Vec<_> =
        own.map(|set| ["domain.pddl", "problem.pddl", "plan.txt"].map(|f| set.join(f))).collect();
    let Some(corpus) = std::env::var_os("LIMBER_CORPUS") else {
        eprintln!("skipped the corpus: LIMBER_CORPUS is unset");
        return plans;
    };
    for set in list(corpus.as_ref()).filter(|set| set.join("domain.pddl").exists()) {
        let found = list(&set).filter(|file| file.extension().is_some_and(|end| end == "plan"));
        plans.extend(found.map(|p| [set.join("domain.pddl"), p.with_extension("pddl"), p]));
    }
    plans
}

#[test]
fn a_written_task_gives_the_same_verdicts_and_is_written_the_same_again() {
    for files in known_plans() {
        let [domain, problem, plan] = files.each_ref().map(|file| Source::read(file).unwrap());
        let original = parse([&domain.text, &problem.text]);
        let (texts, copy) = (written(&original), reread(&original));
        // A continuous effect that stays would get a second lock.
        assert!(written(&copy) == texts || texts[0].contains("#t"), "{files:?}");
        assert!(!texts.concat().contains(|c: char| c.is_uppercase() || c == ';'), "{files:?}");
        let steps = Plan::parse(&plan).unwrap().steps;
        assert_eq!(is_valid(&copy, &steps), is_valid(&original, &steps), "{files:?}");
        for left_out in [0, steps.len() / 2, steps.len() - 1] {
            let fewer = [&steps[..left_out], &steps[left_out + 1..]].concat();
            assert_eq!(is_valid(&copy, &fewer), is_valid(&original, &fewer), "{files:?}");
        }
    }
}

#[test]
fn the_form_is_the_plainest() {
    let domain = "(define (domain D) (:requirements :adl :preferences)
        (:durative-action Go :effect (at end (and (on ?x) (and))) :condition () ; why (
           :duration (= ?duration (far Home)) :parameters (?x - Cart))
        (:action idle :effect (and)) (:action look :observe (on home))
        (:functions (far ?x - thing)) (:predicates (on ?x - cart)) (:types cart - thing))";
    let problem = "(define (problem p) (:objects C - cart Home - thing) (:goal (on c)))";
    let [domain, problem] = written(&parse([domain, problem]));
    let squeezed = |text: &str| Vec::from_iter(text.split_whitespace()).join(" ");
    let expected = "(define (domain d) (:requirements :strips :typing :fluents :durative-actions)
        (:types thing - object cart - thing) (:constants home - thing)
        (:predicates (on ?x - cart) (limber-true)) (:functions (far ?x - thing))
        (:durative-action go :parameters (?x - cart) :duration (= ?duration (far home))
          :condition (and (at start (limber-true))) :effect (and (at end (on ?x)))) )";
    assert_eq!(squeezed(&domain), squeezed(expected));
    let expected = "(define (problem p) (:domain d) (:objects c - cart) (:init (limber-true) )
        (:goal (and (on c))) )";
    assert_eq!(squeezed(&problem), squeezed(expected));
}

/// Types, objects, the type of `mark`'s parameter, and the objects that it then takes.
const TYPINGS: [[&str; 4]; 7] = [
    ["cart - mover dock - spot", "a - cart b - dock c - mover", "mover", "a c"],
    ["duck - bird duck - swimmer", "a - duck b - bird c - swimmer", "swimmer", "a c"],
    ["duck - bird duck - swimmer", "a - duck b - bird c - swimmer", "bird", "a b"],
    ["x y z", "a - x b - y c - z", "(either x z)", "a c"],
    ["x y", "a b - x a c - y", "y", "a c"],
    ["x - y y - x z", "a - x b - y c - z", "x", "a b"],
    ["start - object 3d", "a - start b - 3d c", "3d", "b"],
];

fn marking([types, objects, kind, _]: [&str; 4], goal: &str) -> (Domain, Problem) {
    let domain = format!(
        "(define (domain d) (:types {types}) (:predicates (end ?x - {kind}))
          (:durative-action mark :parameters (?x - {kind}) :duration (= ?duration 1)
            :condition (and) :effect (and (at end (end ?x)) (at end (increase (total-cost) 1)))))"
    );
    parse([&domain, &format!("(define (problem p) (:objects {objects}) (:goal {goal}))")])
}

#[test]
fn types_that_are_no_tree_take_the_same_objects() {
    for typing in TYPINGS {
        let copy = reread(&marking(typing, "(and)"));
        let takes = |object: &&str| {
            let plan = Source::new("plan", format!("(mark {object})"));
            is_valid(&copy, &Plan::parse(&plan).unwrap().steps)
        };
        let taken: Vec<_> = ["a", "b", "c"].into_iter().filter(takes).collect();
        assert_eq!(taken.join(" "), typing[3], "{typing:?}");
    }
}

#[test]
fn lpg_solves_what_it_crashes_on_as_written() {
    let lpg = Planner::new("lpg -o DOMAIN -f PROBLEM -n 1 -seed SEED -out PLAN").unwrap();
    for typing in TYPINGS {
        let (domain, problem) = marking(typing, &format!("(forall (?x - {}) (end ?x))", typing[2]));
        match lpg.plan(&domain, &problem.source.text, &AtomicBool::new(false)) {
            Err(missing @ PlannerError::Missing(_)) => return eprintln!("skipped: {missing}"),
            answer => {
                let steps = answer.unwrap_or_else(|error| panic!("{typing:?}: {error}")).best;
                assert_eq!(steps.len(), typing[3].split(' ').count(), "{typing:?}");
            }
        }
    }
}

#[test]
fn names_that_lpg_cannot_read_come_back_as_they_were() {
    let (domain, problem) = parse([
        "(define (domain d) (:predicates (in ?x))
          (:action 2go :parameters (?x) :precondition (in start) :effect (in ?x)))",
        "(define (problem p) (:objects start the-start 0.5_m) (:init (in start)) (:goal (in 0.5_m)))",
    ]);
    let lpg = Planner::new("lpg -o DOMAIN -f PROBLEM -n 1 -seed SEED -out PLAN").unwrap();
    match lpg.plan(&domain, &problem.source.text, &AtomicBool::new(false)) {
        Err(missing @ PlannerError::Missing(_)) => eprintln!("skipped: {missing}"),
        answer => assert_eq!(answer.unwrap().best[0].action.to_string(), "(2go 0.5_m)"),
    }
}
