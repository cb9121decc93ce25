//! Steps that wait only because nobody can perform their action now.

use fixedbitset::FixedBitSet;

use super::candidate::Candidate;
use super::executive::Executive;
use crate::extract::Extractor;
use crate::pddl::Atom;
use crate::plan::{Node, NodeId};

/// The actions of such steps in `order`, each with why it is unavailable.
pub(super) fn awaited<'a>(
    candidate: &'a Candidate,
    order: impl Iterator<Item = NodeId> + Clone,
    executive: &'a Executive,
) -> Vec<(&'a Atom, &'a str)> {
    if executive.unavailable().is_empty() {
        return Vec::new();
    }
    let Extractor { plan, task, .. } = &**candidate.extractor();
    // Starts are left out, since two steps may each need the other's.
    let mut to_come = FixedBitSet::with_capacity(plan.len());
    let is_no_start = |&node: &NodeId| !matches!(plan.node(node), Node::Start(_));
    to_come.extend(order.clone().filter(is_no_start).map(NodeId::index));
    let is_next = |node: NodeId| {
        let causes = plan.causes(node, task).flatten().map(NodeId::index);
        plan.before(node).ones().chain(causes).all(|earlier| !to_come.contains(earlier))
    };
    let waiting = order.filter(|&node| candidate.is_waiting(node));
    let awaited = waiting.filter_map(|node| {
        let (action, cause) = executive.unavailable().get_key_value(candidate.action(node)?)?;
        is_next(node).then_some((action, cause.as_str()))
    });
    awaited.collect()
}
