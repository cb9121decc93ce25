//! What the dispatcher knows of the world: the time, the problem, the belief, and the timed
//! literals still to come.

mod recall;

use std::collections::BTreeSet;
use std::sync::Arc;

use super::goal;
use super::input::{Detection, Estimates};
use super::readings::Readings;
use crate::belief::{
    Effect, Newcomers, Projection, SensorModel, Shift, Store, Variable, conjunction, parse_literal,
};
use crate::pddl::{Domain, PlannedStep, Problem};
use crate::reason::{BadReading, Refusal, Warning};
use crate::task::{Change, Step, Task, TimedLiteral};
use crate::time::Time;

#[derive(Debug)]
pub(super) struct WorldModel {
    domain: Arc<Domain>,
    problem: Arc<Problem>,
    store: Store,
    now: Time,
    /// What the timed literals count from. Until it is set, none happens.
    origin: Option<Time>,
    /// The problem without steps, with its timed literals in time order.
    outline: Task,
    projection: Projection,
    /// How many timed literals have happened.
    timed_done: usize,
    readings: Readings,
    newcomers: Newcomers,
    /// Some task has been narrowed to the static facts that were possible then.
    has_narrowed: bool,
}

impl WorldModel {
    pub(super) fn new(
        domain: Arc<Domain>,
        problem: Arc<Problem>,
        exclusive_facts: bool,
    ) -> Result<Self, Refusal> {
        let outline = ground(&domain, &problem, &[])?;
        let mut store = Store::new(&problem, exclusive_facts.then_some(&*domain));
        Ok(Self {
            projection: Projection::new(&outline, &mut store),
            newcomers: Newcomers::default(),
            has_narrowed: outline.is_narrowed,
            domain,
            problem,
            store,
            now: -Time::NEVER,
            origin: None,
            outline,
            timed_done: 0,
            readings: Readings::default(),
        })
    }

    pub(super) fn domain(&self) -> &Domain {
        &self.domain
    }

    pub(super) fn problem(&self) -> &Problem {
        &self.problem
    }

    pub(super) fn store(&self) -> &Store {
        &self.store
    }

    pub(super) fn store_mut(&mut self) -> &mut Store {
        &mut self.store
    }

    pub(super) fn now(&self) -> Time {
        self.now
    }

    pub(super) fn origin(&self) -> Option<Time> {
        self.origin
    }

    pub(super) fn timed_done(&self) -> usize {
        self.timed_done
    }

    /// How many estimated values and detections it has accepted.
    pub(super) fn readings(&self) -> u64 {
        self.readings.accepted()
    }

    /// How often a reading has reversed the likelier value of a fact.
    pub(super) fn surprises(&self) -> u64 {
        self.readings.surprises()
    }

    /// The goal's conjuncts.
    pub(super) fn goal(&self) -> Vec<String> {
        goal::conjuncts(&self.outline)
    }

    pub(super) fn has_goal(&self, conjuncts: &[String]) -> bool {
        BTreeSet::from_iter(&self.goal()) == BTreeSet::from_iter(conjuncts)
    }

    pub(super) fn goal_probability(&self) -> f64 {
        let goal = conjunction(self.outline.goal.literals.clone(), self.outline.goal.rest.clone());
        self.projection.belief(&self.store).condition(&goal, 0.0)
    }

    /// Time never goes back this way.
    pub(super) fn advance_clock(&mut self, now: Time) {
        self.now = self.now.max(now);
    }

    /// The timed literals stay as far ahead as they were.
    pub(super) fn set_clock_back(&mut self, now: Time) {
        let jump = self.now - now;
        self.now = now;
        self.origin = self.origin.map(|origin| origin - jump);
        self.store.forget_times();
    }

    /// The timed literals count from now, unless they already count from something.
    pub(super) fn start_timed_literals(&mut self) {
        self.origin.get_or_insert(self.now);
    }

    /// Fails unless the problem's goal and `steps` can be dispatched.
    pub(super) fn check(&self, problem: &Problem, steps: &[PlannedStep]) -> Result<(), Refusal> {
        ground(&self.domain, problem, steps).map(drop)
    }

    /// Takes a problem with the same timed literals. The belief stays.
    pub(super) fn replace_goal(&mut self, mut problem: Problem) -> Result<(), Refusal> {
        self.newcomers = Newcomers::default();
        let possible = self.newcomers.take(&self.store, &self.domain, &problem);
        problem.admit(&self.domain, possible);
        self.set_outline(ground(&self.domain, &problem, &[])?);
        self.problem = Arc::new(problem);
        Ok(())
    }

    fn set_outline(&mut self, outline: Task) {
        self.has_narrowed |= outline.is_narrowed;
        self.projection = Projection::new(&outline, &mut self.store);
        self.outline = outline;
    }

    /// Lets grounding know of the static facts that have become possible. Returns whether plans
    /// must then be grounded again.
    pub(super) fn admit_newcomers(&mut self) -> Result<bool, Refusal> {
        let possible = self.newcomers.take(&self.store, &self.domain, &self.problem);
        if possible.is_empty() {
            return Ok(false);
        }
        Arc::make_mut(&mut self.problem).admit(&self.domain, possible);
        if self.outline.is_narrowed {
            self.set_outline(ground(&self.domain, &self.problem, &[])?);
        }
        Ok(self.has_narrowed)
    }

    /// The belief stays. The timed literals count from `origin`, or else from the next start.
    pub(super) fn replace_problem(
        &mut self,
        problem: Problem,
        origin: Option<Time>,
    ) -> Result<(), Refusal> {
        self.store.check_groups_in(&problem);
        self.replace_goal(problem)?;
        self.origin = origin;
        self.timed_done = 0;
        self.apply_timed(self.now - Time::TICK);
        Ok(())
    }

    /// Forgets all that it believes for the problem's initial state. No projection of the store may
    /// be used afterwards, and so a node that gets new objects with each job does not grow.
    pub(super) fn renew_belief(&mut self, problem: &Problem) {
        self.store = self.store.renewed(problem);
        self.newcomers = Newcomers::default();
    }

    /// Believes the problem's initial state: all of it, or only where it differs from the last
    /// one's.
    pub(super) fn restate(&mut self, problem: &Problem, only_changes: bool) {
        self.store.check_groups_in(problem);
        problem.fluents.keys().for_each(|fluent| _ = self.store.fluent(fluent));
        let mut shifts: Vec<Shift> = Vec::new();
        for variable in self.store.variables() {
            let name = self.store.name(variable);
            let [old, new] = [&*self.problem, problem].map(|problem| match variable {
                Variable::Fact(_) => f64::from(problem.facts.contains(name)),
                Variable::Fluent(_) => problem.fluents.get(name).copied().unwrap_or(f64::NAN),
            });
            if !only_changes || old.to_bits() != new.to_bits() {
                shifts.extend(self.store.state(variable, new, None, self.now).ok());
            }
        }
        self.store.spread(&shifts, self.now);
        self.readings.count_surprises(&shifts);
    }

    /// The task that starts from the belief, with the timed literals still to come counted from
    /// `start`.
    pub(super) fn task(
        &mut self,
        steps: &[PlannedStep],
        start: Time,
    ) -> Result<(Task, Projection), Refusal> {
        let mut task = ground(&self.domain, &self.problem, steps)?;
        self.has_narrowed |= task.is_narrowed;
        let projection = Projection::new(&task, &mut self.store);
        task.initial = projection.belief(&self.store).rounded();
        task.timed.drain(..self.timed_done);
        let shift = self.origin.unwrap_or(start) - start;
        task.timed.iter_mut().for_each(|timed| timed.time += shift);
        Ok((task, projection))
    }

    /// The steps with the times and durations that grounding gives those that have none.
    pub(super) fn with_times(&self, steps: &[PlannedStep]) -> Result<Vec<PlannedStep>, Refusal> {
        if steps.iter().all(|step| step.duration.is_some()) {
            return Ok(steps.to_vec());
        }
        let ground = ground(&self.domain, &self.problem, steps)?.steps.into_iter();
        let planned = |Step { action, time, timing, .. }| PlannedStep {
            time,
            action,
            duration: timing.map(|t| t.duration),
        };
        Ok(ground.map(planned).collect())
    }

    fn timed_to_come(&self) -> impl Iterator<Item = (Time, &TimedLiteral)> {
        let timed = self.outline.timed[self.timed_done..].iter();
        timed.map_while(|timed| Some((self.origin? + timed.time, timed)))
    }

    pub(super) fn next_timed(&self) -> Option<Time> {
        self.timed_to_come().next().map(|(time, _)| time)
    }

    pub(super) fn deadlines(&self) -> Vec<(Time, String)> {
        let described =
            |(time, timed): (_, &TimedLiteral)| (time, self.outline.describe(&timed.change));
        self.timed_to_come().map(described).collect()
    }

    /// Makes the timed literals up to `until` happen.
    pub(super) fn apply_timed(&mut self, until: Time) {
        while let Some(time) = self.next_timed().filter(|&time| time <= until) {
            let (variable, new) = match &self.outline.timed[self.timed_done].change {
                Change::Fact(literal) => {
                    (self.projection.fact(literal.fact), f64::from(literal.positive))
                }
                Change::Fluent(fluent, _, value) => {
                    (self.projection.fluent(*fluent), value.value(&[], 0.0))
                }
            };
            let old = self.store.get(variable);
            self.store.apply(Effect { variable, old, new, is_additive: false }, time);
            self.timed_done += 1;
        }
    }

    /// Returns a warning for each entry that it rejects.
    pub(super) fn handle_estimates(&mut self, estimates: Estimates) -> Vec<Warning> {
        let Self { domain, problem, store, now, readings, .. } = self;
        readings.take_estimates(estimates, (domain, problem), store, *now)
    }

    /// Returns a warning for each detection that it rejects.
    pub(super) fn handle_detections(
        &mut self,
        detections: Vec<Detection>,
        stamp: Option<Time>,
        sensors: &SensorModel,
    ) -> Vec<Warning> {
        let Self { domain, problem, store, now, origin, readings, .. } = self;
        let time = stamp.map_or(*now, |stamp| stamp.min(*now));
        readings.take_detections(
            detections,
            sensors,
            (domain, problem),
            store,
            [origin.unwrap_or(time), time],
        )
    }

    /// The fact of a literal that a performer found false, and the probability that this gives it.
    pub(super) fn denial(&mut self, literal: &str) -> Result<(Variable, f64), BadReading> {
        let (fact, is_positive) = parse_literal(literal).map_err(BadReading::Invalid)?;
        self.problem.check_fact(&self.domain, &fact).map_err(BadReading::Invalid)?;
        Ok((self.store.fact(&fact), f64::from(!is_positive)))
    }
}

fn ground(domain: &Domain, problem: &Problem, steps: &[PlannedStep]) -> Result<Task, Refusal> {
    let mut task = Task::ground(domain, problem, steps).map_err(|failed| match failed.step {
        Some(step) => {
            Refusal::BadStep { step, action: steps[step].action.clone(), error: failed.error }
        }
        None => Refusal::BadText(failed.error),
    })?;
    task.timed.sort_by_key(|timed| timed.time);
    Ok(task)
}
