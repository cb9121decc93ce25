//! Everything that the dispatcher waits for on the clock, in one table.

use std::collections::{BTreeMap, BTreeSet};

use super::input::ActionId;
use crate::time::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Timer {
    /// The attempt has been in its state for as long as it may.
    Attempt(ActionId),
    /// The attempt has lost its `over all` condition, and its success was not just on its way.
    LostCondition(ActionId),
    /// The last cancel that stops every action has had its time to act. It may outlast its attempt,
    /// whose result can cross it.
    StopAll,
    /// An attempt from before a restart is due, so the state may settle it.
    Recalled,
    /// A continuous effect reaches the limit that its step's `over all` condition sets.
    FlowLimit,
    /// The problem's next timed literal is due.
    TimedLiteral,
    /// A step of the chosen order may start, or the order has missed a deadline.
    Timetable,
}

#[derive(Debug, Default)]
pub(super) struct Timers {
    times: BTreeMap<Timer, Time>,
    queue: BTreeSet<(Time, Timer)>,
}

impl Timers {
    /// `None` stops the timer.
    pub(super) fn set(&mut self, timer: Timer, time: Option<Time>) {
        if let Some(old) = self.times.remove(&timer) {
            self.queue.remove(&(old, timer));
        }
        if let Some(time) = time {
            self.times.insert(timer, time);
            self.queue.insert((time, timer));
        }
    }

    pub(super) fn get(&self, timer: Timer) -> Option<Time> {
        self.times.get(&timer).copied()
    }

    pub(super) fn is_expired(&self, timer: Timer, now: Time) -> bool {
        self.get(timer).is_some_and(|time| time <= now)
    }

    pub(super) fn expired(&self, now: Time) -> impl Iterator<Item = Timer> {
        self.queue.iter().take_while(move |&&(time, _)| time <= now).map(|&(_, timer)| timer)
    }

    pub(super) fn next_timeout(&self) -> Option<Time> {
        self.queue.first().map(|&(time, _)| time)
    }
}
