//! Plans and requests: which plan runs, for whom, and when it may start.
//!
//! Every wait names what is missing. Only a plan that starts by itself can wait without limit.

use std::time::{Duration, Instant};

use tracing::{info, warn};

use crate::dispatch::Output;
use crate::node::config::Config;
use crate::node::event::Caller;
use crate::node::protocol::Readiness;
use crate::node::reason::{Cause, Prerequisite, Rejection};
use crate::pddl::PlannedStep;

/// A plan published just before a request can arrive just after it.
const PLAN_DELIVERY: Duration = Duration::from_millis(500);

/// `None` stands for a plan that starts by itself.
pub(super) type Requester<M> = Option<Box<dyn Caller<M>>>;

/// Where a plan came from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    File,
    Topic,
    /// With the request that waits.
    Caller,
    /// A topic, on which it may have been published before this node started.
    Latched,
    /// It was refused, and the problem has changed since.
    Refused,
}

/// The latest plan.
enum PlanSlot {
    Empty,
    /// It was no good. The plan before it is out of date, so nothing runs.
    Refused(Cause),
    /// As `Refused`, but it may fit another problem.
    Misfit {
        cause: Cause,
        steps: Vec<PlannedStep>,
        is_worth_retrying: bool,
    },
    /// The dispatcher has yet to see it, because its objects come from the state source.
    Unread(Vec<PlannedStep>, Origin),
    Fresh,
    /// It has been run or turned down before, so a request may be meant for one that is on its way.
    Used,
    /// As `Used`, but it is from before a restart, so a topic may still have it latched.
    Restored,
}

/// A request whose run has yet to start.
struct Waiting<M> {
    requester: Requester<M>,
    since: Instant,
    /// The wait that the log last named.
    logged: Option<Prerequisite>,
}

/// What the start of a run depends on, besides its plan.
pub(super) struct Conditions {
    /// Latched plans are among what a node has yet to find while it discovers performers.
    pub(super) is_discovering: bool,
    pub(super) missing: Option<Prerequisite>,
    pub(super) source: Readiness,
}

pub(super) enum Admission {
    Start,
    /// Until this time, or else until an event.
    Wait(Option<Instant>),
    Reject(Rejection),
}

/// `M` is the performers' message, which callers get as feedback.
pub(super) struct Requests<M> {
    dispatch_on_arrival: bool,
    dispatch_at_startup: bool,
    plans_take_over: bool,
    wait_timeout: Duration,
    plan: PlanSlot,
    waiting: Option<Waiting<M>>,
    /// The request whose run is in progress.
    granted: Option<Requester<M>>,
}

impl<M> Requests<M> {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            dispatch_on_arrival: config.dispatch_on_arrival,
            dispatch_at_startup: config.dispatch_at_startup,
            plans_take_over: config.settings.plans_take_over,
            wait_timeout: config.wait_timeout,
            plan: PlanSlot::Empty,
            waiting: None,
            granted: None,
        }
    }

    pub(super) fn handle_plan(&mut self, steps: Vec<PlannedStep>, origin: Origin) {
        // A node that a launch file respawns would run the same plan again.
        if origin == Origin::File && self.dispatch_on_arrival && !self.dispatch_at_startup {
            let advice = "set dispatch_at_startup to start the plan in plan_path unasked";
            warn!("dispatch_on_arrival is for plans on topics; {advice}");
        }
        self.replace_plan(PlanSlot::Unread(steps, origin));
        let starts_unasked = match origin {
            Origin::File => self.dispatch_at_startup,
            Origin::Topic => self.dispatch_on_arrival,
            Origin::Caller | Origin::Latched | Origin::Refused => false,
        };
        if starts_unasked && self.waiting.is_none() {
            self.enqueue(None);
        }
    }

    /// The dispatcher has its latest plan from a journal.
    pub(super) fn handle_restored_plan(&mut self) {
        self.plan = PlanSlot::Restored;
    }

    pub(super) fn is_plan_restored(&self) -> bool {
        matches!(self.plan, PlanSlot::Restored)
    }

    pub(super) fn handle_refused_plan(&mut self, cause: Cause) {
        self.replace_plan(PlanSlot::Refused(cause));
    }

    /// The dispatcher has refused these steps.
    pub(super) fn handle_misfit(&mut self, steps: Vec<PlannedStep>, cause: Cause) {
        self.replace_plan(PlanSlot::Misfit { cause, steps, is_worth_retrying: false });
    }

    /// A plan may arrive before the problem that has its objects.
    pub(super) fn handle_new_problem(&mut self) {
        if let PlanSlot::Misfit { is_worth_retrying, .. } = &mut self.plan {
            *is_worth_retrying = true;
        }
    }

    /// The latest plan has taken over the run, and so gets none of its own on arrival.
    pub(super) fn handle_takeover(&mut self) {
        self.replace_plan(PlanSlot::Used);
    }

    pub(super) fn handle_refused_start(&mut self) {
        self.plan = PlanSlot::Used;
    }

    /// The plan that the dispatcher has yet to see.
    pub(super) fn poll_plan(&mut self) -> Option<(Vec<PlannedStep>, Origin)> {
        let (steps, origin) = match &mut self.plan {
            PlanSlot::Unread(steps, origin) => (std::mem::take(steps), *origin),
            // Not during a run, which it might take over long after it was sent.
            PlanSlot::Misfit { steps, is_worth_retrying: true, .. } if self.granted.is_none() => {
                (std::mem::take(steps), Origin::Refused)
            }
            _ => return None,
        };
        self.plan = if origin == Origin::Refused { PlanSlot::Used } else { PlanSlot::Fresh };
        Some((steps, origin))
    }

    /// Whether a plan would have started on arrival, had it not been latched.
    pub(super) fn is_withheld(&self, origin: Origin) -> bool {
        origin == Origin::Latched && self.dispatch_on_arrival && self.waiting.is_none()
    }

    pub(super) fn is_running(&self) -> bool {
        self.granted.is_some()
    }

    /// Whether a new caller would have to be turned away.
    pub(super) fn is_busy(&self) -> bool {
        self.granted.is_some() || self.waiting.as_ref().is_some_and(|w| w.requester.is_some())
    }

    /// Sends earlier callers away for a new one with its own plan, and returns whether it may. A
    /// run goes on without its caller until that plan takes over.
    pub(super) fn make_way(&mut self) -> bool {
        if self.plans_take_over {
            let waiting = self.withdraw().flatten();
            let granted = self.granted.as_mut().and_then(Option::take);
            granted.into_iter().chain(waiting).for_each(|caller| caller.preempt());
        }
        self.plans_take_over || !self.is_busy()
    }

    pub(super) fn enqueue(&mut self, requester: Requester<M>) {
        self.waiting = Some(Waiting { requester, since: Instant::now(), logged: None });
    }

    /// What is to become of the waiting request. `None` without one, or during a run.
    pub(super) fn poll_admission(&mut self, conditions: Conditions) -> Option<Admission> {
        let waiting = self.waiting.as_ref().filter(|_| self.granted.is_none())?;
        let missing = conditions.missing;
        let admission = self.admission(waiting, conditions, Instant::now());
        if let (Admission::Wait(_), Some(waiting)) = (&admission, &mut self.waiting) {
            if let Some(missing) = missing.filter(|_| missing != waiting.logged) {
                info!("{missing}");
            }
            waiting.logged = missing;
        }
        Some(admission)
    }

    /// The waiting request's run has started.
    pub(super) fn grant(&mut self) {
        self.plan = PlanSlot::Used;
        self.granted = self.withdraw();
    }

    /// Takes the waiting request away, and with it a plan that was its own.
    pub(super) fn withdraw(&mut self) -> Option<Requester<M>> {
        if matches!(self.plan, PlanSlot::Unread(_, Origin::Caller)) {
            self.plan = PlanSlot::Empty;
        }
        self.waiting.take().map(|waiting| waiting.requester)
    }

    /// The run is over. Returns whom to tell.
    pub(super) fn finish(&mut self) -> Requester<M> {
        self.granted.take().flatten()
    }

    pub(super) fn handle_feedback(&mut self, message: &M) {
        if let Some(Some(caller)) = &mut self.granted {
            caller.handle_feedback(message);
        }
    }

    pub(super) fn handle_output(&mut self, output: &Output) {
        if let Some(Some(caller)) = &mut self.granted {
            caller.handle_output(output);
        }
    }

    /// Whether the caller with this id has a request or a run left to cancel.
    pub(super) fn can_cancel(&self, id: &str) -> bool {
        let waiting = self.waiting.iter().map(|waiting| &waiting.requester);
        self.granted.iter().chain(waiting).flatten().any(|caller| caller.id() == Some(id))
    }

    pub(super) fn is_waiting(&self) -> bool {
        self.waiting.is_some()
    }

    pub(super) fn is_plan_unread(&self) -> bool {
        matches!(self.plan, PlanSlot::Unread(..))
    }

    pub(super) fn is_plan_refused(&self) -> bool {
        matches!(self.plan, PlanSlot::Refused(_) | PlanSlot::Misfit { .. })
    }

    fn replace_plan(&mut self, plan: PlanSlot) {
        self.plan = plan;
        // An earlier plan's wish to start does not pass to this one.
        self.waiting.take_if(|waiting| waiting.requester.is_none());
    }

    fn admission(&self, waiting: &Waiting<M>, conditions: Conditions, now: Instant) -> Admission {
        let delivered = waiting.since + PLAN_DELIVERY;
        let give_up = waiting.since + self.wait_timeout;
        let has_caller = waiting.requester.is_some();
        if conditions.is_discovering && now < give_up {
            return Admission::Wait(Some(give_up));
        }
        match &self.plan {
            PlanSlot::Unread(..) | PlanSlot::Fresh => {}
            _ if now < delivered => return Admission::Wait(Some(delivered)),
            PlanSlot::Used | PlanSlot::Restored => {}
            PlanSlot::Empty => return Admission::Reject(Rejection::NoPlan),
            PlanSlot::Refused(cause) | PlanSlot::Misfit { cause, .. } => {
                return Admission::Reject(Rejection::BadPlan(cause.clone()));
            }
        }
        match (conditions.missing, conditions.source) {
            (Some(_), _) if !has_caller => Admission::Wait(None),
            (Some(_), _) if now < give_up => Admission::Wait(Some(give_up)),
            (Some(Prerequisite::Clock), _) => Admission::Reject(Rejection::NoClock),
            (Some(Prerequisite::Estimator), _) => Admission::Reject(Rejection::NoEstimator),
            (None, Readiness::Ready) => Admission::Start,
            (None, Readiness::Reading) => Admission::Wait(None),
            (None, Readiness::Unavailable(_)) if !has_caller => Admission::Wait(None),
            (None, Readiness::Unavailable(cause) | Readiness::Unfit(cause)) => {
                Admission::Reject(Rejection::Refused(cause))
            }
        }
    }
}
