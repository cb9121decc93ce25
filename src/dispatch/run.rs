//! A run: from one start to its outcome, through whatever plans that takes.
//!
//! Where the plan in effect has no order, the run turns in this order to its alternatives, to the
//! planner, and to a part of the goal. Only then does it end.

mod recall;

use super::adoption::{self, Offer};
use super::alternatives::Alternatives;
use super::basis::Basis;
use super::execution::{Appraisal, Execution, Verdict};
use super::executive::Executive;
use super::ground_plan::Draft;
use super::input::ActionId;
use super::output::{Ending, Outcome, Output};
use super::pursuit::Pursuit;
use super::replanner::{Asked, Call, Replanner};
use super::starter::Permit;
use super::status::Phase;
use super::timers::Timer;
use crate::pddl::{Atom, PlannedStep};
use crate::reason::{
    Conclusion, GivenUp, Impasse, LongShot, NoPlan, Purpose, Reason, Refusal, Warning,
};

/// A new plan must raise `Q` by this factor to replace one that still has an order.
const LEAST_GAIN: f64 = 1.001;

#[derive(Debug)]
pub(super) struct Run {
    stage: Stage,
    /// The plan in effect, as it came.
    steps: Vec<PlannedStep>,
    execution: Execution,
    alternatives: Alternatives,
    replanner: Replanner,
    pursuit: Pursuit,
    /// How many attempts there had been before it.
    began: u64,
    /// What the last decision rested on, until something else happens.
    decided: Option<Basis>,
    /// The unlikely steps that the planner has been asked about.
    doubted: Vec<Atom>,
    /// The actions in `never_skip` that earlier plans left undone, and no later one has.
    dropped: Vec<Atom>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    NotStarted,
    /// It was in progress before a restart, and has not been started since.
    Interrupted,
    Following,
    /// There is no order to follow.
    Blocked,
    Finished(Ending),
}

impl Run {
    /// One that has yet to start.
    pub(super) fn new(steps: Vec<PlannedStep>, executive: &mut Executive) -> Result<Self, Refusal> {
        let draft = Draft::new(&steps, executive.now());
        let execution = Execution::new(executive.ground(draft)?, executive);
        Ok(Self::following(steps, execution, executive.ledger().dispatches()))
    }

    fn following(steps: Vec<PlannedStep>, execution: Execution, began: u64) -> Self {
        Self {
            stage: Stage::NotStarted,
            steps,
            execution,
            alternatives: Alternatives::default(),
            replanner: Replanner::default(),
            pursuit: Pursuit::default(),
            began,
            decided: None,
            doubted: Vec::new(),
            dropped: Vec::new(),
        }
    }

    pub(super) fn start(&mut self, executive: &mut Executive) {
        self.execution.begin(executive);
        self.stage = Stage::Following;
    }

    pub(super) fn is_active(&self) -> bool {
        matches!(self.stage, Stage::Following | Stage::Blocked)
    }

    /// Whether it is active or interrupted.
    pub(super) fn is_unfinished(&self) -> bool {
        self.is_active() || self.is_interrupted()
    }

    pub(super) fn execution(&self) -> &Execution {
        &self.execution
    }

    /// Those of the plan in effect, and of its alternatives.
    pub(super) fn all_steps(&self) -> impl Iterator<Item = &PlannedStep> {
        self.steps.iter().chain(self.alternatives.steps())
    }

    pub(super) fn replans(&self) -> u32 {
        self.replanner.count()
    }

    pub(super) fn wants_plan(&self) -> bool {
        self.is_active() && self.replanner.wants_plan()
    }

    pub(super) fn replanner(&self) -> &Replanner {
        &self.replanner
    }

    pub(super) fn given_up(&self) -> &[GivenUp] {
        self.pursuit.given_up()
    }

    pub(super) fn phase(&self, executive: &Executive) -> Phase {
        match self.stage {
            Stage::NotStarted => Phase::Ready,
            Stage::Interrupted => Phase::Interrupted,
            Stage::Finished(ending) => Phase::Finished(ending),
            _ if self.replanner.is_pending() => Phase::Replanning,
            _ if executive.is_paused() => Phase::Paused,
            _ if executive.hold().is_some() => Phase::Held,
            Stage::Blocked => Phase::Blocked,
            Stage::Following => Phase::Dispatching,
        }
    }

    #[cfg(test)]
    pub(super) fn forget_kept_order(&mut self) {
        self.execution.forget_answer();
    }

    /// The next tick decides anew.
    pub(super) fn forget_decision(&mut self) {
        self.decided = None;
    }

    /// Goes on under the world model's new problem, whose goal was `old_goal`.
    pub(super) fn handle_problem(
        &mut self,
        old_goal: &[String],
        executive: &mut Executive,
    ) -> Result<(), Refusal> {
        self.execution.reground(executive)?;
        let goal = executive.world().goal();
        if !executive.world().has_goal(old_goal) {
            self.pursuit.handle_goal(old_goal, &goal);
            self.replanner.forget_answer();
            self.execution.drop_order();
        }
        self.execution.set_goal(&self.pursuit.left_out(), executive);
        Ok(())
    }

    /// Takes in what has become of the attempts.
    pub(super) fn handle_reports(&mut self, executive: &mut Executive) {
        if self.execution.handle_reports(executive) {
            self.forget_decision();
        }
    }

    pub(super) fn handle_postponement(&mut self, id: ActionId, executive: &Executive) {
        self.execution.handle_postponement(id, executive);
    }

    pub(super) fn handle_alternatives(&mut self, plans: &[Vec<PlannedStep>]) {
        for steps in plans.iter().filter(|&steps| *steps != self.steps) {
            self.alternatives.add(steps.clone());
        }
    }

    /// Lets a plan that has arrived take over, if it has an order. Returns whether it did.
    pub(super) fn take_over(
        &mut self,
        steps: &[PlannedStep],
        executive: &mut Executive,
    ) -> Result<bool, Refusal> {
        let (start, first_unknown_attempt) = (executive.now(), self.began);
        let offer = Offer { steps, start, first_unknown_attempt, left_out: &[], attempts: &[] };
        let (execution, Some(Appraisal { probability, .. })) = adoption::fit(&offer, executive)?
        else {
            return Ok(false);
        };
        self.replanner.take_pending();
        self.replanner.forget_answer();
        self.alternatives = Alternatives::default();
        executive.note(None, Reason::TookOver { steps: steps.len(), probability });
        self.pursuit.handle_plan(&[], executive);
        self.switch(steps.to_vec(), execution, executive);
        Ok(true)
    }

    /// Starts afresh with another plan. See `Input::TakeOver`.
    pub(super) fn hand_over(
        &mut self,
        steps: &[PlannedStep],
        executive: &mut Executive,
    ) -> Result<(), Refusal> {
        executive.world().check(executive.world().problem(), steps)?;
        let first = steps.iter().map(|step| step.time).min();
        let begins_with =
            |action: &Atom| steps.iter().any(|s| Some(s.time) == first && s.action == *action);
        executive.cancel_unless(begins_with);
        self.handle_reports(executive);
        executive.begin_run();

        let (start, ledger) = (executive.now(), executive.ledger());
        let began = ledger.healthy().next().map_or(ledger.dispatches(), |kept| kept.serial());
        let offer =
            Offer { steps, start, first_unknown_attempt: began, left_out: &[], attempts: &[] };
        let (execution, appraisal) = adoption::fit(&offer, executive)?;
        let probability = appraisal.map_or(0.0, |appraisal| appraisal.probability);
        executive.note(None, Reason::TookOver { steps: steps.len(), probability });
        *self = Self { execution, began, ..Self::new(steps.to_vec(), executive)? };
        self.start(executive);
        Ok(())
    }

    /// Judges the planner's answer against the state as it is now.
    pub(super) fn handle_answer(
        &mut self,
        answer: Result<Vec<PlannedStep>, NoPlan>,
        executive: &mut Executive,
    ) -> Result<(), Refusal> {
        let call = self.replanner.take_pending().filter(|_| self.is_active());
        let call = call.ok_or(Refusal::NoPlanAskedFor)?;
        // The goal may have changed since, and with it what is given up.
        let mut left_out = self.pursuit.left_out();
        left_out.retain(|conjunct| call.left_out.contains(conjunct));
        let fitted = answer.and_then(|steps| {
            let (start, first_unknown_attempt) = (call.time, call.dispatches);
            let offer = Offer {
                steps: &steps,
                start,
                first_unknown_attempt,
                left_out: &left_out,
                attempts: &[],
            };
            let fitted = adoption::fit(&offer, executive).map_err(NoPlan::Refused)?;
            Ok((steps, fitted))
        });
        let (steps, (execution, appraisal)) = match fitted {
            Ok(fitted) => fitted,
            Err(fault) => {
                self.handle_no_plan(call, fault, executive);
                return Ok(());
            }
        };
        let probability = appraisal.map(|appraisal| appraisal.probability);
        let current = self.execution.best_probability(executive).ok();
        let is_for_more = left_out.len() < self.pursuit.given_up().len();
        // A plan without an order may yet get one, and says why it has none.
        let is_undisturbed = !call.was_busy && call.dispatches == executive.ledger().dispatches();
        let is_taken = match (probability, current) {
            (Some(new), Some(current)) => is_for_more || new > current * LEAST_GAIN,
            (Some(_), None) => true,
            (None, current) => current.is_none() && is_undisturbed,
        };
        if is_taken {
            self.pursuit.handle_plan(&left_out, executive);
            self.switch(steps, execution, executive);
        } else if probability.is_some() {
            executive.note(None, Reason::PlanNoBetter);
        } else {
            executive.note(None, Reason::PlanOvertaken);
            if is_undisturbed {
                self.pursuit.handle_refusal(&call.left_out, false, executive);
            } else if let Purpose::LongShot(LongShot { action, .. }) = &call.purpose {
                self.doubted.retain(|doubted| doubted != action);
            }
        }
        self.replanner.handle_plan(call, !is_taken && probability.is_none());
        Ok(())
    }

    fn undone(&self, executive: &Executive) -> Vec<Atom> {
        self.execution.progress().undone(self.execution.plan(), executive)
    }

    fn handle_no_plan(&mut self, call: Call, fault: NoPlan, executive: &mut Executive) {
        // The world may have changed meanwhile, so the old plan gets another look.
        self.execution.reconsider(executive);
        if call.is_outdated {
            return self.replanner.handle_outdated_fault();
        }
        if !matches!(call.purpose, Purpose::Blocked) || call.was_busy {
            executive.note(None, Reason::NoNewPlan(fault.clone()));
        }
        self.pursuit.handle_refusal(&call.left_out, call.was_busy, executive);
        if let (Purpose::LongShot(LongShot { action, .. }), true) = (&call.purpose, call.was_busy) {
            self.doubted.retain(|doubted| doubted != action);
        }
        self.replanner.handle_fault(call, fault);
    }

    fn switch(&mut self, steps: Vec<PlannedStep>, execution: Execution, executive: &mut Executive) {
        // A planner knows only the goal, and limber cannot tell where a missing step belongs.
        let is_missing =
            |action: &Atom| execution.plan().steps().iter().all(|s| s.action != *action);
        self.dropped.retain(is_missing);
        for action in self.undone(executive).into_iter().filter(is_missing) {
            if !self.dropped.contains(&action) {
                executive.warn(Warning::NeverSkipDropped(action.clone()));
                self.dropped.push(action);
            }
        }
        self.execution = execution;
        self.steps = steps;
        self.start(executive);
    }

    /// Decides, unless nothing has changed since it last did.
    pub(super) fn tick(&mut self, executive: &mut Executive) {
        let is_stale = executive.hold().is_some_and(|hold| hold.is_stale);
        let is_stopped = self.replanner.is_pending() && !executive.rules().replans_while_running();
        if !self.is_active() || is_stale || is_stopped {
            return executive.set_timer(Timer::Timetable, None);
        }
        let is_due = executive.timers().is_expired(Timer::Timetable, executive.now());
        if !is_due && self.decided == Some(Basis::of(&self.execution, executive)) {
            return;
        }
        self.pursuit.widen(&mut self.execution, executive);
        while self.decide(executive) {}
        self.decided = Some(Basis::of(&self.execution, executive));
    }

    /// Returns whether it has changed the goal that is pursued, or what may start, and must decide
    /// again.
    fn decide(&mut self, executive: &mut Executive) -> bool {
        self.consider_alternatives(executive);
        let may_replan = self.may_replan(executive);
        let is_waiting = self.replanner.is_pending();
        // The baseline goes by the likeliest state, which the planner would be given too.
        let has_choice = may_replan && !executive.settings().policy.is_baseline();
        let permit = Permit {
            may_replan,
            may_start: !is_waiting || self.replanner.lets_steps_start(executive),
            may_gamble: &|action| !is_waiting && (!has_choice || self.doubted.contains(action)),
        };
        match self.execution.decide(&permit, executive) {
            Verdict::Blocked(impasse) => return self.handle_impasse(*impasse, executive),
            Verdict::LongShot(long_shot) => {
                self.stage = Stage::Following;
                let action = long_shot.action.clone();
                let asked =
                    self.ask(Purpose::LongShot(long_shot), &self.pursuit.left_out(), executive);
                if !matches!(asked, Asked::Later) {
                    self.doubted.push(action);
                }
                return matches!(asked, Asked::No(_));
            }
            Verdict::GoOn => {
                self.stage = Stage::Following;
                self.ask_for_more(false, executive);
            }
            Verdict::Achieved(probability) => {
                self.stage = Stage::Following;
                // A success may cross a cancel, and change the outcome.
                if executive.ledger().stopping().is_none() {
                    self.conclude(probability, executive);
                }
            }
        }
        false
    }

    /// A plan that is its own goal cannot be replaced.
    fn may_replan(&self, executive: &Executive) -> bool {
        self.replanner.has_calls_left(executive) && !self.execution.plan().is_own_goal()
    }

    fn ask(&mut self, purpose: Purpose, left_out: &[String], executive: &mut Executive) -> Asked {
        match self.execution.plan().is_own_goal() {
            true => Asked::No(None),
            false => self.replanner.ask(purpose, left_out, executive),
        }
    }

    fn consider_alternatives(&mut self, executive: &mut Executive) {
        if self.alternatives.is_empty() || self.execution.plan().is_own_goal() {
            return;
        }
        let (current, left_out) =
            (self.execution.best_probability(executive), self.pursuit.left_out());
        let to_beat = current.as_ref().ok().copied();
        let better = self.alternatives.take_better(to_beat, self.began, &left_out, executive);
        if let Some((steps, execution, probability)) = better {
            let instead_of = current.map_err(Box::new);
            executive.note(None, Reason::Switched { steps: steps.len(), probability, instead_of });
            self.alternatives.keep(std::mem::take(&mut self.steps), &self.execution, executive);
            self.switch(steps, execution, executive);
        }
    }

    /// Returns whether it has given up a part of the goal, and can go on.
    fn handle_impasse(&mut self, impasse: Impasse, executive: &mut Executive) -> bool {
        if self.pursuit.narrow(true, &mut self.execution, executive) {
            return true;
        }
        let has_just_failed = self.replanner.has_just_failed(executive);
        if self.stage != Stage::Blocked && !has_just_failed {
            executive.note(None, Reason::Blocked(Box::new(impasse.obstruction.clone())));
        }
        self.stage = Stage::Blocked;
        let will_replan =
            self.replanner.is_pending() || self.may_replan(executive) && !has_just_failed;
        if will_replan && self.replanner.lets_steps_start(executive) {
            self.execution.start_untouched(executive);
        }
        let left_out = self.pursuit.left_out();
        let obstacle = match self.ask(Purpose::Blocked, &left_out, executive) {
            Asked::Later if has_just_failed && !self.replanner.is_pending() => None,
            Asked::Yes | Asked::Later => return false,
            Asked::No(obstacle) => Some(obstacle),
        };
        // A success may cross a cancel, and make all well again.
        if executive.ledger().stopping().is_some() {
            return false;
        }
        if self.pursuit.narrow(false, &mut self.execution, executive) {
            if has_just_failed {
                self.pursuit.handle_refusal(&left_out, obstacle.is_none(), executive);
            }
            return true;
        }
        // Running steps finish first. A robot that is stopped between two places is at neither, so
        // no later step can start.
        let is_idle = executive.ledger().healthy().next().is_none() && !executive.is_paused();
        if let Some(obstacle) = obstacle.filter(|_| is_idle) {
            self.finish(Conclusion::Blocked(Box::new(impasse), obstacle), executive);
        }
        false
    }

    /// Asks the planner for a plan that also reaches conjuncts that were given up. Returns whether
    /// such a plan may yet come.
    fn ask_for_more(&mut self, is_done: bool, executive: &mut Executive) -> bool {
        while self.may_replan(executive) && !self.replanner.is_pending() {
            let Some(left_out) = self.pursuit.next_request(is_done, executive) else { break };
            let mut wanted = self.pursuit.left_out();
            wanted.retain(|conjunct| !left_out.contains(conjunct));
            match self.ask(Purpose::MoreGoals(wanted), &left_out, executive) {
                Asked::Yes | Asked::Later => return true,
                Asked::No(_) => self.pursuit.handle_refusal(&left_out, false, executive),
            }
        }
        self.replanner.is_pending()
    }

    /// All that is pursued holds, with this probability.
    fn conclude(&mut self, probability: f64, executive: &mut Executive) {
        if self.execution.plan().is_own_goal() {
            self.finish(Conclusion::AllDone, executive);
        } else if self.pursuit.given_up().is_empty() {
            let undone = [self.dropped.clone(), self.undone(executive)].concat();
            self.finish(Conclusion::Achieved { probability, undone }, executive);
        } else if !self.ask_for_more(true, executive) {
            self.finish(Conclusion::Partial(self.pursuit.given_up().to_vec()), executive);
        }
    }

    /// Ends the run, if it is unfinished, and cancels what still runs.
    pub(super) fn finish(&mut self, conclusion: Conclusion, executive: &mut Executive) {
        if !self.is_unfinished() {
            return;
        }
        executive.cancel_all();
        executive.set_timer(Timer::Timetable, None);
        self.handle_reports(executive);
        let ending = Ending::of(&conclusion);
        match ending {
            Ending::GoalAchieved => executive.handle_goal_achieved(),
            _ => self.execution.drop_order(),
        }
        self.stage = Stage::Finished(ending);
        let given_up = self.pursuit.left_out();
        let (reason, replans) = (conclusion.to_string(), self.replans());
        executive.send(Output::Finished(Outcome { ending, reason, replans, given_up }));
    }
}
