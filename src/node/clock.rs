//! ROS time, which is the system's or `/clock` under `use_sim_time`, and the dispatcher's time.
//!
//! The two are the same until the system clock is stepped, as NTP does on a robot that has just
//! booted. The dispatcher's time then goes on evenly, so that no action seems to have overrun.

use std::cell::Cell;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use tracing::warn;

use crate::dispatch::Input;
use crate::time::Time;

/// A smaller gap between the system clock and the steady one may be a pause between two readings.
const LEAST_STEP: Time = Time::from_micros(20_000);
/// Simulated time that stands still for this long has stopped.
const STANDSTILL: Duration = Duration::from_secs(3);

pub(super) enum Clock {
    System(SteadyClock),
    /// The latest time, and when it was first heard.
    Simulated(Option<(Time, Instant)>),
}

pub(super) struct SteadyClock {
    began: (Instant, Time),
    /// How far the system clock has been stepped since, in all.
    stepped: Cell<Time>,
}

impl SteadyClock {
    fn now(&self) -> Time {
        self.began.1 + Time::from_micros(self.began.0.elapsed().as_micros() as i64)
    }

    fn stepped(&self) -> Time {
        let (before, system, after) = (self.now(), system_time(), self.now());
        let step = system - after - self.stepped.get();
        if step.micros().abs() > (after - before + LEAST_STEP).micros() {
            self.stepped.set(system - after);
            warn!("the system clock was stepped by {step} s; durations and time-outs ignore that");
        }
        self.stepped.get()
    }
}

impl Clock {
    pub(super) fn new(use_sim_time: bool) -> Self {
        if use_sim_time {
            return Self::Simulated(None);
        }
        let began = (Instant::now(), system_time());
        Self::System(SteadyClock { began, stepped: Cell::new(Time::ZERO) })
    }

    /// The dispatcher's time. Simulated time is 0 until it is heard.
    pub(super) fn now(&self) -> Time {
        match self {
            Self::System(steady) => steady.now(),
            Self::Simulated(heard) => heard.map_or(Time::ZERO, |(time, _)| time),
        }
    }

    /// The time that messages are stamped in.
    pub(super) fn ros_now(&self) -> Time {
        self.stepped() + self.now()
    }

    /// Turns the ROS times in an input into the dispatcher's.
    pub(super) fn localise(&self, input: &mut Input) {
        let time = match input {
            Input::Estimates(estimates) => estimates.stamp.as_mut(),
            Input::Detections { stamp, .. } => stamp.as_mut(),
            Input::Problem { origin, .. } => Some(origin),
            _ => None,
        };
        if let Some(time) = time {
            *time = *time - self.stepped();
        }
    }

    /// How far ROS time is ahead of the dispatcher's.
    pub(super) fn stepped(&self) -> Time {
        match self {
            Self::System(steady) => steady.stepped(),
            Self::Simulated(_) => Time::ZERO,
        }
    }

    pub(super) fn set(&mut self, time: Time) {
        if let Self::Simulated(heard) = self
            && heard.is_none_or(|(latest, _)| latest != time)
        {
            *heard = Some((time, Instant::now()));
        }
    }

    pub(super) fn is_set(&self) -> bool {
        !matches!(self, Self::Simulated(None))
    }

    /// When simulated time will count as stopped, unless it moves first. A simulator may hold it
    /// until a run begins, so only the standstill from `began` on counts.
    pub(super) fn stops_at(&self, began: Instant) -> Option<Instant> {
        match self {
            Self::Simulated(Some((_, heard))) => Some(began.max(*heard) + STANDSTILL),
            _ => None,
        }
    }

    /// When `time` will come. `None` for simulated time in the future, which comes with a message.
    pub(super) fn instant_of(&self, time: Time) -> Option<Instant> {
        let wait = Duration::from_micros((time - self.now()).micros().max(0) as u64);
        let is_known = wait.is_zero() || matches!(self, Self::System(_));
        Instant::now().checked_add(wait).filter(|_| is_known)
    }
}

pub(crate) fn system_time() -> Time {
    let since_epoch = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    Time::from_micros(since_epoch.as_micros() as i64)
}
