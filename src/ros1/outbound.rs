//! The topics that the node publishes.

use futures::FutureExt;
use roslibrust::RosMessageType;
use roslibrust::ros1::Publisher;
use tokio::sync::mpsc::Receiver;
use tracing::Level;

use super::error::Error;
use super::handles::{Handles, QUEUE};
use super::messages::diagnostic_msgs::DiagnosticArray;
use super::messages::limber_msgs::{Status, ValidPlans};
use super::messages::rosgraph_msgs::Log;
use super::messages::rosplan_dispatch_msgs::{ActionDispatch, EsterelPlan};
use super::messages::std_msgs;
use super::{convert, knowledge};
use crate::node::Report;
use crate::node::logging::LogLine;
use crate::node::rosplan::{Topics, Transmit, esterel_plan};

/// Reports that may wait for a slow subscriber, which then loses the oldest.
const LATCHED_QUEUE: usize = 64;

pub(super) struct Topic<T>(Publisher<T>);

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
        latch: bool,
    ) -> Result<Self, Error> {
        let topic = handles.names.resolve(name)?;
        let publisher = handles.node.advertise(&topic, queue, latch).await;
        publisher.map(Self).map_err(|error| Error::Advertise(topic, error))
    }

    /// roslibrust only queues the message, and fails only once the node has shut down.
    pub(super) fn publish(&self, message: &T) {
        let queued = self.0.publish(message).now_or_never();
        debug_assert!(queued.is_some());
    }
}

pub(super) struct Outbound {
    name: String,
    dispatch: Topic<ActionDispatch>,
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
            dispatch: Topic::new(handles, &topics.action_dispatch).await?,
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
            Transmit::Performers(command) => self.dispatch.publish(&command.into()),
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
