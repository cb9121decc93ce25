//! The flags that `simulate` and `experiment` share.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{Exit, Failure};
use crate::belief::{BeliefFile, Model};
use crate::dispatch::{Overlap, Policy, Settings};
use crate::pddl::{Domain, Problem, Source};
use crate::planner::{Planner, PlannerError};
use crate::sim::{BUILT_IN, Scenario, SetupError};

#[derive(clap::Args)]
#[command(next_help_heading = "Dispatcher")]
pub(super) struct DispatcherFlags {
    /// A belief file: the dispatcher's first estimates, and what it assumes of effects and actions
    #[arg(long, value_name = "FILE")]
    belief: Option<PathBuf>,
    /// Which steps may run at the same time
    #[arg(long, value_enum, default_value_t)]
    overlap: Overlap,
    /// Under `planned`, only objects of these types count as shared [default: all]
    #[arg(long, value_name = "TYPE", value_delimiter = ',')]
    resource_types: Vec<String>,
    /// A step starts only where its conditions are more probable than this
    #[arg(long, value_name = "P", value_parser = probability)]
    #[arg(default_value_t = Settings::default().threshold)]
    threshold: f64,
    /// The lowest Q worth dispatching
    #[arg(long, value_name = "Q", value_parser = probability)]
    #[arg(default_value_t = Settings::default().min_probability)]
    min_probability: f64,
    /// The probability from which the goal counts as achieved
    #[arg(long, value_name = "P", value_parser = probability)]
    #[arg(default_value_t = Settings::default().goal_level)]
    goal_level: f64,
    /// An action name or ground action that is never skipped; may be repeated
    #[arg(long, value_name = "ACTION")]
    never_skip: Vec<String>,
    /// An action name or ground action that no retry or later plan sends again; may be repeated
    #[arg(long, value_name = "ACTION")]
    never_repeat: Vec<String>,
    /// How often an episode may replan
    #[arg(long, value_name = "N", default_value_t = 20)]
    max_replans: u32,
    /// Ask the planner only once the running steps have ended, and start nothing meanwhile
    #[arg(long)]
    no_replan_while_running: bool,
    /// Let evidence on a fact say nothing of the facts that it excludes
    #[arg(long)]
    no_exclusive_facts: bool,
    /// Go on with the parts of the goal that can still be reached
    #[arg(long)]
    partial_goals: bool,
    /// How often `repair` may dispatch one step, and after how many failures an action is barred
    #[arg(long, value_name = "N", default_value_t = Settings::default().max_attempts)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    max_attempts: u32,
    /// The work that one search may do; the default takes about 50 ms
    #[arg(long, value_name = "WORK", default_value_t = Settings::default().budget)]
    budget: u64,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Planner")]
pub(super) struct PlannerFlags {
    /// A command with DOMAIN and PROBLEM in it [default: POPF, LPG-td and Kairos in turn]
    #[arg(long, value_name = "COMMAND", value_parser = Planner::new)]
    planner: Option<Planner>,
    /// The limit for one planning, on the wall clock [default: 30]
    #[arg(long, value_name = "SECONDS", value_parser = time_limit)]
    planner_timeout: Option<Duration>,
    /// Stands for SEED in the command
    #[arg(long, value_name = "N", default_value_t = 1)]
    planner_seed: u64,
    /// The most plans from each planning: those for other seeds, or printed on the way
    #[arg(long, value_name = "N", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=Planner::MOST_PLANS as i64))]
    planner_plans: u8,
}

impl DispatcherFlags {
    pub(super) fn settings(&self, policy: Policy, model: Model) -> Settings {
        Settings {
            policy,
            model,
            overlap: self.overlap,
            resource_types: self.resource_types.clone(),
            threshold: self.threshold,
            min_probability: self.min_probability,
            goal_level: self.goal_level,
            never_skip: self.never_skip.clone(),
            never_repeat: self.never_repeat.clone(),
            max_replans: self.max_replans,
            max_attempts: self.max_attempts,
            replan_while_running: !self.no_replan_while_running,
            exclusive_facts: !self.no_exclusive_facts,
            partial_goals: self.partial_goals,
            budget: self.budget,
            ..Settings::default()
        }
    }

    pub(super) fn belief(&self, domain: &Domain, problem: &Problem) -> Result<BeliefFile, Failure> {
        let Some(path) = &self.belief else { return Ok(BeliefFile::default()) };
        Ok(BeliefFile::parse(&Source::read(path)?, domain, problem)?)
    }
}

impl PlannerFlags {
    /// An error here matters only once a plan is needed.
    pub(super) fn planner(&self) -> Result<Planner, PlannerError> {
        let mut planner = self.planner.clone().map_or_else(Planner::find_default, Ok)?;
        planner.seed = self.planner_seed;
        planner.plans = self.planner_plans.into();
        planner.time_limit = self.planner_timeout.unwrap_or(Planner::DEFAULT_TIME_LIMIT);
        Ok(planner)
    }
}

/// A file, or where there is none of that name, a built-in scenario.
pub(super) fn load_scenario(path: &Path) -> Result<Scenario, Failure> {
    let built_in = path.to_str().and_then(Scenario::built_in);
    if let Some(scenario) = built_in.filter(|_| !path.is_file()) {
        return Ok(scenario);
    }
    let source = Source::read(path).map_err(|error| {
        let mut failure = Failure::from(error);
        if !path.exists() && path.extension().is_none() {
            let names = BUILT_IN.map(|(name, _)| name).join(", ");
            let said = failure.message.trim_end();
            failure.message = format!("{said}\nThe built-in scenarios are {names}.");
        }
        failure
    })?;
    Ok(Scenario::parse(&source)?)
}

impl From<SetupError> for Failure {
    fn from(error: SetupError) -> Self {
        match error {
            SetupError::Scenario(error) => error.into(),
            SetupError::Plan(refusal) if refusal.is_unsupported() => {
                Self { exit: Exit::Unsupported, ..Self::bad_input(refusal) }
            }
            SetupError::Plan(refusal) => Self::bad_input(refusal),
            SetupError::Settings(cause) => Self::bad_input(cause),
            SetupError::NothingToDisturb(lack) => Self::bad_input(lack),
        }
    }
}

impl From<PlannerError> for Failure {
    fn from(error: PlannerError) -> Self {
        let exit = match error {
            PlannerError::Unsolvable => Exit::No,
            PlannerError::TimedOut(_) => Exit::BudgetSpent,
            _ => Exit::BadInput,
        };
        Self { exit, ..Self::bad_input(error) }
    }
}

fn probability(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|p| (0.0..=1.0).contains(p)).ok_or("expected a number from 0 to 1")
}

fn time_limit(text: &str) -> Result<Duration, &'static str> {
    let limit = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    limit.filter(|limit| !limit.is_zero()).ok_or("expected a number of seconds above 0")
}
