//! One turn of the loop: passes events to the node's parts, and what they give to each other.

mod callers;
mod plans;
mod replans;

use std::time::{Duration, Instant};

use tracing::info;

use super::alternatives::Alternatives;
use super::replanner::Replanner;
use super::requests::{Origin, Requests};
use super::switchboard::{News, Switchboard};
use super::timer::{Timer, TimerTable};
use super::watchdog::{ClockChange, Watchdog};
use crate::dispatch::{Input, Output};
use crate::node::config::Config;
use crate::node::event::Event;
use crate::node::protocol::{Freshness, Performers, StateSource};
use crate::node::reason::{Cause, Notice, Rejection};
use crate::node::reporter::{NodeView, Reporter};
use crate::pddl::PlannedStep;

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
