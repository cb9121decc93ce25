//! What callers ask for: a run, a pause, a cancel or a new goal, and the answers that they get.

use std::sync::Arc;

use super::Node;
use crate::dispatch::{Ending, Input, Outcome};
use crate::node::driver::requests::{Admission, Conditions, Requester};
use crate::node::driver::timer::Timer;
use crate::node::event::{Control, ControlReply, Verdict};
use crate::node::protocol::{Performers, StateSource};
use crate::node::reason::{
    CancelledEarly, Cause, Confirmation, GoalFromSource, Notice, Rejection, Warning,
};

impl<P: Performers, S: StateSource> Node<P, S> {
    /// Starts the run that is asked for, unless it must wait or cannot start.
    pub(super) fn admit_request(&mut self) {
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

    pub(super) fn reject(&mut self, requester: Requester<P::Message>, rejection: Rejection) {
        let notice = Notice::Rejected(rejection);
        self.announce(&notice);
        if let Some(caller) = requester {
            let reason = notice.to_string();
            caller.finish(Verdict { goal_achieved: false, cancelled: false, reason });
        }
    }

    pub(super) fn handle_control(&mut self, control: Control) -> ControlReply {
        let result = match control {
            Control::Cancel => {
                self.cancel();
                Ok(Confirmation::Cancelled)
            }
            Control::Pause => self.try_input(Input::Pause).map(|()| Confirmation::Paused),
            Control::Resume => self.try_input(Input::Resume).map(|()| {
                let is_interrupted = self.switchboard.dispatcher().is_interrupted();
                if is_interrupted { Confirmation::StillInterrupted } else { Confirmation::Resumed }
            }),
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
    pub(super) fn cancel(&mut self) {
        if let Some(requester) = self.requests.withdraw() {
            self.announce(&Notice::RequestCancelled);
            if let Some(caller) = requester {
                let reason = CancelledEarly.to_string();
                caller.finish(Verdict { goal_achieved: false, cancelled: true, reason });
            }
        }
        self.handle_input(Input::Cancel);
    }

    pub(super) fn finish_run(&mut self, Outcome { ending, reason, .. }: Outcome) {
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
}
