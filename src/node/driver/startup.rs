//! Reads and checks everything that the parameters name, before the node offers anything.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tracing::{info, warn};

use super::alternatives::Alternatives;
use super::recorded::Recorded;
use crate::belief::{BeliefFile, SensorModel, check_probability};
use crate::dispatch::memory::Memory;
use crate::dispatch::{Dispatcher, Estimates, Input, Settings};
use crate::node::config::Config;
use crate::node::journal::Journal;
use crate::node::reason::StartError;
use crate::node::spool::Spool;
use crate::pddl::{self, Domain, Plan, PlannedStep, Problem, Source, unknown};
use crate::planner::Planner;
use crate::task::Task;
use crate::trace::{Destination, Recorder};

/// The bytes of a trace that may wait for its storage.
const TRACE_BACKLOG: usize = 32 << 20;

pub(super) struct Loaded {
    pub(super) domain: Arc<Domain>,
    pub(super) dispatcher: Recorded,
    pub(super) planner: Option<Planner>,
    /// What the journal holds of an earlier node.
    pub(super) memory: Option<Memory>,
    pub(super) belief: Option<Estimates>,
    pub(super) plan: Option<Vec<PlannedStep>>,
    pub(super) alternatives: Alternatives,
}

/// `source_problem` is the state source's problem before its first read, where there is a source.
pub(super) fn load(
    config: &Config,
    domain: Arc<Domain>,
    source_problem: Option<&Arc<Problem>>,
) -> Result<Loaded, StartError> {
    let (files, mut settings) = (&config.files, config.settings.clone());
    let problem = match source_problem {
        Some(problem) => Arc::clone(problem),
        None => read_problem(files.problem.as_deref().unwrap_or(Path::new("")), &domain)?,
    };

    let read_plan = |path: &PathBuf| -> Result<Plan, pddl::Error> {
        let read = Plan::parse(&Source::read(path)?)?;
        read.check_whole(&domain)?;
        if source_problem.is_none() {
            Task::ground(&domain, &problem, &read.steps).map_err(|error| error.in_plan(&read))?;
        }
        Ok(read)
    };
    let plan = files.plan.as_ref().map(read_plan).transpose()?.map(|plan| plan.steps);
    let others = files.also_plans.iter().map(read_plan).collect::<Result<_, _>>()?;
    let alternatives = Alternatives::new(Arc::clone(&domain), others);
    let mut belief = None;
    if let Some(path) = &files.belief {
        let file =
            BeliefFile::parse(&Source::read(path)?, &domain, &problem).inspect_err(|_| {
                if source_problem.is_some() {
                    warn!(
                        "belief_path cannot name a knowledge base's objects: use ~/state_estimates"
                    );
                }
            })?;
        settings.effects = file.effects;
        belief = Some(Estimates {
            stamp: None,
            facts: file.facts,
            fluents: file.fluents,
            literal: true,
        });
        settings.actions = file.actions;
    }
    if let Some(path) = &files.sensor_model {
        settings.sensors = sensor_model(&Source::read(path)?, &domain)?;
    }
    let planner = planner(config)?;
    let create = || Dispatcher::new(Arc::clone(&domain), Arc::clone(&problem), settings.clone());
    let dispatcher = create().map_err(StartError::other)?;
    let check = |memory: &Memory| {
        let restore = Input::Restore { memory: Box::new(memory.clone()) };
        create().map_or(Ok(()), |mut trial| trial.handle(memory.time, restore))
    };
    let opened = files.journal.as_ref().map(|path| Journal::open(path, &domain, check));
    let (journal, memory) = opened.transpose().map_err(StartError::other)?.unzip();
    // Last, so that a node that cannot start leaves no trace behind.
    let recorder = files.trace.as_ref().and_then(|path| record(path, &domain, &problem, &settings));
    let dispatcher = Recorded::new(dispatcher, recorder, journal);
    Ok(Loaded { domain, dispatcher, planner, memory: memory.flatten(), belief, plan, alternatives })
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

fn planner(config: &Config) -> Result<Option<Planner>, StartError> {
    let command = &config.planner.command;
    if config.settings.max_replans == 0 {
        if !command.is_empty() {
            warn!("planner_command is not used, because max_replans is 0");
        }
        return Ok(None);
    }
    let mut planner = match command.is_empty() {
        true => Planner::find_default().map_err(StartError::other)?,
        false => Planner::new(command).map_err(StartError::other)?,
    };
    planner.seed = config.planner.seed;
    planner.plans = config.planner.plans;
    planner.time_limit = config.planner.timeout;
    info!("replanning with {planner}");
    Ok(Some(planner))
}

/// A disk that is full, stalled or missing does not keep the robot from working.
fn record(
    path: &Path,
    domain: &Domain,
    problem: &Problem,
    settings: &Settings,
) -> Option<Recorder> {
    let spool = |destination: Destination| Ok(Spool::new(TRACE_BACKLOG, || destination.open()));
    Recorder::create_with(path, spool, domain, problem, settings)
        .inspect(|recorder| info!("recording a trace in {}", recorder.path().display()))
        .inspect_err(|error| warn!("going on without a trace: {}: {error}", path.display()))
        .ok()
}
