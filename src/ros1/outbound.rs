//! The topics that the node publishes.

use std::marker::PhantomData;
use std::sync::{Arc, Mutex};

use roslibrust::RosMessageType;
use tokio::sync::mpsc::Receiver;
use tracing::Level;

use super::error::Error;
use super::handles::{Handles, QUEUE};
use super::messages::diagnostic_msgs::DiagnosticArray;
use super::messages::limber_msgs::{Status, ValidPlans};
use super::messages::rosgraph_msgs::Log;
use super::messages::rosplan_dispatch_msgs::EsterelPlan;
use super::messages::std_msgs;
use super::performers::Performers;
use super::tcpros::{Frame, Kind, Link, encode, lock};
use super::{convert, knowledge};
use crate::node::Report;
use crate::node::logging::LogLine;
use crate::node::rosplan::{Topics, Transmit, esterel_plan};

/// Reports that may wait for a slow subscriber, which then loses the oldest.
const LATCHED_QUEUE: usize = 64;

pub(super) struct Topic<T> {
    audience: Arc<Mutex<Audience>>,
    latched: bool,
    message: PhantomData<T>,
}

#[derive(Default)]
struct Audience {
    links: Vec<Link>,
    latch: Option<Frame>,
}

impl<T: RosMessageType> Topic<T> {
    pub(super) async fn new(handles: &Handles, name: &str) -> Result<Self, Error> {
        Self::advertise(handles, name, QUEUE, false).await
    }

    pub(super) async fn latched(handles: &Handles, name: &str) -> Result<Self, Error> {
        Self::advertise(handles, name, LATCHED_QUEUE, true).await
    }

    async fn advertise(
        handles: &Handles,
        name: &str,
        queue: usize,
        latched: bool,
    ) -> Result<Self, Error> {
        let topic = handles.names.resolve(name)?;
        let audience = Arc::<Mutex<Audience>>::default();
        let shared = Arc::clone(&audience);
        let accept = move |link: Link| {
            let Audience { links, latch } = &mut *lock(&shared);
            latch.iter().for_each(|frame| _ = link.send(frame));
            links.retain(Link::is_open);
            links.push(link);
        };
        handles.node.advertise(&topic, Kind::of::<T>(), queue, latched, accept).await?;
        Ok(Self { audience, latched, message: PhantomData })
    }

    /// Only queues the message.
    pub(super) fn publish(&self, message: &T) {
        let frame = encode(message);
        debug_assert!(frame.is_ok());
        let Ok(frame) = frame else { return };
        let Audience { links, latch } = &mut *lock(&self.audience);
        links.retain(|link| link.send(&frame));
        *latch = self.latched.then_some(frame);
    }
}

pub(super) struct Outbound {
    name: String,
    performers: Arc<Performers>,
    status: Topic<Status>,
    diagnostics: Topic<DiagnosticArray>,
    plan_graph: Topic<std_msgs::String>,
    adaptable_plan: Topic<EsterelPlan>,
    valid_plans: Topic<ValidPlans>,
    knowledge: Option<knowledge::Client>,
}

impl Outbound {
    pub(super) async fn new(
        handles: &Handles,
        topics: &Topics,
        knowledge: Option<knowledge::Client>,
        logs: Receiver<LogLine>,
    ) -> Result<Self, Error> {
        let log = Topic::advertise(handles, "/rosout", QUEUE, true).await?;
        tokio::spawn(rosout(handles.clone(), log, logs));
        Ok(Self {
            name: handles.names.node.clone(),
            performers: Performers::new(handles, topics).await?,
            status: Topic::latched(handles, "~status").await?,
            diagnostics: Topic::new(handles, "/diagnostics").await?,
            plan_graph: Topic::latched(handles, &topics.plan_graph).await?,
            adaptable_plan: Topic::latched(handles, "~adaptable_plan").await?,
            valid_plans: Topic::latched(handles, "~valid_plans").await?,
            knowledge,
        })
    }

    pub(super) fn transmit(&self, transmit: Transmit) {
        match transmit {
            Transmit::Performers(transmit) => self.performers.transmit(transmit),
            Transmit::StateSource(call) => {
                if let Some(client) = &self.knowledge {
                    client.call(call);
                }
            }
            Transmit::Report(report) => self.report(report),
        }
    }

    fn report(&self, report: Report) {
        match report {
            Report::Status(time, status) => self.status.publish(&convert::status(time, status)),
            Report::Diagnostic(time, diagnostic) => {
                self.diagnostics.publish(&convert::diagnostics(time, &self.name, diagnostic));
            }
            Report::PlanGraph(data) => self.plan_graph.publish(&std_msgs::String { data }),
            Report::AdaptablePlan(plan) => self.adaptable_plan.publish(&esterel_plan(&plan).into()),
            Report::ValidPlans(time, plans) => {
                self.valid_plans.publish(&convert::valid_plans(time, plans));
            }
        }
    }
}

async fn rosout(handles: Handles, topic: Topic<Log>, mut logs: Receiver<LogLine>) {
    while let Some(LogLine { level, text, file, line }) = logs.recv().await {
        topic.publish(&Log {
            header: handles.clock.header(),
            level: match level {
                Level::ERROR => Log::ERROR,
                Level::WARN => Log::WARN,
                Level::INFO => Log::INFO,
                _ => Log::DEBUG,
            },
            name: handles.names.node.clone(),
            msg: text,
            file: file.to_owned(),
            line,
            ..Log::default()
        });
    }
}
