//! Scenarios in virtual time. The steps of the running example are:
//!
//! ```text
//! 0 (goto r0 wp1 m0)   2 (switch_on r0 m0)           4 (goto r1 m0 wp1)      6 (wait_unload r1
//! wp1) 1 (goto r1 wp0 m0)   3 (load_at_machine r1 r0 m0)  5 (ask_unload r1 wp1) ```

mod attempts;
mod clock;
mod control;
mod evidence;
mod failures;
mod flows;
mod jobs;
mod joint;
mod kept_orders;
mod offers;
mod overlap;
mod plans;
mod policies;
mod races;
mod random;
mod restarts;
mod risks;
mod skips;
mod statics;
mod unavailable;

use std::collections::VecDeque;
use std::sync::Arc;

use super::memory::Memory;
use super::*;
use crate::extract::tests::Case;
use crate::pddl::{Plan, PlannedStep, Source};
use crate::time::Time;

/// No scenario here needs more events.
const MOST_EVENTS: usize = 1_000;
const POLICIES: [Policy; 3] = [Policy::Replan, Policy::Reorder, Policy::Repair];
const FOUND_ON: [(&str, f64); 2] = [("(machine_on m0)", 0.9), ("(machine_off m0)", 0.1)];
const OFF: [(&str, f64); 2] = [("(machine_on m0)", 0.0), ("(machine_off m0)", 1.0)];

/// A dispatcher, with performers that succeed on time unless a test says otherwise.
struct Rig {
    dispatcher: Dispatcher,
    create: Box<dyn Fn() -> Dispatcher>,
    scribe: Scribe,
    /// What the scribe's changes add up to, and how many there have been.
    memory: Memory,
    recorded: usize,
    /// The outputs that the performers have yet to see.
    unsent: VecDeque<Output>,
    now: Time,
    outputs: Vec<(Time, Output)>,
    /// Each with when it will succeed.
    performing: Vec<(Time, Command)>,
    acknowledges: bool,
    obeys_cancels: bool,
    /// It keeps no order from one input to the next.
    searches_anew: bool,
}

fn seconds(seconds: f64) -> Time {
    Time::from_seconds(seconds).unwrap()
}

fn under(policy: Policy) -> Settings {
    Settings { policy, ..Settings::default() }
}

/// The running example, with more in its initial state.
fn example_with(init: &str) -> Case {
    let case = Case::running_example();
    Case { problem: case.problem.replace("(:init", &format!("(:init {init}")), ..case }
}

/// A task without parameters, over the facts `(p)`, `(q)`, `(r)` and `(g)`, whose goal is `(g)`.
/// An action is its name, duration, condition and effect.
fn small(actions: &[(&str, u32, &str, &str)], init: &str, plan: &str) -> Case {
    let action = |(name, duration, condition, effect): &(&str, u32, &str, &str)| {
        format!(
            "(:durative-action {name} :parameters () :duration (= ?duration {duration})
               :condition (and {condition}) :effect (and {effect}))"
        )
    };
    let actions: String = actions.iter().map(action).collect();
    Case {
        domain: format!("(define (domain d) (:predicates (p) (q) (r) (g)) {actions})"),
        problem: format!("(define (problem p) (:domain d) (:init {init}) (:goal (g)))"),
        plan: plan.to_owned(),
        belief: String::new(),
    }
}

fn estimates(facts: &[(&str, f64)], stamp: Option<f64>) -> Input {
    let facts = facts.iter().map(|&(fact, probability)| (fact.parse().unwrap(), probability));
    let (stamp, facts) = (stamp.map(seconds), facts.collect());
    Input::Estimates(Estimates { stamp, facts, ..Estimates::default() })
}

fn report(mut faults: Vec<String>) {
    faults.sort_by_key(String::len);
    let smallest = faults[..faults.len().min(3)].join("\n");
    assert!(faults.is_empty(), "{} faults; the smallest:\n{smallest}", faults.len());
}

fn steps(plan: &str) -> Vec<PlannedStep> {
    Plan::parse(&Source::new("plan", plan)).unwrap().steps
}

fn plan(text: &str) -> Input {
    Input::Plan { steps: steps(text) }
}

impl Rig {
    /// The plan has arrived, and is not started.
    fn loaded(case: &Case, settings: Settings) -> Self {
        let (domain, problem, plan) = case.parse();
        let (domain, problem) = (Arc::new(domain), Arc::new(problem));
        let create =
            move || Dispatcher::new(domain.clone(), problem.clone(), settings.clone()).unwrap();
        let mut rig = Self {
            dispatcher: create(),
            create: Box::new(create),
            scribe: Scribe::default(),
            memory: Memory::default(),
            recorded: 0,
            unsent: VecDeque::new(),
            now: Time::ZERO,
            outputs: Vec::new(),
            performing: Vec::new(),
            acknowledges: true,
            obeys_cancels: true,
            searches_anew: false,
        };
        rig.send(Input::Plan { steps: plan.steps });
        rig
    }

    fn started(case: &Case, settings: Settings) -> Self {
        let mut rig = Self::loaded(case, settings);
        rig.send(Input::Start);
        rig
    }

    fn example(settings: Settings) -> Self {
        Self::started(&Case::running_example(), settings)
    }

    /// Also checks that the scribe misses no change, so every test is a test of that.
    fn handle(&mut self, input: Input) -> Result<(), Refusal> {
        if self.searches_anew {
            self.dispatcher.forget_kept_order();
        }
        self.scribe.handle_input(&input);
        let result = self.dispatcher.handle(self.now, input);
        let outputs = Vec::from_iter(std::iter::from_fn(|| self.dispatcher.poll_output()));
        for change in self.scribe.poll_changes(&mut self.dispatcher, &outputs) {
            self.memory.apply(change);
            self.recorded += 1;
        }
        self.unsent.extend(outputs);
        assert_eq!(self.memory, Memory { time: self.memory.time, ..self.dispatcher.memory() });
        result
    }

    /// Another dispatcher takes over, with the memory as a file would hold it.
    fn restart(&mut self) -> &mut Self {
        let memory = serde_json::from_str(&serde_json::to_string(&self.memory).unwrap()).unwrap();
        self.dispatcher = (self.create)();
        self.send(Input::Restore { memory });
        self
    }

    /// One input, and then a tick.
    fn send(&mut self, input: Input) {
        self.handle(input).unwrap();
        self.handle(Input::Tick).unwrap();
        while let Some(output) = self.unsent.pop_front() {
            match &output {
                Output::Dispatch(command) => {
                    self.performing.push((self.now + command.duration, command.clone()));
                    if self.acknowledges {
                        self.say(command.id, Feedback::Acknowledged);
                    }
                }
                Output::Cancel(command) if self.obeys_cancels => {
                    self.performing.retain(|(_, c)| c.id != command.id)
                }
                _ => {}
            }
            self.outputs.push((self.now, output));
        }
    }

    fn say(&mut self, id: ActionId, feedback: Feedback) {
        self.handle(Input::feedback(id, feedback)).unwrap();
    }

    fn believe(&mut self, facts: &[(&str, f64)]) {
        self.send(estimates(facts, None));
    }

    fn probability(&self, fact: &str) -> f64 {
        self.dispatcher.probability(&fact.parse().unwrap())
    }

    fn performer(&self, step: usize) -> usize {
        let position = self.performing.iter().position(|(_, c)| c.step.index() == step);
        position.unwrap_or_else(|| panic!("step {step} is not running: {:#?}", self.notes()))
    }

    /// The running step will succeed then instead.
    fn ends_at(&mut self, step: usize, time: f64) {
        let performer = self.performer(step);
        self.performing[performer].0 = seconds(time);
    }

    fn fail(&mut self, step: usize) {
        let (_, command) = self.performing.remove(self.performer(step));
        self.send(Input::feedback(command.id, Feedback::Failed));
    }

    /// Plays every event up to `until`, while a run is in progress.
    fn play(&mut self, until: Time) {
        for _ in 0..MOST_EVENTS {
            let ends = self.performing.iter().map(|&(time, _)| time);
            let next = ends.chain(self.dispatcher.poll_wakeup()).min();
            let Some(next) = next.filter(|&time| time <= until && !self.is_over()) else { return };
            self.now = self.now.max(next);
            let ended = Vec::from_iter(self.performing.extract_if(.., |(time, _)| *time <= next));
            ended.into_iter().for_each(|(_, command)| self.say(command.id, Feedback::Succeeded));
            self.send(Input::Tick);
        }
        panic!("the run does not end: {:#?}", self.notes());
    }

    fn until(&mut self, time: f64) -> &mut Self {
        self.play(seconds(time));
        self.now = seconds(time);
        self
    }

    fn is_over(&self) -> bool {
        matches!(self.dispatcher.status().phase, Phase::Finished(_))
    }

    /// Plays to the end, checks how and when the run ended, and returns the reason.
    #[track_caller]
    fn ends(&mut self, ending: Ending, time: f64) -> String {
        self.play(Time::NEVER);
        let Some((at, Output::Finished(outcome))) = self.outputs.last() else {
            panic!("the run is not over: {:#?}", self.notes());
        };
        assert_eq!((outcome.ending, at.seconds()), (ending, time), "{:#?}", self.notes());
        outcome.reason.clone()
    }

    fn commands(&self) -> impl Iterator<Item = (f64, &Command)> {
        self.outputs.iter().filter_map(|(time, output)| match output {
            Output::Dispatch(command) => Some((time.seconds(), command)),
            _ => None,
        })
    }

    /// `0@0 1@0 2@14`: each dispatched step, and when.
    fn starts(&self) -> String {
        let starts = self.commands().map(|(time, c)| format!("{}@{time}", c.step.index()));
        Vec::from_iter(starts).join(" ")
    }

    /// As `starts`, by action, for runs with several plans.
    fn actions(&self) -> String {
        Vec::from_iter(self.commands().map(|(time, c)| format!("{}@{time}", c.action))).join(" ")
    }

    /// What the planner is working on.
    #[track_caller]
    fn request(&self) -> &PlanRequest {
        assert_eq!(self.dispatcher.status().phase, Phase::Replanning, "{:#?}", self.notes());
        let request = self.outputs.iter().rev().find_map(|(_, output)| match output {
            Output::Replan(request) => Some(request),
            _ => None,
        });
        request.unwrap()
    }

    #[track_caller]
    fn asked(&self) -> &str {
        &self.request().problem
    }

    fn answer(&mut self, plan: &str) {
        self.send(Input::Replanned { plan: Ok(steps(plan)) });
    }

    fn cancels(&self) -> String {
        let cancels = self.outputs.iter().filter_map(|(time, output)| match output {
            Output::Cancel(c) => Some(format!("{}@{}", c.step.index(), time.seconds())),
            _ => None,
        });
        Vec::from_iter(cancels).join(" ")
    }

    fn notes(&self) -> Vec<&str> {
        let notes = self.outputs.iter().filter_map(|(_, output)| match output {
            Output::Note(note) => Some(note.text.as_str()),
            _ => None,
        });
        notes.collect()
    }

    #[track_caller]
    fn has_said(&self, words: &str) {
        assert!(self.notes().iter().any(|note| note.contains(words)), "{:#?}", self.notes());
    }
}
