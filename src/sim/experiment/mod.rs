//! Many episodes: problems × scenarios × policies × seeds, and what they add up to.

mod plans;
mod plot;
mod statistics;
mod table;

use std::sync::Arc;

use rayon::prelude::*;
use serde::Serialize;

pub(crate) use plans::Plans;
pub(crate) use plot::plot;
pub(crate) use table::tables;

use super::{Episode, Opening, Scenario, SetupError};
use crate::belief::{BeliefFile, Model};
use crate::dispatch::{Ending, PlanRequest, Policy, Settings};
use crate::pddl::lifted::Formula;
use crate::pddl::{Domain, Problem};
use crate::planner::PlannerError;

/// A problem with its first plan, which every policy starts from.
pub(crate) struct Case {
    pub(crate) name: String,
    pub(crate) domain: Arc<Domain>,
    pub(crate) problem: Arc<Problem>,
    pub(crate) belief: BeliefFile,
    pub(crate) opening: Opening,
}

pub(crate) struct Experiment {
    pub(crate) scenarios: Vec<(String, Scenario)>,
    /// Each policy and model to run, with the settings that they share.
    pub(crate) dispatchers: Vec<Settings>,
    pub(crate) seeds: Vec<u64>,
}

/// A case, and a scenario with its name.
type Pairing<'a> = (&'a Case, &'a (String, Scenario));

/// One episode: a row of the CSV file.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Row {
    pub(crate) problem: String,
    pub(crate) deadlines: bool,
    /// How many conjuncts the goal has: the paper's number of orders.
    pub(crate) goals: usize,
    pub(crate) scenario: String,
    pub(crate) policy: Policy,
    pub(crate) model: Model,
    pub(crate) seed: u64,
    pub(crate) goal_achieved: bool,
    pub(crate) replans: u32,
    /// Every dispatch, whatever came of it.
    pub(crate) actions: usize,
    /// Those that failed or were cancelled.
    pub(crate) failures: usize,
    pub(crate) makespan: f64,
    pub(crate) planner_timed_out: bool,
    pub(crate) ending: Ending,
    pub(crate) reason: String,
}

impl Experiment {
    /// Finds, before any time is spent, what would stop an episode on this problem.
    pub(crate) fn check(
        &self,
        domain: &Arc<Domain>,
        problem: &Arc<Problem>,
        belief: &BeliefFile,
    ) -> Result<(), SetupError> {
        self.scenarios.iter().try_for_each(|(_, scenario)| {
            let settings = self.dispatchers.first().cloned().unwrap_or_default();
            let settings = Episode::settings(scenario, belief, settings);
            Episode::new(domain, problem, scenario, belief, settings, 0).map(drop)
        })
    }

    /// Each case with each scenario that has something to disturb in it. The others are passed to
    /// `leave_out` with the scenario's name.
    pub(crate) fn pairings<'a>(
        &'a self,
        cases: &'a [Case],
        mut leave_out: impl FnMut(&Case, &str, SetupError),
    ) -> Vec<Pairing<'a>> {
        let settings = self.dispatchers.first().cloned().unwrap_or_default();
        let mut pairings = Vec::new();
        for case in cases {
            for named @ (name, scenario) in &self.scenarios {
                let episode = case.episode(scenario, &settings, 0);
                match episode.and_then(|episode| episode.check(&case.opening.plan)) {
                    Ok(()) => pairings.push((case, named)),
                    Err(error) => leave_out(case, name, error),
                }
            }
        }
        pairings
    }

    pub(crate) fn episodes_per_pairing(&self) -> usize {
        self.dispatchers.len() * self.seeds.len()
    }

    /// Runs every episode on all cores, and calls `done` after each. The rows come in a fixed
    /// order.
    pub(crate) fn run(
        &self,
        pairings: &[Pairing<'_>],
        plans: &Plans,
        done: impl Fn() + Sync,
    ) -> Result<Vec<Row>, SetupError> {
        let mut episodes = Vec::new();
        for &(case, scenario) in pairings {
            for settings in &self.dispatchers {
                episodes.extend(self.seeds.iter().map(|&seed| (case, scenario, settings, seed)));
            }
        }
        // Episodes differ a thousandfold in cost, so hand them out one by one.
        let rows =
            episodes.into_par_iter().with_max_len(1).map(|(case, scenario, settings, seed)| {
                case.run(scenario, settings, seed, plans).inspect(|_| done())
            });
        rows.collect()
    }
}

impl Case {
    fn episode(
        &self,
        scenario: &Scenario,
        settings: &Settings,
        seed: u64,
    ) -> Result<Episode, SetupError> {
        let informed = Episode::settings(scenario, &self.belief, settings.clone());
        Episode::new(&self.domain, &self.problem, scenario, &self.belief, informed, seed)
    }

    fn run(
        &self,
        (name, scenario): &(String, Scenario),
        settings: &Settings,
        seed: u64,
        plans: &Plans,
    ) -> Result<Row, SetupError> {
        let mut planner_timed_out = false;
        let mut replanner = |request: &PlanRequest| {
            plans.answer(&self.domain, request).map_err(|error| {
                planner_timed_out |= matches!(error, PlannerError::TimedOut(_));
                error.to_string()
            })
        };
        let episode = self.episode(scenario, settings, seed)?;
        let summary = episode.run(self.opening.clone(), &mut replanner, &mut ())?;
        Ok(Row {
            problem: self.name.clone(),
            deadlines: !self.problem.timed.is_empty(),
            goals: match &self.problem.goal {
                Formula::And(parts) => parts.len(),
                _ => 1,
            },
            scenario: name.clone(),
            policy: settings.policy,
            model: settings.model,
            seed,
            goal_achieved: summary.goal_achieved,
            replans: summary.replans,
            actions: summary.executed.len(),
            failures: summary.failures(),
            makespan: summary.makespan.seconds(),
            planner_timed_out,
            ending: summary.ending,
            reason: summary.reason,
        })
    }
}

/// The rows as CSV, with a header.
pub(crate) fn csv(rows: &[Row]) -> Result<Vec<u8>, csv::Error> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for mut row in rows.iter().cloned() {
        for text in [&mut row.problem, &mut row.scenario, &mut row.reason] {
            // A spreadsheet would run such a cell as a formula.
            if text.starts_with(['=', '+', '-', '@', '\t', '\r']) {
                text.insert(0, '\'');
            }
        }
        writer.serialize(row)?;
    }
    writer.into_inner().map_err(|error| error.into_error().into())
}

/// The distinct values of `key`, in the order in which they first appear.
fn distinct<'a, K: PartialEq>(rows: &[&'a Row], key: impl Fn(&'a Row) -> K) -> Vec<K> {
    let mut keys = Vec::new();
    for key in rows.iter().map(|&row| key(row)) {
        if !keys.contains(&key) {
            keys.push(key);
        }
    }
    keys
}

/// The rows of each policy and model, with a name that gives the model where there are several.
fn by_dispatcher<'a>(rows: &[&'a Row]) -> Vec<(String, Vec<&'a Row>)> {
    let several = distinct(rows, |row| row.model).len() > 1;
    let group = |(policy, model)| {
        let name = if several { format!("{policy:?}, {model:?}") } else { format!("{policy:?}") };
        (name.to_lowercase(), select(rows, |row| (row.policy, row.model) == (policy, model)))
    };
    distinct(rows, |row| (row.policy, row.model)).into_iter().map(group).collect()
}

fn select<'a>(rows: &[&'a Row], keep: impl Fn(&Row) -> bool) -> Vec<&'a Row> {
    rows.iter().copied().filter(|row| keep(row)).collect()
}
