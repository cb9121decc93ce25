//! Says how a dispatcher's memory changes from one input to the next.
//!
//! The changes that come with a dispatch or a result are those of its own step and effects. Only a
//! new plan or problem, or the start or end of a run, is written out at its full size.

use std::collections::{BTreeMap, BTreeSet};

use super::Dispatcher;
use crate::dispatch::input::{ActionId, Input};
use crate::dispatch::memory::{Change, Memory, SavedAttempt, Summary};
use crate::dispatch::output::Output;
use crate::dispatch::run::Run;
use crate::task::StepId;

/// Show it each input before the dispatcher handles it, and poll it afterwards. After a gap in
/// that, begin with a new one.
#[derive(Debug, Default)]
pub(crate) struct Scribe {
    /// `None` before the first poll.
    last: Option<Last>,
    stale: Stale,
}

/// As of the last poll.
#[derive(Debug)]
struct Last {
    summary: Summary,
    /// The number of the plan in effect.
    plan: Option<u32>,
    attempts: BTreeMap<ActionId, SavedAttempt>,
}

/// The parts that the input may have replaced.
#[derive(Debug, Default)]
struct Stale {
    problem: bool,
    belief: bool,
    plans: bool,
}

impl Scribe {
    pub(crate) fn handle_input(&mut self, input: &Input) {
        match input {
            Input::Restore { .. } => self.last = None,
            Input::Problem { .. } | Input::Goal { .. } => self.stale.problem = true,
            Input::NewProblem { .. } => {
                self.stale.problem = true;
                self.stale.belief = true;
            }
            Input::Plan { .. }
            | Input::Alternatives { .. }
            | Input::Start
            | Input::TakeOver { .. } => {
                self.stale.plans = true;
            }
            _ => {}
        }
    }

    /// The first poll gives the whole memory. `outputs` are those of the last input.
    pub(crate) fn poll_changes(
        &mut self,
        dispatcher: &mut Dispatcher,
        outputs: &[Output],
    ) -> Vec<Change> {
        let values = dispatcher.executive.take_changed_values();
        let (stale, run) = (std::mem::take(&mut self.stale), dispatcher.started_run());
        let plan = run.map(|run| run.execution().plan().number());
        let Some(last) = &mut self.last else {
            let memory = dispatcher.memory();
            self.last = Some(Last::new(&memory, plan));
            return vec![Change::Memory(Box::new(memory))];
        };
        let (world, ledger) = (dispatcher.executive.world(), dispatcher.executive.ledger());
        let mut changes = Vec::new();
        if stale.problem {
            changes.push(Change::Problem(world.problem().source.text.to_string()));
        }
        if stale.belief {
            changes.push(Change::Belief(world.saved_belief()));
        } else if !values.is_empty() {
            changes.push(Change::Values(values));
        }
        if stale.plans {
            changes.push(Change::Plan(dispatcher.saved_plan()));
        }
        // A recalled run that had ended shares its number with the next.
        let is_next_run = last.summary.ending.is_some() && dispatcher.is_running();
        if std::mem::replace(&mut last.plan, plan) != plan || is_next_run {
            changes.push(Change::Run(run.map(Run::saved)));
        } else if let Some(run) = run.filter(|_| stale.plans) {
            changes.push(Change::Alternatives(run.saved_alternatives()));
        }
        let is_turning_point = |o: &Output| matches!(o, Output::Began { .. } | Output::Finished(_));
        if stale.problem || outputs.iter().any(is_turning_point) {
            changes.push(Change::Actions(ledger.saved_actions()));
        }
        last.follow_attempts(dispatcher, outputs, &mut changes);
        let summary = dispatcher.summary();
        if summary != last.summary {
            last.summary = summary.clone();
            changes.push(Change::Summary(summary));
        }
        if !changes.is_empty() {
            changes.push(Change::Time(world.now()));
        }
        changes
    }
}

impl Last {
    fn new(memory: &Memory, plan: Option<u32>) -> Self {
        let attempts = memory.attempts.iter().map(|attempt| (attempt.id, attempt.clone()));
        Self { summary: memory.summary.clone(), plan, attempts: attempts.collect() }
    }

    /// Adds the changes of attempts, and those of steps and actions. A step changes only with an
    /// attempt or with a note, and an action only with an attempt.
    fn follow_attempts(
        &mut self,
        dispatcher: &Dispatcher,
        outputs: &[Output],
        changes: &mut Vec<Change>,
    ) {
        let ledger = dispatcher.executive.ledger();
        let mut gone = std::mem::take(&mut self.attempts);
        let mut touched = Vec::new();
        for new in ledger.attempts().map(|attempt| dispatcher.saved_attempt(attempt)) {
            if gone.remove(&new.id).as_ref() != Some(&new) {
                touched.push((new.id, new.action.clone()));
                changes.push(Change::Attempt(new.clone()));
            }
            self.attempts.insert(new.id, new);
        }
        changes.extend(gone.keys().copied().map(Change::Forget));
        touched.extend(gone.into_values().map(|attempt| (attempt.id, attempt.action)));

        if let Some(execution) = dispatcher.started_run().map(Run::execution) {
            let noted = outputs.iter().filter_map(|output| match output {
                Output::Note(note) => note.step,
                _ => None,
            });
            let attempted = touched.iter().filter_map(|(id, _)| execution.progress().step_of(*id));
            // A note may be about the plan that was in effect until this input.
            let exists = |step: &StepId| step.index() < execution.plan().steps().len();
            let steps: BTreeSet<_> = noted.chain(attempted).filter(exists).collect();
            let change = |step: StepId| Change::Step(step.index(), execution.saved_step(step));
            changes.extend(steps.into_iter().map(change));
        }
        for (_, action) in touched {
            let saved = ledger.saved_action(&action);
            changes.push(Change::Action(action, saved));
        }
    }
}
