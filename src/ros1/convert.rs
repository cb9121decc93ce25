//! Between the generated ROS 1 types and the loop's plain data.

use roslibrust::codegen::Time as Stamp;

use super::messages::diagnostic_msgs::{DiagnosticArray, DiagnosticStatus, KeyValue};
use super::messages::limber_msgs as limber;
use super::messages::rosplan_dispatch_msgs as dispatch;
use super::messages::rosplan_knowledge_msgs::{ExprBase, ExprComposite, KnowledgeItem};
use super::messages::std_msgs::Header;
use crate::node::messages as plain;
use crate::node::rosplan::knowledge::{Item, Token};
use crate::node::rosplan::messages as rosplan;
use crate::time::Time;

/// ROS 1's seconds are unsigned, whatever roslibrust calls them.
pub(super) fn time(stamp: &Stamp) -> Time {
    plain::from_stamp(stamp.secs.cast_unsigned().into(), stamp.nsecs.into())
}

fn stamp(time: Time) -> Stamp {
    let (secs, nanoseconds) = plain::to_stamp(time);
    Stamp { secs, nsecs: nanoseconds.cast_signed() }
}

pub(super) fn header(time: Time) -> Header {
    Header { stamp: stamp(time), ..Header::default() }
}

fn pairs(entries: Vec<KeyValue>) -> plain::KeyValues {
    entries.into_iter().map(|entry| (entry.key, entry.value)).collect()
}

fn entries(pairs: plain::KeyValues) -> Vec<KeyValue> {
    pairs.into_iter().map(|(key, value)| KeyValue { key, value }).collect()
}

fn arguments(entries: Vec<KeyValue>) -> Vec<String> {
    entries.into_iter().map(|entry| entry.value).collect()
}

impl From<dispatch::ActionDispatch> for rosplan::ActionDispatch {
    fn from(message: dispatch::ActionDispatch) -> Self {
        let dispatch::ActionDispatch { action_id, plan_id, duration, dispatch_time, .. } = message;
        let (name, parameters) = (message.name, pairs(message.parameters));
        Self { action_id, plan_id, name, parameters, duration, dispatch_time }
    }
}

impl From<rosplan::ActionDispatch> for dispatch::ActionDispatch {
    fn from(command: rosplan::ActionDispatch) -> Self {
        let rosplan::ActionDispatch { action_id, plan_id, duration, dispatch_time, .. } = command;
        let (name, parameters) = (command.name, entries(command.parameters));
        Self { action_id, plan_id, name, parameters, duration, dispatch_time }
    }
}

impl From<dispatch::ActionFeedback> for rosplan::ActionFeedback {
    fn from(message: dispatch::ActionFeedback) -> Self {
        let dispatch::ActionFeedback { action_id, plan_id, status, information } = message;
        Self { action_id, plan_id, status, information: pairs(information) }
    }
}

impl From<rosplan::ActionFeedback> for dispatch::ActionFeedback {
    fn from(feedback: rosplan::ActionFeedback) -> Self {
        let rosplan::ActionFeedback { action_id, plan_id, status, information } = feedback;
        Self { action_id, plan_id, status, information: entries(information) }
    }
}

impl From<dispatch::EsterelPlan> for rosplan::PlanMessage {
    fn from(plan: dispatch::EsterelPlan) -> Self {
        Self::Esterel(plan.nodes.into_iter().map(|n| (n.node_type, n.action.into())).collect())
    }
}

impl From<dispatch::CompletePlan> for rosplan::PlanMessage {
    fn from(message: dispatch::CompletePlan) -> Self {
        Self::Complete(message.plan.into_iter().map(Into::into).collect())
    }
}

impl From<rosplan::EsterelPlan> for dispatch::EsterelPlan {
    fn from(plan: rosplan::EsterelPlan) -> Self {
        let nodes = plan.nodes.into_iter().map(|node| {
            let rosplan::EsterelNode { node_type, node_id, name, action, edges_out, edges_in } =
                node;
            let action = action.into();
            dispatch::EsterelPlanNode { node_type, node_id, name, action, edges_out, edges_in }
        });
        let edges = plan.edges.into_iter().map(|edge| dispatch::EsterelPlanEdge {
            source_ids: vec![edge.source_id],
            sink_ids: vec![edge.sink_id],
            edge_type: edge.edge_type,
            edge_id: edge.edge_id,
            edge_name: edge.edge_name,
            duration_lower_bound: edge.duration_lower_bound,
            duration_upper_bound: edge.duration_upper_bound,
            ..Default::default()
        });
        Self { nodes: nodes.collect(), edges: edges.collect() }
    }
}

impl From<limber::StateEstimate> for plain::StateEstimate {
    fn from(message: limber::StateEstimate) -> Self {
        Self {
            stamp: time(&message.stamp),
            facts: message.facts.into_iter().map(|f| (f.fact, f.probability)).collect(),
            fluents: message.fluents.into_iter().map(|f| (f.fluent, f.value)).collect(),
        }
    }
}

impl From<limber::Observation> for plain::Observation {
    fn from(message: limber::Observation) -> Self {
        let detections = message.detections.into_iter().map(|d| (d.fact, d.detected)).collect();
        Self { stamp: time(&message.stamp), detections }
    }
}

impl From<KnowledgeItem> for Item {
    fn from(item: KnowledgeItem) -> Self {
        let tokens = |side: ExprComposite| side.tokens.into_iter().map(Into::into).collect();
        Self {
            knowledge_type: item.knowledge_type,
            initial_time: time(&item.initial_time),
            is_negative: item.is_negative,
            attribute_name: item.attribute_name,
            values: arguments(item.values),
            function_value: item.function_value,
            assign_op: item.assign_op,
            comparison_type: item.ineq.comparison_type,
            lhs: tokens(item.ineq.LHS),
            rhs: tokens(item.ineq.RHS),
        }
    }
}

impl From<ExprBase> for Token {
    fn from(ExprBase { expr_type, constant, function, op, .. }: ExprBase) -> Self {
        let arguments = arguments(function.typed_parameters);
        Self { expr_type, constant, function: function.name, arguments, op }
    }
}

pub(super) fn status(time: Time, report: plain::StatusReport) -> limber::Status {
    let step = |plain::StepReport { step, action, reason }| limber::Step { step, action, reason };
    let plain::StatusReport { probability, proven, steps_done, steps_total, .. } = report;
    let [running, skipped, failed] = [report.running, report.skipped, report.failed]
        .map(|steps| steps.into_iter().map(step).collect());
    limber::Status {
        stamp: stamp(time),
        state: report.state.to_owned(),
        reason: report.reason,
        probability,
        proven,
        order: report.order,
        running,
        skipped,
        failed,
        steps_done,
        steps_total,
        replans: report.replans,
        plan_waiting: report.plan_waiting,
    }
}

pub(super) fn valid_plans(at: Time, plans: Vec<plain::ValidPlan>) -> limber::ValidPlans {
    let node = |plain::OrderNode { step, kind, action, time }| limber::OrderNode {
        step,
        kind,
        action,
        time,
    };
    let plans = plans.into_iter().map(|plain::ValidPlan { probability, nodes, skipped }| {
        limber::ValidPlan { probability, nodes: nodes.into_iter().map(node).collect(), skipped }
    });
    limber::ValidPlans { stamp: stamp(at), plans: plans.collect() }
}

pub(super) fn diagnostics(
    time: Time,
    node: &str,
    diagnostic: plain::Diagnostic,
) -> DiagnosticArray {
    let plain::Diagnostic { level, message, values } = diagnostic;
    let (name, values) = (node.trim_start_matches('/').to_owned(), entries(values));
    let status = DiagnosticStatus { level, name, message, values, ..Default::default() };
    DiagnosticArray { header: header(time), status: vec![status] }
}
