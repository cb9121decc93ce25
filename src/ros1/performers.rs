//! The dispatch and feedback topics, and the nodes on them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::future::join_all;
use tokio::time::sleep;
use tracing::error;

use super::delivery::{Delivery, Outlet, SubscriberId};
use super::error::Error;
use super::handles::{Handles, QUEUE};
use super::inbound;
use super::messages::rosplan_dispatch_msgs::{ActionDispatch, ActionFeedback};
use super::tcpros::{Frame, Kind, Link, encode, lock};
use crate::node::rosplan::conventions::CANCEL;
use crate::node::rosplan::{Event, InterfaceMessage, InterfaceTransmit, Topics};

/// Between looks at whether a subscriber is connected, and its feedback too.
const LOOK: Duration = Duration::from_millis(100);
/// A subscriber's node is asked whether it lives at every this many looks.
const LOOKS_PER_PING: u32 = 10;
/// A node that has just subscribed gets this long to finish starting, before it is given an earlier
/// command. ROSPlan's Python interfaces drop what comes sooner.
const START_UP: Duration = Duration::from_millis(250);

/// A subscriber's node, once its feedback would be heard.
#[derive(Clone)]
struct Performer {
    name: String,
    /// `None` where the master does not know it.
    uri: Option<String>,
    gives_feedback: bool,
}

pub(super) struct Performers {
    handles: Handles,
    feedback_topic: String,
    delivery: Mutex<Delivery<Link>>,
    /// Those that are connected, and answered when they were last asked.
    present: Mutex<BTreeMap<SubscriberId, Performer>>,
}

impl Outlet for Link {
    fn name(&self) -> &str {
        self.subscriber()
    }

    fn is_open(&self) -> bool {
        self.is_open()
    }

    fn send(&self, frame: &Frame) -> bool {
        self.send(frame)
    }
}

impl Performers {
    pub(super) async fn new(handles: &Handles, topics: &Topics) -> Result<Arc<Self>, Error> {
        let performers = Arc::new(Self {
            handles: handles.clone(),
            feedback_topic: handles.names.resolve(&topics.action_feedback)?,
            delivery: Mutex::new(Delivery::new()),
            present: Mutex::default(),
        });
        let shared = Arc::clone(&performers);
        let feedback = move |message: ActionFeedback| {
            // At once, as the loop may be busy.
            lock(&shared.delivery).forget(message.action_id);
            Event::Performers(InterfaceMessage::Feedback(message.into()))
        };
        inbound::forward(handles, &topics.action_feedback, feedback).await?;

        let shared = Arc::clone(&performers);
        let accept = move |link: Link| {
            let name = link.subscriber().to_owned();
            let id = lock(&shared.delivery).connect(link);
            tokio::spawn(Arc::clone(&shared).attend(id, name));
        };
        let topic = handles.names.resolve(&topics.action_dispatch)?;
        handles.node.advertise(&topic, Kind::of::<ActionDispatch>(), QUEUE, false, accept).await?;
        Ok(performers)
    }

    pub(super) fn transmit(&self, transmit: InterfaceTransmit) {
        match transmit {
            InterfaceTransmit::Command(command) => {
                let (id, is_cancel) = (command.action_id, command.name == CANCEL);
                match encode(&ActionDispatch::from(command)) {
                    Ok(frame) if is_cancel => lock(&self.delivery).cancel(id, &frame),
                    Ok(frame) => lock(&self.delivery).start(id, frame),
                    Err(fault) => error!("{fault}"),
                }
            }
            InterfaceTransmit::Unanswered(commands) => lock(&self.delivery).offer(&commands),
        }
    }

    /// Follows one subscriber from its connection to its end.
    async fn attend(self: Arc<Self>, id: SubscriberId, name: String) {
        let Some(performer) = self.await_feedback(id, name).await else { return };
        lock(&self.delivery).admit(id);
        tokio::spawn(Arc::clone(&self).vet(id));
        let watch = async {
            let mut lives = true;
            loop {
                for _ in 0..LOOKS_PER_PING {
                    self.set_present(id, Some(&performer).filter(|p| lives && self.is_heard(p)));
                    sleep(LOOK).await;
                }
                lives = self.ping(&performer).await.unwrap_or(true);
            }
        };
        let closed = async {
            while self.is_connected(id) {
                sleep(LOOK).await;
            }
        };
        tokio::select! { () = watch => {}, () = closed => {} }
        self.set_present(id, None);
    }

    /// Returns once the node's feedback would be heard, or `None` if it has gone by then.
    async fn await_feedback(&self, id: SubscriberId, name: String) -> Option<Performer> {
        let master = &self.handles.master;
        let uri = master.node_uri(&name).await.ok().flatten();
        let mut performer = Performer { name, uri, gives_feedback: false };
        while self.is_connected(id) {
            // Connections outlive the master, so without it the subscriber is taken as it is.
            let publishers = master.publishers(&self.feedback_topic).await.unwrap_or_default();
            performer.gives_feedback = publishers.contains(&performer.name);
            if self.is_heard(&performer) {
                return Some(performer);
            }
            sleep(LOOK).await;
        }
        None
    }

    /// Asks those who were given the commands that `id` has missed whether they still live.
    async fn vet(self: Arc<Self>, id: SubscriberId) {
        sleep(START_UP).await;
        let others = lock(&self.delivery).recipients_before(id);
        let doubts = others.into_iter().map(async |other| {
            let performer = lock(&self.present).get(&other).cloned();
            match performer {
                Some(performer) if self.ping(&performer).await == Some(true) => None,
                _ => Some(other),
            }
        });
        let doubted: BTreeSet<_> = join_all(doubts).await.into_iter().flatten().collect();
        lock(&self.delivery).vet(id, doubted);
    }

    fn is_connected(&self, id: SubscriberId) -> bool {
        lock(&self.delivery).is_connected(id)
    }

    fn is_heard(&self, performer: &Performer) -> bool {
        !performer.gives_feedback || self.handles.node.hears(&self.feedback_topic, &performer.name)
    }

    /// Whether its node answers. A connection outlasts a machine that has lost its power.
    async fn ping(&self, performer: &Performer) -> Option<bool> {
        Some(self.handles.master.ping(performer.uri.as_ref()?).await)
    }

    fn set_present(&self, id: SubscriberId, performer: Option<&Performer>) {
        let mut present = lock(&self.present);
        let before = present.len();
        match performer {
            Some(performer) => _ = present.entry(id).or_insert_with(|| performer.clone()),
            None => _ = present.remove(&id),
        }
        if present.len() != before {
            let count = InterfaceMessage::Subscribers(present.len());
            self.handles.inbox.send(Event::Performers(count));
        }
    }
}
