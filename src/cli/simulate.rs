//! `limber simulate`.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use super::episode_flags::{DispatcherFlags, PlannerFlags, load_scenario};
use super::inputs::{load_plan, load_problem};
use super::{Exit, Failure};
use crate::belief::Model;
use crate::dispatch::{Dispatcher, Ending, Input, Output, PlanRequest, Policy};
use crate::planner::Answer;
use crate::sim::{Episode, Observer, Opening, Summary};
use crate::time::Time;
use crate::trace::Recorder;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The PDDL domain
    domain: PathBuf,
    /// The PDDL problem
    problem: PathBuf,
    /// The plan, or a planner's whole output; without it, the planner runs first
    plan: Option<PathBuf>,
    /// Another plan for the same problem; may be repeated
    #[arg(long, value_name = "PLAN")]
    also: Vec<PathBuf>,
    /// A scenario file, or one of unreliable, helped, faulty, hostile, misled, blocked and
    /// displaced [default: undisturbed]
    #[arg(long, value_name = "FILE")]
    scenario: Option<PathBuf>,
    /// What the dispatcher does when the world departs from the plan
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    policy: Policy,
    /// How probabilities are reckoned
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    model: Model,
    /// Chooses the scenario's draws
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Record the run for `replay` and `report`; an earlier trace is never overwritten
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Print only the result, as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    dispatcher: DispatcherFlags,
    #[command(flatten)]
    planner: PlannerFlags,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let (domain, problem) = load_problem(&args.domain, &args.problem)?;
    let given = args.plan.as_ref().map(|path| load_plan(path, &domain, &problem)).transpose()?;
    let scenario = args.scenario.as_deref().map(load_scenario).transpose()?.unwrap_or_default();
    let also = args.also.iter().map(|path| Ok(load_plan(path, &domain, &problem)?.0.steps));
    let mut alternatives: Vec<_> = also.collect::<Result<_, Failure>>()?;
    let belief = args.dispatcher.belief(&domain, &problem)?;
    let settings = args.dispatcher.settings(args.policy, args.model);
    let settings = Episode::settings(&scenario, &belief, settings);
    let episode = Episode::new(&domain, &problem, &scenario, &belief, settings.clone(), args.seed)?;

    let planner = args.planner.planner();
    let never = AtomicBool::new(false);
    let planner = || {
        let planner = planner.as_ref().map_err(Clone::clone);
        planner.inspect(|planner| tracing::info!("planning with {planner}"))
    };
    let plan = match given {
        Some((given, _)) => given.steps,
        None => {
            let Answer { best, others } = planner()?.plan(&domain, &problem.source.text, &never)?;
            alternatives.extend(others);
            best
        }
    };
    episode.check(&plan)?;

    let recorder = args.trace.as_ref().map(|path| {
        Recorder::create(path, &domain, &problem, &settings).map_err(|error| {
            Failure::bad_input(format_args!("cannot create the trace {}: {error}", path.display()))
        })
    });
    let mut narrator = Narrator { silent: args.json, recorder: recorder.transpose()? };
    let mut replanner = |request: &PlanRequest| {
        planner()
            .and_then(|planner| planner.replan(&domain, request, &never))
            .map(Answer::into_plans)
            .map_err(|error| error.to_string())
    };
    let summary = episode.run(Opening { plan, alternatives }, &mut replanner, &mut narrator)?;
    if let Some(recorder) = &mut narrator.recorder {
        recorder.close();
        let _ = writeln!(io::stderr(), "the trace is {}", recorder.path().display());
    }

    let text = match args.json {
        true => serde_json::to_string(&summary).expect("a summary has only names and numbers"),
        false => verdict(&summary),
    };
    writeln!(io::stdout(), "{text}")?;
    Ok(match summary.ending {
        _ if summary.goal_achieved => Exit::Yes,
        Ending::BudgetSpent => Exit::BudgetSpent,
        _ => Exit::No,
    })
}

fn verdict(summary: &Summary) -> String {
    let count = |n: usize, noun: &str| format!("{n} {noun}{}", if n == 1 { "" } else { "s" });
    let figures = format!(
        "{} ({} failed), {}, makespan {}",
        count(summary.executed.len(), "action"),
        summary.failures(),
        count(summary.replans as usize, "replan"),
        summary.makespan
    );
    let reason = &summary.reason;
    match (summary.goal_achieved, summary.ending == Ending::GoalAchieved) {
        (true, true) => format!("goal reached: {figures}"),
        (true, false) => format!("goal reached, unknown to the dispatcher: {figures}\n{reason}"),
        (false, true) => format!("goal missed, though the dispatcher believes in it: {figures}"),
        (false, false) => format!("goal missed: {figures}\n{reason}"),
    }
}

/// Prints and records an episode as it goes.
struct Narrator {
    silent: bool,
    recorder: Option<Recorder>,
}

impl Narrator {
    fn say(&mut self, now: Time, text: impl Display) {
        // The verdict's write meets the same error, and reports it.
        self.silent =
            self.silent || writeln!(io::stdout(), "{:9.3}  {text}", now.seconds()).is_err();
    }
}

impl Observer for Narrator {
    fn input(&mut self, now: Time, input: &Input, _: &Dispatcher) {
        self.recorder.iter_mut().for_each(|recorder| recorder.input(now, input));
    }

    fn output(&mut self, now: Time, output: &Output, _: &Dispatcher) {
        self.recorder.iter_mut().for_each(|recorder| recorder.output(now, output));
        if let Output::Note(note) = output {
            self.say(now, &note.text);
        }
    }

    fn remark(&mut self, now: Time, text: &str) {
        self.say(now, format_args!("[world] {text}"));
    }
}
