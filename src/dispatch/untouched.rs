//! Which steps may start while a plan has no order, and the planner is at work.
//!
//! A step is untouched by the trouble if the last order had it, and all that it waited for there
//! has happened. So nothing starts that comes after a failed step, or after one that cannot start.

use fixedbitset::FixedBitSet;

use super::candidate::Candidate;
use super::executive::Executive;
use crate::extract::{Extractor, Order};
use crate::plan::NodeId;

/// The first nodes of such steps. Their conditions have yet to be checked.
pub(super) fn steps<'a>(
    candidate: &'a Candidate,
    last_order: &'a Order,
    executive: &'a Executive,
) -> impl Iterator<Item = NodeId> {
    let extractor = &**candidate.extractor();
    let Extractor { plan, task, .. } = extractor;
    let state = candidate.state(executive);
    let mut unfinished = FixedBitSet::with_capacity(plan.len());
    unfinished.extend(last_order.sequence().map(NodeId::index).filter(|&n| state.open.contains(n)));
    unfinished.extend(state.running.iter().map(|running| running.node.index()));
    unfinished
        .extend(candidate.failed().iter().flat_map(|&n| candidate.span(n)).map(NodeId::index));
    last_order.sequence().filter(move |&first| {
        let Some(step) = candidate.source(first).filter(|_| candidate.is_waiting(first)) else {
            return false;
        };
        let [_, last] = candidate.span(first);
        let mut awaited = plan.before(last).ones().chain(
            [first, last]
                .into_iter()
                .flat_map(|node| plan.causes(node, task).flatten())
                .map(NodeId::index),
        );
        let end = state.now + candidate.plan().duration(step);
        let is_threat = |&timed: &NodeId| {
            state.open.contains(timed.index())
                && task.timed[plan.node(timed).number()].time <= end
                && plan.footprint(timed).touches(plan.footprint(last))
        };
        let is_excluded = |other: NodeId| {
            let copies = plan.node(first).step().zip(plan.node(other).step());
            copies.is_some_and(|(own, other)| extractor.exclusions.are_exclusive(own, other))
        };
        let busy = state.running.iter().map(|running| running.node);
        let earlier = unfinished.ones().map(NodeId::new).take_while(|&node| node < first);
        awaited.all(|node| node == first.index() || !unfinished.contains(node))
            && !plan.timed().iter().any(is_threat)
            && !busy.chain(earlier).any(is_excluded)
            && !candidate.is_held(first, executive)
    })
}
