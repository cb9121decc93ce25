//! Reads and checks everything that the parameters name, before the node offers anything.

use std::path::Path;
use std::sync::Arc;

use tracing::{info, warn};

use super::Config;
use super::knowledge::Knowledge;
use super::recorded::Recorded;
use crate::belief::{BeliefFile, SensorModel, check_probability};
use crate::dispatch::{Dispatcher, Estimates, Settings};
use crate::pddl::{self, Domain, Plan, PlannedStep, Problem, Source, unknown};
use crate::planner::Planner;
use crate::task::Task;
use crate::trace::Recorder;

/// Why a node cannot start.
#[derive(Debug, thiserror::Error)]
pub(crate) enum StartError {
    #[error("{}", .0.join("\n"))]
    Parameters(Vec<String>),
    #[error("{0}")]
    File(pddl::Error),
    #[error("error: {0}")]
    Other(String),
}

impl StartError {
    /// As the command line's: 2 for bad input, 3 for unsupported PDDL.
    pub(crate) fn exit_code(&self) -> u8 {
        if matches!(self, Self::File(error) if error.is_unsupported()) { 3 } else { 2 }
    }
}

impl From<pddl::Error> for StartError {
    fn from(error: pddl::Error) -> Self {
        Self::File(error)
    }
}

impl From<String> for StartError {
    fn from(cause: String) -> Self {
        Self::Other(cause)
    }
}

pub(super) struct Loaded {
    pub(super) domain: Arc<Domain>,
    pub(super) problem: Arc<Problem>,
    pub(super) core: Recorded,
    pub(super) knowledge: Option<Knowledge>,
    pub(super) planner: Option<Planner>,
    pub(super) belief: Option<Estimates>,
    pub(super) plan: Option<Vec<PlannedStep>>,
}

pub(super) fn load(config: &Config) -> Result<Loaded, StartError> {
    let (files, mut settings) = (&config.files, config.settings.clone());
    let domain = Arc::new(Domain::parse(&Source::read(&files.domain)?)?);
    let (knowledge, problem) = state_source(config, &domain)?;

    let mut plan = None;
    if let Some(path) = &files.plan {
        let read = Plan::parse(&Source::read(path)?)?;
        read.check_whole(&domain)?;
        if knowledge.is_none() {
            Task::ground(&domain, &problem, &read.steps).map_err(|error| error.in_plan(&read))?;
        }
        plan = Some(read.steps);
    }
    let mut belief = None;
    if let Some(path) = &files.belief {
        let file =
            BeliefFile::parse(&Source::read(path)?, &domain, &problem).inspect_err(|_| {
                if knowledge.is_some() {
                    warn!(
                        "belief_path cannot name a knowledge base's objects: use ~/state_estimates"
                    );
                }
            })?;
        settings.effects = file.effects;
        belief = Some(Estimates { stamp: None, facts: file.facts, fluents: file.fluents });
    }
    if let Some(path) = &files.sensor_model {
        settings.sensors = sensor_model(&Source::read(path)?, &domain)?;
    }
    let planner = planner(config)?;
    let dispatcher = Dispatcher::new(Arc::clone(&domain), Arc::clone(&problem), settings.clone())
        .map_err(|fault| fault.to_string())?;
    // Last, so that a node that cannot start leaves no trace behind.
    let recorder = files.trace.as_ref().and_then(|path| record(path, &domain, &problem, &settings));
    let core = Recorded::new(dispatcher, recorder);
    Ok(Loaded { domain, problem, core, knowledge, planner, belief, plan })
}

fn state_source(
    config: &Config,
    domain: &Arc<Domain>,
) -> Result<(Option<Knowledge>, Arc<Problem>), StartError> {
    let path = config.files.problem.as_deref();
    let Some(name) = &config.knowledge_base else {
        return Ok((None, read_problem(path.expect("Config demands it"), domain)?));
    };
    if path.is_some() {
        warn!("problem_path is not read: the state and the goal come from {name}");
    }
    let (timing, undo_failed) = (config.knowledge_timing, config.settings.undo_failed);
    let knowledge = Knowledge::new(name, Arc::clone(domain), timing, undo_failed)?;
    let problem = knowledge.problem();
    Ok((Some(knowledge), problem))
}

pub(crate) fn read_problem(path: &Path, domain: &Domain) -> Result<Arc<Problem>, pddl::Error> {
    let problem = Problem::parse(&Source::read(path)?, domain)?;
    problem.warnings.iter().for_each(|warning| warn!("{warning}"));
    Ok(Arc::new(problem))
}

fn sensor_model(source: &Source, domain: &Domain) -> Result<SensorModel, pddl::Error> {
    let model: SensorModel = source.yaml()?;
    for (predicate, sensor) in &model {
        let rates =
            check_probability(sensor.false_positive).and(check_probability(sensor.false_negative));
        let fault = if !domain.predicates.contains_key(predicate) {
            unknown("predicate", predicate, domain.predicates.keys())
        } else if let Err(cause) = rates {
            format!("an error rate of `{predicate}`: {cause}")
        } else if !(0.0..f64::INFINITY).contains(&sensor.drift) {
            format!("the drift of `{predicate}` must be 0 or more")
        } else {
            continue;
        };
        return Err(source.error_near(predicate, fault));
    }
    Ok(model)
}

fn planner(config: &Config) -> Result<Option<Planner>, String> {
    let command = &config.planner.command;
    if config.settings.max_replans == 0 {
        if !command.is_empty() {
            warn!("planner_command is not used, because max_replans is 0");
        }
        return Ok(None);
    }
    let mut planner = match command.is_empty() {
        true => Planner::find_default().map_err(|error| error.to_string())?,
        false => Planner::new(command)?,
    };
    (planner.seed, planner.time_limit) = (config.planner.seed, config.planner.timeout);
    info!("replanning with {planner}");
    Ok(Some(planner))
}

/// A disk that is full or missing does not keep the robot from working.
fn record(
    path: &Path,
    domain: &Domain,
    problem: &Problem,
    settings: &Settings,
) -> Option<Recorder> {
    Recorder::create(path, domain, problem, settings)
        .inspect(|recorder| info!("recording a trace in {}", recorder.path().display()))
        .inspect_err(|error| warn!("going on without a trace: {}: {error}", path.display()))
        .ok()
}
