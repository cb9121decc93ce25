//! Whether an action server still answers.
//!
//! ROS 2 lists a server that was killed for another 10 to 20 s, so it is pinged. But silence alone
//! proves nothing: a server with one thread answers nobody while it works. Only one that has
//! answered during a goal is expected to go on doing so.

use std::time::{Duration, Instant};

/// One answer may slip in between a goal's acceptance and the start of the work.
const PROOF: u32 = 2;
const PERIOD_UNTIL_PROOF: Duration = Duration::from_millis(200);
const PERIOD: Duration = Duration::from_millis(500);

pub(super) struct Pulse {
    max_silence: Duration,
    /// When the server last showed life.
    heard: Instant,
    pinged: Instant,
    is_ping_open: bool,
    answers: u32,
}

impl Pulse {
    pub(super) fn new(max_silence: Duration, now: Instant) -> Self {
        Self { max_silence, heard: now, pinged: now, is_ping_open: false, answers: 0 }
    }

    pub(super) fn max_silence(&self) -> Duration {
        self.max_silence
    }

    pub(super) fn handle_life(&mut self, now: Instant) {
        self.heard = now;
    }

    /// Returns when the ping was sent, if one was open.
    pub(super) fn handle_pong(&mut self, now: Instant) -> Option<Instant> {
        self.heard = now;
        let was_open = std::mem::take(&mut self.is_ping_open);
        self.answers += u32::from(was_open);
        was_open.then_some(self.pinged)
    }

    /// Whether a ping is to be sent now.
    pub(super) fn poll_ping(&mut self, now: Instant) -> bool {
        let is_due = self.next_ping() <= now;
        if is_due {
            // Silence counts only while a ping is open, so that a dispatcher that was itself
            // stopped blames no server.
            if !self.is_ping_open {
                self.heard = now;
            }
            self.pinged = now;
            self.is_ping_open = true;
        }
        is_due
    }

    pub(super) fn has_stopped(&self, now: Instant) -> bool {
        self.deadline().is_some_and(|deadline| deadline <= now)
    }

    pub(super) fn poll_wakeup(&self) -> Instant {
        self.deadline().into_iter().fold(self.next_ping(), Instant::min)
    }

    fn deadline(&self) -> Option<Instant> {
        (self.answers >= PROOF && self.is_ping_open).then(|| self.heard + self.max_silence)
    }

    fn next_ping(&self) -> Instant {
        self.pinged
            + match self.answers {
                _ if self.is_ping_open => self.max_silence,
                ..PROOF => PERIOD_UNTIL_PROOF,
                _ => PERIOD,
            }
    }
}
