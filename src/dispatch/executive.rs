//! What outlasts a run: the world model, the ledger, the timers, a pause or a hold, and the
//! outputs.

mod recall;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::ground_plan::{Draft, GroundPlan};
use super::input::{ActionId, Detection, Estimates, Feedback};
use super::ledger::{Account, Change, ForeignId, Ledger, Report};
use super::output::{Note, NoteKind, Outcome, Output};
use super::rules::Rules;
use super::settings::Settings;
use super::timers::{Timer, Timers};
use super::world_model::WorldModel;
use crate::belief::Shift;
use crate::pddl::{Atom, PlannedStep, Problem};
use crate::reason::{Lesson, Reason, Refusal, Warning};
use crate::task::StepId;
use crate::time::Time;

#[derive(Debug)]
pub(super) struct Executive {
    rules: Arc<Rules>,
    world: WorldModel,
    ledger: Ledger,
    timers: Timers,
    is_paused: bool,
    hold: Option<Hold>,
    /// See `Input::Unavailable`.
    unavailable: BTreeMap<Atom, String>,
    /// The names of the actions that this tick has dispatched, under `commands_are_offers`.
    claims: Vec<String>,
    /// Some step has ended at another time than expected.
    has_inexact_durations: bool,
    /// A step of this run has failed.
    has_failure: bool,
    /// A run has achieved the goal, and nobody has changed or undone it since.
    is_goal_achieved: bool,
    /// How many plans have taken effect.
    plans: u32,
    outputs: VecDeque<Output>,
    /// The last decision's reason, in words.
    reason: String,
}

/// How much of a new problem is taken.
#[derive(Clone, Copy)]
pub(super) enum Scope {
    Goal,
    /// All but the initial state, with the timed literals counted from this.
    AllButState(Time),
    /// During a run, the initial state only where it differs from the last problem's.
    All {
        is_during_run: bool,
    },
}

/// See `Input::Hold`.
#[derive(Debug)]
pub(super) struct Hold {
    pub(super) reason: String,
    pub(super) is_stale: bool,
}

impl Executive {
    pub(super) fn new(rules: Rules, world: WorldModel) -> Self {
        let rules = Arc::new(rules);
        Self {
            ledger: Ledger::new(Arc::clone(&rules)),
            rules,
            world,
            timers: Timers::default(),
            is_paused: false,
            hold: None,
            unavailable: BTreeMap::new(),
            claims: Vec::new(),
            has_inexact_durations: false,
            has_failure: false,
            is_goal_achieved: false,
            plans: 0,
            outputs: VecDeque::new(),
            reason: String::new(),
        }
    }

    pub(super) fn rules(&self) -> &Rules {
        &self.rules
    }

    pub(super) fn settings(&self) -> &Settings {
        self.rules.settings()
    }

    pub(super) fn world(&self) -> &WorldModel {
        &self.world
    }

    pub(super) fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    pub(super) fn timers(&self) -> &Timers {
        &self.timers
    }

    pub(super) fn now(&self) -> Time {
        self.world.now()
    }

    pub(super) fn is_paused(&self) -> bool {
        self.is_paused
    }

    pub(super) fn hold(&self) -> Option<&Hold> {
        self.hold.as_ref()
    }

    pub(super) fn unavailable(&self) -> &BTreeMap<Atom, String> {
        &self.unavailable
    }

    pub(super) fn may_start_steps(&self) -> bool {
        !self.is_paused && self.hold.is_none() && self.timers.get(Timer::StopAll).is_none()
    }

    /// Whether durations have shown themselves inexact, or the run has left the plan's timing.
    pub(super) fn has_strayed(&self) -> bool {
        self.has_inexact_durations || self.has_failure
    }

    pub(super) fn is_goal_achieved(&self) -> bool {
        self.is_goal_achieved
    }

    pub(super) fn reason(&self) -> &str {
        &self.reason
    }

    pub(super) fn set_paused(&mut self, is_paused: bool) {
        if self.is_paused != is_paused {
            self.is_paused = is_paused;
            self.note(None, if is_paused { Reason::Paused } else { Reason::Resumed });
        }
    }

    pub(super) fn set_hold(&mut self, hold: Option<Hold>) {
        self.hold = hold;
    }

    pub(super) fn set_unavailable(&mut self, actions: BTreeMap<Atom, String>) {
        self.unavailable = actions;
    }

    pub(super) fn forget_claims(&mut self) {
        self.claims.clear();
    }

    /// Makes the action unavailable if this tick has dispatched one of its name, and returns
    /// whether it did.
    pub(super) fn yield_to_claim(&mut self, action: &Atom) -> bool {
        let is_claimed = self.claims.contains(&action.name);
        if is_claimed {
            self.unavailable.insert(action.clone(), String::new());
        }
        is_claimed
    }

    pub(super) fn set_timer(&mut self, timer: Timer, time: Option<Time>) {
        self.timers.set(timer, time);
    }

    /// Returns how far the clock has jumped back, if it has. A step back within the latency is
    /// jitter, and counts as no time passing.
    pub(super) fn set_clock(&mut self, now: Time) -> Option<Time> {
        let jump = self.now() - now;
        if jump <= self.settings().latency {
            self.world.advance_clock(now);
            self.ledger.follow_flows(&mut self.world);
            return None;
        }
        self.world.set_clock_back(now);
        self.ledger.cancel_all(&mut self.world, &mut self.timers);
        self.ledger.end_lingering(&mut self.world, &mut self.timers);
        Some(jump)
    }

    /// Makes the timed literals up to `until` happen.
    pub(super) fn apply_timed(&mut self, until: Time) {
        self.world.apply_timed(until);
    }

    /// Changes nothing where it fails, as it does if `steps` no longer ground.
    pub(super) fn handle_problem(
        &mut self,
        problem: Problem,
        scope: Scope,
        steps: &[PlannedStep],
    ) -> Result<(), Refusal> {
        self.world.check(&problem, steps)?;
        let (old_goal, now) = (self.world.goal(), self.now());
        match scope {
            Scope::Goal => self.world.replace_goal(problem)?,
            Scope::AllButState(origin) => self.world.replace_problem(problem, Some(origin))?,
            Scope::All { is_during_run } => {
                match is_during_run || !self.ledger.is_empty() {
                    true => self.world.restate(&problem, is_during_run),
                    false => self.world.renew_belief(&problem),
                }
                self.world.replace_problem(problem, is_during_run.then_some(now))?;
            }
        }
        self.ledger.reground_narrowed(&mut self.world);
        if !self.world.has_goal(&old_goal) {
            self.ledger.end_goal();
            self.is_goal_achieved = false;
        }
        Ok(())
    }

    /// Returns whether the plan in effect must be grounded again. Those of the attempts have been.
    pub(super) fn admit_newcomers(&mut self) -> Result<bool, Refusal> {
        let is_outdated = self.world.admit_newcomers()?;
        if is_outdated {
            self.ledger.reground_narrowed(&mut self.world);
        }
        Ok(is_outdated)
    }

    /// Call this after anything that may have changed a fluent or an attempt.
    pub(super) fn watch_flows(&mut self) {
        self.timers.set(Timer::FlowLimit, self.ledger.next_flow_limit(&self.world));
    }

    /// Call this after anything that may have changed the belief.
    pub(super) fn watch_goal(&mut self) {
        self.is_goal_achieved =
            self.is_goal_achieved && self.world.goal_probability() >= self.settings().goal_level;
    }

    pub(super) fn handle_estimates(&mut self, estimates: Estimates) {
        let warnings = self.world.handle_estimates(estimates);
        warnings.into_iter().for_each(|warning| self.warn(warning));
    }

    pub(super) fn handle_detections(&mut self, detections: Vec<Detection>, stamp: Option<Time>) {
        let warnings =
            self.world.handle_detections(detections, stamp, &self.rules.settings().sensors);
        warnings.into_iter().for_each(|warning| self.warn(warning));
    }

    pub(super) fn handle_feedback(
        &mut self,
        id: ActionId,
        feedback: Feedback,
        words: String,
        false_facts: &[String],
    ) {
        let mut account = Account { words, denied: Vec::new() };
        for literal in false_facts {
            match self.world.denial(literal) {
                Ok(denial) => account.denied.push(denial),
                Err(fault) => self.warn(Warning::BadFalseFact(id, fault)),
            }
        }
        let handled =
            self.ledger.handle_feedback(id, feedback, account, &mut self.world, &mut self.timers);
        if let Err(ForeignId) = handled {
            self.warn(Warning::ForeignFeedback(id));
        }
    }

    /// Grounds a plan as the next to take effect.
    pub(super) fn ground(&mut self, draft: Draft) -> Result<GroundPlan, Refusal> {
        GroundPlan::new(self.plans, draft, &mut self.world, &self.rules)
    }

    pub(super) fn reground(&mut self, plan: &GroundPlan) -> Result<GroundPlan, Refusal> {
        plan.reground(&mut self.world, &self.rules)
    }

    pub(super) fn begin_run(&mut self) {
        self.ledger.begin_run();
        self.has_failure = false;
    }

    /// The plan that was grounded last takes effect.
    pub(super) fn begin_plan(&mut self, plan: &GroundPlan) {
        debug_assert_eq!(plan.number(), self.plans);
        self.plans += 1;
        self.world.start_timed_literals();
        self.ledger.begin_plan(plan);
        let shown =
            |step: &PlannedStep| PlannedStep { time: step.time.max(Time::ZERO), ..step.clone() };
        let is_running = |(id, _): &_| self.ledger.healthy().any(|a| a.command().id == *id);
        self.send(Output::Began {
            plan: plan.number(),
            steps: plan.steps().iter().map(shown).collect(),
            deadlines: self.world.deadlines(),
            carried: plan.carried().iter().copied().filter(is_running).collect(),
        });
    }

    pub(super) fn dispatch(
        &mut self,
        plan: &Arc<GroundPlan>,
        step: StepId,
        duration: Time,
    ) -> ActionId {
        let command = self.ledger.dispatch(plan, step, duration, &mut self.world, &mut self.timers);
        let id = command.id;
        if self.settings().commands_are_offers {
            self.claims.push(command.action.name.clone());
        }
        self.send(Output::Dispatch(command));
        id
    }

    pub(super) fn supervise(&mut self) {
        self.ledger.supervise(&mut self.world, &mut self.timers);
    }

    pub(super) fn cancel_all(&mut self) {
        self.ledger.cancel_all(&mut self.world, &mut self.timers);
    }

    pub(super) fn cancel_unless(&mut self, is_kept: impl Fn(&Atom) -> bool) {
        self.ledger.cancel_unless(is_kept, &mut self.world, &mut self.timers);
    }

    pub(super) fn give_up(&mut self, id: ActionId, cause: String) {
        self.ledger.give_up(id, cause, &mut self.world, &mut self.timers);
    }

    pub(super) fn postpone(&mut self, id: ActionId) {
        self.ledger.postpone(id, self.world.now(), &mut self.timers);
    }

    pub(super) fn handle_goal_achieved(&mut self) {
        self.is_goal_achieved = true;
        self.ledger.end_goal();
    }

    /// The next change to an attempt, whose cancel or note this sends. `step` gives the attempt's
    /// step in the current plan.
    pub(super) fn poll_report(
        &mut self,
        step: impl Fn(ActionId) -> Option<StepId>,
    ) -> Option<Report> {
        let report = self.ledger.poll_report()?;
        let (step, action) = (step(report.command.id), report.command.action.clone());
        match &report.change {
            Change::Succeeded { on_time } => {
                self.has_inexact_durations |= !on_time;
                self.note(step, Reason::Succeeded(action.clone()));
            }
            Change::SeenDone => self.note(step, Reason::SeenDone(action.clone())),
            Change::NeverBegan => self.note(step, Reason::NeverBegan(action.clone())),
            Change::SucceededAfterAll => self.note(step, Reason::SucceededAfterAll(action.clone())),
            Change::Failed(cause) => {
                self.has_failure = true;
                self.note(step, Reason::Failed(cause.of(action.clone())));
            }
            Change::Cancelled => self.send(Output::Cancel(report.command.clone())),
            Change::Other => {}
        }
        for &Shift { variable, old, new } in &report.lessons {
            let (fact, has_failed) = (
                self.world.store().name(variable).clone(),
                matches!(report.change, Change::Failed(_)),
            );
            let lesson = Lesson { fact, old, new, action: action.clone(), has_failed };
            if lesson.is_visible() {
                self.note(None, Reason::Learnt(lesson));
            }
        }
        if let Some(ban) = self.ledger.bans().of(&action).filter(|_| report.is_barred) {
            self.note(None, Reason::Banned(action, ban));
        }
        Some(report)
    }

    pub(super) fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    pub(super) fn send(&mut self, output: Output) {
        if let Output::Finished(Outcome { reason, .. }) = &output {
            self.reason.clone_from(reason);
        }
        self.outputs.push_back(output);
    }

    /// `step` is the step of the current plan that it concerns.
    pub(super) fn note(&mut self, step: Option<StepId>, reason: Reason) {
        let (kind, text) = (kind_of(&reason), reason.to_string());
        if kind != NoteKind::Succeeded {
            self.reason.clone_from(&text);
        }
        self.send(Output::Note(Note { kind, step, text }));
    }

    pub(super) fn warn(&mut self, warning: Warning) {
        let text = warning.to_string();
        self.send(Output::Note(Note { kind: NoteKind::Warning, step: None, text }));
    }
}

fn kind_of(reason: &Reason) -> NoteKind {
    match reason {
        Reason::Dispatched { .. } => NoteKind::Dispatched,
        Reason::Succeeded(_)
        | Reason::SucceededAfterAll(_)
        | Reason::SeenDone(_)
        | Reason::SucceededBefore(_) => NoteKind::Succeeded,
        Reason::Failed(_) => NoteKind::Failed,
        Reason::Skipped(..) => NoteKind::Skipped,
        Reason::Restored { .. } => NoteKind::Restored,
        Reason::Repaired { .. } => NoteKind::Repaired,
        Reason::Blocked(_) => NoteKind::Blocked,
        _ => NoteKind::Info,
    }
}
