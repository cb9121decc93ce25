//! One plan in effect: it follows the order that the policy picks, and starts what is ready.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::candidate::Candidate;
use super::executive::Executive;
use super::explain;
use super::ground_plan::GroundPlan;
use super::ledger::{Change, Report};
use super::output::{Command, Output};
use super::policy::{self, Choice, Question, Strategy};
use super::progress::{Progress, Stage};
use super::start::{Unready, check_starts};
use super::status::StepState;
use super::timers::Timer;
use crate::extract::{ExecutionState, Order, Timetable};
use crate::plan::NodeId;
use crate::reason::{Failure, Impasse, Obstruction, Reason, Refusal, Skip};
use crate::task::StepId;
use crate::time::Time;

/// For how many new skips of one decision the best order with the step is searched for.
const MOST_COMPARED: usize = 8;

#[derive(Debug)]
pub(super) struct Execution {
    candidate: Candidate,
    progress: Progress,
    strategy: Box<dyn Strategy>,
    /// The order that is being followed.
    order: Option<Order>,
    /// False where the budget cut the last search.
    proven: bool,
    /// A step has failed, or ended at another time than expected.
    has_strayed: bool,
    /// The last failure, until it is made good.
    failure: Option<Failure>,
    /// The last `Output::Chose`.
    announced: Option<Output>,
}

/// What a decision found, once it had started all that it could.
pub(super) enum Verdict {
    GoOn,
    /// With this probability.
    Achieved(f64),
    Blocked(Impasse),
}

impl Execution {
    pub(super) fn new(plan: GroundPlan, executive: &Executive) -> Self {
        Self {
            progress: Progress::new(plan.steps().len()),
            candidate: Candidate::new(Arc::new(plan), executive.rules()),
            strategy: policy::strategy(executive.settings().policy),
            order: None,
            proven: true,
            has_strayed: false,
            failure: None,
            announced: None,
        }
    }

    pub(super) fn plan(&self) -> &GroundPlan {
        self.candidate.plan()
    }

    pub(super) fn candidate(&self) -> &Candidate {
        &self.candidate
    }

    pub(super) fn progress(&self) -> &Progress {
        &self.progress
    }

    pub(super) fn order(&self) -> Option<&Order> {
        self.order.as_ref()
    }

    pub(super) fn is_proven(&self) -> bool {
        self.proven
    }

    /// The plan takes effect, without the actions that must never be repeated.
    pub(super) fn begin(&mut self, executive: &mut Executive) {
        let plan = Arc::clone(self.candidate.plan());
        executive.begin_plan(&plan);
        for step in plan.step_ids() {
            if executive.ledger().is_spent(plan.action(step)) {
                self.candidate.close(plan.nodes(step)[0]);
                self.skip(step, Skip::NeverRepeat, executive);
            }
        }
    }

    /// Lets the policy take up a plan that it had given up on.
    pub(super) fn reconsider(&mut self, executive: &Executive) {
        self.strategy = policy::strategy(executive.settings().policy);
    }

    pub(super) fn drop_order(&mut self) {
        self.order = None;
    }

    /// Goes on under the world model's new problem.
    pub(super) fn reground(&mut self, executive: &mut Executive) -> Result<(), Refusal> {
        let plan = Arc::new(executive.reground(self.plan())?);
        let candidate = self.candidate.regrounded(plan, executive.rules());
        let (old, new) = (&self.candidate.extractor().plan, &candidate.extractor().plan);
        if let Some(order) = &mut self.order {
            order.nodes.retain(|&(node, _)| old.node(node).step().is_some());
            order.nodes.iter_mut().for_each(|(node, _)| *node = new.id_of(old.node(*node)));
        }
        self.candidate = candidate;
        Ok(())
    }

    /// Takes in what has become of the attempts, and returns whether anything has.
    pub(super) fn handle_reports(&mut self, executive: &mut Executive) -> bool {
        let mut has_changed = false;
        while let Some(report) = executive.poll_report(|command| self.step_of(command)) {
            self.handle_report(report);
            has_changed = true;
        }
        has_changed
    }

    fn step_of(&self, command: &Command) -> Option<StepId> {
        (command.plan == self.plan().number()).then_some(command.step)
    }

    fn handle_report(&mut self, Report { command, change }: Report) {
        let step = self.step_of(&command);
        let stage = match change {
            Change::Succeeded { on_time } => {
                self.candidate.handle_success(command.id, self.order.as_ref());
                self.has_strayed |= !on_time;
                Some(Stage::Done)
            }
            Change::SucceededAfterAll => {
                self.candidate.handle_late_success(&command.action);
                self.failure.take_if(|failure| failure.action == command.action);
                let is_retried = step.is_some_and(|s| self.progress.state(s) == StepState::Running);
                (!is_retried).then_some(Stage::Done)
            }
            Change::Failed(cause) => {
                self.candidate.handle_failure(command.id);
                self.has_strayed = true;
                self.failure = Some(cause.of(command.action));
                Some(Stage::Failed(cause))
            }
            Change::Cancelled => {
                self.candidate.stop_counting_on(command.id).map(|_| Stage::Cancelled)
            }
            Change::Other => None,
        };
        if let Some((step, stage)) = step.zip(stage) {
            self.progress.set(step, stage);
        }
    }

    /// Each round but the last dispatches a step, so this ends.
    pub(super) fn decide(&mut self, may_replan: bool, executive: &mut Executive) -> Verdict {
        executive.set_timer(Timer::Timetable, None);
        loop {
            let (order, timetable) = match self.choose(may_replan, executive) {
                Ok(chosen) => chosen,
                Err(obstruction) => return self.block(obstruction, executive),
            };
            if order.nodes.is_empty() {
                return Verdict::Achieved(order.probability);
            }
            let mut has_started = false;
            let unready = timetable.ready.iter().try_for_each(|together| {
                let durations =
                    check_starts(together, &self.candidate, &mut *self.strategy, executive)?;
                for (&node, duration) in together.iter().zip(durations) {
                    self.dispatch(node, duration, &order, executive);
                }
                has_started = true;
                Ok(())
            });
            let obstruction = match unready {
                Err(Unready::ForGood(obstruction)) => return self.block(obstruction, executive),
                Err(Unready::ForNow(obstruction)) => obstruction,
                Ok(()) => Obstruction::NothingCanStart,
            };
            if !has_started {
                return self.wait(&order, &timetable, obstruction, executive);
            }
            executive.supervise();
            self.handle_reports(executive);
        }
    }

    fn choose(
        &mut self,
        may_replan: bool,
        executive: &mut Executive,
    ) -> Result<(Order, Timetable), Obstruction> {
        let Choice { replacement, order, proven, searched_from, timetable } =
            self.strategy.choose(&Question {
                executive,
                current: &self.candidate,
                progress: &self.progress,
                last_order: self.order.as_ref(),
                has_strayed: self.has_strayed,
                may_replan,
            })?;
        if let Some((candidate, reason)) = replacement {
            self.candidate = candidate;
            self.failure = None;
            executive.note(None, reason);
        }
        if let Some(state) = searched_from {
            self.mark_skips(&state, &order, executive);
        }
        self.order = Some(order.clone());
        self.proven = proven;
        self.announce(executive);
        Ok((order, timetable))
    }

    /// Nothing can start now. That is an `obstruction` only where nothing is left to wait for.
    fn wait(
        &mut self,
        order: &Order,
        timetable: &Timetable,
        obstruction: Obstruction,
        executive: &mut Executive,
    ) -> Verdict {
        let wakeup = timetable.wakeup.map(|time| time + self.plan().start());
        let is_idle = executive.may_start_steps() && executive.ledger().healthy().next().is_none();
        if is_idle {
            let has_hope = wakeup.is_some()
                || executive.world().next_timed().is_some()
                || executive.ledger().lingering().next().is_some();
            if !has_hope {
                return self.block(obstruction, executive);
            }
            let reason = explain::wait(&self.candidate, order, executive);
            if reason.to_string() != executive.reason() {
                executive.note(None, reason);
            }
        }
        executive.set_timer(Timer::Timetable, wakeup.filter(|&time| time > executive.now()));
        Verdict::GoOn
    }

    fn block(&mut self, obstruction: Obstruction, executive: &mut Executive) -> Verdict {
        self.order = None;
        self.proven = !matches!(obstruction, Obstruction::BudgetSpent);
        self.announce(executive);
        let skipped =
            self.progress.in_state(StepState::Skipped).map(|step| self.plan().action(step));
        let spent = skipped.filter(|action| executive.ledger().is_spent(action)).next().cloned();
        Verdict::Blocked(Impasse { failure: self.failure.clone(), spent, obstruction })
    }

    fn dispatch(&mut self, node: NodeId, duration: Time, order: &Order, executive: &mut Executive) {
        let Some(step) = self.candidate.source(node) else { return };
        let id = executive.dispatch(self.candidate.plan(), step, duration);
        self.candidate.handle_dispatch(node, id, order);
        self.progress.begin_attempt(step);
        let (action, attempt) = (self.plan().action(step).clone(), self.progress.attempts(step));
        executive.note(
            Some(step),
            Reason::Dispatched { action, attempt, probability: order.probability },
        );
    }

    fn mark_skips(&mut self, state: &ExecutionState, order: &Order, executive: &mut Executive) {
        let chosen: FxHashSet<_> =
            order.sequence().filter_map(|n| self.candidate.source(n)).collect();
        let mut skips = 0;
        for step in self.plan().step_ids() {
            match (self.progress.state(step), chosen.contains(&step)) {
                (StepState::Waiting, false) => {
                    skips += 1;
                    let budget = (skips <= MOST_COMPARED).then_some(executive.settings().budget);
                    let skip = explain::skip(step, &self.candidate, state, order, budget);
                    self.skip(step, skip, executive);
                }
                (StepState::Skipped, true) => {
                    let action = self.plan().action(step).clone();
                    executive.note(
                        Some(step),
                        Reason::Restored { action, probability: order.probability },
                    );
                    self.progress.set(step, Stage::Waiting);
                }
                _ => {}
            }
        }
    }

    fn skip(&mut self, step: StepId, skip: Skip, executive: &mut Executive) {
        executive.note(Some(step), Reason::Skipped(self.plan().action(step).clone(), skip.clone()));
        self.progress.set(step, Stage::Skipped(skip));
    }

    fn announce(&mut self, executive: &mut Executive) {
        let chose = Output::Chose {
            probability: self.order.as_ref().map_or(0.0, |order| order.probability),
            proven: self.proven,
            skipped: self.progress.in_state(StepState::Skipped).collect(),
        };
        if self.announced.as_ref() != Some(&chose) {
            self.announced = Some(chose.clone());
            executive.send(chose);
        }
    }
}
