//! A cheap course: following a given sequence, and leaving out what cannot come.

use fixedbitset::FixedBitSet;

use super::course::Course;
use super::order::{Budget, TOLERANCE};
use super::search::Incumbent;
use super::walk::Obstacle;
use crate::plan::{Node, NodeId};
use crate::time::Time;

/// How to follow a sequence.
pub(super) struct Rules<'r> {
    /// Without one of these there is no order, so refusing it ends the attempt.
    pub(super) essential: &'r FixedBitSet,
    /// By node: a factor below which it is left out. Empty for none.
    pub(super) least_factors: &'r [f64],
    /// The attempt ends above this cost.
    pub(super) most_cost: f64,
}

/// The best place to stop that following a sequence passed.
pub(super) struct Stop {
    pub(super) incumbent: Incumbent,
    pub(super) completion: Time,
}

/// Applies each node of `sequence` that can come next. Where a step's end cannot, it goes back and
/// leaves the step out. `course` may already hold some of the sequence's first nodes.
pub(super) fn follow(
    course: &mut Course,
    sequence: &[NodeId],
    rules: &Rules,
    budget: &mut Budget,
    mut refused: impl FnMut(&Course, NodeId, Obstacle),
) -> Option<Stop> {
    let extractor = course.walk.extractor;
    let mut best = None;
    let mut left_out = Vec::new();
    let mut next = course.len();
    // The cost and the length of the best stop, and when it is complete.
    let consider = |course: &Course, best: &mut Option<(f64, usize, Time)>| {
        if let Ok(Some(cost)) = course.cost_of_stopping()
            && best.is_none_or(|(least, ..)| cost < least - TOLERANCE)
        {
            *best = Some((cost, course.len(), course.completion()));
        }
        best.is_some_and(|(least, ..)| least <= course.walk.cost() + TOLERANCE)
    };
    let mut is_done = consider(course, &mut best);
    while let Some(&node) = sequence.get(next).filter(|_| !is_done) {
        next += 1;
        course.charge(budget);
        if budget.is_spent() || course.walk.cost() > rules.most_cost {
            break;
        }
        if left_out.contains(&node) {
            continue;
        }
        let Err(obstacle) = course.apply(node).and_then(|()| check_factor(course, rules)) else {
            is_done = consider(course, &mut best);
            continue;
        };
        refused(course, node, obstacle);
        if rules.essential.contains(node.index()) {
            break;
        }
        if let (Node::End(step), true) =
            (extractor.plan.node(node), course.walk.owed.contains(node.index()))
        {
            let start = extractor.plan.first(step);
            let Some(length) = course.walk.frames.iter().rposition(|f| f.node == start) else {
                break;
            };
            course.truncate(length);
            left_out.push(start);
            next = sequence[..next].iter().rposition(|&other| other == start).unwrap_or(0);
        }
    }
    // No stop falls inside a step, so going back to a start never passed the best one.
    best.map(|(cost, length, completion)| {
        let sequence = course.walk.frames[..length].iter().map(|frame| frame.node).collect();
        Stop { incumbent: Incumbent { cost, sequence }, completion }
    })
}

fn check_factor(course: &mut Course, rules: &Rules) -> Result<(), Obstacle> {
    let frame = course.walk.frames[course.len() - 1];
    if rules.least_factors.get(frame.node.index()).is_some_and(|&least| frame.factor < least) {
        course.truncate(course.len() - 1);
        return Err(Obstacle::Condition);
    }
    Ok(())
}
