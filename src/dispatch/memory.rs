//! What a dispatcher needs to go on after a crash, as plain values, and the changes to it.
//!
//! Journals and traces store these, so their serialised form is a file format. It says by name what
//! was given and what has happened. It holds no order, patch or index of the dispatcher's, so a
//! release that decides otherwise can still take it up. New fields need defaults.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::pddl::{Atom, PlannedStep};
use crate::time::Time;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Memory {
    /// Of the last change.
    pub(crate) time: Time,
    /// How far the system clock had been stepped ahead of the times in here.
    pub(crate) clock_step: Time,
    /// In PDDL, for its objects, timed literals and goal. `None` where all is forgotten.
    pub(crate) problem: Option<String>,
    pub(crate) belief: Values,
    pub(crate) summary: Summary,
    /// The plan that came last.
    pub(crate) plan: Option<SavedPlan>,
    /// The run in progress, or the last one until another plan comes.
    pub(crate) run: Option<SavedRun>,
    /// Those without a result, in the order of their dispatch.
    pub(crate) attempts: Vec<SavedAttempt>,
    pub(crate) actions: BTreeMap<Atom, SavedAction>,
}

/// A fact that is not listed is false, and such a fluent is undefined.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Values {
    pub(crate) facts: BTreeMap<Atom, f64>,
    pub(crate) fluents: BTreeMap<Atom, Option<f64>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Summary {
    /// What the timed literals count from.
    pub(crate) origin: Option<Time>,
    /// How many of them have happened.
    pub(crate) timed_done: usize,
    pub(crate) paused: bool,
    pub(crate) goal_achieved: bool,
    /// How many plans have taken effect.
    pub(crate) plans: u32,
    /// No action has had this id, or a higher one.
    pub(crate) next_id: i32,
    /// How often the run has asked the planner.
    pub(crate) replans: u32,
    /// The goal's conjuncts that were added during the run.
    pub(crate) added_goals: Vec<String>,
    /// How the run ended.
    pub(crate) ending: Option<SavedEnding>,
    /// Commands may have gone out that this memory lacks.
    pub(crate) incomplete: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedPlan {
    pub(crate) steps: Vec<PlannedStep>,
    pub(crate) alternatives: Vec<Vec<PlannedStep>>,
    pub(crate) started: bool,
}

/// The plan in effect.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedRun {
    /// As it came.
    pub(crate) given: Vec<PlannedStep>,
    /// With the steps that were already running when it took effect. `None` where none was.
    pub(crate) fitted: Option<Vec<PlannedStep>>,
    /// What its times count from.
    pub(crate) start: Time,
    /// The facts and fluents that it mentions, as they were then.
    pub(crate) initial: Values,
    /// One for each step.
    pub(crate) progress: Vec<SavedStep>,
    pub(crate) alternatives: Vec<SavedAlternative>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedAlternative {
    pub(crate) steps: Vec<PlannedStep>,
    /// How often each step has been dispatched. Empty for a plan that the run has not followed.
    pub(crate) attempts: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedStep {
    pub(crate) stage: SavedStage,
    pub(crate) attempts: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SavedStage {
    Waiting,
    Running,
    Done,
    Skipped,
    Failed,
    Cancelled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SavedEnding {
    GoalAchieved,
    ReplanNeeded,
    BudgetSpent,
    Cancelled,
    Aborted,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedAttempt {
    pub(crate) id: i32,
    /// The number of the plan that sent it.
    pub(crate) plan: u32,
    /// Its step in the plan in effect, if it has one.
    pub(crate) step: Option<usize>,
    pub(crate) action: Atom,
    pub(crate) dispatched: Time,
    pub(crate) duration: Time,
    pub(crate) state: SavedState,
    pub(crate) acknowledged: bool,
    pub(crate) effects: Vec<SavedEffect>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SavedState {
    /// Its result is awaited.
    Open,
    /// It was given up on, and has yet to be cancelled.
    Abandoned,
    /// Its cancel has just gone out, or was about to.
    Cancelling,
    /// Nothing has answered its cancel.
    Unanswered,
    /// It is taken to have stopped.
    Stopped,
}

/// What an attempt does to one fact or fluent. `None` is undefined.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedEffect {
    pub(crate) of: Name,
    pub(crate) from: Option<f64>,
    pub(crate) to: Option<f64>,
    pub(crate) additive: bool,
    pub(crate) stage: EffectStage,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Name {
    Fact(Atom),
    Fluent(Atom),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum EffectStage {
    /// A start effect that the belief has.
    Applied,
    /// The same, and its fact or fluent has been observed since.
    Observed,
    /// A start effect that was taken back.
    Withdrawn,
    /// An end effect.
    Foreseen,
    /// The same, and another effect has changed its fact or fluent since the dispatch.
    Disturbed,
}

/// What past attempts mean for the next ones at a ground action.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct SavedAction {
    /// It is in `never_repeat`, and was dispatched.
    pub(crate) spent: Option<Spent>,
    /// In this run, since its last success.
    pub(crate) failures: u32,
    /// Those with no uncertain condition to blame.
    pub(crate) unexplained: u32,
    pub(crate) barred: bool,
    /// A restart may have missed its result, and nothing has shown what that was.
    pub(crate) outcome_unknown: bool,
    /// How often it has succeeded in this run, if it is in `never_skip`.
    pub(crate) successes: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Spent {
    ForThisGoal,
    ForThisRun,
}

/// A variant that is named after a field of [`Memory`] replaces that field.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Change {
    Memory(Box<Memory>),
    Time(Time),
    ClockStep(Time),
    Problem(String),
    Belief(Values),
    /// Only these change.
    Values(Values),
    Summary(Summary),
    Plan(Option<SavedPlan>),
    Run(Option<SavedRun>),
    Alternatives(Vec<SavedAlternative>),
    Step(usize, SavedStep),
    /// A new one, or one that has changed.
    Attempt(SavedAttempt),
    /// The attempt with this id no longer matters.
    Forget(i32),
    Actions(BTreeMap<Atom, SavedAction>),
    Action(Atom, SavedAction),
}

impl Memory {
    /// All that is known where there was a memory, and it cannot be read.
    pub(crate) fn lost() -> Self {
        Self { summary: Summary { incomplete: true, ..Summary::default() }, ..Self::default() }
    }

    pub(crate) fn apply(&mut self, change: Change) {
        match change {
            Change::Memory(memory) => *self = *memory,
            Change::Time(time) => self.time = time,
            Change::ClockStep(step) => self.clock_step = step,
            Change::Problem(text) => self.problem = Some(text),
            Change::Belief(values) => self.belief = values,
            Change::Values(values) => self.belief.update(values),
            Change::Summary(summary) => self.summary = summary,
            Change::Plan(plan) => self.plan = plan,
            Change::Run(run) => self.run = run,
            Change::Alternatives(plans) => {
                if let Some(run) = &mut self.run {
                    run.alternatives = plans;
                }
            }
            Change::Step(number, new) => {
                if let Some(step) = self.run.as_mut().and_then(|run| run.progress.get_mut(number)) {
                    *step = new;
                }
            }
            Change::Attempt(new) => match self.attempts.iter_mut().find(|old| old.id == new.id) {
                Some(old) => *old = new,
                None => self.attempts.push(new),
            },
            Change::Forget(id) => self.attempts.retain(|attempt| attempt.id != id),
            Change::Actions(actions) => self.actions = actions,
            Change::Action(action, saved) if saved == SavedAction::default() => {
                self.actions.remove(&action);
            }
            Change::Action(action, saved) => _ = self.actions.insert(action, saved),
        }
    }

    /// Whether a run was in progress.
    pub(crate) fn is_interrupted(&self) -> bool {
        self.run.is_some() && self.summary.ending.is_none()
    }

    /// The same memory on a clock that is `offset` ahead.
    pub(super) fn shifted(mut self, offset: Time) -> Self {
        self.time += offset;
        self.summary.origin.iter_mut().for_each(|origin| *origin += offset);
        self.run.iter_mut().for_each(|run| run.start += offset);
        self.attempts.iter_mut().for_each(|attempt| attempt.dispatched += offset);
        self
    }
}

impl Values {
    pub(super) fn is_empty(&self) -> bool {
        self.facts.is_empty() && self.fluents.is_empty()
    }

    /// Lists the value, even a false or undefined one.
    pub(super) fn insert(&mut self, name: Name, value: f64) {
        match name {
            Name::Fact(fact) => _ = self.facts.insert(fact, value),
            Name::Fluent(fluent) => _ = self.fluents.insert(fluent, defined(value)),
        }
    }

    /// Takes the `new` values, and lists none that is false or undefined.
    pub(super) fn update(&mut self, new: Self) {
        for (fact, probability) in new.facts {
            match probability > 0.0 {
                true => self.facts.insert(fact, probability),
                false => self.facts.remove(&fact),
            };
        }
        for (fluent, value) in new.fluents {
            match value {
                Some(_) => self.fluents.insert(fluent, value),
                None => self.fluents.remove(&fluent),
            };
        }
    }

    pub(super) fn probability(&self, fact: &Atom) -> f64 {
        self.facts.get(fact).map_or(0.0, |probability| probability.clamp(0.0, 1.0))
    }

    /// NaN where it is undefined.
    pub(super) fn value(&self, fluent: &Atom) -> f64 {
        self.fluents.get(fluent).copied().flatten().unwrap_or(f64::NAN)
    }
}

pub(super) fn defined(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}
