//! Everything that wakes the loop, other than an event.

use std::time::Instant;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Timer {
    /// The dispatcher has had inputs since its last decision.
    Decision,
    /// The dispatcher's own wake-up, such as an action's time-out.
    Dispatcher,
    /// The performers' protocol has work to do.
    Performers,
    /// The state source has work to do.
    StateSource,
    /// A request for a run has waited long enough.
    Request,
    /// A run has lacked performers for `wait_timeout`.
    Shortage,
    /// Simulated time counts as stopped.
    Standstill,
    /// Something is to be published for people.
    Report,
}

impl Timer {
    const ALL: [Self; 8] = [
        Self::Decision,
        Self::Dispatcher,
        Self::Performers,
        Self::StateSource,
        Self::Request,
        Self::Shortage,
        Self::Standstill,
        Self::Report,
    ];

    pub(super) fn asks_for_decision(self) -> bool {
        matches!(self, Self::Decision | Self::Dispatcher)
    }
}

#[derive(Default)]
pub(super) struct TimerTable([Option<Instant>; Timer::ALL.len()]);

impl TimerTable {
    /// `None` stops the timer.
    pub(super) fn set(&mut self, timer: Timer, at: Option<Instant>) {
        self.0[timer as usize] = at;
    }

    /// Sets the timer, unless it expires earlier already.
    pub(super) fn bring_forward(&mut self, timer: Timer, latest: Instant) {
        let at = self.0[timer as usize].map_or(latest, |at| at.min(latest));
        self.set(timer, Some(at));
    }

    /// When the first of the chosen timers expires.
    pub(super) fn earliest(&self, is_chosen: impl Fn(Timer) -> bool) -> Option<Instant> {
        let chosen = Timer::ALL.into_iter().filter(|timer| is_chosen(*timer));
        chosen.filter_map(|timer| self.0[timer as usize]).min()
    }
}
