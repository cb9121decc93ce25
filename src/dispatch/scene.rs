//! What outlasts a plan: the problem, the belief, and the timed literals still to come.

use std::sync::Arc;

use super::output::Outbox;
use super::{Detection, Estimates, Refusal};
use crate::belief::{
    Projection, SensorModel, Stale, Store, Update, check_probability, check_value,
};
use crate::pddl::{Domain, PlannedStep, Problem};
use crate::task::{Change, Task, TimedLiteral};
use crate::time::Time;

const USUAL_LAG: Time = Time::from_micros(2_000_000);

#[derive(Debug)]
pub(super) struct Scene {
    pub(super) domain: Arc<Domain>,
    problem: Arc<Problem>,
    pub(super) store: Store,
    /// What the timed literals count from. Until it is set, none happens.
    pub(super) origin: Option<Time>,
    /// The problem without steps, with its timed literals in time order.
    outline: Task,
    projection: Projection,
    /// How many timed literals have happened.
    pub(super) timed_done: usize,
    /// How many estimated values and detections were not rejected.
    pub(super) readings: u64,
}

impl Scene {
    pub(super) fn new(domain: Arc<Domain>, problem: Arc<Problem>) -> Result<Self, Refusal> {
        let outline = ground(&domain, &problem, &[])?;
        let mut store = Store::new(&problem);
        let projection = store.project(&outline);
        Ok(Self {
            domain,
            problem,
            store,
            origin: None,
            outline,
            projection,
            timed_done: 0,
            readings: 0,
        })
    }

    /// Changes nothing where it fails, as it does if `steps` no longer ground.
    pub(super) fn replace(
        &mut self,
        problem: Problem,
        origin: Time,
        steps: &[PlannedStep],
    ) -> Result<(), Refusal> {
        ground(&self.domain, &problem, steps)?;
        self.outline = ground(&self.domain, &problem, &[])?;
        self.projection = self.store.project(&self.outline);
        (self.problem, self.origin, self.timed_done) = (Arc::new(problem), Some(origin), 0);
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
        let projection = self.store.project(&task);
        task.initial = self.store.belief(&projection).rounded();
        task.timed.drain(..self.timed_done);
        let shift = self.origin.unwrap_or(start) - start;
        task.timed.iter_mut().for_each(|timed| timed.time += shift);
        Ok((task, projection))
    }

    fn to_come(&self) -> impl Iterator<Item = (Time, &TimedLiteral)> {
        let timed = self.outline.timed[self.timed_done..].iter();
        timed.map_while(|timed| Some((self.origin? + timed.time, timed)))
    }

    pub(super) fn next_timed(&self) -> Option<Time> {
        self.to_come().next().map(|(time, _)| time)
    }

    pub(super) fn deadlines(&self) -> Vec<(Time, String)> {
        self.to_come().map(|(time, timed)| (time, self.outline.describe(&timed.change))).collect()
    }

    /// Makes the timed literals up to `until` happen, and returns whether there were any.
    pub(super) fn advance(&mut self, until: Time) -> bool {
        let before = self.timed_done;
        while let Some(time) = self.next_timed().filter(|&time| time <= until) {
            let update = match &self.outline.timed[self.timed_done].change {
                Change::Fact(literal) => Update::Fact(literal.fact, f64::from(literal.positive)),
                Change::Fluent(fluent, _, value) => Update::Fluent(*fluent, value.value(&[], 0.0)),
            };
            self.store.update(&self.projection, update, time);
            self.timed_done += 1;
        }
        self.timed_done > before
    }

    pub(super) fn estimate(&mut self, estimates: Estimates, now: Time, outbox: &mut Outbox) {
        let Estimates { stamp, facts, fluents } = estimates;
        for (fact, probability) in facts {
            let checked = self.problem.check_fact(&self.domain, &fact);
            let taken = checked.and(check_probability(probability)).and_then(|()| {
                self.store.estimate_fact(fact.clone(), probability, stamp, now).or_else(excuse)
            });
            match taken {
                Ok(()) => self.readings += 1,
                Err(cause) => outbox.warn(format!("rejected the estimate of {fact}: {cause}")),
            }
        }
        for (fluent, value) in fluents {
            let checked = self.problem.check_fluent(&self.domain, &fluent);
            let taken = checked.and(check_value(value)).and_then(|()| {
                self.store.estimate_fluent(fluent.clone(), value, stamp, now).or_else(excuse)
            });
            match taken {
                Ok(()) => self.readings += 1,
                Err(cause) => outbox.warn(format!("rejected the estimate of {fluent}: {cause}")),
            }
        }
    }

    pub(super) fn detect(
        &mut self,
        detections: Vec<Detection>,
        time: Time,
        sensors: &SensorModel,
        outbox: &mut Outbox,
    ) {
        let origin = self.origin.unwrap_or(time);
        for Detection { fact, detected } in detections {
            let sensor = self.problem.check_fact(&self.domain, &fact).and_then(|()| {
                sensors
                    .get(&fact.name)
                    .ok_or_else(|| format!("the sensor model lacks `{}`", fact.name))
            });
            let taken = sensor.and_then(|sensor| {
                self.store.detect(fact.clone(), detected, sensor, time, origin).or_else(excuse)
            });
            match taken {
                Ok(()) => self.readings += 1,
                Err(cause) => outbox.warn(format!("rejected the detection of {fact}: {cause}")),
            }
        }
    }

    /// The likeliest state as a PDDL problem that starts now.
    pub(super) fn write_problem(&self, now: Time) -> String {
        let elapsed = now - self.origin.unwrap_or(now);
        self.problem.write(&self.domain, self.store.likely_facts(), self.store.fluents(), elapsed)
    }
}

/// A reading that an effect has just overtaken is no fault. A much older one suggests a wrong clock.
fn excuse(Stale(by): Stale) -> Result<(), String> {
    if by <= USUAL_LAG {
        return Ok(());
    }
    Err(format!("it is stamped {by} s before the last change; do the hosts' clocks agree?"))
}

fn ground(domain: &Domain, problem: &Problem, steps: &[PlannedStep]) -> Result<Task, Refusal> {
    let mut task = Task::ground(domain, problem, steps).map_err(|failed| {
        let (step, mut refusal) = (failed.step, Refusal::from(failed.error));
        if let Some(step) = step {
            refusal.message = format!("step {step} {}: {}", steps[step].action, refusal.message);
        }
        Refusal { step, ..refusal }
    })?;
    task.timed.sort_by_key(|timed| timed.time);
    Ok(task)
}
