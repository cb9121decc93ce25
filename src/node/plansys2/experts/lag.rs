//! Whether somebody else has changed the problem expert since it was last read.
//!
//! The expert announces every write alike, limber's own too. Those are counted off, so that no
//! decision waits for the echo of an effect.

use std::time::{Duration, Instant};

/// Under a stream of changes, a decision waits for at most this many reads.
const MOST_READS: u32 = 3;
/// After that many, changes keep no decision waiting for this long.
const RESPITE: Duration = Duration::from_millis(20);

#[derive(Default)]
pub(super) struct Lag {
    /// Writes of limber's whose announcement has yet to come.
    echoes: u32,
    /// The first call that comes after the last foreign change.
    changed_before: Option<u64>,
    /// The reads that have ended since it fell behind.
    reads: u32,
    respite_until: Option<Instant>,
}

impl Lag {
    pub(super) fn handle_write(&mut self) {
        self.echoes += 1;
    }

    pub(super) fn handle_announcement(&mut self, next_serial: u64) {
        match self.echoes.checked_sub(1) {
            Some(rest) => self.echoes = rest,
            None => self.changed_before = Some(next_serial),
        }
    }

    pub(super) fn handle_read(&mut self, serial: u64, now: Instant) {
        // An expert that is not active announces nothing.
        self.echoes = 0;
        self.changed_before.take_if(|before| serial >= *before);
        self.reads = if self.changed_before.is_some() { self.reads + 1 } else { 0 };
        if self.reads >= MOST_READS {
            self.reads = 0;
            self.respite_until = Some(now + RESPITE);
        }
    }

    pub(super) fn is_behind(&self, now: Instant) -> bool {
        self.changed_before.is_some() && self.respite_until.is_none_or(|until| now >= until)
    }
}
