//! The state machine's inputs and outputs.

mod recall;
mod scribe;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use self::scribe::Scribe;
use super::alternatives::MOST_PLANS;
use super::execution::Execution;
use super::executive::{Executive, Hold, Scope};
use super::input::{ActionId, Feedback, Input};
use super::ledger::Attempt;
use super::output::{Command, Output, PlanRequest};
use super::rules::Rules;
use super::run::Run;
use super::settings::Settings;
use super::status::{Phase, Status};
use super::timers::Timer;
use super::view::{self, GraphView, OrdersJob};
use super::world_model::WorldModel;
use crate::pddl::{self, Atom, Domain, PlannedStep, Problem, Source};
use crate::reason::{Conclusion, NoPlan, Reason, Refusal, SetupFault};
use crate::time::Time;

/// Decides what to dispatch. It has no clock, thread or file, so the same inputs at the same times
/// give the same outputs.
///
/// Give [`Self::handle`] everything that happened at one instant and then [`Input::Tick`]. Drain
/// [`Self::poll_output`] after each input, and tick again no later than [`Self::poll_wakeup`].
#[derive(Debug)]
pub(crate) struct Dispatcher {
    executive: Executive,
    /// The run in progress, else the last one, or the one that the latest plan would be.
    run: Option<Run>,
    plan: Option<LatestPlan>,
}

/// What the next start runs.
#[derive(Debug)]
struct LatestPlan {
    steps: Vec<PlannedStep>,
    alternatives: Vec<Vec<PlannedStep>>,
    /// It has never been started.
    is_new: bool,
    /// The planner has answered since it came, so alternatives belong to that answer.
    precedes_replan: bool,
}

impl Dispatcher {
    pub(crate) fn new(
        domain: Arc<Domain>,
        problem: Arc<Problem>,
        settings: Settings,
    ) -> Result<Self, SetupFault> {
        let rules = Rules::new(settings, &domain, &problem)?;
        let world = WorldModel::new(domain, problem, rules.settings().exclusive_facts);
        let executive = Executive::new(rules, world.map_err(SetupFault::Problem)?);
        Ok(Self { executive, run: None, plan: None })
    }

    pub(crate) fn handle(&mut self, now: Time, input: Input) -> Result<(), Refusal> {
        if let Some(jump) = self.executive.set_clock(now) {
            self.finish(Conclusion::ClockJumpedBack(jump));
        }
        // A step may end at the very instant of a deadline, so that instant's literals come last.
        let now = self.executive.now();
        self.executive.apply_timed(if input == Input::Tick { now } else { now - Time::TICK });
        // These call for a decision only where they change the belief or an attempt.
        let is_news_of_the_world = matches!(
            input,
            Input::Tick | Input::Feedback { .. } | Input::Estimates(_) | Input::Detections { .. }
        );
        let is_acceptance = self.executive.settings().commands_are_offers
            && matches!(input, Input::Feedback { feedback: Feedback::Acknowledged, .. });
        if let Some(run) = self.run.as_mut().filter(|_| !is_news_of_the_world || is_acceptance) {
            run.forget_decision();
        }
        let result = self.handle_input(input);
        if let Err(refusal) = self.follow_static_facts() {
            self.finish(Conclusion::Aborted(refusal.to_string()));
        }
        self.handle_reports();
        self.executive.watch_goal();
        self.executive.watch_flows();
        let next_timed = self.executive.world().next_timed().filter(|_| self.is_running());
        self.executive.set_timer(Timer::TimedLiteral, next_timed);
        result
    }

    fn handle_input(&mut self, input: Input) -> Result<(), Refusal> {
        let is_during_run = self.is_running();
        let executive = &mut self.executive;
        let parse =
            |text| Problem::parse(&Source::new("problem", text), executive.world().domain());
        match input {
            Input::Problem { text, origin } => {
                let problem = parse(text);
                self.handle_problem(problem, Scope::AllButState(origin))?;
            }
            Input::NewProblem { text } => {
                let problem = parse(text);
                self.handle_problem(problem, Scope::All { is_during_run })?;
            }
            Input::Goal { text } => {
                let world = executive.world();
                let problem = world.problem().with_goal(&Source::new("goal", text), world.domain());
                self.handle_problem(problem, Scope::Goal)?;
            }
            Input::Plan { steps } => self.handle_plan(steps)?,
            Input::Alternatives { plans } => self.handle_alternatives(plans)?,
            Input::Start => self.handle_start()?,
            Input::TakeOver { steps } => self.handle_take_over(steps)?,
            Input::Tick => {
                executive.forget_claims();
                executive.supervise();
                self.handle_reports();
                self.run.iter_mut().for_each(|run| run.tick(&mut self.executive));
            }
            Input::Feedback { id, feedback, cause, false_facts } => {
                executive.handle_feedback(id, feedback, cause, &false_facts);
            }
            Input::Postponed { id } => {
                executive.postpone(id);
                self.run.iter_mut().for_each(|run| run.handle_postponement(id, executive));
            }
            Input::GiveUp { id, cause } => executive.give_up(id, cause),
            Input::Estimates(estimates) => executive.handle_estimates(estimates),
            Input::Detections { stamp, detections } => {
                executive.handle_detections(detections, stamp)
            }
            Input::Pause => executive.set_paused(true),
            Input::Resume => executive.set_paused(false),
            Input::Hold { reason, stale } => {
                executive.set_hold(reason.map(|reason| Hold { reason, is_stale: stale }));
            }
            Input::Unavailable { actions } => executive.set_unavailable(actions),
            Input::Cancel => {
                executive.set_paused(false);
                self.finish(Conclusion::Cancelled);
            }
            Input::Abort { reason } => self.finish(Conclusion::Aborted(reason)),
            Input::Replanned { plan } => {
                let run = self.run.as_mut().ok_or(Refusal::NoPlanAskedFor)?;
                run.handle_answer(plan.map_err(NoPlan::Planner), executive)?;
                self.plan.iter_mut().for_each(|latest| latest.precedes_replan = true);
            }
            Input::Restore { memory } => self.handle_restore(*memory)?,
            Input::StateKnown => executive.handle_state_known(),
        }
        Ok(())
    }

    /// Grounds the plans again where a static fact that they left out has become possible.
    fn follow_static_facts(&mut self) -> Result<(), Refusal> {
        if self.executive.admit_newcomers()?
            && let Some(run) = self.run.as_mut().filter(|run| run.is_active())
        {
            run.forget_decision();
            run.handle_problem(&self.executive.world().goal(), &mut self.executive)?;
        }
        Ok(())
    }

    fn execution(&self) -> Option<&Execution> {
        self.run.as_ref().map(Run::execution)
    }

    fn is_running(&self) -> bool {
        self.run.as_ref().is_some_and(Run::is_active)
    }

    fn finish(&mut self, conclusion: Conclusion) {
        if let Some(run) = &mut self.run {
            run.finish(conclusion, &mut self.executive);
        }
        // Attempts from before a restart may belong to no run.
        self.executive.cancel_all();
    }

    fn handle_reports(&mut self) {
        match &mut self.run {
            Some(run) => run.handle_reports(&mut self.executive),
            None => while self.executive.poll_report(|_| None).is_some() {},
        }
    }

    fn handle_problem(
        &mut self,
        problem: Result<Problem, pddl::Error>,
        scope: Scope,
    ) -> Result<(), Refusal> {
        let (problem, executive) = (problem.map_err(Refusal::BadText)?, &mut self.executive);
        let old_goal = executive.world().goal();
        match &mut self.run {
            Some(run) if run.is_unfinished() => {
                executive.handle_problem(problem, scope, run.execution().plan().steps())?;
                run.handle_problem(&old_goal, executive)?;
            }
            run => {
                executive.handle_problem(problem, scope, &[])?;
                if run.as_ref().is_none_or(|run| run.phase(executive) == Phase::Ready) {
                    let steps = self.plan.as_ref().map(|plan| plan.steps.clone());
                    *run = steps.and_then(|steps| Run::new(steps, executive).ok());
                }
            }
        }
        if !matches!(scope, Scope::AllButState(_)) {
            executive.note(None, Reason::GoalSet(executive.world().goal()));
        }
        Ok(())
    }

    fn handle_plan(&mut self, steps: Vec<PlannedStep>) -> Result<(), Refusal> {
        // Whoever asks for the run again may well send its plan again.
        if self.is_interrupted() && self.is_latest_plan(&steps) {
            return Ok(());
        }
        let (executive, count) = (&mut self.executive, steps.len());
        let mut is_new = true;
        match self.run.as_mut().filter(|run| run.is_active()) {
            Some(run) if executive.settings().plans_take_over => {
                is_new = !run.take_over(&steps, executive)?;
                if is_new {
                    executive.note(None, Reason::PlanCannotTakeOver { steps: count });
                }
            }
            Some(_) => {
                executive.world().check(executive.world().problem(), &steps)?;
                executive.note(None, Reason::PlanKept { steps: count });
            }
            None => {
                self.run = Some(Run::new(steps.clone(), executive)?);
                executive.note(None, Reason::PlanReady { steps: count });
            }
        }
        self.plan =
            Some(LatestPlan { steps, alternatives: Vec::new(), is_new, precedes_replan: false });
        Ok(())
    }

    fn handle_take_over(&mut self, steps: Vec<PlannedStep>) -> Result<(), Refusal> {
        let run = self.run.as_mut().filter(|run| run.is_active()).ok_or(Refusal::NoPlan)?;
        run.hand_over(&steps, &mut self.executive)?;
        let alternatives = Vec::new();
        self.plan = Some(LatestPlan { steps, alternatives, is_new: false, precedes_replan: false });
        Ok(())
    }

    fn handle_alternatives(&mut self, plans: Vec<Vec<PlannedStep>>) -> Result<(), Refusal> {
        let world = self.executive.world();
        let latest = self.plan.as_mut().ok_or(Refusal::NoPlan)?;
        if plans.len() > MOST_PLANS {
            return Err(Refusal::TooManyPlans(MOST_PLANS));
        }
        plans.iter().try_for_each(|steps| world.check(world.problem(), steps))?;
        match self.run.as_mut().filter(|run| run.is_active()) {
            Some(run) if !latest.is_new || latest.precedes_replan => {
                run.handle_alternatives(&plans)
            }
            _ => latest.alternatives = plans,
        }
        Ok(())
    }

    fn handle_start(&mut self) -> Result<(), Refusal> {
        if self.is_running() {
            return Err(Refusal::AlreadyRunning);
        }
        if let Some(run) = self.run.as_mut().filter(|run| run.is_interrupted()) {
            return run.resume(&mut self.executive);
        }
        let (plan, executive) = (self.plan.as_mut().ok_or(Refusal::NoPlan)?, &mut self.executive);
        // It is grounded anew for the present belief, and a large plan should not be in memory twice.
        let was_ready = self.run.take_if(|run| !run.has_started()).is_some();
        let mut run = Run::new(plan.steps.clone(), executive)?;
        // Steps would be skipped, and the caller told that the job is done.
        let may_skip = |step: &PlannedStep| !executive.rules().is_never_skipped(&step.action);
        let is_for_another_goal =
            plan.is_new && plan.steps.iter().any(may_skip) && executive.is_goal_achieved();
        if is_for_another_goal && !run.execution().plan().is_own_goal() {
            self.run = self.run.take().or(was_ready.then_some(run));
            return Err(Refusal::GoalAlreadyAchieved);
        }
        plan.is_new = false;
        executive.begin_run();
        if executive.ledger().healthy().next().is_some() {
            run = Run::adopting(plan.steps.clone(), executive)?;
        }
        run.start(executive);
        run.handle_alternatives(&plan.alternatives);
        self.run = Some(run);
        Ok(())
    }

    pub(crate) fn poll_output(&mut self) -> Option<Output> {
        self.executive.poll_output()
    }

    /// When to tick next if nothing else happens. Attempts outlast runs, and so does this.
    pub(crate) fn poll_wakeup(&self) -> Option<Time> {
        self.executive.timers().next_timeout()
    }

    pub(crate) fn probability(&self, fact: &Atom) -> f64 {
        self.executive.world().store().probability(fact)
    }

    #[cfg_attr(not(feature = "ros2"), allow(dead_code, reason = "only PlanSys2 needs it"))]
    pub(crate) fn value(&self, fluent: &Atom) -> Option<f64> {
        self.executive.world().store().value(fluent)
    }

    /// The problem with the objects and the goal that count now.
    pub(crate) fn problem(&self) -> &Problem {
        self.executive.world().problem()
    }

    /// Whether the last `Output::Replan` is unanswered, and for the goal that counts now. Where it
    /// is for another, any answer will do, and the planner is then asked anew.
    pub(crate) fn wants_plan(&self) -> bool {
        self.run.as_ref().is_some_and(Run::wants_plan)
    }

    /// The unanswered `Output::Replan`, for the belief as it is now.
    pub(crate) fn plan_request(&self) -> Option<PlanRequest> {
        self.run.as_ref().filter(|run| run.is_active())?.replanner().restate(&self.executive)
    }

    /// What `Input::Hold` last gave as its reason.
    pub(crate) fn hold(&self) -> Option<&str> {
        self.executive.hold().map(|hold| hold.reason.as_str())
    }

    /// Whether a pause or a hold keeps every step from starting.
    pub(crate) fn is_held(&self) -> bool {
        self.executive.is_paused() || self.executive.hold().is_some()
    }

    /// What `Input::Unavailable` last gave.
    pub(crate) fn unavailable(&self) -> &BTreeMap<Atom, String> {
        self.executive.unavailable()
    }

    /// The actions whose steps wait only for a performer, each with why there is none.
    pub(crate) fn awaited(&self) -> Vec<(&Atom, &str)> {
        self.execution().map(|execution| execution.awaited(&self.executive)).unwrap_or_default()
    }

    /// Every action that the next tick might dispatch, and more.
    pub(crate) fn planned_actions(&self) -> impl Iterator<Item = &Atom> {
        let run = self.run.iter().filter(|run| run.is_active());
        run.flat_map(Run::all_steps).map(|step| &step.action)
    }

    /// The attempts that it has sent, and that have had neither a result nor a cancel. Those from
    /// before a restart are [`Self::recalled`].
    pub(crate) fn in_progress(&self) -> impl Iterator<Item = &Command> {
        let ledger = self.executive.ledger();
        ledger.in_progress().filter(|attempt| !ledger.is_recalled(attempt)).map(Attempt::command)
    }

    /// The attempts that no performer has answered, each with whether it could still start now.
    pub(crate) fn unanswered(&self) -> impl Iterator<Item = (ActionId, bool)> {
        let (store, is_held) = (self.executive.world().store(), self.is_held());
        let attempts = self.executive.ledger().unanswered();
        attempts.map(move |attempt| (attempt.command().id, !is_held && attempt.could_start(store)))
    }

    /// The actions that the chosen order has yet to start, in its order.
    pub(crate) fn upcoming(&self) -> impl Iterator<Item = &Atom> {
        self.execution().into_iter().flat_map(view::upcoming)
    }

    /// How many estimated values and detections it has accepted.
    pub(crate) fn readings(&self) -> u64 {
        self.executive.world().readings()
    }

    pub(crate) fn status(&self) -> Status {
        let is_plan_waiting = self.plan.as_ref().is_some_and(|plan| plan.is_new)
            && self.run.as_ref().is_some_and(|run| run.phase(&self.executive) != Phase::Ready);
        view::status(self.run.as_ref(), &self.executive, is_plan_waiting)
    }

    /// The plan graph, with each step's state.
    pub(crate) fn dot(&self, adaptable: bool) -> Option<String> {
        self.execution().map(|execution| view::dot(execution, adaptable))
    }

    pub(crate) fn graph_view(&self, adaptable: bool) -> Option<GraphView> {
        self.execution().map(|execution| GraphView::new(execution.plan(), adaptable))
    }

    /// The `count` best orders from here, the chosen one first. There are none after a run.
    pub(crate) fn best_orders(&self, count: usize) -> OrdersJob {
        OrdersJob::new(self.run.as_ref(), &self.executive, count)
    }
}

#[cfg(test)]
impl Dispatcher {
    /// How often the policy has been asked about the plan in effect.
    pub(super) fn searches(&self) -> usize {
        self.execution().map_or(0, Execution::searches)
    }

    pub(super) fn forget_kept_order(&mut self) {
        self.run.iter_mut().for_each(Run::forget_kept_order);
    }
}
