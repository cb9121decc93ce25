//! The topics that the node publishes.

use futures::FutureExt;
use roslibrust::RosMessageType;
use roslibrust::ros1::Publisher;
use tokio::sync::mpsc::Receiver;
use tracing::Level;

use super::messages::diagnostic_msgs::DiagnosticArray;
use super::messages::limber_msgs::{Status, ValidPlans};
use super::messages::rosgraph_msgs::Log;
use super::messages::rosplan_dispatch_msgs::{ActionDispatch, EsterelPlan};
use super::messages::std_msgs;
use super::{Context, QUEUE, convert, knowledge};
use crate::node::knowledge::Call;
use crate::node::logging::LogLine;
use crate::node::{Report, Topics, Transport, messages};

/// Reports that may wait for a slow subscriber, which then loses the oldest.
const LATCHED_QUEUE: usize = 64;

pub(super) struct Topic<T>(Publisher<T>);

impl<T: RosMessageType> Topic<T> {
    pub(super) async fn new(context: &Context, name: &str) -> Result<Self, String> {
        Self::advertise(context, name, QUEUE, false).await
    }

    pub(super) async fn latched(context: &Context, name: &str) -> Result<Self, String> {
        Self::advertise(context, name, LATCHED_QUEUE, true).await
    }

    async fn advertise(
        context: &Context,
        name: &str,
        queue: usize,
        latch: bool,
    ) -> Result<Self, String> {
        let topic = context.names.resolve(name)?;
        let publisher = context.node.advertise(&topic, queue, latch).await;
        publisher.map(Self).map_err(|error| format!("cannot advertise {topic}: {error}"))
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
        context: &Context,
        topics: &Topics,
        knowledge: Option<knowledge::Client>,
        logs: Receiver<LogLine>,
    ) -> Result<Self, String> {
        let log = Topic::advertise(context, "/rosout", QUEUE, true).await?;
        tokio::spawn(rosout(context.clone(), log, logs));
        Ok(Self {
            name: context.names.node.clone(),
            dispatch: Topic::new(context, &topics.action_dispatch).await?,
            status: Topic::latched(context, "~status").await?,
            diagnostics: Topic::new(context, "/diagnostics").await?,
            plan_graph: Topic::latched(context, &topics.plan_graph).await?,
            adaptable_plan: Topic::latched(context, "~adaptable_plan").await?,
            valid_plans: Topic::latched(context, "~valid_plans").await?,
            knowledge,
        })
    }
}

impl Transport for &Outbound {
    fn dispatch(&mut self, command: &messages::ActionDispatch) {
        self.dispatch.publish(&command.clone().into());
    }

    fn report(&mut self, report: Report) {
        match report {
            Report::Status(time, status) => self.status.publish(&convert::status(time, status)),
            Report::Diagnostic(time, diagnostic) => {
                self.diagnostics.publish(&convert::diagnostics(time, &self.name, diagnostic));
            }
            Report::PlanGraph(data) => self.plan_graph.publish(&std_msgs::String { data }),
            Report::AdaptablePlan(plan) => self.adaptable_plan.publish(&plan.into()),
            Report::ValidPlans(time, plans) => {
                self.valid_plans.publish(&convert::valid_plans(time, plans));
            }
        }
    }

    fn call(&mut self, call: Call) {
        if let Some(client) = &self.knowledge {
            client.call(call);
        }
    }
}

async fn rosout(context: Context, topic: Topic<Log>, mut logs: Receiver<LogLine>) {
    while let Some(LogLine { level, text, file, line }) = logs.recv().await {
        topic.publish(&Log {
            header: context.clock.header(),
            level: match level {
                Level::ERROR => Log::ERROR,
                Level::WARN => Log::WARN,
                Level::INFO => Log::INFO,
                _ => Log::DEBUG,
            },
            name: context.names.node.clone(),
            msg: text,
            file: file.to_owned(),
            line,
            ..Log::default()
        });
    }
}
