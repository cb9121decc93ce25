//! A plan, prepared for searching.

use fixedbitset::FixedBitSet;
use typed_index_collections::{TiVec, ti_vec};

use crate::belief::{Model, Psi, Risks, Transition, conjunction};
use crate::extract::prepared::coupling::Couplings;
use crate::extract::prepared::exclusion::{Exclusions, Overlap, OverlapRule};
use crate::extract::prepared::joint::Joints;
use crate::extract::prepared::risks::StepRisks;
use crate::pddl::Atom;
use crate::plan::{AdaptablePlan, Footprint, LiteralMap, Node, NodeId};
use crate::plan::{dispatch_order, planned_intervals, serialise};
use crate::task::{Condition, Literal, StateVariable, StepId, Task};
use crate::time::Time;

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
    transitions: TiVec<NodeId, Transition>,
    /// The `over all` conditions, in the order of the task's steps.
    pub(crate) invariants: Vec<Condition>,
    /// The steps whose start reads no fluent that a node changes, and so have one duration.
    pub(crate) fixed_duration: FixedBitSet,
    pub(crate) influences: LiteralMap<Influence>,
    pub(crate) couplings: Couplings,
    pub(crate) exclusions: Exclusions,
    pub(crate) joints: Joints,
    pub(crate) risks: StepRisks,
    /// The timed literals that a node conflicts with, as positions in time order.
    pub(crate) timed_conflicts: TiVec<NodeId, Vec<usize>>,
    /// For each literal that a node reads: the length of the shortest prefix of its achievers that
    /// holds all those that can come before the node.
    useful_achievers: TiVec<NodeId, Vec<(Literal, usize)>>,
}

/// The nodes that can change a literal's probability, in the reference order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Influence {
    pub(crate) achievers: Vec<NodeId>,
    pub(crate) deleters: Vec<NodeId>,
    /// The highest probability that an achiever can give it.
    pub(crate) ceiling: f64,
}

impl Extractor {
    /// The paper's method alone.
    pub(crate) fn new(task: Task, plan: AdaptablePlan, psi: &Psi, options: Options) -> Self {
        Self::build(task, plan, psi, options, None)
    }

    /// With the rules of dispatch: the overlap rule, and joint nodes.
    pub(crate) fn for_dispatch(task: Task, psi: &Psi, options: Options, rule: OverlapRule) -> Self {
        let order = dispatch_order(&task);
        let (plan, exclusions) = match rule.overlap {
            Overlap::Any => (AdaptablePlan::with_order(&task, order), Exclusions::none()),
            Overlap::Planned => {
                let plan = AdaptablePlan::with_order(&task, order);
                let exclusions = Exclusions::new(&task, &planned_intervals(&plan, &task), rule);
                (plan, exclusions)
            }
            Overlap::Never => {
                let (order, intervals) = serialise(order, &task);
                (AdaptablePlan::with_order(&task, order), Exclusions::new(&task, &intervals, rule))
            }
        };
        Self::build(task, plan, psi, options, Some(exclusions))
    }

    /// For dispatch of `task`, whose steps are copies of these `sources` among its own. A copy may
    /// run together with what its source may, except with another copy of that source.
    pub(crate) fn for_copies(
        &self,
        sources: &[StepId],
        task: Task,
        plan: AdaptablePlan,
        psi: &Psi,
    ) -> Self {
        debug_assert_eq!(sources.len(), task.steps.len());
        Self::build(task, plan, psi, self.options, Some(self.exclusions.for_copies(sources)))
    }

    pub(crate) fn with_risks(self, risks: &Risks) -> Self {
        Self { risks: StepRisks::new(&self.task, risks), ..self }
    }

    /// Without `exclusions`, no rule of dispatch holds.
    fn build(
        task: Task,
        plan: AdaptablePlan,
        psi: &Psi,
        options: Options,
        exclusions: Option<Exclusions>,
    ) -> Self {
        let normal = |c: &Condition| conjunction(c.literals.clone(), c.rest.clone());
        let mut transitions: Vec<_> = (plan.ids())
            .map(|id| Transition::new(plan.node(id), plan.footprint(id), &task, psi))
            .collect();
        let joints = match exclusions {
            Some(_) => Joints::new(&task, &plan, &mut transitions),
            None => Joints::default(),
        };
        let invariants: Vec<_> = (task.steps.iter())
            .map(|step| step.timing.as_ref().map(|t| normal(&t.invariant)).unwrap_or_default())
            .collect();
        let influences = influences(&task, &transitions, &joints);
        let has_fixed_duration = |&step: &usize| {
            let mut read = plan.footprint(plan.first(StepId::new(step))).fluents_read.iter();
            read.all(|&fluent| plan.fluent_writers(fluent).is_empty())
        };
        Self {
            fixed_duration: (0..task.steps.len()).filter(has_fixed_duration).collect(),
            goal: normal(&task.goal),
            goal_footprint: Footprint::of_condition(&task.goal),
            couplings: Couplings::new(
                &task,
                &plan,
                &transitions,
                &invariants,
                options.model,
                options.threshold,
            ),
            timed_conflicts: timed_conflicts(&plan),
            useful_achievers: plan
                .ids()
                .map(|id| useful_achievers(id, &plan, &influences))
                .collect(),
            exclusions: exclusions.unwrap_or_else(Exclusions::none),
            joints,
            risks: StepRisks::default(),
            task,
            plan,
            options,
            transitions: transitions.into(),
            invariants,
            influences,
        }
    }

    pub(crate) fn transition(&self, node: NodeId) -> &Transition {
        &self.transitions[node]
    }

    /// Whether the overlap rule keeps the step from running beside an action of another plan.
    pub(crate) fn excludes_action(&self, step: StepId, action: &Atom) -> bool {
        self.exclusions.excludes_action(&self.task.steps[step.index()].action, action)
    }

    /// The part of a joint start's `over all` condition that is left out of its transition, because
    /// the starts that go with it set it.
    pub(crate) fn deferred(&self, node: NodeId) -> Option<&Condition> {
        self.joints.deferred(node)
    }

    /// Whether `node` is an end that may come at one instant with the end of `step`, and so may
    /// take away its `over all` condition.
    pub(crate) fn ends_with(&self, node: NodeId, step: StepId) -> bool {
        self.joints.group(node).any(|member| member == self.plan.last(step))
    }

    /// The time of the timed literal at this position in time order.
    pub(crate) fn timed_at(&self, position: usize) -> Time {
        self.task.timed[self.plan.node(self.plan.timed()[position]).number()].time
    }

    /// Each literal that the node reads, with a list that holds every achiever that can come before
    /// the node.
    pub(crate) fn achievers_for(&self, node: NodeId) -> impl Iterator<Item = (Literal, &[NodeId])> {
        let useful_achievers = self.useful_achievers[node].iter();
        useful_achievers
            .map(|&(literal, count)| (literal, &self.influences[literal].achievers[..count]))
    }

    /// Whether the goal or one of these nodes reads the variable.
    pub(crate) fn is_read(&self, variable: StateVariable, nodes: &FixedBitSet) -> bool {
        let goal = &self.goal_footprint;
        let is_in_goal = match variable {
            StateVariable::Fact(fact) => goal.reads.binary_search_by_key(&fact, |l| l.fact).is_ok(),
            StateVariable::Fluent(fluent) => goal.fluents_read.binary_search(&fluent).is_ok(),
        };
        is_in_goal || self.plan.readers_of(variable).any(|node| nodes.contains(node.index()))
    }

    /// The other node of a durative step.
    pub(crate) fn partner(&self, node: NodeId) -> Option<NodeId> {
        match self.plan.node(node) {
            Node::Start(step) => Some(self.plan.last(step)),
            Node::End(step) => Some(self.plan.first(step)),
            Node::Instant(_) | Node::Timed(_) => None,
        }
    }
}

fn influences(task: &Task, transitions: &[Transition], joints: &Joints) -> LiteralMap<Influence> {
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
                    note(&mut influence.achievers, NodeId::new(index));
                    influence.ceiling = influence.ceiling.max(value);
                }
                if value < 1.0 {
                    note(&mut influence.deleters, NodeId::new(index));
                }
            }
        }
        // The conditioned model makes these certain once the node has set them.
        let deferred = joints.deferred(NodeId::new(index)).into_iter().flat_map(|c| &c.literals);
        transition
            .after
            .literals
            .iter()
            .chain(deferred)
            .for_each(|&literal| influences[literal].ceiling = 1.0);
    }
    influences
}

fn timed_conflicts(plan: &AdaptablePlan) -> TiVec<NodeId, Vec<usize>> {
    let mut conflicts = ti_vec![Vec::new(); plan.len()];
    for (position, &timed) in plan.timed().iter().enumerate() {
        for &node in plan.conflicts(timed).flatten() {
            let list: &mut Vec<usize> = &mut conflicts[node];
            if plan.node(node).step().is_some() && list.last() != Some(&position) {
                list.push(position);
            }
        }
    }
    conflicts
}

fn useful_achievers(
    node: NodeId,
    plan: &AdaptablePlan,
    influences: &LiteralMap<Influence>,
) -> Vec<(Literal, usize)> {
    let count = |literal: Literal| {
        let mut achievers = influences[literal].achievers.iter();
        let last =
            achievers.rposition(|&achiever| achiever != node && !plan.precedes(node, achiever));
        (literal, last.map_or(0, |last| last + 1))
    };
    plan.footprint(node).reads.iter().copied().map(count).collect()
}
