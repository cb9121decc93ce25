//! The plans in `also_plan_paths`.

use std::sync::Arc;

use crate::pddl::{self, Domain, Plan, PlannedStep, Problem};
use crate::task::Task;

pub(super) struct Alternatives {
    domain: Arc<Domain>,
    plans: Vec<Plan>,
}

impl Alternatives {
    pub(super) fn new(domain: Arc<Domain>, plans: Vec<Plan>) -> Self {
        Self { domain, plans }
    }

    /// Each plan's steps, or the line that does not fit the problem. A state source's objects are
    /// not known at start-up.
    pub(super) fn checked(
        &self,
        problem: &Problem,
    ) -> impl Iterator<Item = Result<Vec<PlannedStep>, pddl::Error>> {
        self.plans.iter().map(|plan| {
            Task::ground(&self.domain, problem, &plan.steps)
                .map_err(|fault| fault.in_plan(plan))?;
            Ok(plan.steps.clone())
        })
    }
}
