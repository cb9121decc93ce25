//! What a run waits for: a plan, the clock, an estimator, the knowledge base and performers.
//! Every wait names what is missing. Only a plan that starts by itself can wait without limit.

use std::time::{Duration, Instant};

use tracing::info;

use super::Node;
use super::requests::{PlanSlot, Request};
use crate::dispatch::{Input, StepState};
use crate::node::Transport;
use crate::node::knowledge::Readiness;

/// A plan published just before a request can arrive just after it.
const PLAN_DELIVERY: Duration = Duration::from_millis(500);
/// A new node finds its peers, and hears their stale latched feedback, in this time.
const DISCOVERY: Duration = Duration::from_secs(1);
/// Performers that start together are found within this time of each other.
const STRAGGLERS: Duration = Duration::from_millis(500);
/// The most actions that a reason names.
const NAMED: usize = 3;

/// What to say of a publisher that must be heard before a run starts.
struct Prerequisite {
    awaited: &'static str,
    missing: &'static str,
}

const CLOCK: Prerequisite = Prerequisite {
    awaited: "use_sim_time is set: waiting for /clock",
    missing: "use_sim_time is set, but nothing publishes /clock",
};
const ESTIMATOR: Prerequisite = Prerequisite {
    awaited: "wait_for_estimates is set: waiting for ~/state_estimates or ~/observations",
    missing: "wait_for_estimates is set, but nothing usable came on ~/state_estimates or \
              ~/observations",
};

pub(super) enum Wait {
    Over,
    Until(Instant),
    ForEvent,
    InVain(String),
}

/// The subscribers of the dispatch topic. A command reaches only those found before it is sent.
pub(super) struct Performers {
    count: usize,
    /// When all that are starting up will have been found.
    found_at: Instant,
}

impl Performers {
    pub(super) fn new() -> Self {
        Self { count: 0, found_at: Instant::now() + DISCOVERY }
    }

    pub(super) fn set(&mut self, count: usize) {
        if count > self.count {
            self.found_at = self.found_at.max(Instant::now() + STRAGGLERS);
        }
        self.count = count;
    }
}

impl<T: Transport> Node<T> {
    pub(super) fn wait_to_start(&self, request: &Request) -> Wait {
        let now = Instant::now();
        let delivered = request.since + PLAN_DELIVERY;
        let give_up = request.since + self.config.wait_timeout;
        // Latched plans are among what a new node has yet to find.
        let found = self.performers.found_at.min(give_up);
        match &self.plan {
            _ if now < found => return Wait::Until(found),
            PlanSlot::Unread { .. } | PlanSlot::Fresh => {}
            _ if now < delivered => return Wait::Until(delivered),
            PlanSlot::Used => {}
            PlanSlot::Empty => return Wait::InVain("there is no plan".into()),
            PlanSlot::Refused(why) => {
                return Wait::InVain(format!("the last plan was refused: {why}"));
            }
        }
        if let Some(prerequisite) = self.unheard() {
            return match request.caller {
                None => Wait::ForEvent,
                Some(_) if now < give_up => Wait::Until(give_up),
                Some(_) => Wait::InVain(prerequisite.missing.into()),
            };
        }
        let Some(knowledge) = &self.knowledge else { return Wait::Over };
        match knowledge.readiness() {
            Readiness::Ready => knowledge.check_start().map_or_else(Wait::InVain, |()| Wait::Over),
            Readiness::Unavailable(why) if request.caller.is_some() => Wait::InVain(why),
            Readiness::Unavailable(_) | Readiness::Reading => Wait::ForEvent,
        }
    }

    pub(super) fn keep_waiting(&mut self, mut request: Request) {
        let awaited = self.unheard().map(|prerequisite| prerequisite.awaited);
        if let Some(awaited) = awaited.filter(|_| awaited != request.logged) {
            info!("{awaited}");
        }
        request.logged = awaited;
        self.request = Some(request);
    }

    /// What the node lacks, apart from any run.
    pub(super) fn trouble(&self) -> Option<&str> {
        let unheard = self.unheard().filter(|_| self.request.is_some());
        let knowledge = self.knowledge.as_ref().and_then(|knowledge| knowledge.trouble());
        unheard.map(|prerequisite| prerequisite.awaited).or(knowledge)
    }

    fn unheard(&self) -> Option<Prerequisite> {
        let no_estimator = self.config.wait_for_estimates && !self.has_heard_estimator;
        (!self.clock.is_set()).then_some(CLOCK).or(no_estimator.then_some(ESTIMATOR))
    }

    /// When the earliest wait runs out.
    pub(super) fn next_wait_end(&self) -> Option<Instant> {
        let Some(run) = &self.run else {
            return match self.wait_to_start(self.request.as_ref()?) {
                Wait::Until(at) => Some(at),
                Wait::ForEvent => None,
                Wait::Over | Wait::InVain(_) => Some(Instant::now()),
            };
        };
        let performers = run.deserted_since.map(|since| match self.has_performers() {
            true => self.performers.found_at,
            false => since + self.config.wait_timeout,
        });
        let standstill = self.clock.stops_at(run.began).filter(|_| !run.clock_stopped);
        performers.into_iter().chain(standstill).min()
    }

    /// Holds the run while it lacks performers or state, and gives it up when they stay away.
    pub(super) fn watch_run(&mut self) {
        self.watch_clock();
        let (now, enough) = (Instant::now(), self.has_performers());
        let Some(run) = &mut self.run else { return };
        if !enough {
            run.deserted_since.get_or_insert(now);
        } else if now >= self.performers.found_at {
            run.deserted_since = None;
        }
        let deserted_since = run.deserted_since;
        let topic = &self.config.topics.action_dispatch;
        let lack = deserted_since.map(|_| format!("waiting for a performer on {topic}"));
        let hold = lack.or_else(|| self.knowledge_hold.clone());
        if hold != self.hold {
            if let (Some(lack), Some(_)) = (&hold, deserted_since) {
                info!("{lack}");
            }
            self.hold.clone_from(&hold);
            self.tell(Input::Hold { stale: hold.is_some(), reason: hold });
        }
        if !enough && deserted_since.is_some_and(|since| now >= since + self.config.wait_timeout) {
            self.tell(Input::Abort { reason: self.desertion() });
        }
    }

    fn has_performers(&self) -> bool {
        self.performers.count >= self.config.min_performers
    }

    fn desertion(&self) -> String {
        let steps = self.core.dispatcher().status().steps;
        let named = |state| {
            let steps = steps.iter().filter(|step| step.state == state).take(NAMED);
            steps.map(|step| step.action.to_string()).collect::<Vec<_>>().join(", ")
        };
        let running = named(StepState::Running);
        format!(
            "timed out after {} s with no performer for {}: {} has {} subscribers, and needs {}",
            self.config.wait_timeout.as_secs_f64(),
            if running.is_empty() { named(StepState::Waiting) } else { running },
            self.config.topics.action_dispatch,
            self.performers.count,
            self.config.min_performers,
        )
    }

    /// A paused simulator is no fault, so this only says why nothing times out.
    fn watch_clock(&mut self) {
        let Some(run) = &mut self.run else { return };
        let stopped = self.clock.stops_at(run.began).is_some_and(|at| at <= Instant::now());
        if std::mem::replace(&mut run.clock_stopped, stopped) == stopped {
            return;
        }
        if stopped {
            let time = self.clock.now();
            self.announce(&format!("/clock has stopped at {time}; time-outs and deadlines wait"));
        } else {
            info!("/clock runs again");
            self.reporter.withdraw_notice();
        }
    }
}
