//! How often the knowledge base is read, and how long it is waited for.

use std::time::Duration;

/// All in wall-clock time, because simulated time may race or stand still.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Timing {
    pub(crate) poll_period: Duration,
    /// For each call.
    pub(crate) timeout: Duration,
    /// Nothing is dispatched on a read that began longer ago than this.
    pub(crate) max_age: Duration,
    /// How long a successful step's effects may take to appear.
    pub(crate) settle: Duration,
    /// How long a run waits for a knowledge base in trouble.
    pub(crate) patience: Duration,
}

impl Default for Timing {
    fn default() -> Self {
        Self {
            poll_period: Duration::from_millis(250),
            timeout: Duration::from_secs(5),
            max_age: Duration::from_secs(2),
            settle: Duration::from_secs(3),
            patience: Duration::from_secs(30),
        }
    }
}
