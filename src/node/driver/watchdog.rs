//! Watches what a run depends on: its performers, its state source and the clock.

use std::time::{Duration, Instant};

use tracing::info;

use super::timer::{Timer, TimerTable};
use crate::dispatch::{Dispatcher, Input};
use crate::node::clock::Clock;
use crate::node::protocol::{Attendance, Freshness};
use crate::node::reason::{Hold, PerformerTimeout, Shortage};

/// The most actions that a reason names.
const NAMED: usize = 3;

/// A time with too few performers. It lasts until those that came back have all been found.
struct Absence {
    since: Instant,
    shortage: Shortage,
    is_ending: bool,
}

pub(super) enum ClockChange {
    Stopped,
    Resumed,
}

pub(super) struct Watchdog {
    wait_timeout: Duration,
    /// When the run began. `None` between runs.
    began: Option<Instant>,
    absence: Option<Absence>,
    /// Since when nothing has run, because the next steps' actions are unavailable.
    stalled_since: Option<Instant>,
    is_clock_stopped: bool,
}

impl Watchdog {
    pub(super) fn new(wait_timeout: Duration) -> Self {
        Self {
            wait_timeout,
            began: None,
            absence: None,
            stalled_since: None,
            is_clock_stopped: false,
        }
    }

    pub(super) fn handle_start(&mut self) {
        self.began = Some(Instant::now());
    }

    pub(super) fn handle_finish(&mut self) {
        *self = Self::new(self.wait_timeout);
    }

    pub(super) fn handle_attendance(&mut self, attendance: Attendance) {
        if self.began.is_none() {
            return;
        }
        match (attendance.shortage, &mut self.absence) {
            (Some(shortage), None) => {
                info!("{shortage}");
                self.absence = Some(Absence { since: Instant::now(), shortage, is_ending: false });
            }
            (Some(shortage), Some(absence)) => {
                absence.shortage = shortage;
                absence.is_ending = false;
            }
            (None, Some(absence)) if attendance.is_discovering => absence.is_ending = true,
            (None, _) => self.absence = None,
        }
    }

    /// The `Input::Hold` that the dispatcher needs, unless it has it already.
    pub(super) fn poll_hold(&self, state: Freshness, dispatcher: &Dispatcher) -> Option<Input> {
        self.began?;
        let shortage = self.absence.as_ref().map(|absence| absence.shortage.clone());
        let hold = match (shortage, state.reason_to_hold()) {
            (None, None) => None,
            (Some(shortage), None) => Some(Hold::Performers(shortage)),
            (None, Some(cause)) => Some(Hold::State(cause)),
            (Some(shortage), Some(cause)) => Some(Hold::Both(shortage, cause)),
        };
        // Each kind of hold has words of its own, so equal words mean an equal `stale`.
        let reason = hold.as_ref().map(Hold::to_string);
        let stale = hold.is_some_and(|hold| hold.is_stale());
        (reason.as_deref() != dispatcher.hold()).then_some(Input::Hold { reason, stale })
    }

    /// Why to give the run up, once performers have stayed away for too long.
    pub(super) fn poll_timeout(
        &mut self,
        dispatcher: &Dispatcher,
        timers: &mut TimerTable,
    ) -> Option<PerformerTimeout> {
        self.poll_stall(dispatcher, timers).or_else(|| self.poll_absence(dispatcher, timers))
    }

    fn poll_stall(
        &mut self,
        dispatcher: &Dispatcher,
        timers: &mut TimerTable,
    ) -> Option<PerformerTimeout> {
        let is_idle = dispatcher.in_progress().next().is_none() && !dispatcher.is_held();
        let awaited = if is_idle { dispatcher.awaited() } else { Vec::new() };
        let Some(&(_, cause)) = awaited.first() else {
            self.stalled_since = None;
            return None;
        };
        let deadline = *self.stalled_since.get_or_insert_with(Instant::now) + self.wait_timeout;
        if Instant::now() < deadline {
            timers.bring_forward(Timer::Shortage, deadline);
            return None;
        }
        let actions = awaited.iter().filter(|&&(_, own)| own == cause).take(NAMED);
        let actions = actions.map(|&(action, _)| action.clone()).collect();
        Some(PerformerTimeout { waited: self.wait_timeout, actions, cause: cause.to_owned() })
    }

    /// With nothing left to start no performer is needed: the running steps' results may still
    /// come, and they have time-outs.
    fn poll_absence(
        &self,
        dispatcher: &Dispatcher,
        timers: &mut TimerTable,
    ) -> Option<PerformerTimeout> {
        let absence = self.absence.as_ref().filter(|absence| !absence.is_ending)?;
        let deadline = absence.since + self.wait_timeout;
        if Instant::now() < deadline {
            timers.bring_forward(Timer::Shortage, deadline);
            return None;
        }
        let waiting: Vec<_> = dispatcher.upcoming().take(NAMED).cloned().collect();
        if waiting.is_empty() {
            return None;
        }
        let running = dispatcher.in_progress().take(NAMED);
        let running: Vec<_> = running.map(|command| command.action.clone()).collect();
        Some(PerformerTimeout {
            waited: self.wait_timeout,
            actions: if running.is_empty() { waiting } else { running },
            cause: absence.shortage.cause.to_string(),
        })
    }

    /// A paused simulator is no fault, so this only serves to say why nothing times out.
    pub(super) fn poll_clock(
        &mut self,
        clock: &Clock,
        timers: &mut TimerTable,
    ) -> Option<ClockChange> {
        let stops_at = self.began.and_then(|began| clock.stops_at(began));
        let is_stopped = stops_at.is_some_and(|at| at <= Instant::now());
        timers.set(Timer::Standstill, stops_at.filter(|_| !is_stopped));
        let was_stopped = std::mem::replace(&mut self.is_clock_stopped, is_stopped);
        match (was_stopped, is_stopped) {
            (false, true) => Some(ClockChange::Stopped),
            (true, false) => Some(ClockChange::Resumed),
            _ => None,
        }
    }
}
