//! A plan, prepared for searching.

use fixedbitset::FixedBitSet;

use super::coupling::Couplings;
use crate::belief::{Model, Psi, Transition, conjunction};
use crate::plan::{AdaptablePlan, Footprint, LiteralMap, Node, NodeId};
use crate::task::{Condition, Literal, StepId, Task};

/// Worth about 50 ms.
pub(crate) const DEFAULT_BUDGET: u64 = 10_000_000;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub(crate) model: Model,
    /// A node needs a factor above this.
    pub(crate) threshold: f64,
}

#[derive(Debug)]
pub(crate) struct Extractor {
    pub(crate) task: Task,
    pub(crate) plan: AdaptablePlan,
    pub(crate) options: Options,
    pub(crate) goal: Condition,
    pub(crate) goal_footprint: Footprint,
    /// By node.
    transitions: Vec<Transition>,
    /// By step.
    pub(crate) invariants: Vec<Condition>,
    /// The steps whose start reads no fluent that a node changes, and so have one duration.
    pub(super) steady: FixedBitSet,
    pub(super) influences: LiteralMap<Influence>,
    pub(super) couplings: Couplings,
    /// By node: the timed literals that it conflicts with, as positions in time order.
    pub(super) timed_conflicts: Vec<Vec<usize>>,
    /// By node: for each literal that it reads, how many of that literal's raisers reach to the
    /// last one that can come before it.
    reaches: Vec<Vec<(Literal, usize)>>,
}

/// The nodes that can change a literal's probability, in the reference order.
#[derive(Clone, Debug, Default)]
pub(super) struct Influence {
    pub(super) raisers: Vec<NodeId>,
    pub(super) lowerers: Vec<NodeId>,
    /// The most that a raiser can make it.
    pub(super) ceiling: f64,
}

impl Extractor {
    pub(crate) fn new(task: Task, plan: AdaptablePlan, psi: &Psi, options: Options) -> Self {
        let normal = |c: &Condition| conjunction(c.literals.clone(), c.rest.clone());
        let transitions: Vec<_> = (plan.ids())
            .map(|id| Transition::new(plan.node(id), plan.footprint(id), &task, psi))
            .collect();
        let invariants: Vec<_> = (task.steps.iter())
            .map(|step| step.timing.as_ref().map(|t| normal(&t.invariant)).unwrap_or_default())
            .collect();
        let influences = influences(&task, &transitions);
        let is_steady = |&step: &usize| {
            let mut read = plan.footprint(plan.first(StepId::new(step))).fluents_read.iter();
            read.all(|&fluent| plan.fluent_writers(fluent).is_empty())
        };
        Self {
            steady: (0..task.steps.len()).filter(is_steady).collect(),
            goal: normal(&task.goal),
            goal_footprint: Footprint::of_condition(&task.goal),
            couplings: Couplings::new(&task, &plan, &transitions, &invariants, options),
            timed_conflicts: timed_conflicts(&plan),
            reaches: plan.ids().map(|id| reaches(id, &plan, &influences)).collect(),
            task,
            plan,
            options,
            transitions,
            invariants,
            influences,
        }
    }

    pub(crate) fn transition(&self, node: NodeId) -> &Transition {
        &self.transitions[node.index()]
    }

    /// The time of the timed literal at this position in time order.
    pub(super) fn timed_at(&self, position: usize) -> crate::time::Time {
        self.task.timed[self.plan.node(self.plan.timed()[position]).number()].time
    }

    /// Each literal that the node reads, with a list that holds every raiser that can come before
    /// the node.
    pub(super) fn supporters(&self, node: NodeId) -> impl Iterator<Item = (Literal, &[NodeId])> {
        let reaches = self.reaches[node.index()].iter();
        reaches.map(|&(literal, reach)| (literal, &self.influences[literal].raisers[..reach]))
    }

    /// The other node of a durative step.
    pub(super) fn partner(&self, node: NodeId) -> Option<NodeId> {
        match self.plan.node(node) {
            Node::Start(step) => Some(self.plan.last(step)),
            Node::End(step) => Some(self.plan.first(step)),
            Node::Instant(_) | Node::Timed(_) => None,
        }
    }
}

fn influences(task: &Task, transitions: &[Transition]) -> LiteralMap<Influence> {
    let mut influences = LiteralMap::new(task, Influence::default());
    let note = |nodes: &mut Vec<NodeId>, node| {
        if nodes.last() != Some(&node) {
            nodes.push(node);
        }
    };
    for (index, transition) in transitions.iter().enumerate() {
        for effect in &transition.facts {
            for (positive, value) in [(true, effect.psi), (false, 1.0 - effect.psi)] {
                let influence = &mut influences[Literal { fact: effect.fact, positive }];
                if value > 0.0 {
                    note(&mut influence.raisers, NodeId::new(index));
                    influence.ceiling = influence.ceiling.max(value);
                }
                if value < 1.0 {
                    note(&mut influence.lowerers, NodeId::new(index));
                }
            }
        }
        // The conditioned model makes these certain once the node has set them.
        transition.after.literals.iter().for_each(|&literal| influences[literal].ceiling = 1.0);
    }
    influences
}

fn timed_conflicts(plan: &AdaptablePlan) -> Vec<Vec<usize>> {
    let mut conflicts = vec![Vec::new(); plan.len()];
    for (position, &timed) in plan.timed().iter().enumerate() {
        for &node in plan.conflicts(timed).flatten() {
            let list: &mut Vec<usize> = &mut conflicts[node.index()];
            if plan.node(node).step().is_some() && list.last() != Some(&position) {
                list.push(position);
            }
        }
    }
    conflicts
}

fn reaches(
    node: NodeId,
    plan: &AdaptablePlan,
    influences: &LiteralMap<Influence>,
) -> Vec<(Literal, usize)> {
    let reach = |literal: Literal| {
        let mut raisers = influences[literal].raisers.iter();
        let last = raisers.rposition(|&raiser| raiser != node && !plan.precedes(node, raiser));
        (literal, last.map_or(0, |last| last + 1))
    };
    plan.footprint(node).reads.iter().copied().map(reach).collect()
}
