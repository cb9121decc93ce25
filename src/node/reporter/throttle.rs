//! Limits how often one kind of report is made.

use std::time::{Duration, Instant};

pub(super) struct Throttle {
    period: Duration,
    earliest: Instant,
    due: Option<Instant>,
}

impl Throttle {
    /// The wait after a change, in which its commands reach the performers.
    const DELAY: Duration = Duration::from_millis(3);
    /// A report of a large plan takes at most one part in this many of the loop's time.
    const SHARE: u32 = 20;

    pub(super) fn new(period: Duration) -> Self {
        Self { period, earliest: Instant::now(), due: None }
    }

    pub(super) fn request(&mut self) {
        self.due.get_or_insert_with(|| self.earliest.max(Instant::now() + Self::DELAY));
    }

    pub(super) fn due(&self) -> Option<Instant> {
        self.due
    }

    pub(super) fn is_due(&self) -> bool {
        self.due.is_some_and(|due| due <= Instant::now())
    }

    pub(super) fn done(&mut self, began: Instant) {
        self.earliest = began + self.period.max(began.elapsed() * Self::SHARE);
        self.due = None;
    }
}
