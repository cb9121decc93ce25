//! What the clock allows a node, whatever else happens.

use crate::extract::sequence::progression::Progression;
use crate::plan::{Node, NodeId};
use crate::task::Literal;
use crate::time::Time;

/// The step's duration where no node can change it, else 0.
pub(super) fn shortest(start: NodeId, progression: &Progression) -> Time {
    let node = progression.extractor().plan.node(start);
    match progression.extractor().fixed_duration.contains(node.number()) {
        true => progression.duration(node).unwrap_or_default(),
        false => Time::ZERO,
    }
}

/// The latest that the node can come on the literal's present value.
pub(super) fn expiry(
    node: NodeId,
    is_goal: bool,
    literal: Literal,
    progression: &Progression,
) -> Time {
    let (extractor, plan) = (progression.extractor(), &progression.extractor().plan);
    let mut deleters = extractor.influences[literal].deleters.iter();
    let Some(time) = deleters.find_map(|&other| match plan.node(other) {
        Node::Timed(index) if progression.is_open(other) => Some(extractor.task.timed[index].time),
        _ => None,
    }) else {
        return Time::NEVER;
    };
    match (!is_goal).then(|| plan.node(node)) {
        Some(Node::Start(step))
            if extractor.invariants[step.index()].literals.contains(&literal) =>
        {
            time - shortest(node, progression)
        }
        _ => time,
    }
}
