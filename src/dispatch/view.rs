//! What the dispatcher shows of itself.

use indexmap::IndexSet;

use super::candidate::Candidate;
use super::execution::Execution;
use super::executive::Executive;
use super::explain;
use super::ground_plan::GroundPlan;
use super::output::Command;
use super::run::Run;
use super::status::{Phase, Status, StepState, StepStatus};
use crate::extract::{ExecutionState, Extractor, LastChoice, OrderView};
use crate::pddl::Atom;
use crate::plan::{self, NodeId, PlanGraph};
use crate::reason::run_status;
use crate::task::StepId;

/// The most steps that a status names as waiting for a performer.
const MOST_NAMED: usize = 3;

/// The graph of the current plan, as it came.
#[derive(Debug)]
pub(crate) struct GraphView {
    pub(crate) graph: PlanGraph,
    /// One for each step, as planned, with the step's number for an id.
    pub(crate) commands: Vec<Command>,
}

/// A search for the best orders that can run on another thread.
#[derive(Debug)]
pub(crate) struct OrdersJob(Option<Search>);

#[derive(Debug)]
struct Search {
    candidate: Candidate,
    state: ExecutionState,
    hint: Vec<NodeId>,
    count: usize,
    budget: u64,
    goal_level: f64,
}

pub(super) fn status(run: Option<&Run>, executive: &Executive, plan_waiting: bool) -> Status {
    let (phase, execution) =
        (run.map_or(Phase::Idle, |run| run.phase(executive)), run.map(Run::execution));
    let hold = executive.hold().filter(|_| phase == Phase::Held);
    let given_up = run.filter(|run| run.is_active()).map_or(&[][..], Run::given_up);
    let awaited = execution.map(|execution| execution.awaited(executive)).unwrap_or_default();
    let waiting = awaited.into_iter().map(|(action, cause)| explain::performer(action, cause));
    let waiting: Vec<_> = waiting.take(MOST_NAMED).collect();
    let reason = hold.map_or(executive.reason(), |hold| &hold.reason);
    Status {
        phase,
        probability: execution.map_or(0.0, Execution::probability),
        proven: execution.is_none_or(Execution::is_proven),
        order: execution.map(order_labels).unwrap_or_default(),
        steps: execution.map(steps).unwrap_or_default(),
        reason: run_status(reason, given_up, &waiting),
        replans: run.map_or(0, Run::replans),
        plan_waiting,
    }
}

fn order_labels(execution: &Execution) -> Vec<String> {
    let Extractor { task, plan, .. } = &**execution.candidate().extractor();
    execution.nodes_to_come().map(|node| plan.node(node).label(task)).collect()
}

pub(super) fn upcoming(execution: &Execution) -> impl Iterator<Item = &Atom> {
    let nodes = execution.nodes_to_come();
    let steps: IndexSet<_> = nodes.filter_map(|node| execution.candidate().source(node)).collect();
    let is_unstarted = |step: &StepId| execution.progress().state(*step) != StepState::Running;
    steps.into_iter().filter(is_unstarted).map(|step| execution.plan().action(step))
}

fn steps(execution: &Execution) -> Vec<StepStatus> {
    let (plan, progress) = (execution.plan(), execution.progress());
    let status = |step| StepStatus {
        action: plan.action(step).clone(),
        state: progress.state(step),
        reason: progress.reason(step),
    };
    plan.step_ids().map(status).collect()
}

pub(super) fn dot(execution: &Execution, adaptable: bool) -> String {
    let Extractor { task, plan, .. } = &**execution.plan().extractor();
    plan::dot(&plan.graph(task, adaptable), task, |step| match execution.progress().state(step) {
        StepState::Waiting => None,
        StepState::Running => Some(("running", "gold")),
        StepState::Done => Some(("done", "palegreen")),
        StepState::Skipped => Some(("skipped", "lightgrey")),
        StepState::Failed => Some(("failed", "salmon")),
        StepState::Cancelled => Some(("cancelled", "plum")),
    })
}

impl GraphView {
    pub(super) fn new(plan: &GroundPlan, adaptable: bool) -> Self {
        let extractor = plan.extractor();
        Self {
            graph: extractor.plan.graph(&extractor.task, adaptable),
            commands: plan.step_ids().map(|step| plan.command(step)).collect(),
        }
    }
}

impl OrdersJob {
    pub(super) fn new(run: Option<&Run>, executive: &Executive, count: usize) -> Self {
        let is_open = |run: &&Run| count > 0 && !matches!(run.phase(executive), Phase::Finished(_));
        Self(run.filter(is_open).map(Run::execution).map(|execution| Search {
            candidate: execution.candidate().clone(),
            state: execution.candidate().state(executive),
            hint: execution.nodes_to_come().collect(),
            count,
            budget: executive.settings().budget,
            goal_level: executive.settings().goal_level,
        }))
    }

    /// Steps have their numbers in the plan.
    pub(crate) fn run(self) -> Vec<OrderView> {
        let Some(Search { candidate, state, hint, count, budget, goal_level }) = self.0 else {
            return Vec::new();
        };
        let extractor = candidate.extractor();
        let last = LastChoice { nodes: &hint, surprises: None };
        let safest = extractor.safest(&state, last, budget, goal_level);
        let (orders, _) = extractor.safest_few(&state, &safest, count, budget);
        let source = |copy| candidate.source(extractor.plan.first(copy)).unwrap_or(copy);
        let renumber = |order| {
            let mut view = extractor.view(&state, order);
            let steps = view.nodes.iter_mut().filter(|node| node.kind != "timed");
            steps.for_each(|node| node.step = source(StepId::new(node.step)).index());
            view.skipped.iter_mut().for_each(|step| *step = source(*step));
            view
        };
        orders.iter().map(renumber).collect()
    }
}
