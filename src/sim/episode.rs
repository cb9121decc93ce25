//! One run of the dispatcher against the simulated world, in virtual time.

use std::sync::Arc;

use serde::Serialize;

use super::{Executed, Fate, Report, Scenario, World};
use crate::dispatch::{
    Dispatcher, Ending, Input, Outcome, Output, PlanRequest, Refusal, Settings, SetupFault,
};
use crate::pddl::{Domain, Error, PlannedStep, Problem};
use crate::time::Time;

/// An episode that takes more decisions than this is aborted.
const MAX_DECISIONS: u32 = 1_000_000;

/// Answers a replanning problem with a plan, or with why there is none.
pub(crate) type Replanner<'a> = dyn FnMut(&PlanRequest) -> Result<Vec<PlannedStep>, String> + 'a;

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
}

pub(crate) struct Episode {
    dispatcher: Dispatcher,
    world: World,
    now: Time,
    planning_time: Time,
    /// The planner's answer, and when it is ready.
    answer: Option<(Time, Result<Vec<PlannedStep>, String>)>,
    outcome: Option<Outcome>,
}

impl Episode {
    /// `settings` as a dispatcher in this scenario's world needs them: it knows the sensors'
    /// error rates, and that performers stop single actions and undo their starts.
    pub(crate) fn settings(scenario: &Scenario, mut settings: Settings) -> Settings {
        scenario.inform(&mut settings);
        Settings { undo_failed: true, undo_cancelled: true, cancel_singly: true, ..settings }
    }

    /// Takes `settings` from [`Self::settings`].
    pub(crate) fn new(
        domain: &Arc<Domain>,
        problem: &Arc<Problem>,
        scenario: &Scenario,
        settings: Settings,
        seed: u64,
    ) -> Result<Self, SetupError> {
        let world = World::new(domain.clone(), problem.clone(), scenario, seed);
        let dispatcher = Dispatcher::new(domain.clone(), problem.clone(), settings);
        Ok(Self {
            world: world.map_err(SetupError::Scenario)?,
            dispatcher: dispatcher.map_err(SetupError::Settings)?,
            now: Time::ZERO,
            planning_time: scenario.planning_time(),
            answer: None,
            outcome: None,
        })
    }

    /// Dispatches `steps` to the end, which always comes.
    pub(crate) fn run(
        mut self,
        steps: Vec<PlannedStep>,
        replanner: &mut Replanner<'_>,
        observer: &mut dyn Observer,
    ) -> Result<Summary, SetupError> {
        for input in [Input::Plan { steps }, Input::Start] {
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
        if let Some((_, plan)) = self.answer.take_if(|(time, _)| *time <= self.now) {
            let planned = plan.is_ok();
            self.send(Input::Replanned { plan }, replanner, observer);
            if planned {
                self.world.planned(self.now);
            }
        }
        true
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
                    self.answer = Some((self.now + self.planning_time, replanner(&request)));
                }
                Output::Finished(outcome) => self.outcome = Some(outcome),
                Output::Began { .. } | Output::Chose { .. } | Output::Note(_) => {}
            }
        }
    }
}
