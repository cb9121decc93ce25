//! What the dispatcher shows of itself.

use std::sync::Arc;

use super::dispatcher::Stage;
use super::{Command, Dispatcher, OrderView, Phase, Status, StepState, StepStatus};
use crate::extract::{ExecutionState, Extractor, Order};
use crate::plan::{self, NodeId, PlanGraph};
use crate::task::StepId;

/// The graph of the current plan, as it came.
#[derive(Debug)]
pub(crate) struct GraphView {
    pub(crate) graph: PlanGraph,
    /// By step, as planned. Each has its step's number for an id.
    pub(crate) commands: Vec<Command>,
}

/// A search for the best orders that can run on another thread.
#[derive(Debug)]
pub(crate) struct OrdersJob(Option<Question>);

#[derive(Debug)]
struct Question {
    extractor: Arc<Extractor>,
    situation: ExecutionState,
    sources: Vec<StepId>,
    hint: Vec<NodeId>,
    count: usize,
    budget: u64,
}

impl Dispatcher {
    pub(crate) fn status(&self) -> Status {
        let (context, execution) = (&self.context, self.execution.as_ref());
        let phase = match &self.run.stage {
            Stage::NotStarted if execution.is_none() => Phase::Idle,
            Stage::NotStarted => Phase::Ready,
            Stage::Finished(ending) => Phase::Finished(*ending),
            Stage::Replanning { .. } => Phase::Replanning,
            _ if context.paused => Phase::Paused,
            _ if context.hold.is_some() => Phase::Held,
            Stage::Blocked(_) => Phase::Blocked,
            Stage::Following => Phase::Dispatching,
        };
        let choice = execution
            .and_then(|execution| Some((&execution.extractor, execution.choice.as_ref()?)));
        let order = choice.into_iter().flat_map(|(extractor, order)| {
            order.sequence().map(|node| extractor.plan.node(node).label(&extractor.task))
        });
        let steps = execution
            .into_iter()
            .flat_map(|execution| execution.steps.iter().zip(&execution.records));
        let steps = steps.map(|(step, record)| StepStatus {
            action: step.action.clone(),
            state: record.state,
            reason: record.reason.clone(),
        });
        let hold = context.hold.as_ref().filter(|_| phase == Phase::Held);
        Status {
            phase,
            probability: choice.map_or(0.0, |(_, order)| order.probability),
            proven: execution.is_none_or(|execution| execution.proven),
            order: order.collect(),
            steps: steps.collect(),
            reason: hold.unwrap_or(&context.outbox.reason).clone(),
            replans: self.run.replans,
            plan_waiting: self.plan_waiting,
        }
    }

    /// The plan graph, with each step's state.
    pub(crate) fn dot(&self, adaptable: bool) -> Option<String> {
        let execution = self.execution.as_ref()?;
        let Extractor { task, plan, .. } = &*execution.original;
        Some(plan::dot(&plan.graph(task, adaptable), task, |step| {
            match execution.records[step.index()].state {
                StepState::Waiting => None,
                StepState::Running => Some(("running", "gold")),
                StepState::Done => Some(("done", "palegreen")),
                StepState::Skipped => Some(("skipped", "lightgrey")),
                StepState::Failed => Some(("failed", "salmon")),
                StepState::Cancelled => Some(("cancelled", "plum")),
            }
        }))
    }

    pub(crate) fn graph_view(&self, adaptable: bool) -> Option<GraphView> {
        let execution = self.execution.as_ref()?;
        let Extractor { task, plan, .. } = &*execution.original;
        Some(GraphView {
            graph: plan.graph(task, adaptable),
            commands: (0..task.steps.len())
                .map(|step| execution.command(StepId::new(step)))
                .collect(),
        })
    }

    /// The `count` best orders from here, the chosen one first. There are none after a run.
    pub(crate) fn best_orders(&self, count: usize) -> OrdersJob {
        let is_open = count > 0 && !matches!(self.run.stage, Stage::Finished(_));
        OrdersJob(self.execution.as_ref().filter(|_| is_open).map(|execution| {
            let context = &self.context;
            let now =
                context.scene.origin.map_or(execution.start, |_| context.now.max(execution.start));
            Question {
                extractor: execution.extractor.clone(),
                situation: execution.situation(
                    now,
                    context.settings.latency,
                    &context.scene,
                    &context.rules,
                ),
                sources: execution.sources.clone(),
                hint: execution.choice.iter().flat_map(Order::sequence).collect(),
                count,
                budget: context.settings.budget,
            }
        }))
    }
}

impl OrdersJob {
    /// Steps have their numbers in the plan.
    pub(crate) fn run(self) -> Vec<OrderView> {
        let Some(Question { extractor, situation, sources, hint, count, budget }) = self.0 else {
            return Vec::new();
        };
        let Some(best) = extractor.best(&situation, &hint, budget).order else { return Vec::new() };
        let (orders, _) = extractor.top(&situation, &best, count, budget);
        let renumber = |order| {
            let mut view = extractor.view(&situation, order);
            let steps = view.nodes.iter_mut().filter(|node| node.kind != "timed");
            steps.for_each(|node| node.step = sources[node.step].index());
            view.skipped.iter_mut().for_each(|step| *step = sources[step.index()]);
            view
        };
        orders.iter().map(renumber).collect()
    }
}
