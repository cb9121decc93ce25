//! The nodes of a plan.

use crate::task::{Happening, State, StateVariable, StepId, Task, Timing, typed_index};
use crate::time::Time;

typed_index! {
    /// A node's position in the reference order, so every edge leads to a higher one.
    NodeId
}

/// Something that happens at one instant. The plan start has no condition or effect, so only
/// [`super::PlanGraph`] holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Node {
    Start(StepId),
    End(StepId),
    Instant(StepId),
    /// A position in [`Task::timed`].
    Timed(usize),
}

impl Node {
    /// The node that dispatching the step makes happen.
    pub(crate) fn first_of(step: StepId, task: &Task) -> Self {
        match task.steps[step.index()].timing {
            Some(_) => Self::Start(step),
            None => Self::Instant(step),
        }
    }

    pub(crate) fn step(self) -> Option<StepId> {
        match self {
            Self::Start(step) | Self::End(step) | Self::Instant(step) => Some(step),
            Self::Timed(_) => None,
        }
    }

    /// The step that this node begins.
    pub(crate) fn begins(self) -> Option<StepId> {
        self.step().filter(|_| !matches!(self, Self::End(_)))
    }

    /// The same node of another step.
    pub(crate) fn renumbered(self, to: impl FnOnce(StepId) -> StepId) -> Self {
        match self {
            Self::Start(step) => Self::Start(to(step)),
            Self::End(step) => Self::End(to(step)),
            Self::Instant(step) => Self::Instant(to(step)),
            Self::Timed(_) => self,
        }
    }

    pub(crate) fn kind(self) -> &'static str {
        match self {
            Self::Start(_) => "start",
            Self::End(_) => "end",
            Self::Instant(_) => "instant",
            Self::Timed(_) => "timed",
        }
    }

    /// The step's number, or the timed literal's.
    pub(crate) fn number(self) -> usize {
        match self {
            Self::Start(step) | Self::End(step) | Self::Instant(step) => step.index(),
            Self::Timed(index) => index,
        }
    }

    /// `None` for a timed literal.
    pub(crate) fn happening(self, task: &Task) -> Option<&Happening> {
        let step = &task.steps[self.step()?.index()];
        match self {
            Self::End(_) => step.timing.as_ref().map(|timing| &timing.end),
            _ => Some(&step.start),
        }
    }

    /// `None` unless it belongs to a durative step.
    pub(crate) fn timing(self, task: &Task) -> Option<&Timing> {
        task.steps[self.step()?.index()].timing.as_ref()
    }

    /// The value of `?duration` in the plan.
    pub(super) fn seconds(self, task: &Task) -> f64 {
        self.timing(task).map_or(0.0, |timing| timing.duration.seconds())
    }

    /// Applies its effects, whatever its conditions say.
    pub(super) fn apply_to(self, state: &mut State, task: &Task) {
        match self.happening(task) {
            Some(happening) => state.apply(&happening.effects, self.seconds(task)),
            None => state.change(&[(&task.timed[self.number()].change, 0.0)]),
        }
    }

    /// By conditional effects too, and with repeats.
    pub(super) fn variables_written(self, task: &Task) -> impl Iterator<Item = StateVariable> {
        let effects = self.happening(task).into_iter().flat_map(|happening| &happening.effects);
        let timed = self.step().is_none().then(|| &task.timed[self.number()].change);
        effects.map(|effect| &effect.change).chain(timed).map(|change| change.variable())
    }

    /// The action, or the timed literal's change.
    pub(crate) fn subject(self, task: &Task) -> String {
        match self {
            Self::Timed(index) => task.describe(&task.timed[index].change),
            _ => task.steps[self.number()].action.to_string(),
        }
    }

    /// As in `start (goto r0 wp1 m0)`.
    pub(crate) fn label(self, task: &Task) -> String {
        format!("{} {}", self.kind(), self.subject(task))
    }
}

/// When the planner has the node happen.
pub(crate) fn planned_time(node: Node, task: &Task) -> Time {
    match node {
        Node::Timed(index) => task.timed[index].time,
        Node::Start(step) | Node::Instant(step) => task.steps[step.index()].time,
        Node::End(step) => task.steps[step.index()].time + planned_duration(step, task),
    }
}

pub(super) fn planned_duration(step: StepId, task: &Task) -> Time {
    task.steps[step.index()].timing.as_ref().map_or(Time::ZERO, |timing| timing.duration)
}
