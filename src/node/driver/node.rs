//! One turn of the loop: passes events to the node's parts, and what they give to each other.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tracing::{info, warn};

use super::alternatives::Alternatives;
use super::replanner::{Planned, Replanner};
use super::requests::{Admission, Conditions, Origin, Requester, Requests};
use super::switchboard::{News, Switchboard};
use super::timer::{Timer, TimerTable};
use super::watchdog::{ClockChange, Watchdog};
use crate::dispatch::memory::Memory;
use crate::dispatch::{Ending, Estimates, Input, Outcome, Output};
use crate::node::config::Config;
use crate::node::event::{Caller, Control, ControlReply, Event, Verdict};
use crate::node::protocol::{Freshness, Performers, Readiness, StateSource};
use crate::node::reason::{
    CancelledEarly, Cause, Confirmation, GoalFromSource, Notice, Rejection, ReplanFailure, Warning,
};
use crate::node::reporter::{NodeView, Reporter};
use crate::pddl::PlannedStep;
use crate::planner::Answer;

/// The least time between two decisions that only estimates ask for.
const ESTIMATE_PERIOD: Duration = Duration::from_millis(20);
/// After a decision, estimates wait this many times as long as it took, so that feedback seldom
/// finds the loop busy.
const ESTIMATE_REST: u32 = 4;

pub(super) struct Node<P: Performers, S: StateSource> {
    switchboard: Switchboard<P, S>,
    requests: Requests<P::Message>,
    watchdog: Watchdog,
    replanner: Replanner,
    alternatives: Alternatives,
    reporter: Reporter,
    timers: TimerTable,
    /// When estimates may next cause a decision.
    rested_at: Instant,
    /// The planner has been asked for, and waits for a read of the state.
    is_replan_waiting: bool,
}

impl<P: Performers, S: StateSource> Node<P, S> {
    pub(super) fn new(
        config: &Config,
        switchboard: Switchboard<P, S>,
        replanner: Replanner,
        alternatives: Alternatives,
    ) -> Self {
        Self {
            switchboard,
            requests: Requests::new(config),
            watchdog: Watchdog::new(config.wait_timeout),
            replanner,
            alternatives,
            reporter: Reporter::new(config),
            timers: TimerTable::default(),
            rested_at: Instant::now(),
            is_replan_waiting: false,
        }
    }

    /// The belief and the plan that the parameters name.
    pub(super) fn handle_files(
        &mut self,
        belief: Option<Estimates>,
        plan: Option<Vec<PlannedStep>>,
    ) {
        if let Some(belief) = belief {
            self.handle_input(Input::Estimates(belief));
        }
        if let Some(steps) = plan {
            self.handle_plan(steps, Origin::File);
        }
    }

    /// In place of [`Self::handle_files`]. The journal is newer than the files, so they count only
    /// where it has nothing to say.
    pub(super) fn restore(
        &mut self,
        memory: Memory,
        config: &Config,
        belief: Option<Estimates>,
        plan: Option<Vec<PlannedStep>>,
    ) {
        let (has_state, is_whole) = (memory.problem.is_some(), !memory.summary.incomplete);
        let is_unused = |steps: &Vec<_>| {
            memory.plan.as_ref().is_none_or(|latest| !latest.started && latest.steps == *steps)
        };
        let (plan, has_plan) = (plan.filter(is_unused), memory.plan.is_some());
        if has_state {
            let unused = if plan.is_some() { "" } else { ", plan_path" };
            info!(
                "the journal stands in for problem_path{unused} and the estimates in belief_path"
            );
        }
        self.switchboard.restore(memory);
        self.handle_news();
        self.reporter.handle_new_plan();
        if has_plan {
            self.requests.handle_restored_plan();
        }
        self.handle_files(belief.filter(|_| !has_state), plan);
        if config.resume_at_startup && self.switchboard.dispatcher().is_interrupted() {
            self.requests.enqueue(None);
        }
        // Steps that the journal takes to be waiting may have been sent.
        if !is_whole {
            self.requests.withdraw();
            self.announce(&Notice::NotResumed);
        }
    }

    pub(super) fn handle_event(&mut self, event: Event<P, S>) {
        match event {
            Event::Clock(time) => self.switchboard.handle_clock(time),
            Event::Performers(message) => {
                if self.switchboard.handle_performer_message(&message) {
                    self.requests.handle_feedback(&message);
                    self.reporter.handle_change();
                }
            }
            Event::StateSource(message) => self.switchboard.handle_source_message(message),
            // It may be the interrupted run's plan in another form, or an older one.
            Event::Plan { latched: true, .. } if self.switchboard.dispatcher().is_interrupted() => {
                info!(
                    "ignored a latched plan, as a run is interrupted; publish it again to replace that"
                );
            }
            Event::Plan { steps: Ok(steps), latched: true } if self.is_restored(&steps) => {}
            Event::Plan { steps: Ok(steps), latched } => {
                self.handle_plan(steps, if latched { Origin::Latched } else { Origin::Topic });
            }
            Event::Plan { steps: Err(cause), .. } => self.refuse_plan(cause),
            Event::Estimate(estimate) => self.switchboard.handle_estimate(estimate),
            Event::Observation(observation) => self.switchboard.handle_observation(observation),
            Event::Dispatch(caller) if self.requests.is_busy() => {
                self.reject(Some(caller), Rejection::Busy);
            }
            Event::Dispatch(caller) => {
                self.switchboard.handle_request();
                self.requests.enqueue(Some(caller));
            }
            Event::Execute(steps, caller) => self.handle_execute(steps, caller),
            Event::Control(control, reply) => reply(self.handle_control(control)),
            Event::CancelGoal(id) if self.requests.can_cancel(&id) => self.cancel(),
            Event::CancelGoal(_) => {}
        }
        self.handle_news();
    }

    /// Waits for the planner or for the search for the best orders, and uses its result. Dropping
    /// the future loses nothing.
    pub(super) async fn finish_background_job(&mut self) {
        tokio::select! {
            biased;
            planned = self.replanner.next() => self.handle_planned(planned),
            () = self.reporter.finish_orders() => {}
        }
    }

    /// Does all that is due, and returns when to take the next turn if no event comes.
    pub(super) fn take_turn(&mut self) -> Instant {
        self.advance();
        if self.is_decision_due() && self.may_decide() {
            self.decide();
        }
        self.give_up_without_performers();
        self.report(false);

        let report = self.reporter.poll_wakeup();
        self.timers.set(Timer::Report, Some(report));
        self.timers.set(Timer::Performers, self.switchboard.performers().poll_wakeup());
        self.timers.set(Timer::StateSource, self.switchboard.source().and_then(S::poll_wakeup));
        let may_decide = self.may_decide();
        self.timers.earliest(|timer| may_decide || !timer.asks_for_decision()).unwrap_or(report)
    }

    pub(super) fn handle_shutdown(&mut self) {
        self.cancel();
    }

    /// After [`Self::handle_shutdown`], lets the protocol do what is due, and starts nothing.
    /// Returns whether a cancel still awaits its confirmation.
    pub(super) fn wind_down(&mut self) -> bool {
        self.switchboard.advance();
        self.handle_news();
        self.switchboard.performers().is_cancelling()
    }

    pub(super) fn close(&mut self) {
        self.switchboard.close_trace();
    }

    /// Brings the dispatcher up to date, short of a decision.
    fn advance(&mut self) {
        self.switchboard.advance();
        self.handle_news();
        self.load_plan();
        self.start_waiting_planner();
        self.end_needless_planner();
        self.admit_request();
        self.watch_run();
        let (dispatcher, clock) = (self.switchboard.dispatcher(), self.switchboard.clock());
        let wakeup = dispatcher.poll_wakeup().and_then(|time| clock.instant_of(time));
        self.timers.set(Timer::Dispatcher, wakeup);
    }

    fn is_restored(&self, steps: &[PlannedStep]) -> bool {
        self.requests.is_plan_restored() && self.switchboard.dispatcher().is_latest_plan(steps)
    }

    fn is_decision_due(&self) -> bool {
        self.timers.earliest(Timer::asks_for_decision).is_some_and(|at| at <= Instant::now())
    }

    fn may_decide(&self) -> bool {
        !matches!(self.switchboard.freshness(), Freshness::CatchingUp)
            && !self.switchboard.is_recovering()
    }

    fn decide(&mut self) {
        let began = Instant::now();
        self.handle_input(Input::Tick);
        self.rested_at = Instant::now() + ESTIMATE_PERIOD.max(began.elapsed() * ESTIMATE_REST);
        // What the decision did may call for a read of the state, or for the next run.
        self.advance();
    }

    fn handle_input(&mut self, input: Input) {
        self.switchboard.handle_input(input);
        self.handle_news();
    }

    fn try_input(&mut self, input: Input) -> Result<(), Cause> {
        let result = self.switchboard.try_input(input);
        self.handle_news();
        result
    }

    fn handle_news(&mut self) {
        while let Some(news) = self.switchboard.poll_news() {
            self.reporter.handle_change();
            match news {
                News::Decided => self.timers.set(Timer::Decision, None),
                News::Changed => self.timers.bring_forward(Timer::Decision, Instant::now()),
                News::Estimated => {
                    self.timers.bring_forward(Timer::Decision, self.rested_at);
                    self.reporter.handle_new_belief();
                }
                News::Warning(warning) => self.reporter.handle_warning(&warning),
                News::Output(output) => {
                    self.reporter.handle_output(&output);
                    self.requests.handle_output(&output);
                    match output {
                        Output::Replan(request) if self.is_state_fresh() => {
                            self.replanner.start(request)
                        }
                        Output::Replan(_) => {
                            self.replanner.cancel();
                            self.is_replan_waiting = true;
                        }
                        Output::Finished(outcome) => self.finish_run(outcome),
                        _ => {}
                    }
                }
            }
        }
    }

    fn handle_planned(&mut self, planned: Planned) {
        match planned {
            Ok(Answer { best, others }) => {
                if self.try_input(Input::Replanned { plan: Ok(best) }).is_ok() {
                    self.offer_alternatives(others);
                }
            }
            // Refused only where nobody waits for the answer any more.
            Err(failure) => _ = self.try_input(Input::Replanned { plan: Err(failure.to_string()) }),
        }
    }

    fn is_state_fresh(&self) -> bool {
        matches!(self.switchboard.freshness(), Freshness::Fresh)
    }

    fn start_waiting_planner(&mut self) {
        if self.is_state_fresh()
            && std::mem::take(&mut self.is_replan_waiting)
            && let Some(request) = self.switchboard.dispatcher().plan_request()
        {
            self.replanner.start(request);
        }
    }

    /// Another plan has taken over, or the goal has changed.
    fn end_needless_planner(&mut self) {
        if self.replanner.is_running() && !self.switchboard.dispatcher().wants_plan() {
            self.replanner.cancel();
            self.handle_planned(Err(ReplanFailure::Needless));
        }
    }

    fn offer_alternatives(&mut self, plans: Vec<Vec<PlannedStep>>) {
        if !plans.is_empty() {
            self.handle_input(Input::Alternatives { plans });
        }
    }

    fn handle_plan(&mut self, steps: Vec<PlannedStep>, origin: Origin) {
        self.switchboard.handle_plan(&steps);
        self.requests.handle_plan(steps, origin);
        self.reporter.withdraw_notice();
        self.switchboard.handle_request();
        self.load_plan();
        if self.requests.is_plan_unread() {
            let source = self.switchboard.source().map(S::name).unwrap_or_default();
            info!("received a plan, which waits for a read of {source}");
        }
    }

    fn handle_execute(
        &mut self,
        steps: Result<Vec<PlannedStep>, Cause>,
        caller: Box<dyn Caller<P::Message>>,
    ) {
        if !self.requests.make_way() {
            return self.reject(Some(caller), Rejection::Busy);
        }
        self.requests.enqueue(Some(caller));
        match steps {
            Ok(steps) => self.handle_plan(steps, Origin::Caller),
            Err(cause) => self.refuse_callers_plan(cause),
        }
    }

    /// A run that the plan was to take over has lost its caller, and so it ends.
    fn refuse_callers_plan(&mut self, cause: Cause) {
        let requester = self.requests.withdraw().flatten();
        self.requests.handle_refused_plan(Arc::clone(&cause));
        if self.requests.is_running() {
            self.handle_input(Input::Abort {
                reason: Notice::PlanRefused(cause.clone()).to_string(),
            });
        }
        self.reject(requester, Rejection::Refused(cause));
    }

    fn load_callers_plan(&mut self, steps: Vec<PlannedStep>) {
        let takes_over = self.requests.is_running();
        let input = if takes_over { Input::TakeOver { steps } } else { Input::Plan { steps } };
        match self.switchboard.try_input(input) {
            Ok(()) if takes_over => self.requests.grant(),
            Ok(()) => {}
            Err(cause) => self.refuse_callers_plan(cause),
        }
        self.handle_news();
    }

    fn load_plan(&mut self) {
        if !matches!(self.switchboard.readiness(), Readiness::Ready | Readiness::Unfit(_)) {
            return;
        }
        let Some((steps, origin)) = self.requests.poll_plan() else { return };
        self.reporter.handle_new_plan();
        if origin == Origin::Caller {
            return self.load_callers_plan(steps);
        }
        if let Err(cause) = self.try_input(Input::Plan { steps: steps.clone() }) {
            self.requests.handle_misfit(steps, Arc::clone(&cause));
            return self.announce(&Notice::PlanRefused(cause));
        }
        if self.requests.is_running() && !self.switchboard.dispatcher().status().plan_waiting {
            self.requests.handle_takeover();
        } else if self.requests.is_withheld(origin) {
            self.announce(&Notice::PlanWithheld);
        }
        if origin == Origin::File {
            let checked = self.alternatives.checked(self.switchboard.dispatcher().problem());
            let warn = |fault| warn!("going on without a plan in also_plan_paths: {fault}");
            let plans = checked.filter_map(|plan| plan.map_err(warn).ok()).collect();
            self.offer_alternatives(plans);
        }
    }

    fn refuse_plan(&mut self, cause: Cause) {
        self.requests.handle_refused_plan(Arc::clone(&cause));
        self.announce(&Notice::PlanRefused(cause));
    }

    /// Starts the run that is asked for, unless it must wait or cannot start.
    fn admit_request(&mut self) {
        self.timers.set(Timer::Request, None);
        let conditions = Conditions {
            is_discovering: self.switchboard.performers().attendance().is_discovering,
            missing: self.switchboard.missing_prerequisite(),
            source: self.switchboard.readiness(),
        };
        let started = match self.requests.poll_admission(conditions) {
            None => return,
            Some(Admission::Wait(until)) => return self.timers.set(Timer::Request, until),
            Some(Admission::Reject(rejection)) => Err(rejection),
            Some(Admission::Start) => self.start_run(),
        };
        if let Err(rejection) = started {
            let requester = self.requests.withdraw().flatten();
            return self.reject(requester, rejection);
        }
        self.requests.grant();
        self.watchdog.handle_start();
        self.reporter.withdraw_notice();
        // Only now, so that the caller hears its plan begin.
        self.handle_news();
    }

    fn start_run(&mut self) -> Result<(), Rejection> {
        let result = self.switchboard.try_input(Input::Start);
        result.map_err(Rejection::Refused).inspect_err(|_| self.requests.handle_refused_start())
    }

    fn reject(&mut self, requester: Requester<P::Message>, rejection: Rejection) {
        let notice = Notice::Rejected(rejection);
        self.announce(&notice);
        if let Some(caller) = requester {
            let reason = notice.to_string();
            caller.finish(Verdict { goal_achieved: false, cancelled: false, reason });
        }
    }

    fn watch_run(&mut self) {
        match self.watchdog.poll_clock(self.switchboard.clock(), &mut self.timers) {
            Some(ClockChange::Stopped) => {
                self.announce(&Notice::ClockStopped(self.switchboard.clock().now()));
            }
            Some(ClockChange::Resumed) => {
                info!("/clock runs again");
                self.reporter.withdraw_notice();
            }
            None => {}
        }
        self.watchdog.handle_attendance(self.switchboard.performers().attendance());
        let state = self.switchboard.freshness();
        if let Some(hold) = self.watchdog.poll_hold(state, self.switchboard.dispatcher()) {
            self.handle_input(hold);
        }
    }

    fn give_up_without_performers(&mut self) {
        self.timers.set(Timer::Shortage, None);
        let dispatcher = self.switchboard.dispatcher();
        if let Some(timeout) = self.watchdog.poll_timeout(dispatcher, &mut self.timers) {
            self.handle_input(Input::Abort { reason: timeout.to_string() });
        }
    }

    fn handle_control(&mut self, control: Control) -> ControlReply {
        let result = match control {
            Control::Cancel => {
                self.cancel();
                Ok(Confirmation::Cancelled)
            }
            Control::Pause => self.try_input(Input::Pause).map(|()| Confirmation::Paused),
            Control::Resume => self.try_input(Input::Resume).map(|()| Confirmation::Resumed),
            Control::SetGoal(text) => {
                self.change_problem(Input::Goal { text }).map(|()| Confirmation::GoalSet)
            }
            Control::SetProblem(text) => {
                self.change_problem(Input::NewProblem { text }).map(|()| {
                    self.requests.handle_new_problem();
                    Confirmation::ProblemSet
                })
            }
        };
        match result {
            Ok(confirmation) => ControlReply { success: true, message: confirmation.to_string() },
            Err(refusal) => ControlReply { success: false, message: refusal.to_string() },
        }
    }

    fn change_problem(&mut self, input: Input) -> Result<(), Cause> {
        let result = match self.switchboard.source() {
            Some(source) => Err(Arc::new(GoalFromSource(source.name())) as Cause),
            None => self.try_input(input),
        };
        match &result {
            Ok(()) => self.reporter.withdraw_notice(),
            Err(cause) => self.reporter.handle_warning(&Warning::ProblemRefused(cause.clone())),
        }
        result
    }

    /// Ends the run and any pause, and drops whatever was to start next.
    fn cancel(&mut self) {
        if let Some(requester) = self.requests.withdraw() {
            self.announce(&Notice::RequestCancelled);
            if let Some(caller) = requester {
                let reason = CancelledEarly.to_string();
                caller.finish(Verdict { goal_achieved: false, cancelled: true, reason });
            }
        }
        self.handle_input(Input::Cancel);
    }

    fn finish_run(&mut self, Outcome { ending, reason, .. }: Outcome) {
        self.replanner.cancel();
        self.watchdog.handle_finish();
        // The caller may read the status as soon as it has its answer.
        self.report(true);
        if let Some(caller) = self.requests.finish() {
            let goal_achieved = ending == Ending::GoalAchieved;
            let cancelled = ending == Ending::Cancelled;
            caller.finish(Verdict { goal_achieved, cancelled, reason });
        }
    }

    fn announce(&mut self, notice: &Notice) {
        self.reporter.handle_notice(notice, self.switchboard.dispatcher());
        self.report(true);
    }

    /// Publishes what is due, and with `at_once` the status in any case.
    fn report(&mut self, at_once: bool) {
        let missing =
            self.switchboard.missing_prerequisite().filter(|_| self.requests.is_waiting());
        let trouble = match (missing, self.switchboard.freshness()) {
            (Some(prerequisite), _) => Some(prerequisite.to_string()),
            (None, Freshness::Failing(cause)) => Some(cause.to_string()),
            (None, _) => None,
        };
        let view = NodeView {
            now: self.switchboard.clock().ros_now(),
            dispatcher: self.switchboard.dispatcher(),
            trouble,
            alarm: self.switchboard.journal_alarm(),
            progress: self.switchboard.progress(),
            plan_unread: self.requests.is_plan_unread(),
            plan_refused: self.requests.is_plan_refused(),
        };
        for report in self.reporter.poll_reports(&view, at_once) {
            self.switchboard.publish(report);
        }
    }
}
