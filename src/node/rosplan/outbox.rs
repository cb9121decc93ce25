//! Lets commands out no faster than the interfaces take them.
//!
//! A subscriber with a full queue drops its oldest message, and ROSPlan's Python interfaces have a
//! queue of 10 that every command passes through. So only a few commands may follow one that has
//! had no feedback. With fewer than that unanswered, a command leaves at once.

use std::collections::{BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use super::messages::ActionDispatch;
use crate::dispatch::ActionId;

/// The oldest unanswered command, and those after it.
const WINDOW: usize = 8;
/// How long the oldest may go unanswered while others wait.
const PATIENCE: Duration = Duration::from_secs(1);
/// Between commands where no answer is to be expected. It is the pace of ROSPlan's dispatcher.
const PACE: Duration = Duration::from_millis(30);

struct Sent {
    id: ActionId,
    name: String,
    at: Instant,
    is_answered: bool,
}

#[derive(Default)]
pub(super) struct Outbox {
    waiting: VecDeque<ActionDispatch>,
    /// From the oldest unanswered command on.
    window: VecDeque<Sent>,
    /// When an answer last moved the window on.
    moved_at: Option<Instant>,
    /// The actions whose performers give no acknowledgement, or are not there.
    silent: BTreeSet<String>,
}

impl Outbox {
    pub(super) fn push(&mut self, command: ActionDispatch) {
        self.waiting.push_back(command);
    }

    pub(super) fn is_waiting(&self, id: ActionId) -> bool {
        self.waiting.iter().any(|command| command.action_id == id)
    }

    /// Drops each waiting command that is not to be sent any more.
    pub(super) fn retain(&mut self, is_wanted: impl Fn(ActionId) -> bool) {
        self.waiting.retain(|command| is_wanted(command.action_id));
    }

    pub(super) fn handle_feedback(&mut self, id: ActionId, is_acknowledgement: bool, now: Instant) {
        let mut unanswered = self.window.iter_mut().filter(|sent| !sent.is_answered);
        let Some(sent) = unanswered.find(|sent| sent.id == id) else { return };
        sent.is_answered = true;
        if is_acknowledgement {
            self.silent.remove(&sent.name);
        }
        if self.slide() {
            self.moved_at = Some(now);
        }
    }

    pub(super) fn poll_command(&mut self, now: Instant) -> Option<ActionDispatch> {
        self.waiting.front()?;
        if self.window.len() == WINDOW {
            self.poll_wakeup().filter(|at| *at <= now)?;
            self.silent.extend(self.window.pop_front().map(|sent| sent.name));
            self.slide();
        }
        let command = self.waiting.pop_front()?;
        let (id, name) = (command.action_id, command.name.clone());
        self.window.push_back(Sent { id, name, at: now, is_answered: false });
        Some(command)
    }

    /// When the next command leaves, unless feedback comes first.
    pub(super) fn poll_wakeup(&self) -> Option<Instant> {
        self.waiting.front()?;
        let (oldest, newest) = (self.window.front()?, self.window.back()?);
        let given_up = match self.silent.contains(&oldest.name) {
            true => oldest.at,
            false => self.moved_at.map_or(oldest.at, |moved| moved.max(oldest.at)) + PATIENCE,
        };
        Some(given_up.max(newest.at + PACE))
    }

    fn slide(&mut self) -> bool {
        let answered = self.window.iter().take_while(|sent| sent.is_answered).count();
        self.window.drain(..answered);
        answered > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_burst() -> (Outbox, Instant) {
        let mut outbox = Outbox::default();
        (0..50).for_each(|action_id| outbox.push(ActionDispatch { action_id, ..<_>::default() }));
        (outbox, Instant::now())
    }

    fn sent(outbox: &mut Outbox, now: Instant) -> Vec<ActionId> {
        std::iter::from_fn(|| outbox.poll_command(now)).map(|c| c.action_id).collect()
    }

    #[test]
    fn answers_to_later_commands_do_not_crowd_out_an_unanswered_one() {
        let (mut outbox, now) = with_burst();
        assert_eq!(sent(&mut outbox, now), Vec::from_iter(0..8));
        (1..4).for_each(|id| outbox.handle_feedback(id, true, now));
        assert_eq!(sent(&mut outbox, now), [0; 0]);
        outbox.handle_feedback(0, true, now);
        assert_eq!(sent(&mut outbox, now), [8, 9, 10, 11]);
    }

    #[test]
    fn without_answers_the_rest_follow_at_a_steady_pace() {
        let (mut outbox, start) = with_burst();
        sent(&mut outbox, start);
        for (number, id) in (0..).zip(8..50) {
            let at = start + PATIENCE + PACE * number;
            assert_eq!(outbox.poll_wakeup(), Some(at));
            assert_eq!(sent(&mut outbox, at), [id]);
        }
        assert_eq!(outbox.poll_wakeup(), None);
    }
}
