//! The true state, and the ground steps that act on it.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::agenda::Agenda;
use super::tasks::Mission;
use crate::pddl::{Atom, PlannedStep, Problem};
use crate::sim::truth::{Truth, Undo, Variable};
use crate::task::{Assignment, Change, Condition, Effect, FactId, FluentId, Grounder, Task};
use crate::time::Time;

pub(super) struct World {
    grounder: Grounder,
    truth: Truth,
    timed: Agenda<Change>,
    actions: FxHashMap<Atom, Rc<Action>>,
}

/// A ground action. An instantaneous one has its effects at its end, when it succeeds.
#[derive(Default)]
pub(super) struct Action {
    pub(super) at_start: Condition,
    pub(super) over_all: Condition,
    pub(super) at_end: Condition,
    /// Those that the end does not reverse.
    pub(super) start_effects: Vec<Effect>,
    /// The start effects that the end reverses.
    pub(super) locks: Vec<Effect>,
    /// The end effects that reverse them.
    pub(super) unlocks: Vec<Effect>,
    /// With the unlocks.
    pub(super) end_effects: Vec<Effect>,
}

impl World {
    pub(super) fn new(mission: &Mission) -> Self {
        let grounder = Grounder::new(mission.domain.clone(), mission.problem.clone()).unwrap();
        let mut timed = Agenda::new();
        for literal in &grounder.task().timed {
            timed.add(literal.time, literal.change.clone());
        }
        let mut world =
            Self { grounder, truth: Truth::default(), timed, actions: FxHashMap::default() };
        world.learn(&mission.plan);
        world
    }

    /// Grounds the actions of a plan.
    pub(super) fn learn(&mut self, plan: &[PlannedStep]) {
        for planned in plan {
            if self.actions.contains_key(&planned.action) {
                continue;
            }
            let id = self.grounder.step(planned).unwrap();
            let step = self.grounder.task().steps[id.index()].clone();
            let mut action = Action { at_start: step.start.condition, ..Action::default() };
            match step.timing {
                None => action.end_effects = step.start.effects,
                Some(timing) => {
                    for start in step.start.effects {
                        match timing.end.effects.iter().find(|end| reverses(end, &start)) {
                            Some(end) => {
                                action.locks.push(start);
                                action.unlocks.push(end.clone());
                            }
                            None => action.start_effects.push(start),
                        }
                    }
                    action.over_all = timing.invariant;
                    action.at_end = timing.end.condition;
                    action.end_effects = timing.end.effects;
                }
            }
            self.actions.insert(step.action, Rc::new(action));
        }
        self.grounder.extend(&mut self.truth.state);
    }

    pub(super) fn action(&self, name: &Atom) -> Rc<Action> {
        self.actions[name].clone()
    }

    pub(super) fn task(&self) -> &Task {
        self.grounder.task()
    }

    pub(super) fn name(&self, variable: Variable) -> &Atom {
        match variable {
            Variable::Fact(fact) => &self.task().facts[fact.index()],
            Variable::Fluent(fluent) => &self.task().fluents[fluent.index()],
        }
    }

    /// Every fact and fluent that a plan has mentioned.
    pub(super) fn variables(&self) -> impl Iterator<Item = Variable> + use<> {
        let facts = (0..self.task().facts.len()).map(FactId::new).map(Variable::Fact);
        facts.chain((0..self.task().fluents.len()).map(FluentId::new).map(Variable::Fluent))
    }

    /// False for the grounder's latches, which no message can name.
    pub(super) fn is_visible(&self, variable: Variable) -> bool {
        !self.name(variable).name.starts_with('#')
    }

    pub(super) fn get(&self, variable: Variable) -> f64 {
        self.truth.get(variable)
    }

    pub(super) fn set(&mut self, variable: Variable, value: f64) {
        self.truth.set(variable, value);
    }

    pub(super) fn holds(&self, condition: &Condition, duration: Time) -> bool {
        self.truth.state.holds(condition, duration.seconds())
    }

    /// The value that `effect` would give its fact or fluent now.
    pub(super) fn value_after(&self, effect: &Effect, duration: Time) -> f64 {
        let fluents = &self.truth.state.fluents;
        match &effect.change {
            Change::Fact(literal) => literal.positive.into(),
            Change::Fluent(fluent, how, operand) => {
                how.apply(fluents[fluent.index()], operand.value(fluents, duration.seconds()))
            }
        }
    }

    pub(super) fn apply(&mut self, effects: &[Effect], duration: Time) -> Undo {
        self.truth.apply(effects, duration.seconds())
    }

    pub(super) fn undo(&mut self, undo: &Undo) {
        self.truth.undo(undo);
    }

    pub(super) fn next_time(&self) -> Option<Time> {
        self.timed.next_time()
    }

    /// Makes the next timed literal happen, if it is due.
    pub(super) fn pass_timed_literal(&mut self, now: Time) -> Option<Effect> {
        let effect = Effect { when: None, change: self.timed.pop_due(now)? };
        self.apply(std::slice::from_ref(&effect), Time::ZERO);
        Some(effect)
    }

    /// `problem`, starting from the true state.
    pub(super) fn snapshot(&self, problem: &Problem) -> Problem {
        let mut problem = problem.clone();
        for variable in self.variables() {
            let (name, value) = (self.name(variable).clone(), self.get(variable));
            match variable {
                Variable::Fact(_) if value == 1.0 => _ = problem.facts.insert(name),
                Variable::Fact(_) => _ = problem.facts.swap_remove(&name),
                Variable::Fluent(_) => _ = problem.fluents.insert(name, value),
            }
        }
        problem
    }
}

pub(super) fn target(effect: &Effect) -> Variable {
    match effect.change {
        Change::Fact(literal) => Variable::Fact(literal.fact),
        Change::Fluent(fluent, ..) => Variable::Fluent(fluent),
    }
}

fn reverses(end: &Effect, start: &Effect) -> bool {
    let is_opposite = match (&start.change, &end.change) {
        (Change::Fact(taken), Change::Fact(given)) => *given == taken.negated(),
        (
            Change::Fluent(_, Assignment::Decrease, taken),
            Change::Fluent(_, Assignment::Increase, given),
        ) => taken == given,
        _ => false,
    };
    is_opposite && target(start) == target(end) && start.when.is_none() && end.when.is_none()
}
