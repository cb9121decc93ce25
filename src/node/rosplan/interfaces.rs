//! ROSPlan's action interfaces as the performers.
//!
//! They all subscribe to one topic, and none says which actions it performs. So all that can be
//! known of them is how many there are.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::config::Config;
use super::conventions::{self, Spelling};
use super::messages::{ActionDispatch, ActionFeedback};
use super::outbox::Outbox;
use super::reason::TooFewSubscribers;
use crate::dispatch::{ActionId, Feedback, Input, Output};
use crate::node::protocol::{Attendance, Performers};
use crate::node::reason::{BadFeedback, Cause, Shortage};
use crate::pddl::{Domain, Problem};

/// A new node finds its peers, and receives their stale latched feedback, in this time.
const DISCOVERY: Duration = Duration::from_secs(1);
/// Interfaces that start together are found within this time of each other.
const STRAGGLERS: Duration = Duration::from_millis(500);

pub(crate) enum InterfaceMessage {
    /// How many subscribe to the dispatch topic. Send it when it changes; it starts at 0.
    Subscribers(usize),
    Feedback(ActionFeedback),
}

pub(crate) enum InterfaceTransmit {
    /// For the dispatch topic, which is never latched.
    Command(ActionDispatch),
    /// The commands that have had no feedback, each with whether it may still start. A
    /// transport that can tell subscribers apart may give those to one that connects late.
    #[cfg_attr(not(feature = "ros1"), expect(dead_code, reason = "DDS cannot"))]
    Unanswered(BTreeMap<ActionId, bool>),
}

enum Discovery {
    /// The transport is not up yet.
    NotBegun,
    Until(Instant),
    Over,
}

pub(crate) struct ActionInterfaces {
    domain: Arc<Domain>,
    topic: String,
    declared_case: bool,
    needed: usize,
    subscribers: usize,
    /// A command reaches only the subscribers that were found before it is sent.
    discovery: Discovery,
    feedback: VecDeque<Result<Input, Cause>>,
    /// As of the last poll for feedback.
    now: Instant,
    outbox: Outbox,
    /// What waits for no other command.
    urgent: VecDeque<InterfaceTransmit>,
    /// What the transport was last told.
    unanswered: BTreeMap<ActionId, bool>,
}

impl ActionInterfaces {
    pub(super) fn new(config: &Config, domain: Arc<Domain>) -> Self {
        Self {
            domain,
            topic: config.topics.action_dispatch.clone(),
            declared_case: config.declared_case,
            needed: config.min_performers,
            subscribers: 0,
            discovery: Discovery::NotBegun,
            feedback: VecDeque::new(),
            now: Instant::now(),
            outbox: Outbox::default(),
            urgent: VecDeque::new(),
            unanswered: BTreeMap::new(),
        }
    }

    /// When discovery ends, if nobody else is found.
    fn discovery_ends(&self, now: Instant) -> Instant {
        match self.discovery {
            Discovery::NotBegun => now + DISCOVERY,
            Discovery::Until(end) => end,
            Discovery::Over => now,
        }
    }
}

impl Performers for ActionInterfaces {
    type Message = InterfaceMessage;
    type Transmit = InterfaceTransmit;

    fn handle_message(&mut self, message: &InterfaceMessage, now: Instant) -> Option<ActionId> {
        match message {
            &InterfaceMessage::Subscribers(count) => {
                if count > self.subscribers {
                    self.discovery =
                        Discovery::Until(self.discovery_ends(now).max(now + STRAGGLERS));
                }
                self.subscribers = count;
                None
            }
            InterfaceMessage::Feedback(message) => {
                let id = message.action_id;
                let ignored = |fault| Arc::new(BadFeedback { id, cause: Arc::new(fault) }) as Cause;
                let input = conventions::feedback(message).map_err(ignored);
                let is_acknowledgement =
                    matches!(input, Ok(Input::Feedback { feedback: Feedback::Acknowledged, .. }));
                self.outbox.handle_feedback(id, is_acknowledgement, now);
                self.feedback.push_back(input);
                Some(id)
            }
        }
    }

    fn handle_output(&mut self, output: &Output, problem: &Problem) {
        let spelling = self.declared_case.then(|| Spelling(&self.domain, problem));
        let Some(command) = conventions::command(output, spelling.as_ref()) else { return };
        let id = command.action_id;
        match output {
            Output::Cancel(_) if self.outbox.is_waiting(id) => {
                self.outbox.retain(|other| other != id)
            }
            Output::Cancel(_) => self.urgent.push_back(InterfaceTransmit::Command(command)),
            _ => self.outbox.push(command),
        }
    }

    fn handle_unanswered(&mut self, attempts: &BTreeMap<ActionId, bool>) {
        self.outbox.retain(|id| attempts.contains_key(&id));
        if *attempts != self.unanswered {
            self.unanswered.clone_from(attempts);
            self.urgent.push_back(InterfaceTransmit::Unanswered(attempts.clone()));
        }
    }

    fn poll_feedback(&mut self, now: Instant) -> Option<Result<Input, Cause>> {
        self.now = now;
        let end = self.discovery_ends(now);
        self.discovery = if now < end { Discovery::Until(end) } else { Discovery::Over };
        self.feedback.pop_front()
    }

    fn poll_transmit(&mut self) -> Option<InterfaceTransmit> {
        let command = || self.outbox.poll_command(self.now).map(InterfaceTransmit::Command);
        self.urgent.pop_front().or_else(command)
    }

    fn poll_wakeup(&self) -> Option<Instant> {
        let discovered = match self.discovery {
            Discovery::Until(end) => Some(end),
            Discovery::NotBegun | Discovery::Over => None,
        };
        discovered.into_iter().chain(self.outbox.poll_wakeup()).min()
    }

    fn attendance(&self) -> Attendance {
        let Self { topic, subscribers, needed, .. } = self;
        let shortage = (subscribers < needed).then(|| Shortage {
            channel: topic.clone(),
            cause: Arc::new(TooFewSubscribers {
                topic: topic.clone(),
                found: *subscribers,
                needed: *needed,
            }),
        });
        Attendance { shortage, is_discovering: !matches!(self.discovery, Discovery::Over) }
    }
}
