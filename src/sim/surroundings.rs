//! What goes on around the actions: timed literals, events, and what the robots get to see.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::chance::Chance;
use super::disturbance::Switch;
use super::jobs::Goal;
use super::script::{Script, Trigger};
use super::truth::{Truth, Undo, Variable};
use crate::dispatch::{Detection, Estimates, Input};
use crate::pddl::{Atom, PlannedStep};
use crate::task::{Change, Effect, Grounder, Step};
use crate::time::Time;

/// What the world gives out.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Report {
    /// Feedback, estimates, detections, a goal or a plan for the dispatcher, all as of now.
    Input(Input),
    /// What really happened, for people. The dispatcher is not told.
    Remark(String),
}

/// Something due. At one instant they come in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Due {
    TimedLiteral(usize),
    Event(usize),
    Readings,
}

pub(super) struct Surroundings {
    pub(super) now: Time,
    pub(super) truth: Truth,
    pub(super) grounder: Grounder,
    pub(super) script: Script,
    pub(super) reports: VecDeque<Report>,
    /// Where an event has replaced the problem's.
    goal: Option<Goal>,
    chance: Chance,
    agenda: BinaryHeap<Reverse<(Time, Due)>>,
    /// How often each event has had its turn.
    turns: Vec<u64>,
}

impl Surroundings {
    pub(super) fn new(grounder: Grounder, script: Script, chance: Chance) -> Self {
        let mut truth = Truth::default();
        grounder.extend(&mut truth.state);
        let timed = grounder.task().timed.iter().enumerate();
        let mut agenda: Vec<_> =
            timed.map(|(n, timed)| (timed.time, Due::TimedLiteral(n))).collect();
        for (number, event) in script.events.iter().enumerate() {
            match event.trigger {
                Trigger::At(time) => agenda.push((time, Due::Event(number))),
                Trigger::Rate(rate) => {
                    agenda.push((wait(event.chance, 0, rate), Due::Event(number)))
                }
                Trigger::AfterPlanning => {}
            }
        }
        if !script.sensed.is_empty() {
            agenda.push((script.sensor_period, Due::Readings));
        }
        Self {
            now: Time::ZERO,
            turns: vec![0; script.events.len()],
            agenda: agenda.into_iter().map(Reverse).collect(),
            reports: VecDeque::new(),
            goal: None,
            truth,
            grounder,
            script,
            chance,
        }
    }

    pub(super) fn ground(&mut self, planned: &PlannedStep) -> Result<Step, String> {
        let step = self.grounder.step(planned);
        self.grounder.extend(&mut self.truth.state);
        Ok(self.grounder.task().steps[step.map_err(|error| error.message())?.index()].clone())
    }

    pub(super) fn next_happening(&self) -> Option<Time> {
        self.agenda.peek().map(|&Reverse((time, _))| time).filter(|&time| time < Time::NEVER)
    }

    /// Lets everything happen that is due by now.
    pub(super) fn happen(&mut self) {
        while self.next_happening().is_some_and(|time| time <= self.now) {
            let Some(Reverse((_, due))) = self.agenda.pop() else { break };
            let again = match due {
                Due::TimedLiteral(number) => {
                    let change = self.grounder.task().timed[number].change.clone();
                    self.truth.apply(&[Effect { when: None, change }], f64::NAN);
                    None
                }
                Due::Event(number) => {
                    self.take_turn(number);
                    let event = &self.script.events[number];
                    let Trigger::Rate(rate) = event.trigger else { continue };
                    Some(wait(event.chance, self.turns[number], rate))
                }
                Due::Readings => {
                    self.read_sensors();
                    Some(self.script.sensor_period)
                }
            };
            self.agenda.extend(again.map(|wait| Reverse((self.now + wait, due))));
        }
    }

    pub(super) fn planned(&mut self) {
        for number in 0..self.script.events.len() {
            if self.script.events[number].trigger == Trigger::AfterPlanning {
                self.take_turn(number);
            }
        }
    }

    pub(super) fn goal_holds(&self) -> bool {
        match &self.goal {
            Some(goal) => goal.holds(&self.truth),
            None => self.truth.state.holds(&self.grounder.task().goal, f64::NAN),
        }
    }

    /// Sets a fact without telling the dispatcher.
    pub(super) fn set_fact(&mut self, fact: &Atom, holds: bool) -> Variable {
        let variable = Variable::Fact(self.grounder.fact(fact));
        self.grounder.extend(&mut self.truth.state);
        self.truth.set(variable, f64::from(holds));
        variable
    }

    /// The dispatcher hears the switch's estimate, whatever the truth is.
    pub(super) fn mislead(&mut self, Switch { facts, estimate, is_done }: Switch) {
        let (mut truths, mut estimates) = (Vec::new(), Vec::new());
        for (fact, value) in facts {
            let holds = value == is_done;
            self.set_fact(&fact, holds);
            truths.push(format!("{fact} is {holds}"));
            estimates.push((fact, if value { estimate } else { 1.0 - estimate }));
        }
        self.remark(truths.join(", "));
        self.show(Vec::new(), estimates);
    }

    /// Undoes an action's start. The robots see what that leaves.
    pub(super) fn undo(&mut self, undo: Undo) {
        self.truth.undo(&undo);
        self.show(undo.touched(), Vec::new());
    }

    /// Applies a step's effects at its start or its end, with ψ deciding the unsure ones. Also
    /// gives the facts that it decided, for [`Self::show`].
    pub(super) fn apply(
        &mut self,
        step: &Step,
        effects: &[Effect],
        duration: f64,
        chance: Chance,
    ) -> (Undo, Vec<Variable>) {
        let (task, mut drawn) = (self.grounder.task(), Vec::new());
        let mut changes: Vec<_> = self.truth.state.triggered(effects, duration).cloned().collect();
        for change in &mut changes {
            let Change::Fact(literal) = change else { continue };
            let Some(psi) = self.script.psi.of(step, *literal, task) else { continue };
            let fact = &task.facts[literal.fact.index()];
            if chance.of(fact).happens(psi) != literal.positive {
                literal.positive = !literal.positive;
                let remark = format!("{} leaves {fact} {}", step.action, literal.positive);
                self.reports.push_back(Report::Remark(remark));
            }
            drawn.push(Variable::Fact(literal.fact));
        }
        let effects: Vec<_> =
            changes.into_iter().map(|change| Effect { when: None, change }).collect();
        (self.truth.apply(&effects, duration), drawn)
    }

    pub(super) fn remark(&mut self, text: String) {
        self.reports.push_back(Report::Remark(text));
    }

    fn take_turn(&mut self, number: usize) {
        let event = &self.script.events[number];
        let lucky = event.chance.of(self.turns[number]).happens(event.probability);
        self.turns[number] += 1;
        if !lucky || event.guard.iter().any(|&(variable, value)| self.truth.get(variable) != value)
        {
            return;
        }
        let mut changes = Vec::new();
        for &(variable, value) in &event.set {
            if self.truth.get(variable) != value {
                changes.push(match variable {
                    Variable::Fact(_) => format!("{} is {}", self.name(variable), value != 0.0),
                    Variable::Fluent(_) => format!("{} is {value}", self.name(variable)),
                });
            }
            self.truth.set(variable, value);
        }
        let seen = event.set.iter().filter(|_| !event.hidden).map(|&(variable, _)| variable);
        let (seen, estimates) = (seen.collect(), event.estimates.clone());
        let (goal, plan) = (event.goal.clone(), event.plan.clone());
        if !changes.is_empty() {
            self.remark(changes.join(", "));
        }
        self.show(seen, estimates);
        if let Some(goal) = goal {
            self.reports.push_back(Report::Input(Input::Goal { text: goal.text.clone() }));
            self.goal = Some(goal);
        }
        self.reports.extend(plan.map(|steps| Report::Input(Input::Plan { steps })));
    }

    /// Reports these estimates, and the truth of those variables that have neither an estimate
    /// nor a sensor.
    pub(super) fn show(&mut self, variables: Vec<Variable>, facts: Vec<(Atom, f64)>) {
        let mut estimates = Estimates { facts, ..Estimates::default() };
        for variable in variables {
            let (name, value) = (self.name(variable), self.truth.get(variable));
            let list = match variable {
                Variable::Fact(fact) if self.script.sensed.contains_key(&fact) => continue,
                Variable::Fact(_) => &mut estimates.facts,
                Variable::Fluent(_) => &mut estimates.fluents,
            };
            let latch = name.name.starts_with('#');
            if !latch && value.is_finite() && list.iter().all(|(known, _)| known != name) {
                list.push((name.clone(), value));
            }
        }
        if !(estimates.facts.is_empty() && estimates.fluents.is_empty()) {
            self.reports.push_back(Report::Input(Input::Estimates(estimates)));
        }
    }

    fn read_sensors(&mut self) {
        let chance = self.chance.of("readings").of(self.now.micros());
        let detections = self.script.sensed.iter().map(|(&id, sensor)| {
            let (fact, truth) = (self.name(Variable::Fact(id)), self.truth.state.facts[id.index()]);
            let error = if truth { sensor.false_negative } else { sensor.false_positive };
            Detection { fact: fact.clone(), detected: truth != chance.of(fact).happens(error) }
        });
        let detections = detections.collect();
        self.reports.push_back(Report::Input(Input::Detections { stamp: None, detections }));
    }

    fn name(&self, variable: Variable) -> &Atom {
        match variable {
            Variable::Fact(fact) => &self.grounder.task().facts[fact.index()],
            Variable::Fluent(fluent) => &self.grounder.task().fluents[fluent.index()],
        }
    }
}

/// The time from one turn of a random event to the next.
fn wait(chance: Chance, turn: u64, rate: f64) -> Time {
    let seconds = chance.of("wait").of(turn).exponential() / rate;
    Time::from_seconds(seconds).map_or(Time::NEVER, |wait| wait.max(Time::TICK))
}
