//! The domain, problem and plan files that commands share.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Exit, Failure};
use crate::pddl::{self, Domain, Plan, Problem, Source};
use crate::task::Task;

#[derive(clap::Args)]
pub(super) struct Files {
    /// The PDDL domain; several files are joined by `:`
    pub(super) domain: PathBuf,
    /// The PDDL problem, or commands for PlanSys2's terminal
    pub(super) problem: PathBuf,
    /// The plan, or a planner's whole output
    pub(super) plan: PathBuf,
}

pub(super) struct Loaded {
    pub(super) domain: Arc<Domain>,
    pub(super) problem: Arc<Problem>,
    pub(super) plan: Plan,
    pub(super) task: Task,
}

impl Files {
    pub(super) fn load(&self) -> Result<Loaded, Failure> {
        let (domain, problem) = load_problem(&self.domain, &self.problem)?;
        let (plan, task) = load_plan(&self.plan, &domain, &problem)?;
        Ok(Loaded { domain, problem, plan, task })
    }
}

pub(super) fn load_plan(
    path: &Path,
    domain: &Domain,
    problem: &Problem,
) -> Result<(Plan, Task), Failure> {
    let plan = Plan::parse(&Source::read(path)?)?;
    plan.check_whole(domain)?;
    let task = Task::ground(domain, problem, &plan.steps).map_err(|e| e.in_plan(&plan))?;
    Ok((plan, task))
}

/// Also refuses a goal or constraints that no plan could be dispatched for.
pub(super) fn load_problem(
    domain: &Path,
    problem: &Path,
) -> Result<(Arc<Domain>, Arc<Problem>), Failure> {
    let domain = Domain::read(domain)?;
    let problem = Problem::parse(&Source::read(problem)?, &domain)?;
    problem.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    Task::ground(&domain, &problem, &[]).map_err(|failed| failed.error)?;
    Ok((Arc::new(domain), Arc::new(problem)))
}

impl From<pddl::Error> for Failure {
    fn from(error: pddl::Error) -> Self {
        let exit = if error.is_unsupported() { Exit::Unsupported } else { Exit::BadInput };
        Self { exit, message: error.to_string() }
    }
}
