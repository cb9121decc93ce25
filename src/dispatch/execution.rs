//! One plan, and how far it has come.

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::attempts::Attempt;
use super::rules::Rules;
use super::scene::Scene;
use super::{Command, Refusal, StepState};
use crate::belief::{Belief, Projection};
use crate::extract::{ExecutionState, Extractor, Order, Running};
use crate::pddl::{Atom, PlannedStep};
use crate::plan::{AdaptablePlan, Node, NodeId, planned_time};
use crate::task::{StepId, Task};
use crate::time::Time;

#[derive(Debug)]
pub(super) struct Execution {
    /// Counts the plans that took effect.
    pub(super) number: u32,
    pub(super) steps: Vec<PlannedStep>,
    /// The plan start, on the dispatcher's clock.
    pub(super) start: Time,
    /// The plan as it came.
    pub(super) original: Arc<Extractor>,
    /// What is searched: the original, or after a repair copies of its steps.
    pub(super) extractor: Arc<Extractor>,
    /// By step of `extractor`: the step of the plan that it is.
    pub(super) sources: Vec<StepId>,
    pub(super) projection: Projection,
    /// How many of the scene's timed literals came before the extractor's.
    timed_before: usize,
    /// The nodes of steps that may still happen.
    pub(super) open: FixedBitSet,
    /// The first nodes of the steps that failed.
    pub(super) failed: Vec<NodeId>,
    /// By step of the plan.
    pub(super) records: Vec<Record>,
    pub(super) running: Vec<Attempt>,
    /// Given up on, but perhaps still moving.
    pub(super) lingering: Vec<Attempt>,
    pub(super) choice: Option<Order>,
    pub(super) proven: bool,
    /// A step has failed, or ended at another time than expected.
    pub(super) has_strayed: bool,
    /// The last failure, in words.
    pub(super) failure: Option<String>,
}

#[derive(Clone, Debug)]
pub(super) struct Record {
    pub(super) state: StepState,
    pub(super) reason: String,
    pub(super) attempts: u32,
}

impl Execution {
    pub(super) fn new(
        steps: Vec<PlannedStep>,
        start: Time,
        scene: &mut Scene,
        rules: &Rules,
    ) -> Result<Self, Refusal> {
        let (task, projection) = scene.task(&steps, start)?;
        let plan = AdaptablePlan::new(&task);
        let open = plan.ids().filter(|&id| plan.node(id).step().is_some());
        let record = Record { state: StepState::Waiting, reason: String::new(), attempts: 0 };
        let open = set_of(open, &plan);
        let original = Arc::new(Extractor::new(task, plan, &rules.psi, rules.options));
        Ok(Self {
            number: 0,
            start,
            extractor: original.clone(),
            original,
            sources: (0..steps.len()).map(StepId::new).collect(),
            projection,
            timed_before: scene.timed_done,
            open,
            failed: Vec::new(),
            records: vec![record; steps.len()],
            running: Vec::new(),
            lingering: Vec::new(),
            choice: None,
            proven: true,
            has_strayed: false,
            failure: None,
            steps,
        })
    }

    /// Goes on under the scene's new problem.
    pub(super) fn recast(&mut self, scene: &mut Scene, rules: &Rules) -> Result<(), Refusal> {
        let (task, projection) = scene.task(&self.steps, self.start)?;
        let rebuild = |old: &Extractor, task: Task| {
            let mut timed = (0..task.timed.len()).map(Node::Timed).peekable();
            let mut nodes = Vec::new();
            for node in old.plan.ids().map(|id| old.plan.node(id)).filter(|n| n.step().is_some()) {
                let is_due =
                    |timed: &Node| planned_time(*timed, &task) <= planned_time(node, &task);
                nodes.extend(std::iter::from_fn(|| timed.next_if(is_due)).chain([node]));
            }
            nodes.extend(timed);
            let plan = AdaptablePlan::with_order(&task, nodes);
            Arc::new(Extractor::new(task, plan, &rules.psi, rules.options))
        };
        let is_repaired = !Arc::ptr_eq(&self.original, &self.extractor);
        let repaired =
            is_repaired.then(|| rebuild(&self.extractor, with_steps(&task, &self.sources)));
        self.original = rebuild(&self.original, task);
        let old = std::mem::replace(&mut self.extractor, repaired.unwrap_or(self.original.clone()));
        let plan = &self.extractor.plan;
        let moved = |id: NodeId| plan.id_of(old.plan.node(id));
        self.open = set_of(self.open.ones().map(NodeId::new).map(moved), plan);
        self.failed.iter_mut().for_each(|node| *node = moved(*node));
        self.running.iter_mut().for_each(|attempt| attempt.node = moved(attempt.node));
        if let Some(order) = &mut self.choice {
            order.nodes.retain(|&(node, _)| old.plan.node(node).step().is_some());
            order.nodes.iter_mut().for_each(|(node, _)| *node = moved(*node));
        }
        (self.projection, self.timed_before) = (projection, scene.timed_done);
        Ok(())
    }

    pub(super) fn belief(&self, scene: &Scene) -> Belief {
        scene.store.belief(&self.projection)
    }

    pub(super) fn is_punctual(&self, now: Time) -> bool {
        !self.has_strayed && self.running.iter().all(|attempt| attempt.due() >= now)
    }

    /// How many of the extractor's timed literals have happened.
    pub(super) fn timed_done(&self, scene: &Scene) -> usize {
        scene.timed_done - self.timed_before
    }

    pub(super) fn situation(
        &self,
        now: Time,
        latency: Time,
        scene: &Scene,
        rules: &Rules,
    ) -> ExecutionState {
        let plan = &self.extractor.plan;
        let mut open = self.open.clone();
        open.extend(plan.timed()[self.timed_done(scene)..].iter().map(|node| node.index()));
        let mut running: Vec<Running> = Vec::new();
        let mut attempts: Vec<_> = self.running.iter().collect();
        attempts.sort_unstable_by_key(|attempt| attempt.node);
        for attempt in attempts {
            // Ends come in any order, so `≺` between two of them is no reason to give up.
            let earlier = running.iter().filter(|other| plan.precedes(other.node, attempt.node));
            let due =
                earlier.map(|other| other.due).fold(attempt.due().max(now) - self.start, Time::max);
            running.push(Running {
                node: attempt.node,
                duration: attempt.command.duration,
                due,
                latest: due + latency,
            });
        }
        let mut kept: Vec<NodeId> = Vec::new();
        for (step, &source) in self.sources.iter().enumerate() {
            let node = plan.first(StepId::new(step));
            if rules.never_skip.has(self.action(source))
                && open.contains(node.index())
                && self.records[source.index()].attempts == 0
                && kept.iter().all(|&other| self.source(other) != Some(source))
            {
                kept.push(node);
            }
        }
        ExecutionState { now: now - self.start, belief: self.belief(scene), open, running, kept }
    }

    /// The step of the plan that a node of the extractor belongs to.
    pub(super) fn source(&self, node: NodeId) -> Option<StepId> {
        self.extractor.plan.node(node).step().map(|step| self.sources[step.index()])
    }

    pub(super) fn action(&self, step: StepId) -> &Atom {
        &self.steps[step.index()].action
    }

    /// The step's command as planned, with its number for an id.
    pub(super) fn command(&self, id: StepId) -> Command {
        let step = &self.original.task.steps[id.index()];
        Command {
            id: id.index() as i32,
            plan: self.number,
            step: id,
            action: step.action.clone(),
            parameters: step.parameters.clone(),
            duration: step.timing.as_ref().map_or(Time::ZERO, |timing| timing.duration),
            planned: step.time,
        }
    }

    pub(super) fn mark(&mut self, step: StepId, state: StepState, reason: String) {
        let record = &mut self.records[step.index()];
        (record.state, record.reason) = (state, reason);
    }

    /// A node has happened, so the skips of the steps that start before it become final. An end
    /// may come while a step before it still waits its turn, and that step stays.
    pub(super) fn pass(&mut self, node: NodeId) {
        let plan = &self.extractor.plan;
        let mut passed = self.open.clone();
        passed.intersect_with(plan.before(node));
        self.choice
            .iter()
            .flat_map(Order::sequence)
            .for_each(|chosen| passed.remove(chosen.index()));
        for step in passed.ones().filter_map(|node| plan.node(NodeId::new(node)).begins()) {
            let is_running = self.running.iter().any(|attempt| attempt.node == plan.last(step));
            if self.choice.is_some() && !is_running {
                self.open.remove(plan.first(step).index());
                self.open.remove(plan.last(step).index());
            }
        }
    }
}

pub(super) fn set_of(nodes: impl Iterator<Item = NodeId>, plan: &AdaptablePlan) -> FixedBitSet {
    let mut set = FixedBitSet::with_capacity(plan.len());
    set.extend(nodes.map(NodeId::index));
    set
}

/// `task` with copies of these of its steps.
pub(super) fn with_steps(task: &Task, steps: &[StepId]) -> Task {
    Task {
        steps: steps.iter().map(|step| task.steps[step.index()].clone()).collect(),
        facts: task.facts.clone(),
        fluents: task.fluents.clone(),
        initial: task.initial.clone(),
        timed: task.timed.clone(),
        goal: task.goal.clone(),
    }
}
