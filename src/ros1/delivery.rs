//! Which subscribers of the dispatch topic are given which command.
//!
//! A command goes to every subscriber that is admitted when it is sent. One that comes later is
//! given it too, but only where nobody can have begun it:
//!
//! - The loop offers it: it has had no feedback and no cancel, and may still start.
//! - Everyone who was given it is still connected, and answered after the newcomer had connected.
//!   A performer that died before its acknowledgement left may have begun, and the newcomer may
//!   be its restart, under any name.

use std::collections::{BTreeMap, BTreeSet};

use tracing::{info, warn};

use super::tcpros::Frame;
use crate::dispatch::ActionId;

/// Counts connections, so a subscriber that connects again has a new one.
pub(super) type SubscriberId = u64;

/// A connection, as far as delivery is concerned.
pub(super) trait Outlet {
    fn name(&self) -> &str;
    fn is_open(&self) -> bool;
    fn send(&self, frame: &Frame) -> bool;
}

enum Stage {
    /// Its feedback would not be heard yet.
    Connected,
    Admitted,
    /// It may be given earlier commands, unless one of `doubted` was given them.
    Vetted {
        doubted: BTreeSet<SubscriberId>,
    },
}

struct Subscriber<L> {
    link: L,
    stage: Stage,
}

struct Command {
    id: ActionId,
    frame: Frame,
    recipients: BTreeSet<SubscriberId>,
}

pub(super) struct Delivery<L> {
    subscribers: BTreeMap<SubscriberId, Subscriber<L>>,
    next_id: SubscriberId,
    /// Those that have had no feedback, in the order sent.
    unanswered: Vec<Command>,
    /// Those that the loop says may start now. It names some before they are sent.
    offered: BTreeSet<ActionId>,
}

impl<L: Outlet> Delivery<L> {
    pub(super) fn new() -> Self {
        Self {
            subscribers: BTreeMap::new(),
            next_id: 0,
            unanswered: Vec::new(),
            offered: BTreeSet::new(),
        }
    }

    /// A node has one connection to a topic, so an earlier one under its name is dead.
    pub(super) fn connect(&mut self, link: L) -> SubscriberId {
        self.subscribers.retain(|_, old| old.link.is_open() && old.link.name() != link.name());
        self.next_id += 1;
        self.subscribers.insert(self.next_id, Subscriber { link, stage: Stage::Connected });
        self.next_id
    }

    pub(super) fn is_connected(&self, id: SubscriberId) -> bool {
        self.subscribers.get(&id).is_some_and(|subscriber| subscriber.link.is_open())
    }

    /// From now on it is given new commands.
    pub(super) fn admit(&mut self, id: SubscriberId) {
        self.set_stage(id, Stage::Admitted);
    }

    /// Those whose silence decides what `id` may be given.
    pub(super) fn recipients_before(&self, id: SubscriberId) -> BTreeSet<SubscriberId> {
        let missed = self.unanswered.iter().filter(|command| !command.recipients.contains(&id));
        missed.flat_map(|command| command.recipients.iter().copied()).collect()
    }

    /// `doubted` are those of [`Self::recipients_before`] that did not answer just now.
    pub(super) fn vet(&mut self, id: SubscriberId, doubted: BTreeSet<SubscriberId>) {
        self.set_stage(id, Stage::Vetted { doubted });
        self.hand_over();
    }

    pub(super) fn start(&mut self, id: ActionId, frame: Frame) {
        let admitted =
            self.subscribers.iter().filter(|(_, s)| !matches!(s.stage, Stage::Connected));
        let recipients = admitted.filter(|(_, s)| s.link.send(&frame)).map(|(id, _)| *id).collect();
        self.unanswered.push(Command { id, frame, recipients });
    }

    /// A cancel harms nobody, so it goes to all.
    pub(super) fn cancel(&mut self, id: ActionId, frame: &Frame) {
        self.forget(id);
        self.subscribers.values().for_each(|subscriber| _ = subscriber.link.send(frame));
    }

    /// The command has had feedback.
    pub(super) fn forget(&mut self, id: ActionId) {
        self.unanswered.retain(|command| command.id != id);
    }

    /// `unanswered` says of each command that is left whether it may start now.
    pub(super) fn offer(&mut self, unanswered: &BTreeMap<ActionId, bool>) {
        self.unanswered.retain(|command| unanswered.contains_key(&command.id));
        self.offered = unanswered.iter().filter(|(_, may)| **may).map(|(id, _)| *id).collect();
        self.hand_over();
    }

    fn set_stage(&mut self, id: SubscriberId, stage: Stage) {
        if let Some(subscriber) = self.subscribers.get_mut(&id) {
            subscriber.stage = stage;
        }
    }

    fn hand_over(&mut self) {
        let subscribers = &self.subscribers;
        let is_there = |id| subscribers.get(&id).is_some_and(|s| s.link.is_open());
        for (&id, Subscriber { link, stage }) in subscribers {
            let Stage::Vetted { doubted } = stage else { continue };
            self.unanswered.retain_mut(|Command { id: action, frame, recipients }| {
                if !self.offered.contains(action) || recipients.contains(&id) || !link.is_open() {
                    return true;
                }
                let name = link.name();
                if !recipients.iter().all(|other| is_there(*other) && !doubted.contains(other)) {
                    warn!("{name} is not given action {action}: a node that was given it has gone, and may have begun it");
                    return false;
                }
                info!("{name} connected late, and is given action {action}");
                link.send(frame);
                recipients.insert(id);
                true
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::{Cell, RefCell};
    use std::rc::Rc;

    use super::*;

    #[derive(Default)]
    struct Peer {
        name: &'static str,
        is_closed: Cell<bool>,
        got: RefCell<Vec<u8>>,
    }

    impl Outlet for Rc<Peer> {
        fn name(&self) -> &str {
            self.name
        }

        fn is_open(&self) -> bool {
            !self.is_closed.get()
        }

        fn send(&self, frame: &Frame) -> bool {
            self.got.borrow_mut().push(frame[0]);
            self.is_open()
        }
    }

    type Topic = Delivery<Rc<Peer>>;

    fn join(topic: &mut Topic, name: &'static str, doubted: &[SubscriberId]) -> Rc<Peer> {
        let peer = Rc::new(Peer { name, ..Peer::default() });
        let id = topic.connect(Rc::clone(&peer));
        topic.admit(id);
        topic.vet(id, doubted.iter().copied().collect());
        peer
    }

    /// With command 7 sent to the first subscriber, and on offer.
    fn unanswered() -> (Topic, Rc<Peer>) {
        let mut topic = Topic::new();
        let first = join(&mut topic, "first", &[]);
        topic.start(7, [7].into());
        topic.offer(&[(7, true)].into());
        (topic, first)
    }

    #[test]
    fn a_newcomer_is_given_the_command_and_nobody_twice() {
        let (mut topic, first) = unanswered();
        let late = join(&mut topic, "late", &[]);
        topic.offer(&[(7, true)].into());
        assert_eq!((first.got.take(), late.got.take()), (vec![7], vec![7]));
    }

    #[test]
    fn a_restart_is_given_nothing_however_it_shows() {
        let (mut topic, first) = unanswered();
        first.is_closed.set(true);
        assert_eq!(join(&mut topic, "anonymous", &[]).got.take(), [0; 0]);
        assert_eq!(join(&mut unanswered().0, "first", &[]).got.take(), [0; 0]);
        assert_eq!(join(&mut unanswered().0, "anonymous", &[1]).got.take(), [0; 0]);
    }

    #[test]
    fn a_command_that_is_answered_or_cancelled_is_never_given_again() {
        let endings: [fn(&mut Topic); 3] = [
            |topic| topic.forget(7),
            |topic| topic.cancel(7, &[0].into()),
            |topic| topic.offer(&BTreeMap::new()),
        ];
        for end in endings {
            let (mut topic, _) = unanswered();
            end(&mut topic);
            topic.offer(&[(7, true)].into());
            assert_eq!(join(&mut topic, "late", &[]).got.take(), [0; 0]);
        }
    }

    #[test]
    fn a_command_waits_while_it_may_not_start() {
        let (mut topic, _) = unanswered();
        topic.offer(&[(7, false)].into());
        let late = join(&mut topic, "late", &[]);
        assert_eq!(late.got.take(), [0; 0]);
        topic.offer(&[(7, true)].into());
        assert_eq!(late.got.take(), [7]);
    }
}
