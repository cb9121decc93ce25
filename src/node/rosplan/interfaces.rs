//! ROSPlan's action interfaces as the performers.
//!
//! They all subscribe to one topic, and none says which actions it performs. So all that can be
//! known of them is how many there are.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::config::Config;
use super::conventions::{self, Spelling};
use super::messages::{ActionDispatch, ActionFeedback};
use super::reason::TooFewSubscribers;
use crate::dispatch::{ActionId, Input, Output};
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
    commands: VecDeque<ActionDispatch>,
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
            commands: VecDeque::new(),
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
    /// For the dispatch topic, which is never latched.
    type Transmit = ActionDispatch;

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
                self.feedback.push_back(conventions::feedback(message).map_err(ignored));
                Some(id)
            }
        }
    }

    fn handle_output(&mut self, output: &Output, problem: &Problem) {
        let spelling = self.declared_case.then(|| Spelling(&self.domain, problem));
        self.commands.extend(conventions::command(output, spelling.as_ref()));
    }

    fn poll_feedback(&mut self, now: Instant) -> Option<Result<Input, Cause>> {
        let end = self.discovery_ends(now);
        self.discovery = if now < end { Discovery::Until(end) } else { Discovery::Over };
        self.feedback.pop_front()
    }

    fn poll_transmit(&mut self) -> Option<ActionDispatch> {
        self.commands.pop_front()
    }

    fn poll_wakeup(&self) -> Option<Instant> {
        match self.discovery {
            Discovery::Until(end) => Some(end),
            Discovery::NotBegun | Discovery::Over => None,
        }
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
