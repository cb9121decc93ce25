//! Breaks ties: drops from a course what it can do without.

use fixedbitset::FixedBitSet;

use super::Extractor;
use super::course::Course;
use super::greedy::{Rules, follow};
use super::order::{Budget, TOLERANCE, members};
use super::search::Incumbent;
use crate::plan::{Node, NodeId};
use crate::task::Literal;

/// Drops each step that can go, alone or with those that depend on it, without lowering `Q` or
/// finishing later. A drop that raises `Q` is taken whenever it finishes. Timed literals go next,
/// so that no step waits for one that it does not need.
pub(super) fn trim(
    course: &mut Course,
    mut incumbent: Incumbent,
    budget: &mut Budget,
) -> Incumbent {
    let is_step = |node: Node| node.begins().is_some();
    let is_timed = |node: Node| node.step().is_none();
    while drop_some(course, &mut incumbent, is_step, budget)
        || drop_some(course, &mut incumbent, is_timed, budget)
    {}
    incumbent
}

/// Tries each node of this kind once, from the last, and returns whether any went.
fn drop_some(
    course: &mut Course,
    incumbent: &mut Incumbent,
    is_of_kind: impl Fn(Node) -> bool,
    budget: &mut Budget,
) -> bool {
    let Extractor { plan, task, .. } = course.walk.extractor;
    let mut candidates = incumbent.sequence.clone();
    candidates.retain(|&node| is_of_kind(plan.node(node)));
    if candidates.is_empty() || budget.is_spent() {
        return false;
    }
    course.truncate(0);
    // A timed literal still to come may do a step's job.
    let timed = &plan.timed()[course.walk.timed_done..];
    let extended = |sequence: &[NodeId]| {
        let placed = sequence.iter().filter(|&&node| plan.node(node).step().is_none()).count();
        [sequence, &timed[placed..]].concat()
    };
    let essential = essential(course, &extended(&incumbent.sequence), budget);
    candidates.retain(|node| !essential.contains(node.index()));
    if candidates.is_empty() {
        return false;
    }
    course.lay(&incumbent.sequence);
    let (mut completion, mut has_dropped) = (course.completion(), false);
    let mut factors = vec![0.0; plan.len()];
    for frame in &course.walk.frames {
        factors[frame.node.index()] = frame.factor * (1.0 - TOLERANCE);
    }
    for &candidate in candidates.iter().rev() {
        let Some(position) = incumbent.sequence.iter().rposition(|&node| node == candidate) else {
            continue;
        };
        let mut without = extended(&incumbent.sequence);
        without.remove(position);
        // To finish at the very instant of a timed literal is to race it.
        let is_timed = plan.node(candidate).step().is_none();
        let races = |finish| is_timed && task.timed.iter().any(|timed| timed.time == finish);
        // Under uncertainty a dependant may go on at a lower factor, or be dropped too.
        for least_factors in [&[][..], &factors] {
            course.lay(&without[..position]);
            let most_cost = incumbent.cost + TOLERANCE;
            let rules = Rules { essential: &essential, least_factors, most_cost };
            match follow(course, &without, &rules, budget, |_, _, _| {}) {
                Some(stop)
                    if stop.incumbent.cost < incumbent.cost - TOLERANCE
                        || stop.incumbent.cost <= most_cost
                            && stop.completion <= completion
                            && !races(stop.completion) =>
                {
                    (*incumbent, completion, has_dropped) = (stop.incumbent, stop.completion, true);
                    break;
                }
                _ if course.walk.cost() == 0.0 => break,
                _ => {}
            }
        }
        if budget.is_spent() {
            break;
        }
    }
    has_dropped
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
