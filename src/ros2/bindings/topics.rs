//! Subscribes to a bound topic with the best QoS that all its publishers offer.
//!
//! A best-effort subscription hears every publisher, but may lose a message, and never gets a
//! latched one. So a better one is added when the publishers allow it, and takes over with its
//! first message.

use std::sync::Arc;
use std::time::{Duration, Instant};

use r2r::QosProfile;
use r2r::qos::{DurabilityPolicy, ReliabilityPolicy};
use tracing::warn;

use super::graph;
use crate::node::bindings::Topic;
use crate::node::messages::StateEstimate;
use crate::ros2::dynamic::{Error, MessageType, subscribe_to_fields};
use crate::ros2::spinner::{LATCHED, STREAM, Shared, Spinner};

/// ROS 2 reports neither a misspelt topic nor a wrong type, so silence for this long gets a warning.
const FIRST_MESSAGE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    BestEffort,
    Reliable,
    Latched,
}

struct Listener<F> {
    topic: Topic,
    of: MessageType,
    handle: F,
    choice: Shared<Choice>,
}

struct Choice {
    wanted: Level,
    heard: Level,
    /// When to warn that no message has come. `None` once one has, or that has been said.
    silent_at: Option<Instant>,
}

pub(super) fn listen(
    spinner: &mut Spinner,
    topic: Topic,
    handle: impl Fn(StateEstimate) + Send + Sync + 'static,
) -> Result<(), Error> {
    let silent_at = Some(Instant::now() + FIRST_MESSAGE);
    let choice =
        Shared::new(Choice { wanted: Level::BestEffort, heard: Level::BestEffort, silent_at });
    let of = MessageType::load(&topic.type_name)?;
    let listener = Arc::new(Listener { topic, of, handle, choice });
    listener.subscribe(spinner, Level::BestEffort)?;
    let (remote, mut made) = (spinner.remote(), vec![Level::BestEffort]);
    graph::now_and_then(spinner, move |node| {
        if listener.choice.lock().silent_at.take_if(|at| *at <= Instant::now()).is_some() {
            warn!("{}", listener.topic.silence());
        }
        let offers = graph::offers(node, &listener.topic.name);
        let Some(wanted) = offers.iter().map(Level::of).min() else { return };
        listener.choice.lock().wanted = wanted;
        if !made.contains(&wanted) {
            made.push(wanted);
            let listener = Arc::clone(&listener);
            remote.run(move |spinner| {
                listener.subscribe(spinner, wanted).unwrap_or_else(|error| warn!("{error}"));
            });
        }
    });
    Ok(())
}

impl<F: Fn(StateEstimate) + Send + Sync + 'static> Listener<F> {
    fn subscribe(self: &Arc<Self>, spinner: &mut Spinner, level: Level) -> Result<(), Error> {
        let (reader, listener) = (Arc::clone(self), Arc::clone(self));
        let wanted = move |field: &str| reader.topic.reads(field);
        subscribe_to_fields(spinner, &self.of, &self.topic.name, level.qos(), wanted, move |it| {
            let mut choice = listener.choice.lock();
            choice.silent_at = None;
            if level == choice.wanted {
                choice.heard = level;
            }
            if level == choice.heard {
                (listener.handle)(listener.topic.estimate(&it));
            }
        })
    }
}

impl Level {
    fn of(offer: &QosProfile) -> Self {
        match (&offer.reliability, &offer.durability) {
            (ReliabilityPolicy::Reliable, DurabilityPolicy::TransientLocal) => Self::Latched,
            (ReliabilityPolicy::Reliable, _) => Self::Reliable,
            _ => Self::BestEffort,
        }
    }

    /// Only the newest value counts.
    fn qos(self) -> QosProfile {
        match self {
            Self::BestEffort => QosProfile::sensor_data().keep_last(1),
            Self::Reliable => STREAM.keep_last(1),
            Self::Latched => LATCHED,
        }
    }
}
