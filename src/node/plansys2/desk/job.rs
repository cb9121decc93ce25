//! One goal of `execute_plan`, and what has become of each of its steps.

use std::collections::{BTreeMap, VecDeque};

use crate::dispatch::{ActionId, Note, NoteKind, Output};
use crate::node::messages::from_float;
use crate::node::plansys2::hub::Progress;
use crate::node::plansys2::invocation::{self, Invocation};
use crate::node::plansys2::messages::{ActionExecutionInfo as Info, Plan, PlanItem};
use crate::node::plansys2::reason::Remark;
use crate::pddl::{Atom, PlannedStep};
use crate::task::StepId;
use crate::time::Time;

/// What the hub has said of the attempts that have yet to end. They can outlast a job.
pub(super) type Attempts = BTreeMap<ActionId, Heard>;

#[derive(Clone)]
pub(super) struct Heard {
    pub(super) progress: Progress,
    pub(super) began: Time,
    pub(super) at: Time,
}

pub(super) struct Job {
    /// The client's, or the one that has replaced it.
    plan: Plan,
    rows: Vec<Row>,
    /// The row of each step of the plan in effect. `None` until the client's plan is.
    rows_of_steps: Option<Vec<usize>>,
    submitted: Time,
}

struct Row {
    item: PlanItem,
    /// `None` where the item is malformed.
    action: Option<Atom>,
    stage: Stage,
    info: Info,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Waiting,
    Attempted(ActionId),
    Succeeded,
    Skipped,
    Failed,
    Cancelled,
}

impl Row {
    fn new(item: PlanItem, now: Time) -> Self {
        let Invocation { action, arguments } = Invocation::of_item(&item);
        let info = Info {
            status: Info::NOT_EXECUTED,
            start_stamp: now.into(),
            status_stamp: now.into(),
            // Clients look steps up by this name, so it is rounded as the stock executor does it.
            action_full_name: format!("{}:{}", item.action, (item.time * 1000.0) as i32),
            action,
            arguments,
            duration: from_float(item.duration).unwrap_or_default().into(),
            ..Info::default()
        };
        Self { action: item.action.parse().ok(), item, stage: Stage::Waiting, info }
    }

    fn set(&mut self, stage: Stage, message: &str, now: Time) {
        self.stage = stage;
        self.info.status_stamp = now.into();
        self.info.message_status = message.to_owned();
        self.info.status = match stage {
            Stage::Waiting => Info::NOT_EXECUTED,
            Stage::Attempted(_) => Info::EXECUTING,
            // There is no status for a skipped step, and clients take any other for a failure.
            Stage::Succeeded | Stage::Skipped => Info::SUCCEEDED,
            Stage::Failed => Info::FAILED,
            Stage::Cancelled => Info::CANCELLED,
        };
        match stage {
            Stage::Waiting => self.info.completion = 0.0,
            Stage::Attempted(_) => {
                self.info.completion = 0.0;
                self.info.start_stamp = now.into();
            }
            Stage::Succeeded | Stage::Skipped => self.info.completion = 1.0,
            Stage::Failed | Stage::Cancelled => {}
        }
    }

    /// A performer's own last word stands in place of `message`.
    fn end(&mut self, stage: Stage, message: &str, attempts: &mut Attempts, now: Time) {
        self.info = self.info(attempts);
        let heard = match self.stage {
            Stage::Attempted(id) => attempts.remove(&id),
            _ => None,
        };
        self.set(stage, message, now);
        let agrees = |own: &Progress| own.success == Some(stage == Stage::Succeeded);
        if let Some(progress) = heard.map(|heard| heard.progress).filter(agrees) {
            self.info.completion = progress.completion;
            if !progress.status.is_empty() {
                self.info.message_status = progress.status;
            }
        }
    }

    fn info(&self, attempts: &Attempts) -> Info {
        let mut info = self.info.clone();
        if let Stage::Attempted(id) = self.stage
            && let Some(Heard { progress, began, at }) = attempts.get(&id)
        {
            info.status = if progress.has_begun { Info::EXECUTING } else { Info::NOT_EXECUTED };
            info.start_stamp = (*began).into();
            info.status_stamp = (*at).into();
            info.completion = progress.completion;
            info.message_status.clone_from(&progress.status);
        }
        info
    }
}

impl Job {
    pub(super) fn new(plan: Plan, now: Time) -> Self {
        let rows = plan.items.iter().map(|item| Row::new(item.clone(), now)).collect();
        Self { plan, rows, rows_of_steps: None, submitted: now }
    }

    pub(super) fn has_begun(&self) -> bool {
        self.rows_of_steps.is_some()
    }

    pub(super) fn plan(&self) -> &Plan {
        &self.plan
    }

    pub(super) fn remaining_plan(&self) -> Plan {
        let is_open = |row: &&Row| matches!(row.stage, Stage::Waiting | Stage::Attempted(_));
        Plan { items: self.rows.iter().filter(is_open).map(|row| row.item.clone()).collect() }
    }

    /// Sorted by name, with the stock executor's dummy step, which carries `outcome`.
    pub(super) fn infos(&self, attempts: &Attempts, outcome: &str) -> Vec<Info> {
        let dummy = Info {
            status: Info::SUCCEEDED,
            start_stamp: self.submitted.into(),
            status_stamp: self.submitted.into(),
            action_full_name: ":0".to_owned(),
            action: "INIT".to_owned(),
            arguments: vec!["INIT".to_owned()],
            message_status: outcome.to_owned(),
            ..Info::default()
        };
        let mut infos: Vec<_> = self.rows.iter().map(|row| row.info(attempts)).collect();
        infos.push(dummy);
        infos.sort_by(|a, b| a.action_full_name.cmp(&b.action_full_name));
        infos
    }

    pub(super) fn handle_output(&mut self, output: &Output, attempts: &mut Attempts, now: Time) {
        match output {
            Output::Began { steps, carried, .. } => self.begin(steps, carried, now),
            Output::Dispatch(command) => {
                if let Some(row) = self.row(command.step) {
                    row.set(Stage::Attempted(command.id), "", now);
                }
            }
            Output::Cancel(command) => {
                let attempted = Stage::Attempted(command.id);
                if let Some(row) = self.rows.iter_mut().find(|row| row.stage == attempted) {
                    let last_words = row.info(attempts).message_status;
                    row.end(Stage::Cancelled, &last_words, attempts, now);
                }
                attempts.remove(&command.id);
            }
            Output::Note(Note { kind, step: Some(step), text }) => {
                let Some(row) = self.row(*step) else { return };
                match kind {
                    NoteKind::Succeeded => row.end(Stage::Succeeded, "", attempts, now),
                    NoteKind::Failed => row.end(Stage::Failed, text, attempts, now),
                    NoteKind::Skipped => row.set(Stage::Skipped, text, now),
                    NoteKind::Restored => row.set(Stage::Waiting, "", now),
                    _ => {}
                }
            }
            _ => {}
        }
    }

    fn row(&mut self, step: StepId) -> Option<&mut Row> {
        self.rows.get_mut(*self.rows_of_steps.as_ref()?.get(step.index())?)
    }

    /// Gives each step of a new plan a row that has its action and is yet to succeed, or a new one.
    fn begin(&mut self, steps: &[PlannedStep], carried: &[(ActionId, StepId)], now: Time) {
        let mut open: BTreeMap<Atom, VecDeque<usize>> = BTreeMap::new();
        for (index, row) in self.rows.iter().enumerate() {
            if let Some(action) = &row.action
                && !matches!(row.stage, Stage::Succeeded | Stage::Attempted(_))
            {
                open.entry(action.clone()).or_default().push_back(index);
            }
        }
        let mut rows_of_steps = Vec::new();
        for (number, step) in steps.iter().enumerate() {
            let attempt = carried.iter().find(|(_, own)| own.index() == number);
            let stage = attempt.map_or(Stage::Waiting, |&(id, _)| Stage::Attempted(id));
            let running = attempt.and_then(|_| self.rows.iter().position(|row| row.stage == stage));
            let index = running.or_else(|| open.get_mut(&step.action)?.pop_front());
            let index = index.unwrap_or_else(|| {
                self.rows.push(Row::new(invocation::item(step), now));
                self.rows.len() - 1
            });
            if self.rows[index].stage != stage {
                self.rows[index].set(stage, "", now);
            }
            rows_of_steps.push(index);
        }
        for index in open.into_values().flatten() {
            if self.rows[index].stage == Stage::Waiting {
                self.rows[index].set(Stage::Skipped, &Remark::Replaced.to_string(), now);
            }
        }
        if self.has_begun() {
            self.plan = Plan { items: steps.iter().map(invocation::item).collect() };
        }
        self.rows_of_steps = Some(rows_of_steps);
    }
}
