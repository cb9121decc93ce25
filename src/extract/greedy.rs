//! Cheap courses: following a given sequence, and dropping the steps that it can do without.

use fixedbitset::FixedBitSet;

use super::course::Course;
use super::order::{Budget, TOLERANCE, members};
use super::search::Incumbent;
use super::walk::Obstacle;
use crate::pddl::Time;
use crate::plan::{Node, NodeId};
use crate::task::Literal;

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
    completion: Time,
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

/// Drops each step that can go, alone or with those that depend on it, without lowering `Q` or
/// finishing later. A drop that raises `Q` is taken whenever it finishes.
pub(super) fn trim(
    course: &mut Course,
    mut incumbent: Incumbent,
    budget: &mut Budget,
) -> Incumbent {
    let plan = &course.walk.extractor.plan;
    loop {
        course.truncate(0);
        let essential = essential(course, &incumbent.sequence, budget);
        let optional = |node: &NodeId| {
            plan.node(*node).begins().is_some() && !essential.contains(node.index())
        };
        let candidates: Vec<_> =
            incumbent.sequence.iter().rev().copied().filter(optional).collect();
        if candidates.is_empty() {
            return incumbent;
        }
        course.lay(&incumbent.sequence);
        let mut completion = course.completion();
        let mut factors = vec![0.0; plan.len()];
        for frame in &course.walk.frames {
            factors[frame.node.index()] = frame.factor * (1.0 - TOLERANCE);
        }
        let length = incumbent.sequence.len();
        for candidate in candidates {
            let Some(position) = incumbent.sequence.iter().rposition(|&node| node == candidate)
            else {
                continue;
            };
            let mut without = incumbent.sequence.clone();
            without.remove(position);
            // Under uncertainty a dependant may go on at a lower factor, or be dropped too.
            for least_factors in [&[][..], &factors] {
                course.lay(&without[..position]);
                let most_cost = incumbent.cost + TOLERANCE;
                let rules = Rules { essential: &essential, least_factors, most_cost };
                match follow(course, &without, &rules, budget, |_, _, _| {}) {
                    Some(stop)
                        if stop.incumbent.cost < incumbent.cost - TOLERANCE
                            || stop.incumbent.cost <= most_cost
                                && stop.completion <= completion =>
                    {
                        (incumbent, completion) = (stop.incumbent, stop.completion);
                        break;
                    }
                    _ if course.walk.cost() == 0.0 => break,
                    _ => {}
                }
            }
            if budget.is_spent() {
                return incumbent;
            }
        }
        if incumbent.sequence.len() == length {
            return incumbent;
        }
    }
}

/// Nodes that every valid subsequence has: the owed ones, and going backward, each only raiser of
/// a literal that is otherwise false where an essential node or the goal needs it.
fn essential(course: &Course, sequence: &[NodeId], budget: &mut Budget) -> FixedBitSet {
    let (walk, extractor) = (&course.walk, course.walk.extractor);
    let mut positions = vec![usize::MAX; extractor.plan.len()];
    sequence.iter().enumerate().for_each(|(position, node)| positions[node.index()] = position);
    let mut essential = walk.owed.clone();
    // `Err` while a killer that turns out essential may yet leave one raiser.
    let sole_raiser = |literal: Literal, at: usize, essential: &FixedBitSet| {
        let influence = &extractor.influences[literal];
        let (mut killed, mut is_final) = (None, true);
        for &node in influence.lowerers.iter().rev() {
            let position = positions[node.index()];
            if position < at
                && Some(position) > killed
                && extractor.transition(node).falsifies(literal)
            {
                match essential.contains(node.index()) {
                    true => killed = Some(position),
                    false => is_final = false,
                }
            }
        }
        let between = killed.map_or(0, |position| position + 1)..at;
        let mut raisers =
            influence.raisers.iter().filter(|node| between.contains(&positions[node.index()]));
        let is_false = killed.is_some() || walk.belief.literal(literal) == 0.0;
        let sole = is_false.then(|| raisers.next().filter(|_| raisers.next().is_none())).flatten();
        if sole.is_some() || is_final { Ok(sole.copied()) } else { Err(()) }
    };
    let at_end = extractor.goal.literals.iter().map(|&literal| (literal, sequence.len()));
    let mut needs: Vec<_> = at_end.collect();
    let mut found: Vec<_> = members(&essential).collect();
    let (mut unsettled, mut has_grown) = (Vec::new(), false);
    while !budget.is_spent() {
        if let Some(node) = found.pop() {
            let at = positions[node.index()];
            if at < sequence.len() && !walk.pending.contains(node.index()) {
                let partner = extractor.partner(node).filter(|p| walk.open.contains(p.index()));
                found.extend(partner.filter(|partner| !essential.put(partner.index())));
                needs.extend(extractor.transition(node).before.literals.iter().map(|&l| (l, at)));
            }
            has_grown = true;
        } else if let Some((literal, at)) = needs.pop() {
            let influence = &extractor.influences[literal];
            budget.spend(2 + (influence.raisers.len() + influence.lowerers.len()) / 4);
            match sole_raiser(literal, at, &essential) {
                Ok(raiser) => found.extend(raiser.filter(|raiser| !essential.put(raiser.index()))),
                Err(()) => unsettled.push((literal, at)),
            }
        } else if std::mem::take(&mut has_grown) {
            needs.append(&mut unsettled);
        } else {
            break;
        }
    }
    essential
}
