//! Breaks ties: drops from a schedule what it can do without.

use fixedbitset::FixedBitSet;
use typed_index_collections::{TiVec, ti_vec};

use crate::extract::cost::{Budget, TOLERANCE};
use crate::extract::order::members;
use crate::extract::prepared::extractor::Extractor;
use crate::extract::search::greedy::{Limits, follow};
use crate::extract::search::incumbent::Incumbent;
use crate::extract::sequence::schedule::Schedule;
use crate::extract::sequence::trail::Backtrack;
use crate::plan::{Node, NodeId};
use crate::task::Literal;

/// Drops each step that can go, alone or with those that depend on it, without lowering `Q` or
/// finishing later. A drop that raises `Q` is taken whenever it finishes. Timed literals go next,
/// so that no step waits for one that it does not need.
pub(crate) fn trim(
    schedule: &mut Schedule,
    mut incumbent: Incumbent,
    budget: &mut Budget,
) -> Incumbent {
    let is_step = |node: Node| node.begins().is_some();
    let is_timed = |node: Node| node.step().is_none();
    while drop_some(schedule, &mut incumbent, is_step, budget)
        || drop_some(schedule, &mut incumbent, is_timed, budget)
    {}
    incumbent
}

/// Tries each node of this kind once, from the last, and returns whether any went.
fn drop_some(
    schedule: &mut Schedule,
    incumbent: &mut Incumbent,
    is_of_kind: impl Fn(Node) -> bool,
    budget: &mut Budget,
) -> bool {
    let Extractor { plan, task, .. } = schedule.extractor();
    let mut candidates = incumbent.sequence.clone();
    candidates.retain(|&node| is_of_kind(plan.node(node)));
    if candidates.is_empty() || budget.is_spent() {
        return false;
    }
    schedule.undo_to(0);
    // A timed literal still to come may do a step's job.
    let timed = &plan.timed()[schedule.progression().timed_done()..];
    let extended = |sequence: &[NodeId]| {
        let placed = sequence.iter().filter(|&&node| plan.node(node).step().is_none()).count();
        [sequence, &timed[placed..]].concat()
    };
    let essential = essential(schedule, &extended(&incumbent.sequence), budget);
    candidates.retain(|node| !essential.contains(node.index()));
    if candidates.is_empty() {
        return false;
    }
    schedule.set_sequence(&incumbent.sequence);
    let (mut completion, mut has_dropped) = (schedule.completion(), false);
    let mut factors: TiVec<NodeId, f64> = ti_vec![0.0; plan.len()];
    for frame in schedule.progression().frames() {
        factors[frame.node] = frame.factor * (1.0 - TOLERANCE);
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
        for least_factors in [None, Some(factors.as_slice())] {
            schedule.set_sequence(&without[..position]);
            let most_cost = incumbent.cost + TOLERANCE;
            let limits = Limits { essential: &essential, least_factors, most_cost };
            match follow(schedule, &without, &limits, budget, |_, _, _| {}) {
                Some(stop)
                    if stop.incumbent.cost < incumbent.cost - TOLERANCE
                        || stop.incumbent.cost <= most_cost
                            && stop.completion <= completion
                            && !races(stop.completion) =>
                {
                    *incumbent = stop.incumbent;
                    completion = stop.completion;
                    has_dropped = true;
                    break;
                }
                _ if schedule.progression().cost() == 0.0 => break,
                _ => {}
            }
        }
        if budget.is_spent() {
            break;
        }
    }
    has_dropped
}

/// Nodes that every valid subsequence has: the mandatory ones, and going backward, each only
/// achiever of a literal that is otherwise false where an essential node or the goal needs it.
fn essential(schedule: &Schedule, sequence: &[NodeId], budget: &mut Budget) -> FixedBitSet {
    let (progression, extractor) = (schedule.progression(), schedule.extractor());
    let mut positions: TiVec<NodeId, usize> = ti_vec![usize::MAX; extractor.plan.len()];
    sequence.iter().enumerate().for_each(|(position, &node)| positions[node] = position);
    let mut essential = progression.mandatory().clone();
    // `Err` where the answer can still change, if another deleter turns out to be essential.
    let sole_achiever = |literal: Literal, at: usize, essential: &FixedBitSet| {
        let influence = &extractor.influences[literal];
        let (mut deleted, mut is_final) = (None, true);
        for &node in influence.deleters.iter().rev() {
            let position = positions[node];
            if position < at
                && Some(position) > deleted
                && extractor.transition(node).falsifies(literal)
            {
                match essential.contains(node.index()) {
                    true => deleted = Some(position),
                    false => is_final = false,
                }
            }
        }
        let between = deleted.map_or(0, |position| position + 1)..at;
        let mut achievers =
            influence.achievers.iter().filter(|&&node| between.contains(&positions[node]));
        let is_false = deleted.is_some() || progression.belief().literal(literal) == 0.0;
        let sole =
            is_false.then(|| achievers.next().filter(|_| achievers.next().is_none())).flatten();
        if sole.is_some() || is_final { Ok(sole.copied()) } else { Err(()) }
    };
    let at_end = extractor.goal.literals.iter().map(|&literal| (literal, sequence.len()));
    let mut needs: Vec<_> = at_end.collect();
    let mut found: Vec<_> = members(&essential).collect();
    let (mut unsettled, mut has_grown) = (Vec::new(), false);
    while !budget.is_spent() {
        if let Some(node) = found.pop() {
            let at = positions[node];
            if at < sequence.len() && !progression.is_pending(node) {
                let partner = extractor.partner(node).filter(|&p| progression.is_open(p));
                found.extend(partner.filter(|partner| !essential.put(partner.index())));
                needs.extend(extractor.transition(node).before.literals.iter().map(|&l| (l, at)));
            }
            has_grown = true;
        } else if let Some((literal, at)) = needs.pop() {
            let influence = &extractor.influences[literal];
            budget.spend(2 + (influence.achievers.len() + influence.deleters.len()) / 4);
            match sole_achiever(literal, at, &essential) {
                Ok(achiever) => {
                    found.extend(achiever.filter(|achiever| !essential.put(achiever.index())))
                }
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
