//! Nodes whose order matters although no interference edge joins them.
//!
//! Two nodes that `≺` leaves unordered can usually only help each other. That fails for a fact
//! with a fractional ψ or a conditional effect, for an uncertain fact where conditioning on it
//! changes another factor, and for the writers of a disjunctive or numeric `over all` condition.
//! The search tries both orders of two coupled nodes, and the schedule keeps the one it chose.

use fixedbitset::FixedBitSet;
use typed_index_collections::{TiVec, ti_vec};

use crate::belief::{Belief, Model, Transition};
use crate::plan::{AdaptablePlan, Footprint, LiteralMap, Node, NodeId};
use crate::task::{Condition, FactId, Literal, StepId, Task};

#[derive(Debug)]
pub(crate) struct Couplings {
    groups: Vec<Group>,
    /// A node's groups, each with whether the node writes there.
    memberships: TiVec<NodeId, Vec<(usize, bool)>>,
    /// The groups of the facts that the goal reads.
    goal: Vec<usize>,
    /// The nodes that `≺` does not keep from falsifying a running step's `over all` condition.
    pub(crate) breakers: FixedBitSet,
}

#[derive(Debug)]
struct Group {
    /// Each with whether it writes.
    members: Vec<(NodeId, bool)>,
    /// The group counts only while this fact is uncertain.
    while_uncertain: Option<FactId>,
    /// Even the order of two readers changes their factors.
    readers_conflict: bool,
}

/// The groups that count under one belief.
#[derive(Clone, Debug)]
pub(crate) struct Coupled<'a> {
    couplings: &'a Couplings,
    active: FixedBitSet,
    with_readers: bool,
}

impl Couplings {
    pub(crate) fn new(
        task: &Task,
        plan: &AdaptablePlan,
        transitions: &[Transition],
        invariants: &[Condition],
        model: Model,
        threshold: f64,
    ) -> Self {
        let mut couplings = Self {
            groups: Vec::new(),
            memberships: ti_vec![Vec::new(); plan.len()],
            goal: Vec::new(),
            breakers: breakers(task, plan, transitions, invariants),
        };
        let (fractional, in_formula) = special_facts(task, transitions, invariants);
        let goal = Footprint::of_condition(&task.goal);
        for fact in (0..task.facts.len()).map(FactId::new) {
            let readers_conflict = model == Model::Conditioned
                && (threshold > 0.0 || in_formula.contains(fact.index()));
            if readers_conflict || fractional.contains(fact.index()) {
                if signs(fact).iter().any(|literal| goal.reads.binary_search(literal).is_ok()) {
                    couplings.goal.push(couplings.groups.len());
                }
                let while_uncertain = Some(fact).filter(|_| !fractional.contains(fact.index()));
                let members = users(fact, plan).collect();
                couplings.add(Group { members, while_uncertain, readers_conflict });
            }
        }
        for (step, invariant) in invariants.iter().enumerate() {
            let is_fractional = |literal: &Literal| fractional.contains(literal.fact.index());
            if !invariant.rest.is_empty()
                || threshold > 0.0 && invariant.literals.iter().any(is_fractional)
            {
                couplings.guard(StepId::new(step), invariant, plan);
            }
        }
        couplings
    }

    /// Couples the nodes that can touch the step's `over all` condition while it runs.
    fn guard(&mut self, step: StepId, invariant: &Condition, plan: &AdaptablePlan) {
        let read = Footprint::of_condition(invariant);
        let facts = read.reads.iter().flat_map(|literal| users(literal.fact, plan));
        let fluents = read.fluents_read.iter().flat_map(|&fluent| plan.fluent_writers(fluent));
        let mut members: Vec<_> = facts.chain(fluents.map(|&node| (node, true))).collect();
        members.retain(|&(node, _)| {
            !plan.precedes(node, plan.first(step)) && !plan.precedes(plan.last(step), node)
        });
        if members.iter().any(|&(node, writes)| writes && self.breakers.contains(node.index())) {
            let ends = [plan.first(step), plan.last(step)];
            let members = members.into_iter().map(|(node, _)| node).chain(ends);
            let members = members.map(|node| (node, true)).collect();
            self.add(Group { members, while_uncertain: None, readers_conflict: true });
        }
    }

    fn add(&mut self, mut group: Group) {
        group.members.sort_unstable_by_key(|&(node, writes)| (node, !writes));
        group.members.dedup_by_key(|&mut (node, _)| node);
        for &(node, writes) in &group.members {
            self.memberships[node].push((self.groups.len(), writes));
        }
        self.groups.push(group);
    }

    pub(crate) fn under(&self, belief: &Belief) -> Coupled<'_> {
        let mut active = FixedBitSet::with_capacity(self.groups.len());
        for (index, group) in self.groups.iter().enumerate() {
            active.set(index, group.while_uncertain.is_none_or(|fact| belief.is_uncertain(fact)));
        }
        Coupled { couplings: self, active, with_readers: true }
    }
}

impl Coupled<'_> {
    /// Leaves two readers uncoupled: their order changes `Q`, but neither has to wait for the
    /// other.
    pub(crate) fn ignore_readers(&mut self) {
        self.with_readers = false;
    }

    /// The nodes coupled with `node`, with repeats.
    pub(crate) fn with(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let memberships = self.couplings.memberships[node].iter();
        memberships.filter(|&&(group, _)| self.active.contains(group)).flat_map(move |membership| {
            let group = &self.couplings.groups[membership.0];
            let all = membership.1 || self.with_readers && group.readers_conflict;
            let members = group.members.iter();
            members.filter(move |&&(other, writes)| other != node && (all || writes)).map(|m| m.0)
        })
    }

    /// The nodes that can change the goal's probability by way of a group.
    pub(crate) fn with_goal(&self) -> impl Iterator<Item = NodeId> {
        let groups = self.couplings.goal.iter().filter(|&&group| self.active.contains(group));
        groups.flat_map(|&group| &self.couplings.groups[group].members).map(|&(node, _)| node)
    }
}

fn signs(fact: FactId) -> [Literal; 2] {
    [true, false].map(|positive| Literal { fact, positive })
}

fn users(fact: FactId, plan: &AdaptablePlan) -> impl Iterator<Item = (NodeId, bool)> {
    signs(fact).into_iter().flat_map(|literal| {
        let readers = plan.readers(literal).iter().map(|&node| (node, false));
        readers.chain(plan.writers(literal).iter().map(|&node| (node, true)))
    })
}

/// The facts that an effect can leave uncertain, and those read other than as a plain need.
fn special_facts(
    task: &Task,
    transitions: &[Transition],
    invariants: &[Condition],
) -> (FixedBitSet, FixedBitSet) {
    let mut fractional = FixedBitSet::with_capacity(task.facts.len());
    let mut in_formula = fractional.clone();
    let mut note = |read: Footprint| in_formula.extend(read.reads.iter().map(|l| l.fact.index()));
    for transition in transitions {
        for effect in transition.facts.iter().filter(|e| e.custom || e.when.is_some()) {
            fractional.insert(effect.fact.index());
        }
        transition.effect_conditions().for_each(|when| note(Footprint::of_condition(when)));
        note(Footprint::of_formulas(&transition.before.rest));
        note(Footprint::of_formulas(&transition.after.rest));
    }
    for invariant in invariants.iter().filter(|invariant| !invariant.rest.is_empty()) {
        note(Footprint::of_condition(invariant));
    }
    (fractional, in_formula)
}

/// A node that undoes an `over all` condition is ordered with both nodes of its step, so it can
/// fall between them only if it does in the reference order, or if it is timed or has its own ψ.
fn breakers(
    task: &Task,
    plan: &AdaptablePlan,
    transitions: &[Transition],
    invariants: &[Condition],
) -> FixedBitSet {
    let mut breakers = FixedBitSet::with_capacity(plan.len());
    // How many running steps guard each literal and each fluent.
    let mut guards = (LiteralMap::new(task, 0), vec![0; task.fluents.len()]);
    let count = |guards: &mut (LiteralMap<i32>, Vec<i32>), step: StepId, change| {
        let read = Footprint::of_condition(&invariants[step.index()]);
        read.reads.iter().for_each(|&literal| guards.0[literal] += change);
        read.fluents_read.iter().for_each(|fluent| guards.1[fluent.index()] += change);
    };
    for id in plan.ids() {
        let (node, own) = (plan.node(id), plan.footprint(id));
        if let Node::End(step) = node {
            count(&mut guards, step, -1);
        }
        let breaks = node.step().is_none()
            || transitions[id.index()].facts.iter().any(|effect| effect.custom)
            || own.writes.iter().any(|literal| guards.0[literal.negated()] > 0)
            || own.fluents_written().any(|fluent| guards.1[fluent.index()] > 0);
        breakers.set(id.index(), breaks);
        if let Node::Start(step) = node {
            count(&mut guards, step, 1);
        }
    }
    breakers
}
