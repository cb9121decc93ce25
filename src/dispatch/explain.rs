//! Finds out why an order skips a step, or waits.

use super::candidate::Candidate;
use super::executive::Executive;
use super::unavailable;
use crate::extract::{ExecutionState, Extractor, Order, Rater};
use crate::pddl::Atom;
use crate::plan::NodeId;
use crate::reason::{Awaited, Reason, Skip, SkipCause};
use crate::task::{Literal, StepId};

/// The budget is divided by this for the search with a skipped step. Commands wait for it.
const BUDGET_DIVISOR: u64 = 50;

/// What `order` waits for while nothing runs, which would otherwise look like a hang.
pub(super) fn wait(candidate: &Candidate, order: &Order, executive: &Executive) -> Reason {
    let Extractor { plan, task, goal_footprint, .. } = &**candidate.extractor();
    if let Some(&(action, cause)) =
        unavailable::awaited(candidate, order.sequence(), executive).first()
    {
        return performer(action, cause);
    }
    let next = order.sequence().find(|&node| candidate.is_waiting(node));
    let action = next.and_then(|node| candidate.action(node)).cloned();
    if let Some(attempt) = next.and_then(|node| candidate.held_back_by(node, executive)) {
        return Reason::Waiting(action, Awaited::Cancelled(attempt.command().action.clone()));
    }
    let footprints =
        next.map_or([goal_footprint; 2], |n| candidate.span(n).map(|n| plan.footprint(n)));
    let timed = order.nodes.iter().take_while(|&&(node, _)| plan.node(node).step().is_none());
    let matters = |node| footprints.iter().any(|own| plan.footprint(node).touches(own));
    let awaited = match timed.filter(|&&(node, _)| matters(node)).last() {
        Some(&(node, time)) => {
            let time = time + candidate.plan().offset(executive.world());
            Awaited::TimedLiteral(plan.node(node).subject(task), time)
        }
        None => Awaited::Clock,
    };
    Reason::Waiting(action, awaited)
}

pub(super) fn performer(action: &Atom, cause: &str) -> Reason {
    Reason::Waiting(Some(action.clone()), Awaited::Performer(cause.to_owned()))
}

/// Why `order` does without `step`. With a `budget`, it also searches for the best order with it.
pub(super) fn skip(
    step: StepId,
    candidate: &Candidate,
    state: &ExecutionState,
    order: &Order,
    budget: Option<u64>,
    executive: &Executive,
) -> Skip {
    let (extractor, plan) = (candidate.extractor(), candidate.plan());
    let first = extractor.plan.ids().find(|&node| candidate.source(node) == Some(step));
    let forced = first.filter(|&node| budget.is_some() && candidate.is_waiting(node)).map(|node| {
        let mut forced = state.clone();
        forced.kept.push(node);
        forced
    });
    let search = |(forced, budget)| extractor.best(forced, &[], budget / BUDGET_DIVISOR);
    let best = forced.as_ref().zip(budget).map(search);
    let rival = best.as_ref().and_then(|best| best.order.as_ref());
    let is_impossible = best.as_ref().is_some_and(|best| best.order.is_none() && best.proven);
    let rated = rival.map(|rival| Rater::new(extractor, state).probability(rival));
    let with_it = rated.or(is_impossible.then_some(0.0));

    let served = purpose_served(step, first, candidate, state, order);
    let served = served.map(|literal| (literal, state.belief.literal(literal)));
    let believed = |(literal, odds)| SkipCause::Believed(plan.extractor().odds(literal, odds));
    let cause = (served.filter(|&(_, probability)| probability >= 0.5).map(believed))
        .or_else(|| order.nodes.is_empty().then_some(SkipCause::GoalHolds))
        .or_else(|| {
            let forced = forced.as_ref().filter(|_| is_impossible)?;
            let blocker = extractor.first_cause(forced, plan.offset(executive.world()));
            Some(SkipCause::Impossible(Box::new(blocker)))
        })
        .or_else(|| {
            let rival = rival.filter(|_| rated < Some(order.probability))?;
            let doubt = extractor.greatest_doubt(state, rival, order);
            Some(doubt.map_or(SkipCause::Risky, SkipCause::Believed))
        })
        .or_else(|| served.map(believed))
        .unwrap_or(SkipCause::NotNeeded);
    Skip::LeftOut { cause, without_it: order.probability, with_it }
}

/// The likeliest of the step's effects that something later needs, and that may hold without it.
fn purpose_served(
    step: StepId,
    first: Option<NodeId>,
    candidate: &Candidate,
    state: &ExecutionState,
    order: &Order,
) -> Option<Literal> {
    let (extractor, belief) = (candidate.extractor(), &state.belief);
    let is_needed = |literal: &Literal| {
        let later = order.sequence().filter(|&node| Some(node) > first);
        let mut footprints = later.map(|node| extractor.plan.footprint(node));
        extractor.goal_footprint.needs.contains(literal)
            || footprints.any(|f| f.needs.contains(literal))
    };
    let [start, end] = candidate.plan().footprints(step);
    // What the step only takes and gives back is not what it is for.
    let purposes = start.writes.iter().chain(&end.writes).filter(|l| !start.needs.contains(l));
    let served =
        purposes.copied().filter(|&literal| belief.literal(literal) > 0.0).filter(is_needed);
    served.max_by(|&a, &b| belief.literal(a).total_cmp(&belief.literal(b)))
}
