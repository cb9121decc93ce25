use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::*;
use crate::dispatch::{Dispatcher, Estimates, Feedback, Input, Output, Settings};
use crate::node::plansys2::messages::Node;
use crate::node::plansys2::{Backlog, ExpertFault};
use crate::node::protocol::{Freshness, Readiness, StateSource};
use crate::pddl::{Domain, Plan, Source};
use crate::time::Time;

const DOMAIN: &str = "(define (domain d) (:types place)
  (:predicates (at ?p - place) (free) (open ?p - place) (seen ?p - place))
  (:functions (battery))
  (:durative-action move :parameters (?a ?b - place) :duration (= ?duration 1)
    :condition (and (at start (at ?a)) (at start (free)) (over all (open ?b)))
    :effect (and (at start (not (at ?a))) (at start (not (free))) (at end (at ?b)) (at end (free))
                 (at end (decrease (battery) 10))))
  (:durative-action look :parameters (?p - place) :duration (= ?duration 1)
    :condition (and (at start (free)) (over all (at ?p)))
    :effect (and (at start (not (free))) (at end (free)) (at end (seen ?p)))))";
const PLAN: &str = "0: (move a b) [1]\n1.001: (move b c) [1]";

/// A dispatcher, and an expert that answers when it is told to.
struct Rig {
    experts: Experts,
    dispatcher: Dispatcher,
    backlog: Backlog,
    now: Instant,
    objects: &'static str,
    facts: BTreeSet<String>,
    fluents: BTreeMap<String, f64>,
    goal: &'static str,
    calls: VecDeque<Call>,
    sub_goals: Vec<usize>,
    told: Vec<Input>,
    outputs: Vec<Output>,
}

fn text(node: &Node) -> String {
    let arguments: String = node.parameters.iter().map(|own| format!(" {}", own.name)).collect();
    format!("({}{arguments})", node.name)
}

impl Rig {
    fn new(goal: &'static str) -> Self {
        let domain = Arc::new(Domain::parse(&Source::new("d", DOMAIN)).unwrap());
        let (backlog, seconds) = (Backlog::default(), Duration::from_secs);
        let experts =
            Experts::new(Arc::clone(&domain), seconds(5), seconds(30), backlog.clone()).unwrap();
        let settings = Settings { cancel_singly: true, ..Settings::default() };
        let facts = ["(at a)", "(free)", "(open a)", "(open B)", "(open c)"];
        let mut rig = Self {
            dispatcher: Dispatcher::new(domain, Arc::clone(experts.problem()), settings).unwrap(),
            experts,
            backlog,
            now: Instant::now(),
            objects: "a B c",
            facts: facts.map(str::to_owned).into(),
            fluents: [("(battery)".to_owned(), 100.0)].into(),
            goal,
            calls: VecDeque::new(),
            sub_goals: Vec::new(),
            told: Vec::new(),
            outputs: Vec::new(),
        };
        rig.settle();
        rig
    }

    fn started(goal: &'static str, plan: &str) -> Self {
        let mut rig = Self::new(goal);
        rig.start(plan);
        rig
    }

    fn start(&mut self, plan: &str) {
        let steps = Plan::parse(&Source::new("plan", plan)).unwrap().steps;
        self.experts.handle_plan(&steps);
        self.experts.handle_request();
        assert!(matches!(self.experts.readiness(), Readiness::Reading));
        self.settle();
        assert!(matches!(self.experts.readiness(), Readiness::Ready));
        [Input::Plan { steps }, Input::Start, Input::Tick].into_iter().for_each(|i| self.give(i));
        self.settle();
        self.told.clear();
    }

    fn exchange(&mut self, input: Input, is_foreign: bool) {
        match self.dispatcher.handle(Time::ZERO, input.clone()) {
            Ok(()) if is_foreign => self.experts.handle_input(&input),
            Ok(()) => self.told.push(input),
            Err(refusal) => self.experts.handle_refusal(Arc::new(refusal)),
        }
        let outputs: Vec<_> = std::iter::from_fn(|| self.dispatcher.poll_output()).collect();
        self.experts.handle_outputs(&outputs, &self.dispatcher);
        self.outputs.extend(outputs);
    }

    fn give(&mut self, input: Input) {
        self.exchange(input, true);
        self.poll();
    }

    fn poll(&mut self) {
        for input in self.experts.poll_inputs(self.now, Time::ZERO, &self.dispatcher) {
            self.exchange(input, false);
        }
        while let Some(transmit) = self.experts.poll_transmit() {
            match transmit {
                ExpertTransmit::Call(call) => self.calls.push_back(call),
                ExpertTransmit::SubGoals(order) => self.sub_goals = order,
            }
        }
        assert!(self.calls.len() <= 1);
    }

    fn problem(&self) -> String {
        let values = self.fluents.iter().map(|(fluent, value)| format!("(= {fluent} {value})"));
        let init: String = self.facts.iter().cloned().chain(values).collect();
        let Self { objects, goal, .. } = self;
        format!("(define (problem p) (:objects {objects} - place) (:init {init}) (:goal {goal}))")
    }

    /// The expert does what the open call asks, and has yet to send the reply.
    fn perform(&mut self) -> Option<ExpertMessage> {
        let Call { serial, request } = self.calls.pop_front()?;
        match &request {
            Request::GetProblem => return Some(ExpertMessage::Reply(serial, Ok(self.problem()))),
            Request::AddPredicate(node) => _ = self.facts.insert(text(node)),
            Request::RemovePredicate(node) => _ = self.facts.remove(&text(node)),
            Request::AddFunction(node) => _ = self.fluents.insert(text(node), node.value),
        }
        self.experts.handle_message(ExpertMessage::Updated);
        Some(ExpertMessage::Reply(serial, Ok(String::new())))
    }

    fn answer(&mut self) -> bool {
        let reply = self.perform().map(|reply| self.experts.handle_message(reply));
        self.poll();
        reply.is_some()
    }

    fn settle(&mut self) {
        self.now += Duration::from_millis(300);
        self.poll();
        while self.answer() {}
    }

    fn change(&mut self, fact: &str, holds: bool) {
        _ = if holds { self.facts.insert(fact.to_owned()) } else { self.facts.remove(fact) };
        self.experts.handle_message(ExpertMessage::Updated);
        self.poll();
    }

    fn end(&mut self, feedback: Feedback) {
        let id = self.dispatcher.in_progress().next().unwrap().id;
        self.give(Input::feedback(id, feedback));
        self.give(Input::Tick);
    }

    fn state(&self) -> String {
        let facts = self.facts.iter().filter(|fact| !fact.starts_with("(open"));
        format!("{}{}", facts.cloned().collect::<String>(), self.fluents["(battery)"])
    }

    fn running(&self) -> String {
        self.dispatcher.in_progress().map(|command| command.action.to_string()).collect()
    }

    fn believes(&self, fact: &str) -> f64 {
        self.dispatcher.probability(&fact.parse().unwrap())
    }

    fn outcome(&self) -> Option<&str> {
        self.outputs.iter().rev().find_map(|output| match output {
            Output::Finished(outcome) => Some(&*outcome.reason),
            _ => None,
        })
    }

    fn is_fresh(&self) -> bool {
        matches!(self.experts.freshness(), Freshness::Fresh)
    }
}

#[test]
fn effects_reach_the_expert_and_their_echo_is_no_news() {
    let mut rig = Rig::started("(at c)", PLAN);
    assert_eq!(rig.state(), "100");
    rig.end(Feedback::Succeeded);
    assert_eq!(rig.running(), "(move b c)");
    assert!(!rig.backlog.is_empty());
    let mut states = Vec::new();
    while rig.answer() {
        assert!(rig.is_fresh());
        states.push(rig.state());
    }
    // With the expert's own letter case.
    assert!(states.contains(&"(at B)(free)90".to_owned()), "{states:?}");
    rig.end(Feedback::Succeeded);
    rig.settle();
    assert_eq!((rig.state(), rig.backlog.is_empty()), ("(at c)(free)80".to_owned(), true));
    assert_eq!(rig.told, []);
}

#[test]
fn a_read_that_an_effect_overtakes_does_not_undo_it() {
    let mut rig = Rig::started("(at c)", PLAN);
    rig.change("(seen a)", true);
    let reply = rig.perform().unwrap();
    rig.end(Feedback::Succeeded);
    rig.experts.handle_message(reply);
    rig.settle();
    let facts = vec![("(seen a)".parse().unwrap(), 1.0)];
    assert_eq!(rig.told, [Input::Estimates(Estimates { facts, literal: true, ..<_>::default() })]);
    assert_eq!(rig.state(), "(seen a)90");
}

#[test]
fn a_decision_waits_for_another_writers_change_but_not_for_ever() {
    let mut rig = Rig::started("(at c)", PLAN);
    rig.change("(open c)", false);
    assert!(matches!(rig.experts.freshness(), Freshness::CatchingUp));
    rig.answer();
    assert_eq!((rig.is_fresh(), rig.believes("(open c)")), (true, 0.0));

    rig.change("(open c)", true);
    let catches_up = (0..3).any(|_| {
        rig.change("(open c)", true);
        rig.answer();
        rig.is_fresh()
    });
    assert!(catches_up);
}

#[test]
fn a_failure_undoes_the_start_and_a_cancel_gives_back_only_locks() {
    let mut rig = Rig::started("(at c)", PLAN);
    rig.end(Feedback::Failed);
    rig.settle();
    assert_eq!(rig.state(), "(at a)(free)100");

    let mut rig = Rig::started("(at c)", PLAN);
    rig.end(Feedback::Acknowledged);
    rig.give(Input::Cancel);
    rig.settle();
    assert_eq!(rig.state(), "(free)100");
}

#[test]
fn a_step_is_skipped_only_in_a_plan_for_the_experts_goal() {
    let with_look = "0: (look a) [1]\n1.001: (move a b) [1]";
    let round_trip = "0: (move a b) [1]\n1.001: (move b a) [1]";
    for (goal, plan, first) in [
        ("(and (at B) (seen a))", with_look, "(move a b)"),
        ("(at B)", with_look, "(look a)"),
        ("(at c)", with_look, "(look a)"),
        ("(seen a)", with_look, "(look a)"),
        ("(and)", with_look, "(look a)"),
        ("", with_look, "(look a)"),
        ("(nonsense)", with_look, "(look a)"),
        ("(at a)", round_trip, "(move a b)"),
    ] {
        let mut rig = Rig::new(goal);
        rig.change("(seen a)", true);
        rig.start(plan);
        assert_eq!(rig.running(), first, "{goal}");
    }
}

#[test]
fn a_plan_whose_first_move_is_made_is_still_for_the_goal() {
    let mut rig = Rig::new("(and (at c) (open a) (seen a))");
    rig.change("(at a)", false);
    rig.change("(at B)", true);
    rig.goal = "(and (at c) (seen a) (open a))";
    rig.change("(seen a)", true);
    rig.start(PLAN);
    assert_eq!((rig.running(), rig.sub_goals), ("(move b c)".to_owned(), vec![1, 2, 0]));
}

#[test]
fn a_new_goal_counts_only_with_the_next_plan() {
    let mut rig = Rig::started("(at c)", PLAN);
    rig.goal = "(at B)";
    rig.change("(open a)", true);
    rig.settle();
    rig.end(Feedback::Succeeded);
    assert_eq!(rig.running(), "(move b c)");
}

#[test]
fn an_estimate_stands_until_the_expert_changes_that_fact() {
    let mut rig = Rig::new("(at c)");
    let facts = vec![("(open c)".parse().unwrap(), 0.7)];
    rig.give(Input::Estimates(Estimates { facts, ..Estimates::default() }));
    rig.start(PLAN);
    assert_eq!(rig.believes("(open c)"), 0.7);
    rig.change("(open c)", false);
    rig.settle();
    assert_eq!(rig.believes("(open c)"), 0.0);
}

#[test]
fn a_lost_write_is_sent_again_and_holds_the_run_meanwhile() {
    let mut rig = Rig::started("(at c)", PLAN);
    rig.end(Feedback::Succeeded);
    rig.calls.clear();
    rig.now += Duration::from_secs(5);
    rig.poll();
    assert!(matches!(rig.experts.freshness(), Freshness::Failing(_)));
    rig.settle();
    assert_eq!((rig.state(), rig.is_fresh()), ("90".to_owned(), true));
}

#[test]
fn an_expert_that_restarts_ends_the_run() {
    let mut rig = Rig::started("(at c)", PLAN);
    rig.change("(at a)", true);
    let fault = Err(ExpertFault::NoService(Request::GET_PROBLEM));
    rig.experts.handle_message(ExpertMessage::Reply(rig.calls.pop_front().unwrap().serial, fault));
    rig.poll();
    rig.settle();
    assert_eq!(rig.outcome(), None);
    rig.give(Input::feedback(0, Feedback::Succeeded));
    assert!(rig.outcome().unwrap().contains("has lost this run's effect on (at a)"));
}

#[test]
fn a_cleared_expert_leaves_nothing_behind() {
    let mut rig = Rig::started("(at c)", PLAN);
    rig.end(Feedback::Failed);
    rig.settle();
    rig.objects = "x y";
    rig.goal = "(at y)";
    rig.facts = ["(at x)", "(free)", "(open y)"].map(str::to_owned).into();
    rig.change("(at x)", true);
    rig.start("0: (move x y) [1]");
    assert_eq!((rig.running(), rig.believes("(open c)")), ("(move x y)".to_owned(), 0.0));

    rig.give(Input::Cancel);
    rig.settle();
    rig.fluents.clear();
    rig.change("(free)", true);
    rig.settle();
    assert!(rig.dispatcher.value(&"(battery)".parse().unwrap()).is_none_or(f64::is_nan));
}

#[test]
fn an_estimate_waits_for_its_object() {
    let mut rig = Rig::new("(at c)");
    let facts = vec![("(open d)".parse().unwrap(), 0.7)];
    rig.give(Input::Estimates(Estimates { facts, ..Estimates::default() }));
    rig.objects = "a B c d";
    rig.change("(open d)", true);
    rig.settle();
    assert_eq!(rig.believes("(open d)"), 0.7);
}

#[test]
fn a_step_beyond_the_goal_still_runs_while_others_are_skipped() {
    let mut rig = Rig::new("(seen B)");
    rig.change("(at a)", false);
    rig.change("(at B)", true);
    rig.start("0: (move a b) [1]\n1.001: (look b) [1]\n2.002: (move b c) [1]");
    assert_eq!(rig.running(), "(look b)");
    rig.end(Feedback::Succeeded);
    assert_eq!(rig.running(), "(move b c)");
    rig.end(Feedback::Failed);
    assert!(rig.outcome().unwrap().contains("failed"));
}
