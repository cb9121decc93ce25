//! Runs external planners.

mod answer;
mod command;
mod error;
mod fallback;
#[cfg(test)]
mod fallback_tests;
mod output;
#[cfg(test)]
mod plain_tests;
mod process;
mod question;
#[cfg(test)]
mod restriction_tests;
mod restrictions;
#[cfg(test)]
mod tests;
mod workarounds;

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use std::{fmt, fs, io, thread};

pub(crate) use answer::Answer;
use command::CommandLine;
pub(crate) use error::PlannerError;
use fallback::Lineup;
use output::{earlier_plans, last_words, read_plan};
use process::Stop;
use question::Question;
#[cfg(test)]
pub(crate) use question::reaches_goal;

use crate::dispatch::PlanRequest;
use crate::pddl::{Domain, ErrorKind, Plan, PlannedStep};

/// How many seeds a planner gets to find a valid plan.
const MAX_SEEDS: u64 = 30;
/// How often seeds are tried for each plan after the first.
const ROUNDS_FOR_OTHERS: usize = 4;
const LEAST_WAIT_FOR_OTHERS: Duration = Duration::from_secs(2);
/// POPF either solves a problem with running steps at once, or gets lost in best-first search.
const POPF_LIMIT_WHILE_RUNNING: Duration = Duration::from_millis(500);
const KAIROS_UNSOLVABLE_EXIT: i32 = 10;
/// What `timeout` exits with when the time is up.
const TIMEOUT_EXIT: i32 = 124;
/// What shells and `timeout` exit with when they cannot run, or cannot find, a program.
const NO_PROGRAM_EXITS: [i32; 2] = [126, 127];

/// The planners to ask, and their limits.
#[derive(Clone, Debug)]
pub(crate) struct Planner {
    lineup: Lineup,
    /// Stands for `SEED` in the command.
    pub(crate) seed: u64,
    /// For one call of [`Self::plan`], on the wall clock.
    pub(crate) time_limit: Duration,
    /// The most plans that one call gives, from 1 to [`Self::MOST_PLANS`].
    pub(crate) plans: usize,
}

/// One planner's turn.
#[derive(Clone, Copy)]
struct Solver<'a> {
    command: &'a CommandLine,
    seed: u64,
    time_limit: Duration,
    plans: usize,
    /// No other planner could give a better plan than an invalid one.
    is_alone: bool,
}

/// What follows a plan that cannot be followed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Flaws {
    /// Another seed, where the planner takes one.
    Retry,
    /// There is an easier question to ask.
    GiveUp,
}

impl Planner {
    pub(crate) const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(30);
    pub(crate) const MOST_PLANS: usize = 8;

    /// `command` holds `DOMAIN` and `PROBLEM`, and may hold `SEED`, and `PLAN` for a file that
    /// the planner writes its plan to. It is written as for a shell, as ROSPlan's is.
    pub(crate) fn new(command: &str) -> Result<Self, String> {
        CommandLine::parse(command).map(Lineup::single).map(Self::with_lineup)
    }

    /// Those of POPF, LPG-td and Kairos that are installed, in this order.
    pub(crate) fn find_default() -> Result<Self, PlannerError> {
        let lineup = Lineup::new(CommandLine::find_defaults(&command::search_folders()));
        let advice = "none of `popf`, `lpg` and `kairos` is on PATH (`. scripts/env` puts the last \
                      two there, and `pip install kairos-planner` installs one)";
        lineup.map(Self::with_lineup).ok_or_else(|| PlannerError::Missing(advice.to_owned()))
    }

    fn with_lineup(lineup: Lineup) -> Self {
        Self { lineup, seed: 1, time_limit: Self::DEFAULT_TIME_LIMIT, plans: 1 }
    }

    /// A copy that has forgotten which planner worked last.
    pub(crate) fn afresh(&self) -> Self {
        Self { lineup: self.lineup.afresh(), ..self.clone() }
    }

    /// Blocks until there is an answer, the time is up or `cancel` is set. No process of the
    /// planner's outlives the call.
    pub(crate) fn plan(
        &self,
        domain: &Domain,
        problem: &str,
        cancel: &AtomicBool,
    ) -> Result<Answer, PlannerError> {
        self.lineup.ask(self.time_limit, cancel, |command, left, stop| {
            self.solver(command, left).solve(Question::new(domain, problem)?, Flaws::Retry, stop)
        })
    }

    /// As [`Self::plan`], for what a dispatcher asks. Where the planner cannot take running steps
    /// as timed literals, it gets the state after them, within the same time limit.
    pub(crate) fn replan(
        &self,
        domain: &Domain,
        request: &PlanRequest,
        cancel: &AtomicBool,
    ) -> Result<Answer, PlannerError> {
        self.lineup.ask(self.time_limit, cancel, |command, left, stop| {
            self.solver(command, left).replan(domain, request, stop)
        })
    }

    fn solver<'a>(&self, command: &'a CommandLine, time_limit: Duration) -> Solver<'a> {
        let is_alone = self.lineup.commands().len() == 1;
        Solver { command, seed: self.seed, time_limit, plans: self.plans, is_alone }
    }
}

impl Solver<'_> {
    fn replan(
        &self,
        domain: &Domain,
        request: &PlanRequest,
        cancel: &AtomicBool,
    ) -> Result<Answer, PlannerError> {
        let PlanRequest { problem, barred, protected, after_running } = request;
        let question = || Question::restricted(domain, problem, barred, protected);
        let Some(after_running) = after_running else {
            return self.solve(question()?, Flaws::Retry, cancel);
        };
        let (began, within) = (Instant::now(), |time_limit| Self { time_limit, ..*self });
        // LPG-td ignores what actions do to a fact that a timed literal also changes.
        if !self.command.is_lpg() {
            let mut limit = self.time_limit / 2;
            if self.command.is_popf() {
                limit = limit.min(POPF_LIMIT_WHILE_RUNNING);
            }
            match within(limit).solve(question()?, Flaws::GiveUp, cancel) {
                Err(PlannerError::Cancelled) => return Err(PlannerError::Cancelled),
                Err(error) => tracing::debug!("asking again without the running steps: {error}"),
                answer => return answer,
            }
        }
        let question = Question::restricted(domain, after_running, barred, &[])?;
        let left = self.time_limit.saturating_sub(began.elapsed());
        within(left).solve(question, Flaws::Retry, cancel).map_err(|error| match error {
            PlannerError::TimedOut(time) if time == left => PlannerError::TimedOut(self.time_limit),
            error => error,
        })
    }

    fn solve(
        &self,
        mut question: Question,
        flaws: Flaws,
        cancel: &AtomicBool,
    ) -> Result<Answer, PlannerError> {
        let began = Instant::now();
        let mut attempt = 0;
        loop {
            let found = match self.run(&question, attempt, began, cancel) {
                Err(PlannerError::Unsolvable) if question.start_counters() => continue,
                found => found?,
            };
            // LPG-td takes an undefined duration for 0, and lets a step break its own `over all`.
            let Some(flaw) = question.flaw(&found.best).map_err(PlannerError::BadPlan)? else {
                let mut answer = Answer { best: found.best, others: Vec::new() };
                self.add_others(&mut answer, found.others, &question);
                self.try_other_seeds(&mut answer, &question, attempt + 1, began, cancel);
                return Ok(answer);
            };
            if question.spell_out() {
                continue;
            }
            attempt += 1;
            let has_seeds = self.command.mentions("SEED");
            if flaws == Flaws::GiveUp || !(has_seeds || self.is_alone) {
                return Err(PlannerError::BadPlan(flaw));
            } else if !has_seeds {
                // The dispatcher may still find an order in it, and says why where it does not.
                tracing::warn!("the planner's plan is invalid: {flaw}");
                return Ok(Answer { best: found.best, others: Vec::new() });
            } else if attempt == MAX_SEEDS {
                let cause = format!("{MAX_SEEDS} seeds gave invalid plans; in the last, {flaw}");
                return Err(PlannerError::BadPlan(cause));
            }
        }
    }

    /// Runs one planner for each missing plan at once, for a few rounds. The first plan waits for
    /// them as long as it took itself, or [`LEAST_WAIT_FOR_OTHERS`].
    fn try_other_seeds(
        &self,
        answer: &mut Answer,
        question: &Question,
        mut attempt: u64,
        began: Instant,
        cancel: &AtomicBool,
    ) {
        if !self.command.mentions("SEED") || answer.best.is_empty() {
            return;
        }
        let taken = began.elapsed();
        let time_limit = self.time_limit.min(taken + taken.max(LEAST_WAIT_FOR_OTHERS));
        let hurried = &Self { time_limit, ..*self };
        for _ in 0..ROUNDS_FOR_OTHERS {
            let missing = self.plans.saturating_sub(1 + answer.others.len()) as u64;
            if missing == 0 || began.elapsed() >= time_limit || cancel.load(Ordering::Relaxed) {
                return;
            }
            let found: Vec<Answer> = thread::scope(|scope| {
                let spawn = |n| scope.spawn(move || hurried.run(question, n, began, cancel));
                let runs: Vec<_> = (attempt..attempt + missing).map(spawn).collect();
                runs.into_iter().filter_map(|run| run.join().ok()?.ok()).collect()
            });
            attempt += missing;
            for Answer { best, others } in found {
                self.add_others(answer, [best].into_iter().chain(others), question);
            }
        }
    }

    fn add_others(
        &self,
        answer: &mut Answer,
        plans: impl IntoIterator<Item = Vec<PlannedStep>>,
        question: &Question,
    ) {
        for steps in plans {
            let is_wanted = 1 + answer.others.len() < self.plans && !answer.has_plan_like(&steps);
            if is_wanted && question.flaw(&steps) == Ok(None) {
                answer.others.push(steps);
            }
        }
    }

    /// One run of the planner. Its plans have yet to be checked.
    fn run(
        &self,
        question: &Question,
        attempt: u64,
        began: Instant,
        cancel: &AtomicBool,
    ) -> Result<Answer, PlannerError> {
        let folder = tempfile::Builder::new().prefix("limber-").tempdir()?;
        let paths = ["domain.pddl", "problem.pddl", "plan", "out", "err"];
        let paths = paths.map(|name| folder.path().join(name).to_string_lossy().into_owned());
        let [domain_path, problem_path, plan_path, out, err] = &paths;
        let [domain, problem] = question.texts(self.command.is_popf());
        fs::write(domain_path, &domain)?;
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
        let plan_path = Path::new(plan_path);
        let mut plan = read_plan(if plan_path.is_file() { plan_path } else { Path::new(out) });
        plan.iter_mut().for_each(|plan| question.translate(&mut plan.steps));
        let answer = |plan: Plan| {
            // Some will be invalid, or the same plan again.
            let most = 4 * self.plans.saturating_sub(1);
            let mut others =
                if most == 0 { Vec::new() } else { earlier_plans(&plan, plan_path, most) };
            others.iter_mut().for_each(|steps| question.translate(steps));
            Answer { best: plan.steps, others }
        };
        let code = status.and_then(|status| status.code());
        let temporary = folder.path().to_string_lossy();
        let said = || question.in_users_terms(&last_words([err, out]), &temporary, &domain);
        match (plan, status) {
            (Ok(plan), Some(status)) if status.success() => Ok(answer(plan)),
            // An anytime planner is stopped after good plans, and a dying one in mid-plan.
            (Ok(plan), _) if question.is_solved_by(&plan.steps) => Ok(answer(plan)),
            (_, None) => Err(PlannerError::TimedOut(self.time_limit)),
            _ if code == Some(TIMEOUT_EXIT) => Err(PlannerError::TimedOut(began.elapsed())),
            _ if code.is_some_and(|code| NO_PROGRAM_EXITS.contains(&code)) => {
                Err(PlannerError::Missing(said()))
            }
            _ if self.command.is_kairos() && code == Some(KAIROS_UNSOLVABLE_EXIT) => {
                Err(PlannerError::Unsolvable)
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

/// The commands, with their placeholders.
impl fmt::Display for Planner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let commands: Vec<_> = self.lineup.commands().iter().map(CommandLine::to_string).collect();
        f.write_str(&commands.join(", else "))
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
