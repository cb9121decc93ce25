//! `limber experiment`.

mod folder;

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;

use super::episode_flags::{DispatcherFlags, PlannerFlags, load_scenario};
use super::{Exit, Failure};
use crate::belief::Model;
use crate::dispatch::Policy;
use crate::planner::PlannerError;
use crate::sim::experiment::{Case, Experiment, Plans, Row, csv, plot, tables};
use crate::sim::{Scenario, SetupError, delivery};
use folder::Found;

const MAX_EPISODES: usize = 10_000_000;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Folders with a domain and its problems; NAME.plan is the first plan for NAME.pddl
    /// [default: generated delivery problems]
    folders: Vec<PathBuf>,
    /// Scenario files or built-in names [default: helped,faulty,hostile]
    #[arg(long, alias = "scenarios", value_name = "FILE", value_delimiter = ',')]
    scenario: Vec<PathBuf>,
    /// The policies to compare
    #[arg(long, alias = "policies", value_enum, value_delimiter = ',', ignore_case = true)]
    #[arg(default_value = "replan,reorder,repair")]
    policy: Vec<Policy>,
    /// The probability models to compare
    #[arg(long, alias = "models", value_delimiter = ',', ignore_case = true)]
    #[arg(value_enum, default_values_t = [Model::default()])]
    model: Vec<Model>,
    /// How many seeds to run
    #[arg(long, value_name = "N", default_value_t = 10)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    seeds: u32,
    /// The first of the seeds
    #[arg(long, value_name = "N", default_value_t = 0)]
    first_seed: u32,
    /// How many delivery problems to generate
    #[arg(long, value_name = "N", default_value_t = 6, conflicts_with = "folders")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    generate: u16,
    /// Ignore plan files, so that the planner that replans also makes the first plans
    #[arg(long)]
    plan_first: bool,
    /// The folder for the results [default: a new one, named results or results-N]
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
    /// How many episodes to run at once [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
    #[command(flatten)]
    dispatcher: DispatcherFlags,
    #[command(flatten)]
    planner: PlannerFlags,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let generated = args.folders.is_empty().then(|| delivery::problem_set(args.generate.into()));
    let mut found = match &generated {
        Some(instances) => folder::generated(instances)?,
        None => folder::read(&args.folders)?,
    };
    if args.plan_first {
        found.iter_mut().for_each(|found| found.plan = None);
    }
    for found in &mut found {
        let belief = args.dispatcher.belief(&found.domain, &found.problem);
        found.belief = belief.map_err(|failure| about(&found.name, failure))?;
    }
    let experiment = args.experiment(&found)?;
    let output = create_folder(args.output.as_deref())?;
    if let Some(instances) = &generated {
        let folder = create_folder(Some(&output.join("problems")))?;
        write(&folder.join("domain.pddl"), delivery::DOMAIN)?;
        for (name, instance) in instances {
            write(&folder.join(format!("{name}.pddl")), &instance.problem)?;
            write(&folder.join(format!("{name}.plan")), &instance.plan)?;
        }
    }

    let plans = Plans::new(args.planner.planner());
    let threads = rayon::ThreadPoolBuilder::new().num_threads(args.jobs.map_or(0, usize::from));
    let rows = threads.build().map_err(Failure::bad_input)?.install(|| {
        let cases = first_plans(found, &plans)?;
        let pairings = experiment.pairings(&cases, |case, scenario, error| {
            let why = Failure::from(error).message;
            tracing::warn!("{} is left out of `{scenario}`: {}", case.name, why.trim_end());
        });
        if pairings.is_empty() {
            return Err(Failure::bad_input("no problem has anything for the scenarios to disturb"));
        }
        let bar = progress("episodes", pairings.len() * experiment.episodes_per_pairing());
        let rows = experiment.run(&pairings, &plans, || bar.inc(1));
        bar.finish_and_clear();
        Ok::<_, Failure>(rows?)
    })?;
    let faults = plans.faults();
    // Every replan failed, so the figures would say nothing of the policies.
    if let Some(missing) = faults.iter().find(|fault| matches!(fault, PlannerError::Missing(_))) {
        let advice = "to run without replanning, give --max-replans 0";
        return Err(Failure::bad_input(format_args!("{missing}; {advice}")));
    }
    if let Some(first) = faults.first() {
        tracing::warn!(
            "{} plannings gave neither a plan nor a verdict, such as: {first}",
            faults.len()
        );
    }
    report(&rows, &output)
}

impl Args {
    fn experiment(&self, found: &[Found]) -> Result<Experiment, Failure> {
        let episodes =
            [found.len(), self.scenario.len().max(3), self.policy.len(), self.model.len()];
        if episodes.iter().fold(self.seeds as usize, |n, &by| n.saturating_mul(by)) > MAX_EPISODES {
            return Err(Failure::bad_input(format_args!("that is over {MAX_EPISODES} episodes")));
        }
        let mut experiment = Experiment {
            scenarios: self.scenarios()?,
            dispatchers: Vec::new(),
            seeds: (0..self.seeds).map(|n| u64::from(self.first_seed) + u64::from(n)).collect(),
        };
        for &model in &self.model {
            for settings in self.policy.iter().map(|&p| self.dispatcher.settings(p, model)) {
                if !experiment.dispatchers.contains(&settings) {
                    experiment.dispatchers.push(settings);
                }
            }
        }
        let check = |experiment: &Experiment| {
            found.iter().try_for_each(|found| {
                experiment
                    .check(&found.domain, &found.problem, &found.belief)
                    .map_err(|error| (found, error))
            })
        };
        if self.scenario.is_empty()
            && matches!(check(&experiment), Err((_, SetupError::Scenario(_))))
        {
            tracing::warn!(
                "the default scenarios need machines; running `unreliable` in their place"
            );
            experiment.scenarios = built_in(&["unreliable"]);
        }
        check(&experiment).map_err(|(found, error)| about(&found.name, error.into()))?;
        Ok(experiment)
    }

    fn scenarios(&self) -> Result<Vec<(String, Scenario)>, Failure> {
        if self.scenario.is_empty() {
            return Ok(built_in(&["helped", "faulty", "hostile"]));
        }
        let mut scenarios: Vec<(String, Scenario)> = Vec::new();
        for path in &self.scenario {
            let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
            if scenarios.iter().any(|(known, _)| *known == name) {
                return Err(Failure::bad_input(format_args!("two scenarios are named `{name}`")));
            }
            scenarios.push((name, load_scenario(path)?));
        }
        Ok(scenarios)
    }
}

fn built_in(names: &[&str]) -> Vec<(String, Scenario)> {
    names.iter().filter_map(|&name| Some((name.to_owned(), Scenario::built_in(name)?))).collect()
}

/// Plans for the problems that have no plan file. One that the planner cannot solve is left out.
fn first_plans(found: Vec<Found>, plans: &Plans) -> Result<Vec<Case>, Failure> {
    let bar = progress("first plans", found.len());
    let planned = found.into_par_iter().with_max_len(1).map(|found| {
        let Found { name, domain, problem, plan, belief } = found;
        let opening = plans.opening(&domain, &problem, plan);
        bar.inc(1);
        match opening {
            Ok(opening) => Ok(Case { name, domain, problem, belief, opening }),
            Err(error) => Err((name, error)),
        }
    });
    let planned: Vec<_> = planned.collect();
    bar.finish_and_clear();
    let none = planned.iter().all(Result::is_err);
    let mut cases = Vec::new();
    for case in planned {
        match case {
            Ok(case) => cases.push(case),
            Err((name, error)) if none || matches!(error, PlannerError::Missing(_)) => {
                return Err(about(&name, error.into()));
            }
            Err((name, error)) => tracing::warn!("{name} is left out: {error}"),
        }
    }
    Ok(cases)
}

fn report(rows: &[Row], output: &Path) -> Result<Exit, Failure> {
    let tables = tables(rows);
    write(&output.join("episodes.csv"), csv(rows).map_err(Failure::bad_input)?)?;
    write(&output.join("table.md"), &tables)?;
    for (deadlines, name) in [(false, "no-deadlines.svg"), (true, "deadlines.svg")] {
        if let Some(svg) = plot(rows, deadlines) {
            write(&output.join(name), svg)?;
        }
    }
    write!(io::stdout(), "{tables}")?;
    let _ =
        writeln!(io::stderr(), "{} episodes; the results are in {}", rows.len(), output.display());
    Ok(Exit::Yes)
}

/// Drawn only where standard error is a terminal.
fn progress(what: &'static str, length: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} {msg}, {eta} left");
    ProgressBar::new(length as u64).with_style(style.expect("a valid template")).with_message(what)
}

fn about(problem: &str, failure: Failure) -> Failure {
    Failure {
        message: format!("{}\n(for the problem {problem})", failure.message.trim_end()),
        ..failure
    }
}

fn create_folder(wanted: Option<&Path>) -> Result<PathBuf, Failure> {
    let mut path = wanted.unwrap_or(Path::new("results")).to_owned();
    let mut number = 0;
    while wanted.is_none() && path.symlink_metadata().is_ok() {
        number += 1;
        path = format!("results-{number}").into();
    }
    // Better to learn of a folder that takes no files now than after the last episode.
    let usable = fs::create_dir_all(&path).and_then(|()| tempfile::tempfile_in(&path));
    usable.map_err(|error| unwritable(&path, &error))?;
    Ok(path)
}

fn write(path: &Path, content: impl AsRef<[u8]>) -> Result<(), Failure> {
    fs::write(path, content).map_err(|error| unwritable(path, &error))
}

fn unwritable(path: &Path, error: &io::Error) -> Failure {
    Failure::bad_input(format_args!("cannot write {}: {error}", path.display()))
}
