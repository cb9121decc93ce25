//! The different plans that a planner gave for one problem.

use crate::pddl::{Atom, PlannedStep};

/// A planner's plans for one problem.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Answer {
    /// What the planner gives when asked for one plan.
    pub(crate) best: Vec<PlannedStep>,
    /// Each can be followed, and has other actions than the rest.
    pub(crate) others: Vec<Vec<PlannedStep>>,
}

impl Answer {
    /// The best first.
    pub(crate) fn into_plans(self) -> Vec<Vec<PlannedStep>> {
        [self.best].into_iter().chain(self.others).collect()
    }

    /// Whether one of the plans has just these actions. The dispatcher finds their orders itself.
    pub(super) fn has_plan_like(&self, steps: &[PlannedStep]) -> bool {
        let wanted = actions(steps);
        self.others.iter().chain([&self.best]).any(|plan| actions(plan) == wanted)
    }
}

fn actions(steps: &[PlannedStep]) -> Vec<&Atom> {
    let mut actions: Vec<_> = steps.iter().map(|step| &step.action).collect();
    actions.sort();
    actions
}
