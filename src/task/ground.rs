//! Grounds the goal, the timed literals and the plan's own steps, and nothing else.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::expansion::{MAX_TOTAL, Size, beyond_limit, size};
use super::instantiate::{Instantiator, Statics};
use super::reserved::Breach;
use super::{
    Assignment, Change, Condition, DurationBound, Expr, FactId, FluentId, Formula, Happening,
    Literal, Reserved, State, Step, StepId, Task, TimedLiteral, Timing, durations,
};
use crate::pddl::lifted::{self, Unsupported};
use crate::pddl::{Action, Atom, Domain, Error, Plan, PlannedStep, Problem, TimedChange};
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
        let mut counts = FxHashMap::default();
        steps.iter().for_each(|step| *counts.entry(&step.action.name).or_insert(0) += 1);
        let (mut sizes, mut total) = (FxHashMap::default(), 0);
        let mut spend = |index, terms: u64| {
            total += terms;
            let error = || Error::new(beyond_limit("the plan", MAX_TOTAL));
            let fault = || GroundError { step: Some(index), error: error(), word: Some(0) };
            if total > MAX_TOTAL { Err(fault()) } else { Ok(()) }
        };
        for (index, step) in steps.iter().enumerate() {
            let fault = |word, error| GroundError { step: Some(index), error, word };
            let checked = problem.check_step(domain, &step.action);
            checked.map_err(|(word, message)| fault(Some(word), Error::new(message)))?;
            let name = &step.action.name;
            if !sizes.contains_key(name) {
                let size = size(domain, problem, Some(name), counts[name]);
                sizes.insert(name, size.map_err(|error| fault(None, error))?);
            }
            if let Size::Full(terms) = sizes[name] {
                spend(index, terms)?;
            }
        }
        let statics = Statics::new(domain, problem);
        for (index, step) in steps.iter().enumerate() {
            let fault = |error| GroundError { step: Some(index), error, word: None };
            let statics = matches!(sizes[&step.action.name], Size::Narrowed).then_some(&statics);
            let terms = task.add_step(domain, problem, step, statics).map_err(fault)?;
            spend(index, if statics.is_some() { terms } else { 0 })?;
        }
        durations::fill_in(&mut task, steps);
        task.reserve().map_err(|breach| task.refuse(&breach, domain))?;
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
        let statics = Statics::new(domain, problem);
        let statics = matches!(size(domain, problem, None, 1)?, Size::Narrowed).then_some(&statics);
        Instantiator::new(domain, problem, self, None, statics).condition(part)
    }

    fn refuse(&self, &Breach { step, fluent, other }: &Breach, domain: &Domain) -> GroundError {
        let (own, fluent) = (&self.steps[step].action, self.describe(&fluent));
        let (what, detail) = match other {
            Some(other) => (
                "continuous effects that share a fluent with an overlapping step",
                format!("{fluent}, which step {other} {} uses meanwhile", self.steps[other].action),
            ),
            None => ("continuous effects that share a fluent with a timed literal", fluent),
        };
        let construct = Unsupported::new(what, domain.actions[&own.name].span).because(detail);
        let error = construct.error(&domain.source, &format!("step {step} {own}"));
        GroundError { step: Some(step), error, word: None }
    }

    fn without_steps(domain: &Domain, problem: &Problem) -> Result<Self, Error> {
        let constraints =
            [(&domain.constraints, &domain.source), (&problem.constraints, &problem.source)];
        if let Some((Some(construct), source)) = constraints.into_iter().find(|(c, _)| c.is_some())
        {
            return Err(construct.error(source, "every plan"));
        }
        let mut task = Self::default();
        task.goal = task.ground_condition(domain, problem, &problem.goal)?;
        // A goal that asks nothing for now is still a goal: without one, every step would run.
        if task.is_narrowed && task.goal == Condition::default() {
            task.goal.rest.push(Formula::And(Vec::new()));
        }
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

    /// The step's action and its size must have been checked. Returns how many terms it has.
    fn add_step<'a>(
        &mut self,
        domain: &'a Domain,
        problem: &'a Problem,
        planned: &'a PlannedStep,
        statics: Option<&'a Statics<'a>>,
    ) -> Result<u64, Error> {
        let action: &Action = &domain.actions[&planned.action.name];
        let mut ground = Instantiator::new(domain, problem, self, Some(&planned.action), statics);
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
            let timing = timing.insert(Timing {
                duration: planned.duration.unwrap_or_default(),
                bounds,
                invariant: ground.condition(&durative.invariant)?,
                end: Happening {
                    condition: ground.condition(&durative.end_condition)?,
                    effects: ground.effects(&durative.end_effect)?,
                },
                flow: None,
            });
            timing.add_flow(ground.effects(&durative.flow)?).map_err(|what| {
                let construct = Unsupported::new(what, action.span);
                construct.error(&domain.source, &format!("the step {}", planned.action))
            })?;
            effects.append(&mut ground.latches);
        }
        let terms = ground.spent;
        self.steps.push(Step {
            action: planned.action.clone(),
            parameters: action.parameters.iter().map(|parameter| parameter.name.clone()).collect(),
            time: planned.time,
            start: Happening { condition, effects },
            timing,
            reserved: Reserved::default(),
        });
        Ok(terms)
    }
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
        let (domain, problem) = (&*self.domain, &*self.problem);
        let size = size(domain, problem, Some(&planned.action.name), 1)?;
        let statics = Statics::new(domain, problem);
        let statics = matches!(size, Size::Narrowed).then_some(&statics);
        self.task.add_step(domain, problem, planned, statics)?;
        Ok(StepId::new(self.task.steps.len() - 1))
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
