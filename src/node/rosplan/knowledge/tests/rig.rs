//! A dispatcher and a knowledge base in virtual time.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::super::item::{Answer, Item, KnowledgeMessage, Query};
use super::super::source::Knowledge;
use super::super::timing::Timing;
use crate::dispatch::{
    Command, Dispatcher, Ending, Estimates, Feedback, Input, NoteKind, Outcome, Output, Settings,
};
use crate::node::protocol::{Freshness, Readiness, StateSource};
use crate::node::rosplan::reason::CallError;
use crate::pddl::{Atom, Domain, Plan, Source};
use crate::time::Time;

const DOMAIN: &str = "
(define (domain works)
  (:types place - object machine - place)
  (:constants home - place)
  (:predicates (at ?p - place) (on ?m - machine) (off ?m - machine) (made ?m - machine)
               (open) (gripping))
  (:functions (fuel))
  (:durative-action go :parameters (?from ?to - place) :duration (= ?duration 10)
    :condition (and (at start (at ?from)) (at start (>= (fuel) 10)))
    :effect (and (at start (not (at ?from))) (at end (at ?to)) (at end (decrease (fuel) 10))))
  (:durative-action switch_on :parameters (?m - machine) :duration (= ?duration 5)
    :condition (and (at start (off ?m)) (over all (at ?m)))
    :effect (and (at start (not (off ?m))) (at end (on ?m))))
  (:durative-action work :parameters (?m - machine) :duration (= ?duration 5)
    :condition (and (at start (on ?m)) (at start (open)) (over all (at ?m)) (over all (gripping)))
    :effect (and (at start (gripping)) (at end (made ?m)))))";

const PLAN: &str = "0: (go home m0) [10]\n10.001: (switch_on m0) [5]\n15.002: (work m0) [5]";

/// ROS time at the rig's start, in milliseconds.
const EPOCH: u64 = 1_700_000_000_000;

pub(super) fn atom(text: &str) -> Atom {
    text.parse().unwrap()
}

/// `(not (on m0))` is negative.
pub(super) fn fact(text: &str) -> Item {
    let negated = text.strip_prefix("(not ").and_then(|rest| rest.strip_suffix(')'));
    let mut words = negated.unwrap_or(text).trim_matches(['(', ')']).split(' ').map(String::from);
    Item {
        knowledge_type: Item::FACT,
        is_negative: negated.is_some(),
        attribute_name: words.next().unwrap(),
        values: words.collect(),
        ..Item::default()
    }
}

pub(super) fn ros_time(millis: u64) -> Time {
    Time::from_micros((EPOCH + millis) as i64 * 1000)
}

fn missing() -> CallError {
    CallError::Transport(Arc::new(std::io::Error::other("no node offers it")))
}

#[derive(Clone, Default)]
pub(super) struct Base {
    pub(super) propositions: Vec<Item>,
    pub(super) functions: Vec<Item>,
    pub(super) goals: Vec<Item>,
    pub(super) timed: Vec<Item>,
    pub(super) instances: BTreeMap<&'static str, Vec<&'static str>>,
}

impl Base {
    /// As if it had read the problem file at this time.
    pub(super) fn loaded(initial_time: Time) -> Self {
        let stamped = |text| Item { initial_time, ..fact(text) };
        let fuel =
            Item { knowledge_type: Item::FUNCTION, function_value: 15.0, ..stamped("(fuel)") };
        Self {
            propositions: ["(at home)", "(off m0)", "(open)"].map(stamped).into(),
            functions: vec![fuel],
            goals: vec![fact("(made m0)")],
            timed: Vec::new(),
            instances: [("machine", vec!["m0"])].into(),
        }
    }

    fn answer(&self, query: &Query) -> Answer {
        match query {
            Query::Propositions => Answer::Items(self.propositions.clone()),
            Query::Functions(name) => {
                let named = |item: &&Item| name.is_empty() || item.attribute_name == *name;
                Answer::Items(self.functions.iter().filter(named).cloned().collect())
            }
            Query::Goals => Answer::Items(self.goals.clone()),
            Query::TimedKnowledge => Answer::Items(self.timed.clone()),
            Query::Instances(kind) => {
                let names = self.instances.get(kind.as_str()).into_iter().flatten();
                Answer::Instances(names.map(|name| name.to_string()).collect())
            }
        }
    }
}

pub(super) struct Rig {
    pub(super) core: Dispatcher,
    knowledge: Knowledge,
    pub(super) base: Base,
    /// Each answer is taken when its call is made, and arrives this many milliseconds later.
    pub(super) latency: u64,
    pub(super) missing: bool,
    pub(super) millis: u64,
    pub(super) calls: usize,
    pub(super) commands: Vec<Command>,
    pub(super) failures: usize,
    pub(super) outcome: Option<Outcome>,
    /// All that the dispatcher heard from the knowledge base.
    pub(super) heard: Vec<Input>,
    replies: Vec<(u64, u64, Result<Answer, CallError>)>,
    origin: Instant,
}

impl Rig {
    pub(super) fn new(settings: Settings) -> Self {
        let domain = Arc::new(Domain::parse(&Source::new("domain", DOMAIN)).unwrap());
        let undo = settings.undo_failed;
        let knowledge = Knowledge::new("/kb", domain.clone(), Timing::default(), undo).unwrap();
        Self {
            core: Dispatcher::new(domain, knowledge.problem().clone(), settings).unwrap(),
            knowledge,
            base: Base::loaded(ros_time(0)),
            latency: 12,
            missing: false,
            millis: 0,
            calls: 0,
            commands: Vec::new(),
            failures: 0,
            outcome: None,
            heard: Vec::new(),
            replies: Vec::new(),
            origin: Instant::now(),
        }
    }

    pub(super) fn start(&mut self) {
        self.start_plan(PLAN);
    }

    /// Waits for a fresh read, as the node does, and starts the plan.
    pub(super) fn start_plan(&mut self, plan: &str) {
        self.knowledge.handle_request();
        self.wait_for(|rig| matches!(rig.knowledge.readiness(), Readiness::Ready));
        self.outcome = None;
        self.input(Input::Plan { steps: Plan::parse(&Source::new("plan", plan)).unwrap().steps });
        self.wait_for(|rig| matches!(rig.knowledge.readiness(), Readiness::Ready));
        self.input(Input::Start);
    }

    pub(super) fn input(&mut self, input: Input) {
        self.core.handle(ros_time(self.millis), input.clone()).unwrap();
        self.knowledge.handle_input(&input);
        self.turn();
    }

    /// Feedback on the latest dispatch.
    pub(super) fn feedback(&mut self, feedback: Feedback) {
        self.input(Input::feedback(self.commands.last().unwrap().id, feedback));
    }

    pub(super) fn estimate(&mut self, fact: &str, probability: f64) {
        let facts = vec![(atom(fact), probability)];
        self.input(Input::Estimates(Estimates { facts, ..Estimates::default() }));
    }

    /// Silent updates of the knowledge base.
    pub(super) fn write(&mut self, literals: &[&str]) {
        for item in literals.iter().map(|text| fact(text)) {
            self.base.propositions.retain(|old| old.atom() != item.atom());
            if !item.is_negative {
                self.base.propositions.push(Item { initial_time: ros_time(self.millis), ..item });
            }
        }
    }

    /// The start and end effects that ROSPlan's interfaces write for the latest dispatch.
    pub(super) fn effects(&self) -> [&'static [&'static str]; 2] {
        match self.commands.last().unwrap().action.name.as_str() {
            "go" => [&["(not (at home))"], &["(at m0)"]],
            "switch_on" => [&["(not (off m0))"], &["(on m0)"]],
            _ => [&["(gripping)"], &["(made m0)"]],
        }
    }

    /// Performs the latest dispatch, and lets the dispatcher answer.
    pub(super) fn perform(&mut self) {
        self.feedback(Feedback::Acknowledged);
        for effects in self.effects() {
            self.wait(600);
            self.write(effects);
        }
        self.feedback(Feedback::Succeeded);
        self.wait(50);
    }

    pub(super) fn dispatched(&self) -> Vec<&str> {
        self.commands.iter().map(|command| command.action.name.as_str()).collect()
    }

    pub(super) fn ending(&self) -> Option<Ending> {
        self.outcome.as_ref().map(|outcome| outcome.ending)
    }

    /// Whether a run could start, in words.
    pub(super) fn readiness(&self) -> String {
        match self.knowledge.readiness() {
            Readiness::Ready => "ready".into(),
            Readiness::Reading => "reading".into(),
            Readiness::Unfit(cause) => format!("unfit: {cause}"),
            Readiness::Unavailable(cause) => format!("unavailable: {cause}"),
        }
    }

    pub(super) fn is_fresh(&self) -> bool {
        matches!(self.knowledge.freshness(), Freshness::Fresh)
    }

    /// A message on `status/update`.
    pub(super) fn announce_update(&mut self) {
        self.knowledge.handle_message(KnowledgeMessage::Updated);
    }

    pub(super) fn believes(&self, fact: &str) -> f64 {
        self.core.probability(&atom(fact))
    }

    pub(super) fn wait_for(&mut self, condition: impl Fn(&Self) -> bool) {
        let limit = self.millis + 60_000;
        while !condition(self) {
            assert!(self.millis < limit, "still waiting: {:?}", self.core.status());
            self.wait(1);
        }
    }

    /// Takes a turn only where a reply or a wake-up asks for one, as the node does.
    pub(super) fn wait(&mut self, millis: u64) {
        for _ in 0..millis {
            self.millis += 1;
            let timer = self.core.poll_wakeup().is_some_and(|at| at <= ros_time(self.millis));
            let mut due = timer || self.knowledge.poll_wakeup().is_none_or(|at| at <= self.now());
            for (_, id, reply) in self.replies.extract_if(.., |(at, ..)| *at <= self.millis) {
                self.knowledge.handle_message(KnowledgeMessage::Reply(id, reply));
                due = true;
            }
            if due {
                self.turn();
            }
        }
    }

    fn now(&self) -> Instant {
        self.origin + Duration::from_millis(self.millis)
    }

    fn turn(&mut self) {
        let ros_now = ros_time(self.millis);
        self.drain();
        for input in self.knowledge.poll_inputs(self.now(), ros_now, &self.core) {
            self.heard.push(input.clone());
            if let Err(refusal) = self.core.handle(ros_now, input) {
                self.knowledge.handle_refusal(Arc::new(refusal));
            }
        }
        while let Some(call) = self.knowledge.poll_transmit() {
            self.calls += 1;
            self.replies.push(match self.missing {
                true => (self.millis, call.id, Err(missing())),
                false => (self.millis + self.latency, call.id, Ok(self.base.answer(&call.query))),
            });
        }
        let reason = self.knowledge.freshness().reason_to_hold().map(|cause| cause.to_string());
        if reason.as_deref() != self.core.hold() {
            self.core.handle(ros_now, Input::Hold { stale: reason.is_some(), reason }).unwrap();
        }
        if !matches!(self.knowledge.freshness(), Freshness::CatchingUp) {
            self.core.handle(ros_now, Input::Tick).unwrap();
        }
        self.drain();
    }

    fn drain(&mut self) {
        let outputs: Vec<_> = std::iter::from_fn(|| self.core.poll_output()).collect();
        self.knowledge.handle_outputs(&outputs, &self.core);
        for output in outputs {
            match output {
                Output::Dispatch(command) => self.commands.push(command),
                Output::Finished(outcome) => self.outcome = Some(outcome),
                Output::Note(note) if note.kind == NoteKind::Failed => self.failures += 1,
                // Any other warning is about an input.
                Output::Note(note) if note.text.contains("is a long shot") => {}
                Output::Note(note) => assert_ne!(note.kind, NoteKind::Warning, "{}", note.text),
                _ => {}
            }
        }
    }
}
