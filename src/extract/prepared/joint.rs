//! Joint nodes: neighbours in the reference order that may be able to happen only together.
//!
//! A joint start *defers* the parts of its `over all` condition that later members set. While those
//! are in doubt, it *binds* the next member, which must come next and at the same instant. A joint
//! end binds the next member in the same way where it takes away what a later one needs.

use rustc_hash::FxHashMap;

use crate::belief::{Transition, conjunction};
use crate::plan::{AdaptablePlan, Footprint, Node, NodeId, joint_groups};
use crate::task::{Condition, Formula, Literal, Task};

#[derive(Debug, Default)]
pub(crate) struct Joints(FxHashMap<NodeId, Member>);

#[derive(Debug)]
struct Member {
    /// The first and the last node of its group.
    group: [NodeId; 2],
    deferred: Condition,
}

impl Joints {
    /// Takes the deferred conditions out of `transitions`.
    pub(super) fn new(task: &Task, plan: &AdaptablePlan, transitions: &mut [Transition]) -> Self {
        let nodes: Vec<_> = plan.ids().map(|id| plan.node(id)).collect();
        let mut members = FxHashMap::default();
        for group in joint_groups(&nodes, task) {
            for neighbours in group.chunk_by(|a, b| a + 1 == *b).filter(|run| run.len() > 1) {
                let group = [neighbours[0], neighbours[neighbours.len() - 1]].map(NodeId::new);
                let mut later = Footprint::default();
                for &position in neighbours.iter().rev() {
                    let deferred = defer(nodes[position], &later, task, &mut transitions[position]);
                    members.insert(NodeId::new(position), Member { group, deferred });
                    later.add_writes(plan.footprint(NodeId::new(position)));
                }
            }
        }
        Self(members)
    }

    #[inline]
    pub(crate) fn is_joint(&self, node: NodeId) -> bool {
        !self.0.is_empty() && self.0.contains_key(&node)
    }

    /// The members of the node's group, itself included. Empty for a node that is not joint.
    pub(crate) fn group(&self, node: NodeId) -> impl Iterator<Item = NodeId> + Clone + use<> {
        let range = |member: &Member| member.group[0].index()..member.group[1].index() + 1;
        self.0.get(&node).map_or(0..0, range).map(NodeId::new)
    }

    pub(crate) fn deferred(&self, node: NodeId) -> Option<&Condition> {
        self.0.get(&node).map(|member| &member.deferred)
    }
}

/// Moves out of a start's transition the parts of its `over all` condition that `later` writes.
fn defer(node: Node, later: &Footprint, task: &Task, transition: &mut Transition) -> Condition {
    let (Node::Start(step), Some(timing)) = (node, node.timing(task)) else {
        return Condition::default();
    };
    let at_start = &task.steps[step.index()].start.condition;
    let literal_is_set = |literal: &&Literal| later.writes.contains(literal);
    let formula_is_set =
        |&formula: &&Formula| later.touches(&Footprint::of_formulas(std::slice::from_ref(formula)));
    let deferred = Condition {
        literals: timing.invariant.literals.iter().filter(literal_is_set).copied().collect(),
        rest: timing.invariant.rest.iter().filter(formula_is_set).cloned().collect(),
    };
    let Transition { before, after, .. } = transition;
    before.literals.retain(|l| !deferred.literals.contains(l) || at_start.literals.contains(l));
    before.rest.retain(|part| !deferred.rest.contains(part) || at_start.rest.contains(part));
    after.literals.retain(|literal| !deferred.literals.contains(literal));
    after.rest.retain(|part| !deferred.rest.contains(part));
    conjunction(deferred.literals, deferred.rest)
}
