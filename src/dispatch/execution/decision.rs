//! One decision: it gets an order, kept or from the policy, and starts what is ready.

use super::Execution;
use crate::dispatch::dead_end::DeadEnd;
use crate::dispatch::executive::Executive;
use crate::dispatch::explain;
use crate::dispatch::kept_order::KeptOrder;
use crate::dispatch::output::Output;
use crate::dispatch::policy::{Choice, Question};
use crate::dispatch::start::Unready;
use crate::dispatch::starter::{Permit, Starter};
use crate::dispatch::status::StepState;
use crate::dispatch::timers::Timer;
use crate::extract::{LastChoice, Timetable};
use crate::pddl::Atom;
use crate::reason::{Ban, Impasse, LongShot, Obstruction};

/// What a decision found, once it had started all that it could.
pub(in crate::dispatch) enum Verdict {
    GoOn,
    /// With this probability.
    Achieved(f64),
    /// The next step is one that may not be gambled on.
    LongShot(LongShot),
    Blocked(Box<Impasse>),
}

impl Execution {
    /// Each round but the last dispatches a step, so this ends.
    pub(in crate::dispatch) fn decide(
        &mut self,
        permit: &Permit,
        executive: &mut Executive,
    ) -> Verdict {
        executive.set_timer(Timer::Timetable, None);
        loop {
            let timetable = match self.choose(permit.may_replan, executive) {
                Ok(timetable) => timetable,
                Err(obstruction) => return self.block(obstruction, executive),
            };
            if self.order().is_some_and(|order| order.nodes.is_empty()) {
                return Verdict::Achieved(self.probability());
            }
            if !permit.may_start {
                return Verdict::GoOn;
            }
            let dispatches = executive.ledger().dispatches();
            let started = self.starter().map(|mut s| s.start_ready(&timetable, permit, executive));
            let (held, unready) = started.unwrap_or_default();
            let obstruction = match unready {
                Some(Unready::ForGood(obstruction)) => return self.block(obstruction, executive),
                Some(Unready::ForNow(obstruction)) => {
                    self.forget_answer();
                    obstruction
                }
                None => Obstruction::NothingCanStart,
            };
            if executive.ledger().dispatches() == dispatches {
                let Some(long_shot) = held else {
                    return self.wait(&timetable, obstruction, executive);
                };
                self.set_timer(&timetable, executive);
                return Verdict::LongShot(long_shot);
            }
            executive.supervise();
            self.handle_reports(executive);
        }
    }

    /// While it has no order, starts the steps of the last one that the trouble does not touch.
    pub(in crate::dispatch) fn start_untouched(&mut self, executive: &mut Executive) {
        if let Some(mut starter) = self.starter() {
            starter.start_untouched(executive);
        }
    }

    fn starter(&mut self) -> Option<Starter<'_>> {
        let Self { candidate, progress, strategy, order, kept, .. } = self;
        let (strategy, order, kept) = (&mut **strategy, order.as_ref()?, kept.as_mut());
        Some(Starter { candidate, progress, strategy, order, kept })
    }

    /// The timetable of the last order, if that is still the best and needs no times.
    fn keep_order(&mut self, executive: &mut Executive) -> Option<Timetable> {
        let (kept, order) = (self.kept.as_mut()?, self.order.as_mut()?);
        let probability = kept.probability(executive)?;
        let timetable = kept.timetable(&self.candidate, executive)?;
        if std::mem::replace(&mut order.probability, probability) != probability {
            self.announce(executive);
        }
        Some(timetable)
    }

    fn choose(
        &mut self,
        may_replan: bool,
        executive: &mut Executive,
    ) -> Result<Timetable, Obstruction> {
        if let Some(timetable) = self.keep_order(executive) {
            return Ok(timetable);
        }
        let Choice { replacement, order, proven, searched_from, timetable, agenda } =
            self.ask_policy(may_replan, executive)?;
        if let Some((candidate, reason)) = replacement {
            self.candidate = candidate;
            self.failure = None;
            executive.note(None, reason);
        }
        if let Some(state) = searched_from {
            self.progress.mark_skips(&self.candidate, &state, &order, executive);
        }
        self.order = Some(order);
        self.kept = agenda.map(|agenda| KeptOrder::new(agenda, executive));
        self.is_blocked = false;
        self.proven = proven;
        self.announce(executive);
        Ok(timetable)
    }

    fn ask_policy(
        &mut self,
        may_replan: bool,
        executive: &Executive,
    ) -> Result<Choice, Obstruction> {
        let standing =
            self.dead_end.as_ref().and_then(|end| end.obstruction(may_replan, executive));
        if let Some(obstruction) = standing {
            return Err(obstruction);
        }
        self.searches += 1;
        let last_order = self.order.as_ref().filter(|_| !self.is_blocked);
        let surprises = self.kept.as_ref().and_then(|kept| kept.surprises(executive));
        let (current, progress) = (&self.candidate, &self.progress);
        let question = Question { executive, current, progress, last_order, surprises, may_replan };
        let answer = self.strategy.choose(&question);
        self.dead_end = answer.as_ref().err().and_then(|obstruction| {
            let nodes: Vec<_> = last_order?.sequence().collect();
            let last = LastChoice { nodes: &nodes, surprises };
            DeadEnd::find(obstruction, last, may_replan, current, executive)
        });
        answer
    }

    /// Nothing can start now. That is an `obstruction` only where nothing is left to wait for.
    fn wait(
        &mut self,
        timetable: &Timetable,
        obstruction: Obstruction,
        executive: &mut Executive,
    ) -> Verdict {
        let is_idle = executive.may_start_steps() && executive.ledger().healthy().next().is_none();
        if let Some(order) = self.order.as_ref().filter(|_| is_idle) {
            let has_hope = timetable.wakeup.is_some()
                || executive.world().next_timed().is_some()
                || executive.ledger().lingering().next().is_some()
                || !self.awaited(executive).is_empty();
            if !has_hope {
                return self.block(obstruction, executive);
            }
            let reason = explain::wait(&self.candidate, order, executive);
            if reason.to_string() != executive.reason() {
                executive.note(None, reason);
            }
        }
        self.set_timer(timetable, executive);
        Verdict::GoOn
    }

    fn set_timer(&self, timetable: &Timetable, executive: &mut Executive) {
        let wakeup = timetable.wakeup.map(|time| time + self.plan().start());
        executive.set_timer(Timer::Timetable, wakeup.filter(|&time| time > executive.now()));
    }

    fn block(&mut self, obstruction: Obstruction, executive: &mut Executive) -> Verdict {
        self.is_blocked = true;
        self.kept = None;
        self.proven = !matches!(obstruction, Obstruction::BudgetSpent);
        self.announce(executive);
        let bans = self.bans_in_the_way(executive);
        Verdict::Blocked(Box::new(Impasse { failure: self.failure.clone(), bans, obstruction }))
    }

    fn bans_in_the_way(&self, executive: &Executive) -> Vec<(Atom, Ban)> {
        // An action in `never_repeat` that has done its job stands in nobody's way.
        let is_done = |action: &Atom| {
            self.progress
                .in_state(StepState::Done)
                .chain(self.progress.in_state(StepState::Running))
                .any(|step| self.plan().action(step) == action)
        };
        let is_failure =
            |action: &Atom| self.failure.as_ref().is_some_and(|failure| failure.action == *action);
        let is_planned =
            |action: &Atom| self.plan().steps().iter().any(|step| step.action == *action);
        let bans = executive.ledger().bans().all().filter(|&(action, ban)| match ban {
            Ban::NeverRepeat => is_planned(action) && !is_done(action) && !is_failure(action),
            Ban::Barred { .. } | Ban::OutcomeUnknown => true,
        });
        bans.map(|(action, ban)| (action.clone(), ban)).collect()
    }

    fn announce(&mut self, executive: &mut Executive) {
        let chose = Output::Chose {
            probability: self.probability(),
            proven: self.proven,
            skipped: self.progress.in_state(StepState::Skipped).collect(),
        };
        if self.announced.as_ref() != Some(&chose) {
            self.announced = Some(chose.clone());
            executive.send(chose);
        }
    }
}
