//! One run of the dispatcher against the simulated world, in virtual time.

use std::sync::Arc;

use serde::Serialize;

use super::disturbance::{Disturbances, NothingToDisturb};
use super::{Executed, Fate, Report, Scenario, World};
use crate::belief::BeliefFile;
use crate::dispatch::{
    Dispatcher, Ending, Estimates, Input, Outcome, Output, PlanRequest, Refusal, Settings,
    SetupFault,
};
use crate::pddl::{Domain, Error, PlannedStep, Problem};
use crate::time::Time;

/// An episode that takes more decisions than this is aborted.
const MAX_DECISIONS: u32 = 1_000_000;

/// A plan followed by its alternatives, or why there is none.
type Answer = Result<Vec<Vec<PlannedStep>>, String>;

pub(crate) type Replanner<'a> = dyn FnMut(&PlanRequest) -> Answer + 'a;

/// What the dispatcher is given before it starts.
#[derive(Clone, Debug)]
pub(crate) struct Opening {
    pub(crate) plan: Vec<PlannedStep>,
    pub(crate) alternatives: Vec<Vec<PlannedStep>>,
}

/// Sees an episode as it goes.
pub(crate) trait Observer {
    /// Called just before the dispatcher handles `input`.
    fn input(&mut self, _now: Time, _input: &Input, _dispatcher: &Dispatcher) {}

    fn output(&mut self, _now: Time, _output: &Output, _dispatcher: &Dispatcher) {}

    /// What really happened, which the dispatcher may not know.
    fn remark(&mut self, _now: Time, _text: &str) {}
}

/// Sees nothing.
impl Observer for () {}

/// How an episode went. This is the output of `limber simulate --json`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Summary {
    /// Whether the goal holds in the world, whatever the dispatcher believes.
    pub(crate) goal_achieved: bool,
    pub(crate) replans: u32,
    /// When the last action ended.
    pub(crate) makespan: Time,
    pub(crate) executed: Vec<Executed>,
    /// The dispatcher's own account.
    pub(crate) ending: Ending,
    pub(crate) reason: String,
    /// The goal's conjuncts that the dispatcher went on without.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) given_up: Vec<String>,
}

impl Summary {
    /// How many actions failed or were cancelled.
    pub(crate) fn failures(&self) -> usize {
        self.executed.iter().filter(|attempt| attempt.outcome != Fate::Succeeded).count()
    }
}

/// Why an episode could not begin.
#[derive(Debug)]
pub(crate) enum SetupError {
    Scenario(Error),
    Settings(SetupFault),
    Plan(Refusal),
    NothingToDisturb(NothingToDisturb),
}

pub(crate) struct Episode {
    domain: Arc<Domain>,
    problem: Arc<Problem>,
    scenario: Scenario,
    /// The belief file's facts and fluents.
    first_estimates: Option<Estimates>,
    dispatcher: Dispatcher,
    world: World,
    now: Time,
    /// The planner's answer, and when it is ready.
    answer: Option<(Time, Answer)>,
    outcome: Option<Outcome>,
}

impl Episode {
    /// `settings` as a dispatcher in this scenario's world needs them: it knows the sensors'
    /// error rates, and that performers stop single actions and undo their starts.
    pub(crate) fn settings(
        scenario: &Scenario,
        belief: &BeliefFile,
        mut settings: Settings,
    ) -> Settings {
        settings.effects.extend(belief.effects.clone());
        settings.actions.extend(belief.actions.clone());
        scenario.inform(&mut settings);
        Settings { undo_failed: true, undo_cancelled: true, cancel_singly: true, ..settings }
    }

    /// Takes `settings` from [`Self::settings`].
    pub(crate) fn new(
        domain: &Arc<Domain>,
        problem: &Arc<Problem>,
        scenario: &Scenario,
        belief: &BeliefFile,
        settings: Settings,
        seed: u64,
    ) -> Result<Self, SetupError> {
        let world = World::new(domain.clone(), problem.clone(), scenario, seed);
        let dispatcher = Dispatcher::new(domain.clone(), problem.clone(), settings);
        let (facts, fluents) = (belief.facts.clone(), belief.fluents.clone());
        let has_estimates = !(facts.is_empty() && fluents.is_empty());
        let estimates = Estimates { stamp: None, facts, fluents, literal: true };
        Ok(Self {
            domain: domain.clone(),
            problem: problem.clone(),
            scenario: scenario.clone(),
            first_estimates: has_estimates.then_some(estimates),
            world: world.map_err(SetupError::Scenario)?,
            dispatcher: dispatcher.map_err(SetupError::Settings)?,
            now: Time::ZERO,
            answer: None,
            outcome: None,
        })
    }

    /// Fails where the scenario has nothing to disturb in this first plan.
    pub(crate) fn check(&self, plan: &[PlannedStep]) -> Result<(), SetupError> {
        self.disturbances(plan).map(drop)
    }

    fn disturbances(&self, plan: &[PlannedStep]) -> Result<Disturbances, SetupError> {
        Disturbances::draw(&self.scenario, &self.domain, &self.problem, plan, self.world.chance())
            .map_err(SetupError::NothingToDisturb)
    }

    /// Dispatches the plan to the end, which always comes.
    pub(crate) fn run(
        mut self,
        Opening { plan, alternatives }: Opening,
        replanner: &mut Replanner<'_>,
        observer: &mut dyn Observer,
    ) -> Result<Summary, SetupError> {
        self.world.disturb(self.disturbances(&plan)?);
        let inputs = [
            self.first_estimates.take().map(Input::Estimates),
            Some(Input::Plan { steps: plan }),
            (!alternatives.is_empty()).then_some(Input::Alternatives { plans: alternatives }),
            Some(Input::Start),
        ];
        for input in inputs.into_iter().flatten() {
            observer.input(self.now, &input, &self.dispatcher);
            self.dispatcher.handle(self.now, input).map_err(SetupError::Plan)?;
        }
        self.world.planned(self.now);
        let mut stop = format!("the simulation stopped after {MAX_DECISIONS} decisions");
        for _ in 0..MAX_DECISIONS {
            self.hear_world(replanner, observer);
            self.send(Input::Tick, replanner, observer);
            if self.outcome.is_some() {
                break;
            }
            if !self.move_on(replanner, observer) {
                stop = "the dispatcher waits for something that will never happen".to_owned();
                break;
            }
        }
        if self.outcome.is_none() {
            self.send(Input::Abort { reason: stop.clone() }, replanner, observer);
            self.send(Input::Tick, replanner, observer);
        }
        let unanswered =
            Outcome { ending: Ending::Aborted, reason: stop, replans: 0, given_up: Vec::new() };
        let Outcome { ending, reason, replans, given_up } = self.outcome.unwrap_or(unanswered);
        let goal_achieved = self.world.goal_holds();
        let executed = self.world.into_executed();
        let makespan = executed.iter().map(|attempt| attempt.end).max().unwrap_or_default();
        Ok(Summary { goal_achieved, replans, makespan, executed, ending, reason, given_up })
    }

    /// Goes to the next moment at which there is something to decide, which can be this one
    /// again. False where there is none.
    fn move_on(&mut self, replanner: &mut Replanner<'_>, observer: &mut dyn Observer) -> bool {
        self.world.advance(self.now);
        if self.hear_world(replanner, observer) {
            return true;
        }
        let ready = self.answer.as_ref().map(|&(time, _)| time);
        let awaited = [self.dispatcher.poll_wakeup(), self.world.next_end(), ready];
        let Some(awaited) = awaited.into_iter().flatten().min() else { return false };
        if awaited > self.now {
            self.world.settle();
            if self.hear_world(replanner, observer) {
                return true;
            }
            self.now = self.world.poll_wakeup().map_or(awaited, |next| next.min(awaited));
            self.world.advance(self.now);
            self.hear_world(replanner, observer);
        }
        if let Some((_, answer)) = self.answer.take_if(|(time, _)| *time <= self.now) {
            self.deliver(answer, replanner, observer);
        }
        true
    }

    fn deliver(
        &mut self,
        answer: Answer,
        replanner: &mut Replanner<'_>,
        observer: &mut dyn Observer,
    ) {
        let mut plans = match answer {
            Ok(plans) => plans.into_iter(),
            Err(why) => return self.send(Input::Replanned { plan: Err(why) }, replanner, observer),
        };
        let plan = Ok(plans.next().unwrap_or_default());
        self.send(Input::Replanned { plan }, replanner, observer);
        if plans.len() > 0 {
            self.send(Input::Alternatives { plans: plans.collect() }, replanner, observer);
        }
        self.world.planned(self.now);
    }

    /// Passes the world's reports on. True where the dispatcher heard any.
    fn hear_world(&mut self, replanner: &mut Replanner<'_>, observer: &mut dyn Observer) -> bool {
        let mut heard = false;
        while let Some(report) = self.world.poll_report() {
            match report {
                Report::Remark(text) => observer.remark(self.now, &text),
                Report::Input(input) => {
                    self.send(input, replanner, observer);
                    heard = true;
                }
            }
        }
        heard
    }

    /// Hands one input to the dispatcher, and carries out what it asks for.
    fn send(&mut self, input: Input, replanner: &mut Replanner<'_>, observer: &mut dyn Observer) {
        observer.input(self.now, &input, &self.dispatcher);
        if let Err(refusal) = self.dispatcher.handle(self.now, input) {
            observer.remark(self.now, &format!("the dispatcher refused an input: {refusal}"));
        }
        while let Some(output) = self.dispatcher.poll_output() {
            observer.output(self.now, &output, &self.dispatcher);
            match output {
                Output::Dispatch(command) => {
                    self.world.start(self.now, command.id, &command.action, command.duration);
                }
                Output::Cancel(command) => self.world.cancel(self.now, command.id),
                Output::Replan(request) => {
                    self.answer =
                        Some((self.now + self.scenario.planning_time(), replanner(&request)));
                }
                Output::Finished(outcome) => self.outcome = Some(outcome),
                Output::Began { .. }
                | Output::Chose { .. }
                | Output::Note(_)
                | Output::Recalled(_) => {}
            }
        }
    }
}
