//! Runs an external planner.

mod command;
mod process;
mod question;
mod restrictions;
#[cfg(test)]
mod tests;
mod workarounds;

use std::path::Path;
use std::process::ExitStatus;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};
use std::{fmt, fs, io};

use command::CommandLine;
use process::{MAX_OUTPUT, Stop};
use question::Question;
#[cfg(test)]
pub(crate) use question::reaches_goal;

use self::workarounds::with_leaf_types;
use crate::dispatch::PlanRequest;
use crate::pddl::{ErrorKind, Plan, PlannedStep, Source};

/// How many seeds a planner gets to find a valid plan.
const MAX_SEEDS: u64 = 30;
/// What `timeout` exits with when the time is up.
const TIMEOUT_EXIT: i32 = 124;
/// What shells and `timeout` exit with when they cannot run, or cannot find, a program.
const NO_PROGRAM_EXITS: [i32; 2] = [126, 127];

/// A planner's command line and limits.
#[derive(Clone, Debug)]
pub(crate) struct Planner {
    command: CommandLine,
    /// Stands for `SEED` in the command.
    pub(crate) seed: u64,
    /// For one call of [`Self::plan`], on the wall clock.
    pub(crate) time_limit: Duration,
}

/// Why a planner gave no plan.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum PlannerError {
    #[error("the planner is missing: {0}")]
    Missing(String),
    #[error("the planner crashed ({status}){}", quote(said))]
    Crashed { status: ExitStatus, said: String },
    #[error("the planner timed out after {:.1} s", .0.as_secs_f64())]
    TimedOut(Duration),
    #[error("the planner found the problem unsolvable")]
    Unsolvable,
    #[error("the planner ended with neither a plan nor a verdict{}", quote(said))]
    Silent { said: String },
    #[error("the planner's plan cannot be used: {0}")]
    BadPlan(String),
    #[error("the planner printed more than {} MiB", MAX_OUTPUT >> 20)]
    Flooded,
    #[error("planning was cancelled")]
    Cancelled,
    #[error("cannot run the planner: {0}")]
    Io(String),
}

impl From<io::Error> for PlannerError {
    fn from(error: io::Error) -> Self {
        Self::Io(error.to_string())
    }
}

impl Planner {
    pub(crate) const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(30);

    /// `command` holds `DOMAIN` and `PROBLEM`, and may hold `SEED`, and `PLAN` for a file that
    /// the planner writes its plan to. It is written as for a shell, as ROSPlan's is.
    pub(crate) fn new(command: &str) -> Result<Self, String> {
        CommandLine::parse(command).map(Self::with_command)
    }

    /// POPF where it is installed, else LPG-td.
    pub(crate) fn find_default() -> Result<Self, PlannerError> {
        let command = CommandLine::find_default(&command::search_folders());
        let advice = "neither `popf` nor `lpg` is on PATH (`. scripts/env` puts `lpg` there)";
        command.map(Self::with_command).ok_or_else(|| PlannerError::Missing(advice.to_owned()))
    }

    fn with_command(command: CommandLine) -> Self {
        Self { command, seed: 1, time_limit: Self::DEFAULT_TIME_LIMIT }
    }

    /// Blocks until there is an answer, the time is up or `cancel` is set. No process of the
    /// planner's outlives the call.
    pub(crate) fn plan(
        &self,
        domain: &str,
        problem: &str,
        cancel: &AtomicBool,
    ) -> Result<Vec<PlannedStep>, PlannerError> {
        self.solve(Question::new(domain, problem), cancel)
    }

    /// As [`Self::plan`], for what a dispatcher asks. Where the planner cannot take running steps as
    /// timed literals, it gets the state after them, within the same time limit.
    pub(crate) fn replan(
        &self,
        domain: &str,
        request: &PlanRequest,
        cancel: &AtomicBool,
    ) -> Result<Vec<PlannedStep>, PlannerError> {
        let PlanRequest { problem, barred, protected, after_running } = request;
        let question = Question::new(domain, problem).restricted(barred, protected);
        let Some(after_running) = after_running else { return self.solve(question, cancel) };
        let (began, within) = (Instant::now(), |time_limit| Self { time_limit, ..self.clone() });
        match within(self.time_limit / 2).solve(question, cancel) {
            Err(PlannerError::Cancelled) => Err(PlannerError::Cancelled),
            Err(error) => {
                tracing::debug!("asking again without the running steps: {error}");
                let question = Question::new(domain, after_running).restricted(barred, &[]);
                within(self.time_limit.saturating_sub(began.elapsed())).solve(question, cancel)
            }
            plan => plan,
        }
    }

    fn solve(
        &self,
        mut question: Question,
        cancel: &AtomicBool,
    ) -> Result<Vec<PlannedStep>, PlannerError> {
        let began = Instant::now();
        let mut attempt = 0;
        loop {
            let steps = self.run(&question, attempt, began, cancel)?;
            // LPG-td takes an undefined duration for 0, and lets a step break its own `over all`.
            let Some(flaw) = question.flaw(&steps).map_err(PlannerError::BadPlan)? else {
                return Ok(steps);
            };
            if question.spell_out() {
                continue;
            }
            attempt += 1;
            if !self.command.mentions("SEED") {
                // The dispatcher may still find an order in it, and says why where it does not.
                tracing::warn!("the planner's plan is invalid: {flaw}");
                return Ok(steps);
            } else if attempt == MAX_SEEDS {
                let cause = format!("{MAX_SEEDS} seeds gave invalid plans; in the last, {flaw}");
                return Err(PlannerError::BadPlan(cause));
            }
        }
    }

    fn run(
        &self,
        question: &Question,
        attempt: u64,
        began: Instant,
        cancel: &AtomicBool,
    ) -> Result<Vec<PlannedStep>, PlannerError> {
        let folder = tempfile::Builder::new().prefix("limber-").tempdir()?;
        let paths = ["domain.pddl", "problem.pddl", "plan", "out", "err"];
        let paths = paths.map(|name| folder.path().join(name).to_string_lossy().into_owned());
        let [domain_path, problem_path, plan_path, out, err] = &paths;
        let for_popf = self.command.is_popf().then(|| with_leaf_types(&question.texts)).flatten();
        let [domain, problem] = for_popf.as_ref().unwrap_or(&question.texts);
        fs::write(domain_path, domain)?;
        fs::write(problem_path, problem)?;
        // Planners read their seeds into a C `int`.
        let seed = (self.seed.wrapping_add(attempt) % (1 << 31)).to_string();
        let words = self.command.fill(&[
            ("DOMAIN", domain_path),
            ("PROBLEM", problem_path),
            ("PLAN", plan_path),
            ("SEED", &seed),
        ]);
        let left = self.time_limit.saturating_sub(began.elapsed());
        let stop = process::run(&words, [out, err].map(Path::new), left, cancel);
        let status = match stop.map_err(|error| not_started(&words[0], error))? {
            Stop::Exited(status) => Some(status),
            Stop::TimedOut => None,
            Stop::Cancelled => return Err(PlannerError::Cancelled),
            Stop::Flooded => return Err(PlannerError::Flooded),
        };
        let plan = read_plan(if Path::new(plan_path).is_file() { plan_path } else { out });
        let code = status.and_then(|status| status.code());
        let said = || last_words([err, out]);
        match (plan, status) {
            (Ok(steps), Some(status)) if status.success() => Ok(steps),
            // An anytime planner is stopped after good plans, and a dying one in mid-plan.
            (Ok(steps), _) if question.is_solved_by(&steps) => Ok(steps),
            (_, None) => Err(PlannerError::TimedOut(self.time_limit)),
            _ if code == Some(TIMEOUT_EXIT) => Err(PlannerError::TimedOut(began.elapsed())),
            _ if code.is_some_and(|code| NO_PROGRAM_EXITS.contains(&code)) => {
                Err(PlannerError::Missing(said()))
            }
            (Err((ErrorKind::NoSolution, _)), _) if code.is_some() => Err(PlannerError::Unsolvable),
            (_, Some(status)) if !status.success() => {
                Err(PlannerError::Crashed { status, said: said() })
            }
            (Ok(_) | Err((ErrorKind::NoPlan, _)), _) => Err(PlannerError::Silent { said: said() }),
            (Err((_, message)), _) => Err(PlannerError::BadPlan(message)),
        }
    }
}

/// The command, with its placeholders.
impl fmt::Display for Planner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.command.fmt(f)
    }
}

fn not_started(program: &str, error: io::Error) -> PlannerError {
    match error.kind() {
        io::ErrorKind::NotFound => PlannerError::Missing(format!("`{program}` was not found")),
        io::ErrorKind::PermissionDenied => {
            PlannerError::Missing(format!("`{program}` is not an executable file"))
        }
        _ => error.into(),
    }
}

fn read_plan(path: &str) -> Result<Vec<PlannedStep>, (ErrorKind, String)> {
    let source = Source::read(Path::new(path));
    let plan = source.and_then(|source| Plan::parse(&Source::new("its output", source.text)));
    plan.map(|plan| plan.steps).map_err(|error| (error.kind(), error.message()))
}

/// The last few lines of each file, as one line without control characters.
fn last_words(paths: [&String; 2]) -> String {
    let mut words = Vec::new();
    for path in paths {
        let bytes = fs::read(path).unwrap_or_default();
        let text = String::from_utf8_lossy(&bytes[bytes.len().saturating_sub(300)..]);
        let lines: Vec<_> = text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
        let last = &lines[lines.len().saturating_sub(3)..];
        words.extend(last.iter().map(|line| line.replace(char::is_control, " ")));
    }
    words.join(" / ")
}

fn quote(said: &str) -> String {
    if said.is_empty() { String::new() } else { format!("; it said: {said}") }
}
