//! One plan in effect: it follows the order that the policy picks, and starts what is ready.

mod decision;
mod recall;

use std::sync::Arc;

pub(super) use self::decision::Verdict;
use super::candidate::Candidate;
use super::dead_end::DeadEnd;
use super::executive::Executive;
use super::ground_plan::GroundPlan;
use super::input::ActionId;
use super::kept_order::KeptOrder;
use super::ledger::{Change, Report};
use super::output::Output;
use super::policy::{self, Choice, Question, Strategy};
use super::progress::{Progress, Stage};
use super::status::StepState;
use super::unavailable;
use crate::extract::Order;
use crate::pddl::Atom;
use crate::plan::NodeId;
use crate::reason::{Failure, Obstruction, Refusal, Skip};
use crate::task::StepId;

#[derive(Debug)]
pub(super) struct Execution {
    candidate: Candidate,
    progress: Progress,
    strategy: Box<dyn Strategy>,
    /// The last order that it had, with the nodes that have happened since it was chosen.
    order: Option<Order>,
    /// These two stand in for the policy while its last answer holds.
    kept: Option<KeptOrder>,
    dead_end: Option<DeadEnd>,
    /// It has none now.
    is_blocked: bool,
    /// False where the budget cut the last search.
    proven: bool,
    /// The last failure, until it is made good.
    failure: Option<Failure>,
    /// The last `Output::Chose`.
    announced: Option<Output>,
    /// How often it has asked the policy.
    searches: usize,
}

pub(super) struct Appraisal {
    pub(super) probability: f64,
    /// How often the order's actions have failed in this run with no condition to blame.
    pub(super) failures: u32,
}

impl Execution {
    pub(super) fn new(plan: GroundPlan, executive: &Executive) -> Self {
        let plan = Arc::new(plan);
        Self {
            progress: Progress::new(&plan),
            candidate: Candidate::new(Arc::clone(&plan), executive.rules()),
            strategy: policy::strategy(executive.settings().policy),
            order: None,
            kept: None,
            dead_end: None,
            is_blocked: false,
            proven: true,
            failure: None,
            announced: None,
            searches: 0,
        }
    }

    /// Takes account of what the run did before this plan took effect: these `attempts` at its own
    /// steps, and what attempts from `first_unknown_attempt` on have done.
    pub(super) fn resume(
        &mut self,
        attempts: &[u32],
        first_unknown_attempt: u64,
        executive: &Executive,
    ) {
        let was_dispatched =
            |step: StepId| attempts.get(step.index()).is_some_and(|&count| count > 0);
        for step in self.candidate.close_where(was_dispatched) {
            self.progress.resume(step, attempts[step.index()]);
            self.progress.set(step, Stage::Skipped(Skip::Dispatched));
        }
        self.close_banned(executive);
        for action in executive.ledger().done_since(first_unknown_attempt) {
            self.candidate.credit(action);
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

    /// The `Q` of the last decision; 0 with no order.
    pub(super) fn probability(&self) -> f64 {
        self.order().map_or(0.0, |order| order.probability)
    }

    /// What is left of the order that it follows.
    pub(super) fn nodes_to_come(&self) -> impl Iterator<Item = NodeId> + Clone {
        let nodes =
            self.order().map_or(&[][..], |order| &order.nodes).iter().map(|&(node, _)| node);
        nodes.filter(|&node| !self.candidate.is_closed(node))
    }

    fn order(&self) -> Option<&Order> {
        self.order.as_ref().filter(|_| !self.is_blocked)
    }

    /// The actions whose steps wait only for a performer, each with why there is none.
    pub(super) fn awaited<'a>(&'a self, executive: &'a Executive) -> Vec<(&'a Atom, &'a str)> {
        unavailable::awaited(&self.candidate, self.nodes_to_come(), executive)
    }

    pub(super) fn is_proven(&self) -> bool {
        self.proven
    }

    /// The plan takes effect.
    pub(super) fn begin(&mut self, executive: &mut Executive) {
        executive.begin_plan(self.candidate.plan());
        self.close_banned(executive);
        for step in self.plan().step_ids() {
            let ban = executive.ledger().bans().of(self.plan().action(step));
            if let Some(ban) = ban.filter(|_| self.progress.state(step) == StepState::Waiting) {
                self.progress.skip(step, Skip::Banned(ban), self.candidate.plan(), executive);
            }
        }
    }

    fn close_banned(&mut self, executive: &Executive) {
        self.forget_answer();
        let plan = Arc::clone(self.candidate.plan());
        self.candidate
            .close_where(|step| executive.ledger().bans().of(plan.action(step)).is_some());
    }

    /// From here on it pursues the plan's goal without these conjuncts.
    pub(super) fn set_goal(&mut self, left_out: &[String], executive: &Executive) {
        self.candidate = self.candidate.for_goal_without(left_out, executive.rules());
        self.forget_answer();
        if !left_out.is_empty() || self.is_blocked {
            self.reconsider(executive);
        }
    }

    /// The `Q` of the order that it would follow. Nothing changes.
    pub(super) fn best_probability(&self, executive: &Executive) -> Result<f64, Obstruction> {
        // Only a search shows whether the order can still meet its deadlines.
        let kept = self.kept.as_ref().filter(|kept| kept.is_timeless());
        match kept.and_then(|kept| kept.probability(executive)) {
            Some(probability) => Ok(probability),
            None => self.appraise(executive).map(|appraisal| appraisal.probability),
        }
    }

    /// How good the order is that it would follow. Nothing changes.
    pub(super) fn appraise(&self, executive: &Executive) -> Result<Appraisal, Obstruction> {
        self.appraise_candidate(&self.candidate, self.strategy.boxed(), executive)
    }

    /// As `appraise`, for the plan's goal without these conjuncts.
    pub(super) fn appraise_without(
        &self,
        left_out: &[String],
        executive: &Executive,
    ) -> Result<Appraisal, Obstruction> {
        let candidate = self.candidate.for_goal_without(left_out, executive.rules());
        self.appraise_candidate(
            &candidate,
            policy::strategy(executive.settings().policy),
            executive,
        )
    }

    fn appraise_candidate(
        &self,
        current: &Candidate,
        mut strategy: Box<dyn Strategy>,
        executive: &Executive,
    ) -> Result<Appraisal, Obstruction> {
        // A patch that counts on something believed false makes no plan look good.
        let question = Question {
            executive,
            current,
            progress: &self.progress,
            last_order: self.order(),
            surprises: None,
            may_replan: true,
        };
        let Choice { replacement, order, .. } = strategy.choose(&question)?;
        let candidate = replacement.as_ref().map_or(current, |(candidate, _)| candidate);
        let ahead = order.sequence().filter(|&node| candidate.is_waiting(node));
        let actions = ahead.filter_map(|node| candidate.action(node));
        let failures =
            actions.map(|action| executive.ledger().bans().unexplained_failures(action)).sum();
        Ok(Appraisal { probability: order.probability, failures })
    }

    /// Lets the policy take up a plan that it had given up on.
    pub(super) fn reconsider(&mut self, executive: &Executive) {
        self.strategy = policy::strategy(executive.settings().policy);
        self.forget_answer();
    }

    /// It no longer follows the last order, nor starts any of its steps.
    pub(super) fn drop_order(&mut self) {
        self.order = None;
        self.forget_answer();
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
        self.forget_answer();
        Ok(())
    }

    /// The attempt's duration counts anew.
    pub(super) fn handle_postponement(&mut self, id: ActionId, executive: &Executive) {
        let attempt = self.candidate.last_node(id).zip(executive.ledger().get(id));
        if let (Some(kept), Some((last, attempt))) = (&mut self.kept, attempt) {
            kept.handle_delay(last, attempt.due(), &self.candidate);
        }
    }

    /// Takes in what has become of the attempts, and returns whether anything has.
    pub(super) fn handle_reports(&mut self, executive: &mut Executive) -> bool {
        let mut has_changed = false;
        while let Some(report) = executive.poll_report(|id| self.progress.step_of(id)) {
            if report.is_barred {
                let (plan, action) = (Arc::clone(self.candidate.plan()), &report.command.action);
                self.candidate.close_where(|step| plan.action(step) == action);
                self.forget_answer();
            }
            self.review_answer(&report);
            self.handle_report(report, executive);
            has_changed = true;
        }
        self.kept.take_if(|kept| !kept.catch_up(&self.candidate, executive));
        self.dead_end.take_if(|dead_end| !dead_end.catch_up(&self.candidate, executive));
        has_changed
    }

    /// The next decision asks the policy. Call this after any change to the candidate, other than a
    /// start or a result.
    pub(super) fn forget_answer(&mut self) {
        self.kept = None;
        self.dead_end = None;
    }

    /// Finds out whether the policy's last answer outlasts the report.
    fn review_answer(&mut self, Report { command, change, .. }: &Report) {
        let last = self.candidate.last_node(command.id);
        self.dead_end.take_if(|dead_end| last.is_some_and(|last| dead_end.contains(last)));
        match (change, last) {
            (Change::Succeeded { .. } | Change::SeenDone, Some(last)) => {
                self.kept.iter_mut().for_each(|kept| kept.handle_success(last, &self.candidate));
            }
            (Change::Failed(_), Some(last)) => {
                self.kept.iter_mut().for_each(|kept| kept.handle_failure(last));
            }
            (Change::SucceededAfterAll, _) | (Change::Cancelled | Change::NeverBegan, Some(_)) => {
                self.forget_answer();
            }
            // No order counts on the attempt, and its effects show in the belief.
            (Change::Other, _) | (_, None) => {}
        }
    }

    fn handle_report(&mut self, Report { command, change, .. }: Report, executive: &Executive) {
        let step = self.progress.step_of(command.id);
        let stage = match change {
            Change::Succeeded { .. } | Change::SeenDone => {
                let order = self.order.as_ref().filter(|_| !self.is_blocked);
                self.candidate.handle_success(command.id, order);
                Some(Stage::Done)
            }
            Change::SucceededAfterAll => {
                self.candidate.credit(&command.action);
                // One that seemed never to have begun has left its step open.
                if executive.ledger().has_restarted() {
                    self.candidate.close_where(|open| Some(open) == step);
                }
                self.failure.take_if(|failure| failure.action == command.action);
                let is_retried = step.is_some_and(|s| self.progress.state(s) == StepState::Running);
                (!is_retried).then_some(Stage::Done)
            }
            Change::Failed(cause) => {
                self.candidate.handle_failure(command.id);
                self.failure = Some(cause.of(command.action));
                Some(Stage::Failed(cause))
            }
            Change::Cancelled => {
                self.candidate.stop_counting_on(command.id).map(|_| Stage::Cancelled)
            }
            Change::NeverBegan => {
                self.candidate.reopen(command.id, executive.rules());
                Some(Stage::Waiting)
            }
            Change::Other => None,
        };
        if let Some((step, stage)) = step.zip(stage) {
            self.progress.set(step, stage);
        }
    }
}

#[cfg(test)]
impl Execution {
    pub(super) fn searches(&self) -> usize {
        self.searches
    }
}
