//! A cheap schedule: following a given sequence, and leaving out what cannot come.

use fixedbitset::FixedBitSet;
use typed_index_collections::TiSlice;

use crate::extract::cost::{Budget, TOLERANCE};
use crate::extract::search::incumbent::Incumbent;
use crate::extract::sequence::obstacle::Obstacle;
use crate::extract::sequence::schedule::Schedule;
use crate::extract::sequence::trail::Backtrack;
use crate::plan::{Node, NodeId};
use crate::time::Time;

/// When to leave a node out, and when to give up.
pub(crate) struct Limits<'r> {
    /// Without one of these there is no order, so refusing it ends the attempt.
    pub(crate) essential: &'r FixedBitSet,
    /// For each node, a factor below which it is left out.
    pub(crate) least_factors: Option<&'r TiSlice<NodeId, f64>>,
    /// The attempt ends above this cost.
    pub(crate) most_cost: f64,
}

/// The best valid order among the prefixes of what was followed.
pub(crate) struct Prefix {
    pub(crate) incumbent: Incumbent,
    pub(crate) completion: Time,
}

/// Applies each node of `sequence` that can come next. Where a step's end cannot, it goes back and
/// leaves the step out. `schedule` may already hold some of the sequence's first nodes.
pub(crate) fn follow(
    schedule: &mut Schedule,
    sequence: &[NodeId],
    limits: &Limits,
    budget: &mut Budget,
    mut refused: impl FnMut(&Schedule, NodeId, Obstacle),
) -> Option<Prefix> {
    let extractor = schedule.extractor();
    let mut best = None;
    let mut left_out = Vec::new();
    let mut next = schedule.depth();
    // The cost and the length of the best stop, and when it is complete.
    let consider = |schedule: &Schedule, best: &mut Option<(f64, usize, Time)>| {
        if let Ok(Some(cost)) = schedule.cost_of_stopping()
            && best.is_none_or(|(least, ..)| cost < least - TOLERANCE)
        {
            *best = Some((cost, schedule.depth(), schedule.completion()));
        }
        best.is_some_and(|(least, ..)| least <= schedule.progression().cost() + TOLERANCE)
    };
    let mut is_done = consider(schedule, &mut best);
    while let Some(&node) = sequence.get(next).filter(|_| !is_done) {
        next += 1;
        schedule.charge(budget);
        if budget.is_spent() || schedule.progression().cost() > limits.most_cost {
            break;
        }
        if left_out.contains(&node) {
            continue;
        }
        let Err(obstacle) = schedule.apply(node).and_then(|()| check_factor(schedule, limits))
        else {
            is_done = consider(schedule, &mut best);
            continue;
        };
        refused(schedule, node, obstacle);
        // A joint node cannot stay without the one that it binds.
        let binder = schedule.progression().frames().last().filter(|frame| frame.binds.is_some());
        let culprit = binder.map_or(node, |frame| frame.node);
        if limits.essential.contains(culprit.index()) {
            break;
        }
        let is_end = matches!(extractor.plan.node(node), Node::End(_));
        let has_begun = binder.is_some() || is_end && schedule.progression().is_mandatory(node);
        if let Some(step) = extractor.plan.node(culprit).step().filter(|_| has_begun) {
            let start = extractor.plan.first(step);
            let Some(length) =
                schedule.progression().frames().iter().rposition(|f| f.node == start)
            else {
                break;
            };
            schedule.undo_to(length);
            left_out.push(start);
            next = sequence[..next].iter().rposition(|&other| other == start).unwrap_or(0);
        }
    }
    // No stop falls inside a step, so going back to a start never passed the best one.
    best.map(|(cost, length, completion)| {
        let sequence =
            schedule.progression().frames()[..length].iter().map(|frame| frame.node).collect();
        Prefix { incumbent: Incumbent { cost, sequence }, completion }
    })
}

fn check_factor(schedule: &mut Schedule, limits: &Limits) -> Result<(), Obstacle> {
    let frame = schedule.progression().frames()[schedule.depth() - 1];
    if limits.least_factors.is_some_and(|least| frame.factor < least[frame.node]) {
        schedule.undo();
        return Err(Obstacle::Condition);
    }
    Ok(())
}
