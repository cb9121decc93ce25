//! The time for the stamps that the transport sets itself.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use super::convert;
use super::messages::std_msgs::Header;
use crate::node::clock::system_time;
use crate::time::Time;

#[derive(Clone)]
pub(super) struct Clock {
    /// Microseconds, under `use_sim_time`.
    simulated: Option<Arc<AtomicI64>>,
}

impl Clock {
    pub(super) fn new(use_sim_time: bool) -> Self {
        Self { simulated: use_sim_time.then(Arc::default) }
    }

    pub(super) fn is_simulated(&self) -> bool {
        self.simulated.is_some()
    }

    pub(super) fn set(&self, time: Time) {
        if let Some(micros) = &self.simulated {
            micros.store(time.micros(), Ordering::Relaxed);
        }
    }

    pub(super) fn header(&self) -> Header {
        let simulated = self.simulated.as_ref().map(|micros| micros.load(Ordering::Relaxed));
        convert::header(simulated.map_or_else(system_time, Time::from_micros))
    }
}
