//! From a partial-order schedule to one total order.

use crate::extract::cost::{TOLERANCE, cost_of};
use crate::extract::order::Order;
use crate::extract::sequence::schedule::Schedule;
use crate::extract::sequence::trail::Backtrack;
use crate::plan::NodeId;

/// The total order that `sequence` stands for, up to where its probability is highest. It must
/// be valid and able to stop at its end. `schedule` is emptied.
pub(super) fn linearise(schedule: &mut Schedule, sequence: &[NodeId]) -> Option<Order> {
    schedule.set_sequence(sequence);
    let (extractor, finish) = (schedule.extractor(), schedule.finish());
    let mut nodes = schedule.timed_nodes();
    let to_come = (schedule.progression().timed_done()..extractor.plan.timed().len())
        .map(|position| (extractor.plan.timed()[position], extractor.timed_at(position)));
    nodes.extend(to_come.take_while(|&(_, time)| time < finish));
    nodes.sort_by_key(|&(_, time)| time);
    let progression = schedule.emptied();
    let mut best: Option<(f64, f64, usize)> = None;
    loop {
        let (goal, length) = (progression.goal(), progression.depth());
        let cost = progression.cost() + cost_of(goal);
        if goal > 0.0 && best.is_none_or(|(least, ..)| cost < least - TOLERANCE) {
            best = Some((cost, progression.product() * goal, length));
        }
        if goal == 1.0
            || nodes.get(length).is_none_or(|&(node, _)| progression.apply(node).is_err())
        {
            debug_assert!(goal == 1.0 || length == nodes.len(), "a sorted schedule is valid");
            break;
        }
    }
    progression.undo_to(0);
    let (_, probability, length) = best?;
    nodes.truncate(length);
    Some(Order { probability, nodes })
}
