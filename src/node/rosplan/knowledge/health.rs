//! Whether the knowledge base is in trouble, and when a run gives up on it.

use std::time::{Duration, Instant};

use super::timing::Timing;
use crate::node::rosplan::reason::{CallError, KnowledgeFault};
use crate::time::Time;

/// ROS time that has not moved for this long stands still.
const STANDSTILL: Duration = Duration::from_secs(1);

pub(super) struct Health {
    timing: Timing,
    /// When the last good read began.
    read_at: Option<Instant>,
    /// Why the last read was no good.
    failure: Option<KnowledgeFault>,
    /// Why this run cannot go on, whatever later reads say.
    fatal: Option<KnowledgeFault>,
    /// Since when this run has been in trouble.
    troubled_since: Option<Instant>,
    /// ROS time, and since when it has been that.
    clock: Option<(Time, Instant)>,
}

impl Health {
    pub(super) fn new(timing: Timing) -> Self {
        Self {
            timing,
            read_at: None,
            failure: None,
            fatal: None,
            troubled_since: None,
            clock: None,
        }
    }

    pub(super) fn handle_good_read(&mut self, began: Instant) {
        self.read_at = Some(began);
        self.failure = None;
    }

    pub(super) fn handle_failure(&mut self, fault: KnowledgeFault) {
        self.failure = Some(fault);
    }

    pub(super) fn handle_fatal(&mut self, fault: KnowledgeFault) {
        self.fatal = Some(fault);
    }

    pub(super) fn handle_finish(&mut self) {
        self.fatal = None;
        self.troubled_since = None;
    }

    pub(super) fn handle_clock(&mut self, ros_now: Time, now: Instant) {
        if self.clock.is_none_or(|(time, _)| time != ros_now) {
            self.clock = Some((ros_now, now));
        }
    }

    /// Whether it is silent only because simulated time stands still. Its loop sleeps on that.
    pub(super) fn is_asleep(&self, now: Instant) -> bool {
        let is_silent = matches!(
            self.trouble(now),
            Some(
                KnowledgeFault::NeverRead
                    | KnowledgeFault::Slow(_)
                    | KnowledgeFault::NoAnswer { cause: CallError::Timeout(_), .. }
            )
        );
        is_silent && self.clock.is_some_and(|(_, since)| now >= since + STANDSTILL)
    }

    /// Times a run's trouble.
    pub(super) fn handle_time_in_run(&mut self, now: Instant) {
        let since = self.troubled_since.filter(|_| !self.is_asleep(now));
        self.troubled_since = self.trouble(now).map(|_| since.unwrap_or(now));
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    pub(super) fn is_fatal(&self) -> bool {
        self.fatal.is_some()
    }

    pub(super) fn trouble(&self, now: Instant) -> Option<KnowledgeFault> {
        let outdated = || match self.expires_at() {
            None => Some(KnowledgeFault::NeverRead),
            Some(at) => (now >= at).then_some(KnowledgeFault::Slow(self.timing.max_age)),
        };
        self.fatal.clone().or_else(|| self.failure.clone()).or_else(outdated)
    }

    /// When the last good read becomes too old to act on.
    pub(super) fn expires_at(&self) -> Option<Instant> {
        self.read_at.map(|at| at + self.timing.max_age)
    }

    /// When the run has waited long enough.
    pub(super) fn patience_ends(&self) -> Option<Instant> {
        let since = self.troubled_since?;
        Some(if self.is_fatal() { since } else { since + self.timing.patience })
    }
}
