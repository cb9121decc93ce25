//! Asks several planners in turn, within one time limit.
//!
//! The next planner starts when the last has failed, or has had its head start. A slow one goes on
//! beside it, so that each has all the time that is left. The first plan wins.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use super::answer::Answer;
use super::command::CommandLine;
use super::error::PlannerError;

/// The head start once a planner has called the problem unsolvable. It is usually right, and
/// LPG-td would search until the time is up.
const HEAD_START_IF_UNSOLVABLE: Duration = Duration::from_secs(1);
/// How soon a cancel is passed on.
const CANCEL_PERIOD: Duration = Duration::from_millis(10);

type Fault<'a> = (&'a CommandLine, PlannerError);

#[derive(Clone, Debug)]
pub(super) struct Lineup {
    /// Never empty.
    commands: Arc<[CommandLine]>,
    /// The one that gave the last plan, which is asked first. Clones share it.
    favourite: Arc<AtomicUsize>,
}

impl Lineup {
    /// `None` without a command.
    pub(super) fn new(commands: Vec<CommandLine>) -> Option<Self> {
        (!commands.is_empty())
            .then(|| Self { commands: commands.into(), favourite: Arc::default() })
    }

    pub(super) fn single(command: CommandLine) -> Self {
        Self { commands: [command].into(), favourite: Arc::default() }
    }

    /// The same planners, with no memory of which one worked.
    pub(super) fn afresh(&self) -> Self {
        Self { favourite: Arc::default(), ..self.clone() }
    }

    pub(super) fn commands(&self) -> &[CommandLine] {
        &self.commands
    }

    /// `ask` runs one planner within the time that it is given, or until its flag is set.
    pub(super) fn ask(
        &self,
        time_limit: Duration,
        cancel: &AtomicBool,
        ask: impl Fn(&CommandLine, Duration, &AtomicBool) -> Result<Answer, PlannerError> + Sync,
    ) -> Result<Answer, PlannerError> {
        if let [only] = &*self.commands {
            return ask(only, time_limit, cancel);
        }
        let mut queue: Vec<_> = (0..self.commands.len()).collect();
        queue[..=self.favourite.load(Ordering::Relaxed)].rotate_right(1);
        let mut head_start = time_limit / (2 * queue.len() as u32);
        let (began, stop) = (Instant::now(), AtomicBool::new(false));
        let (sender, results) = mpsc::channel();
        let mut faults = Vec::new();
        thread::scope(|scope| {
            let (mut started, mut last_start) = (0, began);
            let result = loop {
                let is_due = started == faults.len() || last_start.elapsed() >= head_start;
                if let Some(&index) = queue.get(started).filter(|_| is_due) {
                    let (left, sender) =
                        (time_limit.saturating_sub(began.elapsed()), sender.clone());
                    let (ask, stop) = (&ask, &stop);
                    scope.spawn(move || {
                        sender.send((index, ask(&self.commands[index], left, stop)))
                    });
                    started += 1;
                    last_start = Instant::now();
                }
                match results.recv_timeout(CANCEL_PERIOD) {
                    _ if cancel.load(Ordering::Relaxed) => break Err(PlannerError::Cancelled),
                    Ok((index, Ok(answer))) => {
                        self.favour(index, &faults);
                        break Ok(answer);
                    }
                    Ok((index, Err(fault))) => {
                        if fault == PlannerError::Unsolvable {
                            head_start = head_start.min(HEAD_START_IF_UNSOLVABLE);
                        }
                        faults.push((&self.commands[index], fault));
                    }
                    Err(_) => {}
                }
                let has_had_turn = started == queue.len() && last_start.elapsed() >= head_start;
                if self.is_refuted(&faults, has_had_turn) {
                    break Err(PlannerError::Unsolvable);
                } else if faults.len() == queue.len() {
                    break Err(summary(faults, time_limit));
                }
            };
            stop.store(true, Ordering::Relaxed);
            result
        })
    }

    /// Whether Kairos has proved that there is no plan, and nobody is left to disagree. LPG-td
    /// would search for ever, and is not waited for once all have had their turn.
    fn is_refuted(&self, faults: &[Fault], all_have_had_turn: bool) -> bool {
        let is_proof = |(by, fault): &Fault| by.is_kairos() && *fault == PlannerError::Unsolvable;
        let is_over = |command: &CommandLine| {
            all_have_had_turn && command.is_lpg()
                || faults.iter().any(|(by, _)| std::ptr::eq(*by, command))
        };
        faults.iter().any(is_proof) && self.commands.iter().all(is_over)
    }

    fn favour(&self, index: usize, faults: &[Fault]) {
        if self.favourite.swap(index, Ordering::Relaxed) != index {
            let name = self.commands[index].name();
            faults.iter().for_each(|(other, fault)| tracing::info!("{}: {fault}", other.name()));
            tracing::info!("{name} found a plan, and is asked first from now on");
        }
    }
}

/// A verdict without a proof is not passed on while another planner was still searching.
fn summary(faults: Vec<Fault>, time_limit: Duration) -> PlannerError {
    let any = |is: fn(&PlannerError) -> bool| faults.iter().any(|(_, fault)| is(fault));
    if any(|fault| matches!(fault, PlannerError::TimedOut(_))) {
        PlannerError::TimedOut(time_limit)
    } else if any(|fault| *fault == PlannerError::Unsolvable) {
        PlannerError::Unsolvable
    } else {
        let named = faults.into_iter().map(|(by, fault)| (by.name().to_owned(), fault));
        PlannerError::AllFailed(named.collect())
    }
}
