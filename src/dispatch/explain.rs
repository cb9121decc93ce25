//! Finds out why an order skips a step, or waits.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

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
/// For how many new skips of one decision the best order with the step is searched for.
const MOST_COMPARED: usize = 8;
/// Larger plans get fewer such searches, so that open nodes times searches stays near this.
const COMPARED_NODES: usize = 64 * MOST_COMPARED;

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

/// Says why one order does without steps.
pub(super) struct Skips<'a> {
    candidate: &'a Candidate,
    state: &'a ExecutionState,
    order: &'a Order,
    in_order: FixedBitSet,
    /// The first node of each step's first copy.
    firsts: FxHashMap<StepId, NodeId>,
    /// For how many more steps it searches for the best order with the step.
    comparisons: usize,
}

impl<'a> Skips<'a> {
    pub(super) fn new(
        candidate: &'a Candidate,
        state: &'a ExecutionState,
        order: &'a Order,
    ) -> Self {
        let nodes = candidate.extractor().plan.ids().rev();
        let open = state.open.count_ones(..).max(1);
        Self {
            candidate,
            state,
            order,
            in_order: order.sequence().map(NodeId::index).collect(),
            firsts: nodes.filter_map(|node| Some((candidate.source(node)?, node))).collect(),
            comparisons: (COMPARED_NODES / open).clamp(1, MOST_COMPARED),
        }
    }

    pub(super) fn explain(&mut self, step: StepId, executive: &Executive) -> Skip {
        let Self { candidate, state, order, .. } = *self;
        let (extractor, plan) = (candidate.extractor(), candidate.plan());
        let first = self.firsts.get(&step).copied();
        let compared = first.filter(|&node| self.comparisons > 0 && candidate.is_waiting(node));
        self.comparisons = self.comparisons.saturating_sub(1);
        let forced = compared.map(|node| {
            let mut forced = state.clone();
            forced.kept.push(node);
            forced
        });
        let budget = executive.settings().budget / BUDGET_DIVISOR;
        let best = forced.as_ref().map(|forced| extractor.best(forced, &[], budget));
        let rival = best.as_ref().and_then(|best| best.order.as_ref());
        let is_impossible = best.as_ref().is_some_and(|best| best.order.is_none() && best.proven);
        let rated = rival.map(|rival| Rater::new(extractor, state).probability(rival));
        let with_it = rated.or(is_impossible.then_some(0.0));

        let served = self.purpose_served(step, first);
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
    fn purpose_served(&self, step: StepId, first: Option<NodeId>) -> Option<Literal> {
        let Extractor { plan, goal_footprint, .. } = &**self.candidate.extractor();
        let belief = &self.state.belief;
        let is_needed = |&literal: &Literal| {
            let is_later =
                |&&node: &&NodeId| Some(node) > first && self.in_order.contains(node.index());
            let mut later = plan.readers(literal).iter().filter(is_later);
            goal_footprint.needs.binary_search(&literal).is_ok()
                || later.any(|&node| plan.footprint(node).needs.contains(&literal))
        };
        let [start, end] = self.candidate.plan().footprints(step);
        // What the step only takes and gives back is not what it is for.
        let purposes = start.writes.iter().chain(&end.writes).filter(|l| !start.needs.contains(l));
        let served =
            purposes.copied().filter(|&literal| belief.literal(literal) > 0.0).filter(is_needed);
        served.max_by(|&a, &b| belief.literal(a).total_cmp(&belief.literal(b)))
    }
}
