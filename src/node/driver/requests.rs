//! Plans and requests: which plan runs, when a run starts, and how it is stopped.

use std::collections::HashSet;
use std::time::Instant;

use tracing::{info, warn};

use super::waits::Wait;
use super::{Node, Run};
use crate::dispatch::Input;
use crate::node::knowledge::{Knowledge, Readiness};
use crate::node::messages::PlanMessage;
use crate::node::{Caller, Control, Transport, Verdict, rosplan};
use crate::pddl::PlannedStep;

/// The latest plan.
pub(super) enum PlanSlot {
    Empty,
    /// It was no good, for this reason. The plan before it is out of date, so nothing runs.
    Refused(String),
    /// The dispatcher has yet to see it, because its objects come from the knowledge base.
    /// `withheld`: it would have started on arrival, had it not been latched.
    Unread {
        steps: Vec<PlannedStep>,
        withheld: bool,
    },
    Fresh,
    /// It has been run, and may be run again.
    Used,
}

pub(super) struct Request {
    /// `None` for a plan that starts by itself.
    pub(super) caller: Option<Box<dyn Caller>>,
    pub(super) since: Instant,
    /// The wait that the log last named.
    pub(super) logged: Option<&'static str>,
}

impl Request {
    fn new(caller: Option<Box<dyn Caller>>) -> Self {
        Self { caller, since: Instant::now(), logged: None }
    }
}

impl<T: Transport> Node<T> {
    pub(super) fn take_plan_file(&mut self, steps: Vec<PlannedStep>) {
        // A node that a launch file respawns would run the same plan again.
        let advice = "set dispatch_at_startup to start the plan in plan_path unasked";
        if self.config.dispatch_on_arrival && !self.config.dispatch_at_startup {
            warn!("dispatch_on_arrival is for plans on topics; {advice}");
        }
        self.take_plan(steps, self.config.dispatch_at_startup, false);
    }

    pub(super) fn hear_plan(&mut self, plan: PlanMessage, latched: bool) {
        let on_arrival = self.config.dispatch_on_arrival;
        match rosplan::steps(plan, &self.domain) {
            Ok(steps) => self.take_plan(steps, on_arrival && !latched, on_arrival && latched),
            Err(fault) => self.refuse_plan(fault),
        }
    }

    fn take_plan(&mut self, steps: Vec<PlannedStep>, start: bool, withheld: bool) {
        self.plan = PlanSlot::Unread { steps, withheld };
        self.reporter.withdraw_notice();
        self.knowledge.iter_mut().for_each(Knowledge::refresh);
        // An earlier plan's wish to start does not pass to this one.
        self.request.take_if(|request| request.caller.is_none());
        if start && self.request.is_none() {
            self.request = Some(Request::new(None));
        }
        self.read_plan();
        if matches!(self.plan, PlanSlot::Unread { .. }) {
            info!("received a plan, which waits for a read of the knowledge base");
        }
    }

    fn read_plan(&mut self) {
        let ready = self.knowledge.as_ref().is_none_or(|k| k.readiness() == Readiness::Ready);
        let (true, PlanSlot::Unread { steps, withheld }) = (ready, &mut self.plan) else { return };
        let (steps, withheld) = (std::mem::take(steps), *withheld);
        self.plan = PlanSlot::Fresh;
        self.reporter.plan_changed();
        match self.ask(Input::Plan { steps }) {
            Err(refusal) => self.refuse_plan(refusal.to_string()),
            Ok(()) if withheld && self.request.is_none() => self.announce(
                "this latched plan may be older than the dispatcher, so it is not dispatched on \
                 arrival: call dispatch_plan, or publish it again",
            ),
            Ok(()) => {}
        }
    }

    fn refuse_plan(&mut self, fault: String) {
        self.request.take_if(|request| request.caller.is_none());
        self.plan = PlanSlot::Refused(fault.clone());
        self.announce(&format!("refused a plan: {fault}"));
    }

    pub(super) fn hear_request(&mut self, caller: Box<dyn Caller>) {
        let asked = self.request.as_ref().is_some_and(|request| request.caller.is_some());
        if self.run.is_some() || asked {
            return self.turn_down(Some(caller), "a plan is already being dispatched");
        }
        self.knowledge.iter_mut().for_each(Knowledge::refresh);
        self.request = Some(Request::new(Some(caller)));
    }

    /// Starts the run that is asked for, unless it must wait or cannot start.
    pub(super) fn try_start(&mut self) {
        self.read_plan();
        if self.run.is_some() {
            return;
        }
        let Some(request) = self.request.take() else { return };
        let started = match self.wait_to_start(&request) {
            Wait::Until(_) | Wait::ForEvent => return self.keep_waiting(request),
            Wait::InVain(why) => Err(why),
            Wait::Over => self.ask(Input::Start).map_err(|refusal| refusal.to_string()),
        };
        if let Err(why) = started {
            return self.turn_down(request.caller, &why);
        }
        self.plan = PlanSlot::Used;
        self.run = Some(Run {
            caller: request.caller,
            began: Instant::now(),
            dispatched: HashSet::new(),
            deserted_since: None,
            clock_stopped: false,
        });
        self.reporter.withdraw_notice();
        self.watch_run();
    }

    fn turn_down(&mut self, caller: Option<Box<dyn Caller>>, why: &str) {
        let reason = format!("refused to dispatch: {why}");
        self.announce(&reason);
        if let Some(caller) = caller {
            caller.finish(Verdict { goal_achieved: false, cancelled: false, reason });
        }
    }

    /// Says something of the node's own, in the log and the status.
    pub(super) fn announce(&mut self, text: &str) {
        self.warnings.warn(text);
        self.reporter.notice(text, self.core.dispatcher());
        self.report(true);
    }

    pub(super) fn control(&mut self, control: Control) -> Result<String, String> {
        let (input, done) = match control {
            Control::Cancel => {
                self.cancel();
                return Ok("cancelled".into());
            }
            Control::Pause => (Input::Pause, "paused: running actions go on, and no more start"),
            Control::Resume => (Input::Resume, "resumed"),
        };
        self.ask(input).map(|()| done.into()).map_err(|refusal| refusal.to_string())
    }

    pub(super) fn cancel_goal(&mut self, id: &str) {
        let running = self.run.as_ref().map(|run| &run.caller);
        let caller = running.or(self.request.as_ref().map(|request| &request.caller));
        if caller.and_then(|caller| caller.as_ref()?.id()) == Some(id) {
            self.cancel();
        }
    }

    /// Ends the run, and drops whatever was to start next.
    pub(super) fn cancel(&mut self) {
        if let Some(request) = self.request.take() {
            let reason = String::from("cancelled before it started");
            self.announce(&format!("a dispatch was {reason}"));
            if let Some(caller) = request.caller {
                caller.finish(Verdict { goal_achieved: false, cancelled: true, reason });
            }
        }
        if self.run.is_some() {
            self.tell(Input::Cancel);
            self.decide();
        }
    }
}
