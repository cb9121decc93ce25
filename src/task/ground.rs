//! Grounds the goal, the timed literals and the plan's own steps, and nothing else.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::expansion::{Expansion, MAX_EACH, MAX_TOTAL};
use super::instantiate::Instantiator;
use super::{
    Assignment, Change, Condition, DurationBound, Expr, FactId, FluentId, Happening, Literal,
    State, Step, StepId, Task, TimedLiteral, Timing, durations,
};
use crate::pddl::{Action, Atom, Domain, Error, Plan, PlannedStep, Problem, TimedChange, lifted};
use crate::time::Time;

/// Why a plan does not ground.
#[derive(Clone, Debug)]
pub(crate) struct GroundError {
    /// `None` where the problem is at fault.
    pub(crate) step: Option<usize>,
    pub(crate) error: Error,
    /// The word of the step that is at fault, where the fault is in the plan's text.
    word: Option<usize>,
}

impl GroundError {
    /// The error with its place, given the plan that the steps came from.
    pub(crate) fn in_plan(self, plan: &Plan) -> Error {
        match (self.step, self.word) {
            (Some(step), Some(word)) => plan.error_at_word(step, word, self.error.message()),
            _ => self.error,
        }
    }
}

impl Task {
    /// A durative step without a duration gets the shortest that its action allows where it
    /// starts. A duration given for an instantaneous step is ignored.
    pub(crate) fn ground(
        domain: &Domain,
        problem: &Problem,
        steps: &[PlannedStep],
    ) -> Result<Self, GroundError> {
        let whole = |error| GroundError { step: None, error, word: None };
        let mut task = Self::without_steps(domain, problem).map_err(whole)?;
        if steps.len() > Plan::MAX_STEPS {
            let message = format!("the plan has more steps than the limit of {}", Plan::MAX_STEPS);
            return Err(whole(Error::new(message)));
        }
        let mut sizes = FxHashMap::default();
        let mut total = 0;
        for (index, step) in steps.iter().enumerate() {
            let fault = |word, error| GroundError { step: Some(index), error, word };
            let checked = problem.check_step(domain, &step.action);
            checked.map_err(|(word, message)| fault(Some(word), Error::new(message)))?;
            let name = &step.action.name;
            let size = sizes.entry(name).or_insert_with(|| size(domain, problem, name));
            total += size.clone().map_err(|error| fault(None, error))?;
            if total > MAX_TOTAL {
                return Err(fault(Some(0), Error::new(too_large("the plan", MAX_TOTAL))));
            }
        }
        for (index, step) in steps.iter().enumerate() {
            let fault = |error| GroundError { step: Some(index), error, word: None };
            task.add_step(domain, problem, step).map_err(fault)?;
        }
        durations::fill_in(&mut task, steps);
        Ok(task)
    }

    /// A part of the problem's goal, in this task's facts and fluents.
    #[cfg_attr(not(feature = "ros2"), allow(dead_code, reason = "only PlanSys2 needs it"))]
    pub(crate) fn ground_condition(
        &mut self,
        domain: &Domain,
        problem: &Problem,
        part: &lifted::Formula,
    ) -> Result<Condition, Error> {
        Instantiator::new(domain, problem, self, None).condition(part)
    }

    fn without_steps(domain: &Domain, problem: &Problem) -> Result<Self, Error> {
        let constraints =
            [(&domain.constraints, &domain.source), (&problem.constraints, &problem.source)];
        if let Some((Some(construct), source)) = constraints.into_iter().find(|(c, _)| c.is_some())
        {
            return Err(construct.error(source, "every plan"));
        }
        if (Expansion { domain, problem }).formula(&problem.goal) > MAX_EACH {
            return Err(problem.source.error(problem.goal_span, too_large("the goal", MAX_EACH)));
        }
        let mut task = Self::default();
        task.goal = Instantiator::new(domain, problem, &mut task, None).condition(&problem.goal)?;
        for (time, change) in &problem.timed {
            let change = match change.clone() {
                TimedChange::Fact(fact, positive) => {
                    Change::Fact(Literal { fact: task.intern_fact(problem, fact), positive })
                }
                TimedChange::Fluent(fluent, value) => {
                    let fluent = task.intern_fluent(problem, fluent);
                    Change::Fluent(fluent, Assignment::Assign, Expr::Number(value))
                }
            };
            task.timed.push(TimedLiteral { time: *time, change });
        }
        Ok(task)
    }

    /// The step's action and its size must have been checked.
    fn add_step(
        &mut self,
        domain: &Domain,
        problem: &Problem,
        planned: &PlannedStep,
    ) -> Result<StepId, Error> {
        let action: &Action = &domain.actions[&planned.action.name];
        let mut ground = Instantiator::new(domain, problem, self, Some(&planned.action));
        let condition = ground.condition(&action.condition)?;
        let mut effects = ground.effects(&action.effect)?;
        let mut timing = None;
        if let Some(durative) = &action.durative {
            // No planner's text gives one, but a message or a trace can.
            if planned.duration.is_some_and(|duration| duration < Time::ZERO) {
                return Err(Error::new("its duration is negative"));
            }
            let mut bounds = Vec::new();
            for (comparator, value) in &durative.bounds {
                bounds.push(DurationBound { comparator: *comparator, value: ground.expr(value)? });
            }
            timing = Some(Timing {
                duration: planned.duration.unwrap_or_default(),
                bounds,
                invariant: ground.condition(&durative.invariant)?,
                end: Happening {
                    condition: ground.condition(&durative.end_condition)?,
                    effects: ground.effects(&durative.end_effect)?,
                },
            });
            effects.append(&mut ground.latches);
        }
        self.steps.push(Step {
            action: planned.action.clone(),
            parameters: action.parameters.iter().map(|parameter| parameter.name.clone()).collect(),
            time: planned.time,
            start: Happening { condition, effects },
            timing,
        });
        Ok(StepId::new(self.steps.len() - 1))
    }
}

/// What one step of the action `name` expands to.
fn size(domain: &Domain, problem: &Problem, name: &str) -> Result<u64, Error> {
    let action = &domain.actions[name];
    let size = Expansion { domain, problem }.action(action);
    if size > MAX_EACH {
        return Err(domain.source.error(action.span, too_large(&format!("`{name}`"), MAX_EACH)));
    }
    Ok(size)
}

fn too_large(what: &str, limit: u64) -> String {
    format!("with its quantifiers expanded, {what} has more terms than the limit of {limit}")
}

/// One task that grows as steps, facts and fluents come up, for a world that outlasts its plans.
#[derive(Clone, Debug)]
pub(crate) struct Grounder {
    domain: Arc<Domain>,
    problem: Arc<Problem>,
    task: Task,
}

impl Grounder {
    /// Starts with the goal and the timed literals.
    pub(crate) fn new(domain: Arc<Domain>, problem: Arc<Problem>) -> Result<Self, Error> {
        let task = Task::without_steps(&domain, &problem)?;
        Ok(Self { domain, problem, task })
    }

    pub(crate) fn task(&self) -> &Task {
        &self.task
    }

    /// Appends a step, also where the same action is there already. A missing duration is 0.
    pub(crate) fn step(&mut self, planned: &PlannedStep) -> Result<StepId, Error> {
        self.problem.check_action(&self.domain, &planned.action).map_err(Error::new)?;
        size(&self.domain, &self.problem, &planned.action.name)?;
        self.task.add_step(&self.domain, &self.problem, planned)
    }

    /// The caller checks `fact` with [`Problem::check_fact`].
    pub(crate) fn fact(&mut self, fact: &Atom) -> FactId {
        self.task.intern_fact(&self.problem, fact.clone())
    }

    /// The caller checks `fluent` with [`Problem::check_fluent`].
    pub(crate) fn fluent(&mut self, fluent: &Atom) -> FluentId {
        self.task.intern_fluent(&self.problem, fluent.clone())
    }

    /// Gives `state` the initial values of the facts and fluents that it does not have yet.
    pub(crate) fn extend(&self, state: &mut State) {
        let initial = &self.task.initial;
        state.facts.extend_from_slice(&initial.facts[state.facts.len()..]);
        state.fluents.extend_from_slice(&initial.fluents[state.fluents.len()..]);
    }
}
