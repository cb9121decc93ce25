//! Judges an episode from the world and the messages. It shares no code with the dispatcher, and
//! never looks inside it.
//!
//! This file keeps the books. The rules are in `starts`, `overlaps`, `cancels`, `plans`,
//! `endings` and `beliefs`.

mod attempt;
mod beliefs;
mod cancels;
mod endings;
mod evidence;
mod knowledge;
mod overlaps;
mod plans;
mod starts;
mod verdict;

use std::fmt::Display;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::tasks::Mission;
use super::world::World;
use crate::dispatch::{ActionId, Estimates, Feedback, Input, Output, Settings};
use crate::pddl::{Atom, PlannedStep};
use crate::sim::truth::Variable;
use crate::task::{Condition, Effect, FactId, FluentId};
use crate::time::Time;
use attempt::Attempt;
use knowledge::{Knowledge, OPEN};
pub(super) use verdict::{Counts, Fault, Verdict};

pub(super) struct Auditor<'a> {
    mission: &'a Mission,
    settings: &'a Settings,
    now: Time,
    known: Knowledge,
    goal: Condition,
    /// The dispatcher could know the true state, so the rules hold it to that as well.
    is_transparent: bool,
    /// The actions that really run, as of the last input.
    moving: Vec<ActionId>,
    attempts: IndexMap<ActionId, Attempt>,
    /// How many there were before this tick.
    earlier_attempts: usize,
    /// Every plan that took effect, by number.
    plans: Vec<Vec<PlannedStep>>,
    run: Option<Run>,
    /// The actions in `never_repeat` that were dispatched since the goal was last achieved, each
    /// with its plan.
    spent: FxHashSet<(Atom, u32)>,
    /// Those of them that a change of goal frees for the next run.
    freed: Vec<(Atom, u32)>,
    is_paused: bool,
    hold: Option<Hold>,
    verdict: Verdict,
}

#[derive(Default)]
struct Run {
    replans: u32,
    is_called_off: bool,
    is_replanning: bool,
    /// Steps were running when the planner was last asked.
    was_busy: bool,
    /// The goal has changed since the planner was asked.
    is_call_outdated: bool,
    /// How often each healthy action has reported a failure since it last succeeded.
    failures: FxHashMap<Atom, u32>,
    /// The revision of the knowledge when the plan began, if no attempt was unsettled then.
    fresh_at: Option<u64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Hold {
    Plain,
    Stale,
}

impl<'a> Auditor<'a> {
    pub(super) fn new(
        mission: &'a Mission,
        settings: &'a Settings,
        is_transparent: bool,
        world: &World,
    ) -> Self {
        let mut known = Knowledge::default();
        known.extend(world);
        let mut verdict = Verdict { policy: settings.policy, ..Verdict::default() };
        if is_transparent {
            verdict.count("episodes in which the dispatcher could know the true state");
        }
        Self {
            mission,
            settings,
            now: Time::ZERO,
            known,
            goal: world.task().goal.clone(),
            is_transparent,
            moving: Vec::new(),
            attempts: IndexMap::new(),
            earlier_attempts: 0,
            plans: Vec::new(),
            run: None,
            spent: FxHashSet::default(),
            freed: Vec::new(),
            is_paused: false,
            hold: None,
            verdict,
        }
    }

    pub(super) fn is_run_active(&self) -> bool {
        self.run.is_some()
    }

    /// Finds what the dispatcher should have done before `now`.
    pub(super) fn advance(&mut self, now: Time) {
        if now > self.now {
            self.check_cancels_are_out(now);
            self.check_run_is_not_over();
            self.now = now;
            for attempt in self.attempts.values_mut() {
                attempt.expire(now, &mut self.known, self.settings);
            }
        }
    }

    /// `moving` are the actions that really run.
    pub(super) fn handle_input(&mut self, input: &Input, moving: &[ActionId], world: &World) {
        let now = self.now;
        self.moving = moving.to_vec();
        match input {
            Input::Tick => self.review(),
            Input::Feedback { id, feedback, false_facts, .. } => {
                self.handle_feedback(*id, *feedback, false_facts, world);
            }
            Input::Goal { text } => self.handle_goal(text, world),
            Input::Estimates(estimates) => self.handle_estimates(estimates, world),
            Input::Detections { detections, .. } => {
                for fact in detections.iter().filter_map(|seen| fact(&seen.fact, world)) {
                    self.known.set(fact, OPEN, now, Fault::WrongBelief);
                    self.attempts.values_mut().for_each(|a| a.handle_estimate(fact, OPEN));
                    self.spread_estimates(&[fact], now, world);
                }
            }
            Input::Pause => self.is_paused = true,
            Input::Resume => self.is_paused = false,
            Input::Hold { reason, stale } => {
                self.hold = reason.as_ref().map(|_| if *stale { Hold::Stale } else { Hold::Plain });
            }
            Input::Cancel => {
                self.is_paused = false;
                self.call_off();
            }
            Input::Abort { .. } => self.call_off(),
            Input::Replanned { plan } => {
                if let Some(run) = self.run.as_mut().filter(|run| run.is_replanning) {
                    run.is_replanning = false;
                    // The planner gets another try once nothing runs, or for the new goal.
                    run.replans -=
                        u32::from(plan.is_err() && (run.was_busy || run.is_call_outdated));
                }
            }
            _ => {}
        }
    }

    pub(super) fn handle_output(&mut self, output: &Output, world: &World) {
        match output {
            Output::Began { steps, carried, .. } => self.handle_plan(steps, carried, world),
            Output::Dispatch(command) => self.handle_dispatch(command, world),
            Output::Cancel(command) => self.handle_cancel(command),
            Output::Replan { .. } => self.handle_replan(world),
            Output::Finished(outcome) => self.handle_outcome(outcome, world),
            _ => {}
        }
    }

    pub(super) fn handle_timed_literal(&mut self, effect: Effect) {
        self.known.apply(&[effect], Time::ZERO, self.now, Fault::WrongBelief);
    }

    pub(super) fn end_tick(&mut self) {
        self.check_over_all_conditions();
        self.review();
        self.earlier_attempts = self.attempts.len();
    }

    /// The verdict on an episode that does not come to an end.
    pub(super) fn give_up(mut self) -> Verdict {
        self.record(Fault::NeverEnds, "the dispatcher waits or ticks for ever");
        self.verdict
    }

    fn handle_feedback(
        &mut self,
        id: ActionId,
        feedback: Feedback,
        denied: &[String],
        world: &World,
    ) {
        let Some(attempt) = self.attempts.get_mut(&id) else { return };
        let is_result = feedback != Feedback::Acknowledged && !attempt.has_result();
        let is_healthy = attempt.is_open() && attempt.is_healthy();
        if attempt.is_cancelled() && !attempt.has_succeeded() {
            match feedback {
                Feedback::Succeeded => self.verdict.count("successes after a cancel"),
                // Whether the performer undid its start is then anybody's guess.
                Feedback::Failed => {
                    self.is_transparent &=
                        self.settings.undo_failed == self.settings.undo_cancelled;
                }
                Feedback::Acknowledged => {}
            }
        }
        attempt.handle_feedback(feedback, self.now, &mut self.known, self.settings);
        if !is_result {
            return;
        }
        if let Some(run) = &mut self.run {
            let failures = run.failures.entry(attempt.command.action.clone()).or_default();
            *failures = if attempt.has_succeeded() { 0 } else { *failures + u32::from(is_healthy) };
        }
        self.learn_from_result(id, world);
        self.learn_from_denial(denied, is_healthy, world);
    }

    fn handle_estimates(&mut self, estimates: &Estimates, world: &World) {
        let facts = estimates.facts.iter().filter(|(_, p)| (0.0..=1.0).contains(p));
        let facts = facts.filter_map(|(name, p)| Some((fact(name, world)?, *p)));
        let fluents =
            estimates.fluents.iter().filter_map(|(name, v)| Some((fluent(name, world)?, *v)));
        let (stamp, mut named) = (estimates.stamp.unwrap_or(self.now), Vec::new());
        for (variable, value) in facts.chain(fluents) {
            self.known.hear(variable, value, stamp);
            self.attempts.values_mut().for_each(|attempt| attempt.handle_estimate(variable, value));
            named.push(variable);
        }
        self.spread_estimates(&named, stamp, world);
    }

    fn call_off(&mut self) {
        let Some(run) = &mut self.run else { return };
        run.is_called_off = true;
        self.attempts.values_mut().for_each(|attempt| attempt.call_off(self.now));
    }

    fn review(&mut self) {
        for attempt in self.attempts.values_mut().filter(|attempt| attempt.is_open()) {
            attempt.forgive(self.now, &self.known, self.settings);
        }
        self.watch();
    }

    fn watch(&mut self) {
        for attempt in self.attempts.values_mut().filter(|attempt| attempt.is_open()) {
            attempt.watch(self.now, &self.known, self.settings);
        }
    }

    /// Whether the dispatcher could know the true state now. While a cancel acts, it cannot.
    fn could_know_truth(&self) -> bool {
        let is_in_doubt = |attempt: &Attempt| {
            attempt.is_cancelled()
                && (attempt.is_unsettled() || self.moving.contains(&attempt.command.id))
        };
        self.is_transparent && !self.attempts.values().any(is_in_doubt)
    }

    fn record(&mut self, fault: Fault, what: impl Display) {
        self.verdict.record(fault, self.now, what);
    }

    fn forbid(&mut self, fault: Fault, has_happened: bool, what: impl Display) {
        if has_happened {
            self.record(fault, what);
        }
    }
}

fn fact(name: &Atom, world: &World) -> Option<Variable> {
    world.task().facts.get_index_of(name).map(FactId::new).map(Variable::Fact)
}

fn fluent(name: &Atom, world: &World) -> Option<Variable> {
    world.task().fluents.get_index_of(name).map(FluentId::new).map(Variable::Fluent)
}
