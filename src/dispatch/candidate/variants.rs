//! Candidates that are made from another: for a smaller goal, from a patch, or for a new problem.

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::{Candidate, sources_of, step_nodes};
use crate::dispatch::executive::Executive;
use crate::dispatch::goal;
use crate::dispatch::ground_plan::{GroundPlan, in_order_of};
use crate::dispatch::rules::Rules;
use crate::plan::{AdaptablePlan, Node, NodeId};
use crate::task::{StepId, Task};

impl Candidate {
    /// The same candidate, for the plan's goal without these conjuncts.
    pub(in crate::dispatch) fn for_goal_without(&self, left_out: &[String], rules: &Rules) -> Self {
        let goal = goal::without(&self.plan.extractor().task, left_out);
        if goal == self.extractor.task.goal {
            return self.clone();
        }
        let (old, task) = (&self.extractor.plan, Task { goal, ..self.extractor.task.clone() });
        let adaptable =
            AdaptablePlan::with_order(&task, old.ids().map(|id| old.node(id)).collect());
        let extractor =
            rules.extractor_for_copies(self.plan.extractor(), &self.steps(), task, adaptable);
        Self { extractor, ..self.clone() }
    }

    /// The step of the plan that each of its own is a copy of.
    fn steps(&self) -> Vec<StepId> {
        let copies = (0..self.extractor.task.steps.len()).map(StepId::new);
        copies.filter_map(|copy| self.source(self.extractor.plan.first(copy))).collect()
    }

    /// Copies of `steps`, whose nodes come in the order of `nodes`. These name a copy by its
    /// position in `steps`, which begins with the running steps in their order.
    pub(in crate::dispatch) fn rearranged(
        &self,
        steps: &[StepId],
        nodes: &[Node],
        executive: &Executive,
    ) -> Self {
        let goal = self.extractor.task.goal.clone();
        let task = Task { goal, ..with_steps(&self.plan.extractor().task, steps) };
        let running = (0..self.running.iter().len()).map(StepId::new);
        let past = (0..self.plan.timed_done(executive.world())).map(Node::Timed);
        let started = running.clone().map(|copy| Node::first_of(copy, &task));
        let mut all: Vec<_> = past.chain(started.filter(|n| matches!(n, Node::Start(_)))).collect();
        let happened = all.len();
        all.extend(nodes);
        let placed = all.iter().filter(|node| node.step().is_none()).count();
        all.extend((placed..task.timed.len()).map(Node::Timed));

        let adaptable = AdaptablePlan::with_order(&task, all);
        let attempts = self.running.iter().zip(running);
        let attempts = attempts.map(|((id, _, step), copy)| (id, adaptable.last(copy), step));
        Self {
            plan: Arc::clone(&self.plan),
            sources: sources_of(&adaptable, |copy| steps[copy.index()]),
            open: step_nodes(&adaptable, happened),
            running: attempts.collect(),
            failed: Vec::new(),
            required: self.required.clone(),
            extractor: executive.rules().extractor_for_copies(
                self.plan.extractor(),
                steps,
                task,
                adaptable,
            ),
        }
    }

    /// The same candidate for `plan`, which is its own plan under a new problem.
    pub(in crate::dispatch) fn regrounded(&self, plan: Arc<GroundPlan>, rules: &Rules) -> Self {
        let old = &self.extractor.plan;
        let steps = self.steps();
        let extractor = match Arc::ptr_eq(&self.extractor, self.plan.extractor()) {
            true => Arc::clone(plan.extractor()),
            false => {
                let task = with_steps(&plan.extractor().task, &steps);
                let adaptable = in_order_of(old, &task);
                rules.extractor_for_copies(plan.extractor(), &steps, task, adaptable)
            }
        };
        let moved = |node: NodeId| extractor.plan.id_of(old.node(node));
        let mut open = FixedBitSet::with_capacity(extractor.plan.len());
        open.extend(self.open_nodes().map(|node| moved(node).index()));
        let is_required =
            |&step: &StepId| plan.is_own_goal() || rules.is_never_skipped(plan.action(step));
        Self {
            required: self.required.iter().copied().filter(is_required).collect(),
            plan,
            sources: sources_of(&extractor.plan, |copy| steps[copy.index()]),
            open,
            running: self.running.iter().map(|(id, last, step)| (id, moved(last), step)).collect(),
            failed: self.failed.iter().copied().map(moved).collect(),
            extractor,
        }
    }
}

/// `task` with copies of these of its steps.
fn with_steps(task: &Task, steps: &[StepId]) -> Task {
    Task {
        steps: steps.iter().map(|step| task.steps[step.index()].clone()).collect(),
        facts: task.facts.clone(),
        fluents: task.fluents.clone(),
        initial: task.initial.clone(),
        timed: task.timed.clone(),
        goal: task.goal.clone(),
        is_narrowed: task.is_narrowed,
    }
}
