//! Validates a plan as timed, by the rules of VAL at its tolerance of 0.001 s.
//!
//! Starts, ends and timed literals within a tenth of the tolerance form one instant. All of an
//! instant's conditions are judged in the state before it, and its members must not interfere.
//! An `over all` condition must hold after every instant from its step's start until just before
//! its end. The goal is judged after the last timed literal, even one that follows the last step.

use super::describe::figure;
use super::mutex::Uses;
use super::{
    Change, Comparator, Happening, InvariantWatch, State, StateVariable, StepId, Task, Timing,
};
use crate::time::Time;

/// Nodes this close happen at one instant.
pub(crate) const SIMULTANEOUS: Time = Time::from_micros(Time::EPSILON.micros() / 10);

/// The first thing that goes wrong in a plan.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Violation {
    pub(crate) time: Time,
    /// `None` where the goal is not reached.
    pub(crate) step: Option<StepId>,
    pub(crate) reason: String,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Timed(usize),
    End(StepId),
    Start(StepId),
}

/// Gives the makespan of a valid plan.
pub(crate) fn validate(task: &Task) -> Result<Time, Violation> {
    let mut events = Vec::new();
    for (index, step) in task.steps.iter().enumerate() {
        let id = StepId::new(index);
        events.push((step.time, Event::Start(id)));
        events.extend(step.timing.iter().map(|t| (step.time + t.duration, Event::End(id))));
    }
    let makespan = events.iter().map(|&(time, _)| time).max().unwrap_or_default();
    events.extend(task.timed.iter().enumerate().map(|(index, t)| (t.time, Event::Timed(index))));
    events.sort_unstable();

    let mut validator = Validator {
        task,
        state: task.initial.clone(),
        running: InvariantWatch::default(),
        now: Time::ZERO,
    };
    let mut rest = &events[..];
    while let Some(&(time, _)) = rest.first() {
        let (instant, later) = rest.split_at(rest.partition_point(|e| e.0 <= time + SIMULTANEOUS));
        let mut instant: Vec<Event> = instant.iter().map(|&(_, event)| event).collect();
        instant.sort_unstable();
        validator.now = time;
        validator.happen(&instant)?;
        rest = later;
    }
    match task.why_false(&task.goal, &validator.state, f64::NAN) {
        None => Ok(makespan),
        Some(why) => {
            Err(Violation { time: validator.now, step: None, reason: format!("the goal {why}") })
        }
    }
}

struct Validator<'a> {
    task: &'a Task,
    state: State,
    running: InvariantWatch<StepId, StateVariable>,
    now: Time,
}

impl<'a> Validator<'a> {
    /// `instant` is sorted.
    fn happen(&mut self, instant: &[Event]) -> Result<(), Violation> {
        let mut uses = Uses::default();
        let mut changes = Vec::new();
        for (user, &event) in instant.iter().enumerate() {
            uses.user = user;
            let id = match event {
                Event::Timed(index) => {
                    uses.change(&self.task.timed[index].change);
                    // The plan is not to blame for timed literals that contradict each other.
                    uses.clash = None;
                    changes.push((&self.task.timed[index].change, f64::NAN));
                    continue;
                }
                Event::Start(id) | Event::End(id) => id,
            };
            let node = self.node(event, id, &mut uses, &mut changes);
            node.map_err(|reason| self.violation(id, reason))?;
            if let Some(clash) = &uses.clash {
                let reason = clash.describe(self.task, &self.name(instant[clash.earlier]));
                return Err(self.violation(id, reason));
            }
        }
        self.state.change(&changes);
        changes.iter().for_each(|(change, _)| self.running.handle_change(change.variable()));

        // Backward, so that a step that starts and ends at once is not left running.
        for event in instant.iter().rev() {
            match *event {
                Event::Start(id) => {
                    if let Some(timing) = self.timing(id) {
                        self.running.insert(id, timing.invariant.variables());
                    }
                }
                Event::End(id) => self.running.remove(id),
                Event::Timed(_) => {}
            }
        }
        for id in Vec::from_iter(self.running.suspects()) {
            let Some(timing) = self.timing(id) else { continue };
            let duration = timing.duration.seconds();
            if let Some(why) = self.task.why_false(&timing.invariant, &self.state, duration) {
                return Err(self.lost_invariant(id, timing, why));
            }
            self.running.clear(id);
        }
        Ok(())
    }

    /// Where a continuous effect is the cause, says when.
    fn lost_invariant(&self, id: StepId, timing: &Timing, why: String) -> Violation {
        let duration = timing.duration.seconds();
        let crossing = timing.flow.as_deref().and_then(|flow| {
            let wait = flow.time_to_loss(&self.state.fluents, duration)?;
            let mut state = self.state.clone();
            flow.advance(&mut state.fluents, wait, duration);
            let lost = flow.invariant.rest.iter().find(|part| !state.satisfies(part, duration))?;
            let is_cause = wait <= timing.duration && self.state.holds(&flow.invariant, duration);
            is_cause.then(|| (wait - Time::TICK, self.task.describe(lost)))
        });
        match crossing {
            Some((wait, lost)) => Violation {
                time: self.now + wait,
                step: Some(id),
                reason: format!("its continuous effect takes it past its over-all limit {lost}"),
            },
            None => self.violation(id, format!("its over-all condition {why}")),
        }
    }

    /// Checks a step's start or end, and collects what it uses and changes.
    fn node(
        &self,
        event: Event,
        id: StepId,
        uses: &mut Uses,
        changes: &mut Vec<(&'a Change, f64)>,
    ) -> Result<(), String> {
        let step = &self.task.steps[id.index()];
        let (happening, name): (&Happening, _) = match (&step.timing, event) {
            (None, _) => (&step.start, "precondition"),
            (Some(timing), Event::End(_)) => (&timing.end, "at-end condition"),
            (Some(_), _) => (&step.start, "at-start condition"),
        };
        let duration = step.timing.as_ref().map_or(0.0, |timing| timing.duration.seconds());
        if let Some(why) = self.task.why_false(&happening.condition, &self.state, duration) {
            return Err(format!("its {name} {why}"));
        }
        uses.condition(&happening.condition);
        if let (Some(timing), Event::Start(_)) = (&step.timing, event) {
            self.check_duration(timing)?;
            timing.bounds.iter().for_each(|bound| uses.expr(&bound.value));
        }
        for effect in &happening.effects {
            if effect.when.iter().all(|when| self.state.holds(when, duration)) {
                self.check_defined(&effect.change, duration)?;
                effect.when.iter().for_each(|when| uses.condition(when));
                uses.change(&effect.change);
                changes.push((&effect.change, duration));
            }
        }
        Ok(())
    }

    fn check_duration(&self, timing: &Timing) -> Result<(), String> {
        for bound in &timing.bounds {
            let keyword = bound.comparator.keyword();
            let text = || format!("({keyword} ?duration {})", self.task.describe(&bound.value));
            if let Some(why) = self.task.why_undefined(&bound.value, &self.state, f64::NAN) {
                return Err(format!("its duration {} has no value: {why}", text()));
            }
            let value = bound.value.value(&self.state.fluents, f64::NAN);
            let (excess, tolerance) =
                (figure(timing.duration.seconds() - value), Time::EPSILON.seconds());
            let fits = match bound.comparator {
                Comparator::Less => excess < 0.0,
                Comparator::LessOrEqual => excess <= tolerance,
                Comparator::Equal | Comparator::NotEqual => excess.abs() <= tolerance,
                Comparator::GreaterOrEqual => excess >= -tolerance,
                Comparator::Greater => excess > 0.0,
            };
            if !fits {
                let (left, right) = (timing.duration.seconds(), figure(value));
                let values = format!("the plan has {left}, the domain {right}");
                return Err(format!("its duration constraint {} is false: {values}", text()));
            }
        }
        Ok(())
    }

    fn check_defined(&self, change: &Change, duration: f64) -> Result<(), String> {
        let Change::Fluent(_, _, operand) = change else { return Ok(()) };
        match self.task.why_undefined(operand, &self.state, duration) {
            Some(why) => {
                Err(format!("its effect {} has no value: {why}", self.task.describe(change)))
            }
            None => Ok(()),
        }
    }

    fn timing(&self, id: StepId) -> Option<&'a Timing> {
        self.task.steps[id.index()].timing.as_ref()
    }

    fn name(&self, event: Event) -> String {
        let step =
            |id: StepId| format!("step {} {}", id.index(), self.task.steps[id.index()].action);
        match event {
            Event::Timed(_) => "a timed literal".to_owned(),
            Event::End(id) => format!("the end of {}", step(id)),
            Event::Start(id) => step(id),
        }
    }

    fn violation(&self, step: StepId, reason: String) -> Violation {
        Violation { time: self.now, step: Some(step), reason }
    }
}
