//! A run to and from a memory. One that was in progress comes back interrupted: it hears results,
//! and goes on at the next start.

use std::sync::Arc;

use super::{Run, Stage};
use crate::dispatch::adoption::{self, Offer};
use crate::dispatch::alternatives::Alternatives;
use crate::dispatch::execution::Execution;
use crate::dispatch::executive::Executive;
use crate::dispatch::ground_plan::Draft;
use crate::dispatch::memory::{
    Memory, Name, SavedAlternative, SavedEnding, SavedRun, SavedState, Summary, Values,
};
use crate::dispatch::output::Ending;
use crate::dispatch::status::StepState;
use crate::pddl::PlannedStep;
use crate::reason::{Reason, Refusal, Skip};

const ENDINGS: [(Ending, SavedEnding); 5] = [
    (Ending::GoalAchieved, SavedEnding::GoalAchieved),
    (Ending::ReplanNeeded, SavedEnding::ReplanNeeded),
    (Ending::BudgetSpent, SavedEnding::BudgetSpent),
    (Ending::Cancelled, SavedEnding::Cancelled),
    (Ending::Aborted, SavedEnding::Aborted),
];

impl Run {
    pub(in crate::dispatch) fn has_started(&self) -> bool {
        self.stage != Stage::NotStarted
    }

    pub(in crate::dispatch) fn is_interrupted(&self) -> bool {
        self.stage == Stage::Interrupted
    }

    pub(in crate::dispatch) fn saved(&self) -> SavedRun {
        let (plan, mut initial) = (self.execution.plan(), Values::default());
        let task = plan.first_task();
        for (fact, _) in task.facts.iter().zip(&task.initial.facts).filter(|(_, holds)| **holds) {
            initial.insert(Name::Fact(fact.clone()), 1.0);
        }
        for (fluent, &value) in task.fluents.iter().zip(&task.initial.fluents) {
            initial.insert(Name::Fluent(fluent.clone()), value);
        }
        SavedRun {
            given: self.steps.clone(),
            fitted: (plan.steps() != self.steps).then(|| plan.steps().to_vec()),
            start: plan.start(),
            initial,
            progress: plan.step_ids().map(|step| self.execution.saved_step(step)).collect(),
            alternatives: self.saved_alternatives(),
        }
    }

    pub(in crate::dispatch) fn saved_alternatives(&self) -> Vec<SavedAlternative> {
        self.alternatives.saved()
    }

    /// The executive's `summary`, with the run's part.
    pub(in crate::dispatch) fn add_to(&self, summary: Summary) -> Summary {
        let ending = ENDINGS.into_iter().find(|&(own, _)| self.stage == Stage::Finished(own));
        Summary {
            replans: self.replanner.answered_count(),
            added_goals: self.pursuit.added().to_vec(),
            ending: ending.map(|(_, saved)| saved),
            ..summary
        }
    }

    /// Also recalls the memory's attempts, unless it fails.
    pub(in crate::dispatch) fn recall(
        saved: &SavedRun,
        memory: &Memory,
        executive: &mut Executive,
    ) -> Result<Self, Refusal> {
        let steps = saved.fitted.as_ref().unwrap_or(&saved.given).clone();
        let open = memory.attempts.iter().filter(|attempt| attempt.state == SavedState::Open);
        let carried = open.filter_map(|open| Some((open.id, open.step_in(&steps)?))).collect();
        let initial = Some(saved.initial.clone());
        let draft = Draft { steps, carried, initial, ..Draft::new(&saved.given, saved.start) };
        let mut execution = Execution::new(executive.ground(draft)?, executive);
        executive.recall_attempts(memory, Some(&Arc::clone(execution.candidate().plan())));
        execution.recall(&saved.progress, &memory.attempts, executive);

        let Summary { ending, replans, added_goals, .. } = &memory.summary;
        let ending = ENDINGS.into_iter().find(|&(_, saved)| *ending == Some(saved));
        let mut run = Self::following(saved.given.clone(), execution, 0);
        run.stage = ending.map_or(Stage::Interrupted, |(own, _)| Stage::Finished(own));
        run.alternatives = Alternatives::recall(&saved.alternatives);
        run.replanner.recall((*replans).min(executive.settings().max_replans));
        run.pursuit.handle_goal(&[], added_goals);
        Ok(run)
    }

    /// Goes on with an interrupted run.
    pub(in crate::dispatch) fn resume(&mut self, executive: &mut Executive) -> Result<(), Refusal> {
        // A problem that has come since the restart counts its timed literals from here.
        if executive.world().origin().is_none() {
            executive.start_timed_literals();
            self.execution.reground(executive)?;
        }
        self.start(executive);
        // Whoever follows the run from here would take these steps to be waiting.
        let (plan, progress) = (self.execution.plan(), self.execution.progress());
        for step in progress.in_state(StepState::Done) {
            executive.note(Some(step), Reason::SucceededBefore(plan.action(step).clone()));
        }
        for step in progress.in_state(StepState::Skipped) {
            let reason = Reason::Skipped(plan.action(step).clone(), Skip::BeforeRestart);
            executive.note(Some(step), reason);
        }
        executive.note(None, Reason::RunGoesOn);
        Ok(())
    }

    /// One that has yet to start, and that takes over the attempts from before a restart.
    pub(in crate::dispatch) fn adopting(
        steps: Vec<PlannedStep>,
        executive: &mut Executive,
    ) -> Result<Self, Refusal> {
        let start = executive.now();
        let offer =
            Offer { steps: &steps, start, first_unknown_attempt: 0, left_out: &[], attempts: &[] };
        let (execution, _) = adoption::fit(&offer, executive)?;
        Ok(Self::following(steps, execution, 0))
    }
}
