//! ROS time: the system's, or `/clock` under `use_sim_time`.

use std::cell::Cell;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use crate::time::Time;

/// A step back of the system clock up to this long is a correction, which is waited out.
const CORRECTION: Time = Time::from_micros(1_000_000);
/// Simulated time that stands still for this long has stopped.
const STANDSTILL: Duration = Duration::from_secs(3);

pub(super) enum Clock {
    System {
        latest: Cell<Time>,
    },
    /// The latest time, and when it was first heard.
    Simulated(Option<(Time, Instant)>),
}

impl Clock {
    pub(super) fn new(use_sim_time: bool) -> Self {
        if use_sim_time {
            Self::Simulated(None)
        } else {
            Self::System { latest: Cell::new(Time::ZERO) }
        }
    }

    /// Simulated time is 0 until it is heard.
    pub(super) fn now(&self) -> Time {
        match self {
            Self::System { latest } => {
                let now = system_time();
                if now > latest.get() || latest.get() - now > CORRECTION {
                    latest.set(now);
                }
                latest.get()
            }
            Self::Simulated(heard) => heard.map_or(Time::ZERO, |(time, _)| time),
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
        let is_known = wait.is_zero() || matches!(self, Self::System { .. });
        Instant::now().checked_add(wait).filter(|_| is_known)
    }
}

pub(crate) fn system_time() -> Time {
    let since_epoch = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    Time::from_micros(since_epoch.as_micros() as i64)
}
