//! Supplies the durations that a plan leaves out. They may depend on fluents that earlier steps
//! change, so this walks through the plan.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Task, Timing};
use crate::pddl::PlannedStep;
use crate::time::Time;

/// In the order in which they happen at equal times.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Timed(usize),
    End(usize),
    Start(usize),
}

/// Whether the plan came without times: it has no durations, and the times 0, 1, 2...
pub(crate) fn is_sequence(planned: &[PlannedStep]) -> bool {
    let mut steps = (0..).zip(planned);
    steps.all(|(number, step)| step.duration.is_none() && step.time.micros() == number * 1_000_000)
}

/// In a sequence of durative actions, each step also moves to just after the one before it.
pub(super) fn fill_in(task: &mut Task, planned: &[PlannedStep]) {
    let lacks = |index: usize| planned[index].duration.is_none();
    if !task.steps.iter().enumerate().any(|(index, step)| step.timing.is_some() && lacks(index)) {
        return;
    }
    let sequence = is_sequence(planned);

    let starts = planned.iter().enumerate().map(|(index, step)| (step.time, Event::Start(index)));
    let starts = starts.take(if sequence { 1 } else { planned.len() });
    let timed = task.timed.iter().enumerate().map(|(index, t)| (t.time, Event::Timed(index)));
    let mut queue: BinaryHeap<_> = starts.chain(timed).map(Reverse).collect();
    let mut state = task.initial.clone();
    while let Some(Reverse((now, event))) = queue.pop() {
        match event {
            Event::Timed(index) => state.change(&[(&task.timed[index].change, 0.0)]),
            Event::End(index) => {
                if let Some(timing) = &task.steps[index].timing {
                    state.apply(&timing.end.effects, timing.duration.seconds());
                }
            }
            Event::Start(index) => {
                let step = &mut task.steps[index];
                step.time = now;
                let mut duration = Time::ZERO;
                if let Some(timing) = &mut step.timing {
                    if lacks(index) {
                        timing.shorten(&state.fluents);
                    }
                    duration = timing.duration;
                    queue.push(Reverse((now + duration, Event::End(index))));
                }
                state.apply(&step.start.effects, duration.seconds());
                if sequence && index + 1 < planned.len() {
                    queue.push(Reverse((now + duration + Time::EPSILON, Event::Start(index + 1))));
                }
            }
        }
    }
}

impl Timing {
    /// Takes the shortest duration allowed, but not 0 where a longer one will do.
    fn shorten(&mut self, fluents: &[f64]) {
        for figure in [-Time::NEVER, Time::EPSILON] {
            self.duration = figure;
            self.duration = self.duration_in(fluents).unwrap_or_default();
            if self.duration > Time::ZERO {
                break;
            }
        }
    }
}
