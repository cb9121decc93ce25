//! ROS time, for what a transport stamps by itself.

use std::sync::{Arc, Mutex, PoisonError};

use crate::node::clock::system_time;
use crate::time::Time;

/// The system's time, until it is given a simulated one.
#[derive(Clone, Default)]
pub(super) struct RosClock(Arc<Mutex<Option<Time>>>);

impl RosClock {
    pub(super) fn now(&self) -> Time {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).unwrap_or_else(system_time)
    }

    pub(super) fn set_simulated(&self, time: Time) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(time);
    }
}
