//! Things that are due later: on an agenda, or on their way through a channel.

use std::collections::VecDeque;

use super::draw::{Draw, Random};
use crate::time::Time;

/// In time order, and first come first served within an instant.
pub(super) struct Agenda<T>(VecDeque<(Time, T)>);

impl<T> Agenda<T> {
    pub(super) fn new() -> Self {
        Self(VecDeque::new())
    }

    pub(super) fn add(&mut self, time: Time, item: T) {
        let place = self.0.partition_point(|(other, _)| *other <= time);
        self.0.insert(place, (time, item));
    }

    pub(super) fn next_time(&self) -> Option<Time> {
        self.0.front().map(|(time, _)| *time)
    }

    pub(super) fn pop_due(&mut self, now: Time) -> Option<T> {
        self.next_time().filter(|&time| time <= now)?;
        self.0.pop_front().map(|(_, item)| item)
    }
}

/// One topic. It keeps its messages in order, but those of two channels cross each other.
pub(super) struct Channel<T> {
    messages: Agenda<T>,
    longest_delay: Time,
    last_sent: Option<Time>,
    last_arrival: Time,
}

impl<T> Channel<T> {
    pub(super) fn new(longest_delay: Time) -> Self {
        Self { messages: Agenda::new(), longest_delay, last_sent: None, last_arrival: Time::ZERO }
    }

    /// The messages of one instant arrive together.
    pub(super) fn send(&mut self, now: Time, message: T, random: &mut Random) {
        if self.last_sent != Some(now) {
            self.last_sent = Some(now);
            self.last_arrival = self.last_arrival.max(now + random.time(self.longest_delay));
        }
        self.messages.add(self.last_arrival, message);
    }

    pub(super) fn next_time(&self) -> Option<Time> {
        self.messages.next_time()
    }

    pub(super) fn receive(&mut self, now: Time) -> Option<T> {
        self.messages.pop_due(now)
    }
}
