//! What the dispatcher knows of the world: the time, the problem, the belief, and the timed
//! literals still to come.

use std::sync::Arc;

use super::input::{Detection, Estimates};
use crate::belief::{
    Effect, Projection, SensorModel, Stale, Store, check_probability, check_value,
};
use crate::pddl::{Atom, Domain, PlannedStep, Problem};
use crate::reason::{BadReading, Refusal, Warning};
use crate::task::{Change, Task, TimedLiteral};
use crate::time::Time;

/// A reading that an effect has overtaken by no more than this was merely slow. An older one
/// suggests a wrong clock.
const USUAL_LAG: Time = Time::from_micros(2_000_000);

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
    /// How many estimated values and detections were not rejected.
    readings: u64,
}

impl WorldModel {
    pub(super) fn new(domain: Arc<Domain>, problem: Arc<Problem>) -> Result<Self, Refusal> {
        let outline = ground(&domain, &problem, &[])?;
        let mut store = Store::new(&problem);
        Ok(Self {
            projection: Projection::new(&outline, &mut store),
            domain,
            problem,
            store,
            now: -Time::NEVER,
            origin: None,
            outline,
            timed_done: 0,
            readings: 0,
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

    pub(super) fn readings(&self) -> u64 {
        self.readings
    }

    /// The goal's conjuncts as text, in an order that does not depend on how they were written.
    pub(super) fn goal(&self) -> Vec<String> {
        let Task { goal, .. } = &self.outline;
        let literals = goal.literals.iter().map(|literal| self.outline.describe(literal));
        let rest = goal.rest.iter().map(|formula| self.outline.describe(formula));
        let mut conjuncts: Vec<_> = literals.chain(rest).collect();
        conjuncts.sort_unstable();
        conjuncts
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

    /// Changes nothing where it fails, as it does if `steps` no longer ground.
    pub(super) fn replace_problem(
        &mut self,
        problem: Problem,
        origin: Time,
        steps: &[PlannedStep],
    ) -> Result<(), Refusal> {
        ground(&self.domain, &problem, steps)?;
        self.outline = ground(&self.domain, &problem, &[])?;
        self.projection = Projection::new(&self.outline, &mut self.store);
        self.problem = Arc::new(problem);
        self.origin = Some(origin);
        self.timed_done = 0;
        Ok(())
    }

    /// The task that starts from the belief, with the timed literals still to come counted from
    /// `start`.
    pub(super) fn task(
        &mut self,
        steps: &[PlannedStep],
        start: Time,
    ) -> Result<(Task, Projection), Refusal> {
        let mut task = ground(&self.domain, &self.problem, steps)?;
        let projection = Projection::new(&task, &mut self.store);
        task.initial = projection.belief(&self.store).rounded();
        task.timed.drain(..self.timed_done);
        let shift = self.origin.unwrap_or(start) - start;
        task.timed.iter_mut().for_each(|timed| timed.time += shift);
        Ok((task, projection))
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
        let Estimates { stamp, facts, fluents } = estimates;
        let mut warnings = Vec::new();
        for (fact, probability) in facts {
            if let Err(fault) = self.estimate_fact(&fact, probability, stamp) {
                warnings.push(Warning::BadEstimate(fact, fault));
            }
        }
        for (fluent, value) in fluents {
            if let Err(fault) = self.estimate_fluent(&fluent, value, stamp) {
                warnings.push(Warning::BadEstimate(fluent, fault));
            }
        }
        warnings
    }

    /// Returns a warning for each detection that it rejects.
    pub(super) fn handle_detections(
        &mut self,
        detections: Vec<Detection>,
        stamp: Option<Time>,
        sensors: &SensorModel,
    ) -> Vec<Warning> {
        let time = stamp.map_or(self.now, |stamp| stamp.min(self.now));
        let rejected = detections.into_iter().filter_map(|Detection { fact, detected }| {
            let fault = self.detect(&fact, detected, time, sensors).err()?;
            Some(Warning::BadDetection(fact, fault))
        });
        rejected.collect()
    }

    fn estimate_fact(
        &mut self,
        fact: &Atom,
        probability: f64,
        stamp: Option<Time>,
    ) -> Result<(), BadReading> {
        self.problem.check_fact(&self.domain, fact).map_err(BadReading::Invalid)?;
        check_probability(probability).map_err(BadReading::Invalid)?;
        let variable = self.store.fact(fact);
        let taken = self.store.estimate(variable, probability, stamp, self.now);
        self.count_reading(taken)
    }

    fn estimate_fluent(
        &mut self,
        fluent: &Atom,
        value: f64,
        stamp: Option<Time>,
    ) -> Result<(), BadReading> {
        self.problem.check_fluent(&self.domain, fluent).map_err(BadReading::Invalid)?;
        check_value(value).map_err(BadReading::Invalid)?;
        let variable = self.store.fluent(fluent);
        let taken = self.store.estimate(variable, value, stamp, self.now);
        self.count_reading(taken)
    }

    fn detect(
        &mut self,
        fact: &Atom,
        detected: bool,
        time: Time,
        sensors: &SensorModel,
    ) -> Result<(), BadReading> {
        self.problem.check_fact(&self.domain, fact).map_err(BadReading::Invalid)?;
        let sensor =
            sensors.get(&fact.name).ok_or_else(|| BadReading::NoSensor(fact.name.clone()))?;
        let variable = self.store.fact(fact);
        let taken =
            self.store.detect(variable, detected, sensor, time, self.origin.unwrap_or(time));
        self.count_reading(taken)
    }

    fn count_reading(&mut self, taken: Result<(), Stale>) -> Result<(), BadReading> {
        match taken {
            Err(Stale(by)) if by > USUAL_LAG => return Err(BadReading::Stale(by)),
            _ => self.readings += 1,
        }
        Ok(())
    }

    /// The likeliest state as a PDDL problem that starts now.
    pub(super) fn write_problem(&self) -> String {
        let elapsed = self.now - self.origin.unwrap_or(self.now);
        self.problem.write(&self.domain, self.store.likely_facts(), self.store.fluents(), elapsed)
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
