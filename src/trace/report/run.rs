//! One run as its recorded outputs tell it.

use indexmap::IndexMap;

use super::series::Series;
use crate::dispatch::{ActionId, Note, NoteKind, Outcome, Output};
use crate::pddl::{Atom, PlannedStep};
use crate::task::StepId;
use crate::time::Time;

/// A browser cannot lay out many more.
const MAX_NOTES: usize = 50_000;
const MAX_WARNINGS: usize = 200;

/// From one start to its outcome, across replans. Times are the trace's.
#[derive(Default)]
pub(super) struct Run {
    pub(super) start: Time,
    /// The last time that was recorded.
    pub(super) end: Time,
    pub(super) plans: Vec<Plan>,
    /// When a new plan was asked for.
    pub(super) replans: Vec<Time>,
    pub(super) timed: Vec<(Time, String)>,
    /// `Q`.
    pub(super) probability: Series,
    pub(super) facts: IndexMap<Atom, Series>,
    pub(super) log: Log,
    /// `None` where the trace ends first.
    pub(super) outcome: Option<Outcome>,
}

pub(super) struct Plan {
    /// What the steps' planned times count from.
    pub(super) origin: Time,
    pub(super) rows: Vec<Row>,
}

pub(super) struct Row {
    pub(super) planned: PlannedStep,
    pub(super) attempts: Vec<Attempt>,
    pub(super) skipped: bool,
    /// The log's entry that explains how it ended.
    pub(super) entry: Option<usize>,
}

pub(super) struct Attempt {
    id: ActionId,
    pub(super) start: Time,
    pub(super) end: Option<Time>,
    pub(super) fate: Fate,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fate {
    Running,
    Done,
    Failed,
    Cancelled,
}

#[derive(Default)]
pub(super) struct Log {
    pub(super) entries: Vec<Entry>,
    /// How many did not fit.
    pub(super) left_out: u64,
    /// Where each distinct warning stands.
    warnings: IndexMap<String, usize>,
}

pub(super) struct Entry {
    pub(super) time: Time,
    pub(super) kind: &'static str,
    pub(super) text: String,
    pub(super) count: u64,
}

impl Entry {
    /// Whether it tells of a departure from the plan.
    pub(super) fn is_news(&self) -> bool {
        !matches!(self.kind, "dispatched" | "done" | "warning")
    }
}

impl Log {
    pub(super) fn add(&mut self, time: Time, kind: &'static str, text: String) -> Option<usize> {
        if self.entries.len() == MAX_NOTES {
            self.left_out += 1;
            return None;
        }
        self.entries.push(Entry { time, kind, text, count: 1 });
        Some(self.entries.len() - 1)
    }

    /// Warnings come as fast as inputs do, so equal ones are counted.
    pub(super) fn warn(&mut self, time: Time, text: String) {
        if let Some(&entry) = self.warnings.get(&text) {
            self.entries[entry].count += 1;
        } else if self.warnings.len() == MAX_WARNINGS {
            self.left_out += 1;
        } else if let Some(entry) = self.add(time, "warning", text.clone()) {
            self.warnings.insert(text, entry);
        }
    }
}

impl Run {
    pub(super) fn new(start: Time) -> Self {
        Self { start, end: start, ..Self::default() }
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = &Row> {
        self.plans.iter().flat_map(|plan| &plan.rows)
    }

    /// Replaces the timed literals that are still to come.
    pub(super) fn expect(&mut self, timed: impl IntoIterator<Item = (Time, String)>) {
        let now = self.end;
        self.timed.retain(|&(time, _)| time <= now);
        self.timed.extend(timed.into_iter().filter(|&(time, _)| time >= now));
        self.timed.sort();
        self.timed.dedup();
    }

    /// `output` came at [`Self::end`].
    pub(super) fn record(&mut self, output: Output) {
        let now = self.end;
        match output {
            Output::Began { steps, deadlines, carried, .. } => {
                let row =
                    |planned| Row { planned, attempts: Vec::new(), skipped: false, entry: None };
                let mut rows: Vec<_> = steps.into_iter().map(row).collect();
                for (id, step) in carried {
                    let mut earlier = self.plans.iter_mut().flat_map(|plan| &mut plan.rows);
                    let attempt = earlier.find_map(|row| row.attempts.pop_if(|a| a.id == id));
                    if let Some(row) = rows.get_mut(step.index()) {
                        row.attempts.extend(attempt);
                    }
                }
                // The planner's times count from when it was asked.
                let asked = self.replans.last().copied();
                let is_unanswered =
                    |&asked: &Time| self.plans.last().is_none_or(|last| last.origin < asked);
                self.plans.push(Plan { origin: asked.filter(is_unanswered).unwrap_or(now), rows });
                self.expect(deadlines);
            }
            Output::Dispatch(command) => {
                if let Some(row) = self.row(command.step) {
                    let fate = Fate::Running;
                    row.attempts.push(Attempt { id: command.id, start: now, end: None, fate });
                    row.planned.duration.get_or_insert(command.duration);
                    row.skipped = false;
                }
            }
            Output::Cancel(command) => {
                let entry = self.log.add(now, "cancelled", format!("cancelled {}", command.action));
                let mut rows = self.plans.last_mut().into_iter().flat_map(|plan| &mut plan.rows);
                if let Some(row) =
                    rows.find(|row| row.attempts.last().is_some_and(|a| a.id == command.id))
                    && let Some(attempt) = row.attempts.last_mut()
                    && attempt.fate == Fate::Running
                {
                    (attempt.end, attempt.fate, row.entry) = (Some(now), Fate::Cancelled, entry);
                }
            }
            Output::Replan { .. } => self.replans.push(now),
            Output::Chose { probability, .. } => {
                self.probability.push(now, probability.clamp(0.0, 1.0));
            }
            // It comes before any run.
            Output::Recalled(_) => {}
            Output::Note(note) => self.note(note),
            Output::Finished(outcome) => {
                self.log.add(now, "finished", outcome.reason.clone());
                self.outcome = Some(outcome);
            }
        }
    }

    fn note(&mut self, Note { kind, step, text }: Note) {
        let now = self.end;
        let (name, fate) = match kind {
            NoteKind::Dispatched => ("dispatched", None),
            NoteKind::Succeeded => ("done", Some(Fate::Done)),
            NoteKind::Failed => ("failed", Some(Fate::Failed)),
            NoteKind::Skipped => ("skipped", None),
            NoteKind::Restored => ("restored", None),
            NoteKind::Repaired => ("repaired", None),
            NoteKind::Blocked => ("blocked", None),
            NoteKind::Info => ("info", None),
            NoteKind::Warning => return self.log.warn(now, text),
        };
        let entry = self.log.add(now, name, text);
        let Some(row) = step.and_then(|step| self.row(step)) else { return };
        if let Some((fate, attempt)) = fate.zip(row.attempts.last_mut()) {
            (attempt.end, attempt.fate) = (Some(now), fate);
        }
        match kind {
            NoteKind::Skipped => (row.skipped, row.entry) = (true, entry),
            NoteKind::Restored => (row.skipped, row.entry) = (false, None),
            NoteKind::Failed => row.entry = entry,
            _ => {}
        }
    }

    fn row(&mut self, step: StepId) -> Option<&mut Row> {
        self.plans.last_mut()?.rows.get_mut(step.index())
    }
}

impl Fate {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}

impl Row {
    pub(super) fn state(&self) -> &'static str {
        match self.attempts.last() {
            Some(attempt) => attempt.fate.name(),
            None if self.skipped => "skipped",
            None => "unused",
        }
    }
}
