//! Between r2r's messages and the plain data of `node`.

use r2r::builtin_interfaces::msg::Time as Stamp;
use r2r::diagnostic_msgs::msg::{DiagnosticArray, DiagnosticStatus, KeyValue};
use r2r::limber_msgs::msg as limber;
use r2r::rcl_interfaces::msg::Log;
use r2r::rosplan_dispatch_msgs::msg as rosplan;
use tracing::Level;

use crate::dispatch::{Detection, Estimates};
use crate::node::clock::system_time;
use crate::node::logging::LogLine;
use crate::node::messages::{
    Diagnostic, KeyValues, Observation, StateEstimate, StatusReport, StepReport, ValidPlan,
    from_stamp, to_stamp,
};
use crate::node::rosplan::messages::{ActionDispatch, ActionFeedback, EsterelPlan, PlanMessage};
use crate::pddl::Atom;
use crate::time::Time;

/// r2r panics on a NUL, which a planner's output can bring.
pub(super) fn text(text: &str) -> String {
    text.replace('\0', "\u{fffd}")
}

pub(super) fn time(stamp: &Stamp) -> Time {
    from_stamp(stamp.sec.into(), stamp.nanosec.into())
}

pub(super) fn stamp(time: Time) -> Stamp {
    let (sec, nanosec) = to_stamp(time);
    Stamp { sec, nanosec }
}

fn pairs(pairs: Vec<KeyValue>) -> KeyValues {
    pairs.into_iter().map(|KeyValue { key, value }| (key, value)).collect()
}

fn key_values(pairs: &KeyValues) -> Vec<KeyValue> {
    pairs.iter().map(|(key, value)| KeyValue { key: text(key), value: text(value) }).collect()
}

impl From<rosplan::ActionDispatch> for ActionDispatch {
    fn from(message: rosplan::ActionDispatch) -> Self {
        let rosplan::ActionDispatch { action_id, plan_id, duration, dispatch_time, .. } = message;
        let (name, parameters) = (message.name, pairs(message.parameters));
        Self { action_id, plan_id, name, parameters, duration, dispatch_time }
    }
}

impl From<&ActionDispatch> for rosplan::ActionDispatch {
    fn from(action: &ActionDispatch) -> Self {
        let ActionDispatch { action_id, plan_id, duration, dispatch_time, .. } = *action;
        let (name, parameters) = (text(&action.name), key_values(&action.parameters));
        Self { action_id, plan_id, name, parameters, duration, dispatch_time }
    }
}

impl From<rosplan::ActionFeedback> for ActionFeedback {
    fn from(message: rosplan::ActionFeedback) -> Self {
        let rosplan::ActionFeedback { action_id, plan_id, status, information } = message;
        Self { action_id, plan_id, status, information: pairs(information) }
    }
}

impl From<&ActionFeedback> for rosplan::ActionFeedback {
    fn from(feedback: &ActionFeedback) -> Self {
        let ActionFeedback { action_id, plan_id, status, ref information } = *feedback;
        Self { action_id, plan_id, status, information: key_values(information) }
    }
}

impl From<rosplan::EsterelPlan> for PlanMessage {
    fn from(plan: rosplan::EsterelPlan) -> Self {
        Self::Esterel(plan.nodes.into_iter().map(|n| (n.node_type, n.action.into())).collect())
    }
}

impl From<rosplan::CompletePlan> for PlanMessage {
    fn from(plan: rosplan::CompletePlan) -> Self {
        Self::Complete(plan.plan.into_iter().map(Into::into).collect())
    }
}

impl From<r2r::std_msgs::msg::String> for PlanMessage {
    fn from(text: r2r::std_msgs::msg::String) -> Self {
        Self::Text(text.data)
    }
}

impl From<limber::StateEstimate> for StateEstimate {
    fn from(message: limber::StateEstimate) -> Self {
        Self {
            stamp: time(&message.stamp),
            facts: message.facts.into_iter().map(|one| (one.fact, one.probability)).collect(),
            fluents: message.fluents.into_iter().map(|one| (one.fluent, one.value)).collect(),
        }
    }
}

impl From<limber::Observation> for Observation {
    fn from(message: limber::Observation) -> Self {
        let detections = message.detections.into_iter().map(|one| (one.fact, one.detected));
        Self { stamp: time(&message.stamp), detections: detections.collect() }
    }
}

pub(super) fn state_estimate(estimates: Estimates) -> limber::StateEstimate {
    let fact =
        |(fact, probability): (Atom, _)| limber::FactEstimate { fact: fact.into(), probability };
    let fluent =
        |(fluent, value): (Atom, _)| limber::FluentEstimate { fluent: fluent.into(), value };
    limber::StateEstimate {
        stamp: stamp(estimates.stamp.unwrap_or_default()),
        facts: estimates.facts.into_iter().map(fact).collect(),
        fluents: estimates.fluents.into_iter().map(fluent).collect(),
    }
}

pub(super) fn observation(detections: Vec<Detection>) -> limber::Observation {
    let detection =
        |Detection { fact, detected }| limber::Detection { fact: fact.into(), detected };
    let detections = detections.into_iter().map(detection).collect();
    limber::Observation { stamp: Stamp::default(), detections }
}

pub(super) fn esterel_plan(plan: EsterelPlan) -> rosplan::EsterelPlan {
    let nodes = plan.nodes.into_iter().map(|node| rosplan::EsterelPlanNode {
        node_type: node.node_type,
        node_id: node.node_id,
        name: text(&node.name),
        action: (&node.action).into(),
        edges_out: node.edges_out,
        edges_in: node.edges_in,
    });
    let edges = plan.edges.into_iter().map(|edge| rosplan::EsterelPlanEdge {
        edge_type: edge.edge_type,
        edge_id: edge.edge_id,
        edge_name: edge.edge_name,
        signal_type: 0,
        source_ids: vec![edge.source_id],
        sink_ids: vec![edge.sink_id],
        duration_lower_bound: edge.duration_lower_bound,
        duration_upper_bound: edge.duration_upper_bound,
    });
    rosplan::EsterelPlan { nodes: nodes.collect(), edges: edges.collect() }
}

pub(super) fn status(now: Time, status: &StatusReport) -> limber::Status {
    let step = |step: &StepReport| limber::Step {
        step: step.step,
        action: text(&step.action),
        reason: text(&step.reason),
    };
    limber::Status {
        stamp: stamp(now),
        state: status.state.into(),
        reason: text(&status.reason),
        probability: status.probability,
        proven: status.proven,
        order: status.order.iter().map(|node| text(node)).collect(),
        running: status.running.iter().map(step).collect(),
        skipped: status.skipped.iter().map(step).collect(),
        failed: status.failed.iter().map(step).collect(),
        steps_done: status.steps_done,
        steps_total: status.steps_total,
        replans: status.replans,
        plan_waiting: status.plan_waiting,
    }
}

pub(super) fn valid_plans(now: Time, plans: Vec<ValidPlan>) -> limber::ValidPlans {
    let plan = |ValidPlan { probability, nodes, skipped }| {
        let nodes = nodes.into_iter().map(|node| limber::OrderNode {
            step: node.step,
            kind: node.kind,
            action: text(&node.action),
            time: node.time,
        });
        limber::ValidPlan { probability, nodes: nodes.collect(), skipped }
    };
    limber::ValidPlans { stamp: stamp(now), plans: plans.into_iter().map(plan).collect() }
}

pub(super) fn diagnostics(now: Time, diagnostic: &Diagnostic, node: &str) -> DiagnosticArray {
    let status = DiagnosticStatus {
        level: diagnostic.level,
        name: format!("{node}: dispatch"),
        message: text(&diagnostic.message),
        hardware_id: "limber".into(),
        values: key_values(&diagnostic.values),
    };
    let header = r2r::std_msgs::msg::Header { stamp: stamp(now), frame_id: String::new() };
    DiagnosticArray { header, status: vec![status] }
}

pub(super) fn log(line: &LogLine, logger: &str) -> Log {
    let level = match line.level {
        Level::ERROR => Log::ERROR as u8,
        Level::WARN => Log::WARN as u8,
        Level::INFO => Log::INFO as u8,
        _ => Log::DEBUG as u8,
    };
    Log {
        stamp: stamp(system_time()),
        level,
        name: logger.into(),
        msg: text(&line.text),
        file: line.file.into(),
        function: String::new(),
        line: line.line,
    }
}
