//! The best order: cheap candidates first, and the exact search where they leave doubt.

use crate::extract::cost::{Budget, TOLERANCE};
use crate::extract::order::{ExecutionState, Order, members};
use crate::extract::prepared::extractor::Extractor;
use crate::extract::search::exact::Search;
use crate::extract::search::greedy::{Limits, follow};
use crate::extract::search::incumbent::Incumbent;
use crate::extract::search::linearise::linearise;
use crate::extract::search::trim::trim;
use crate::extract::sequence::schedule::Schedule;
use crate::extract::sequence::trail::Backtrack;
use crate::plan::NodeId;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Best {
    pub(crate) order: Option<Order>,
    /// False where the budget cut the search: a better order, or with none any order, may exist.
    pub(crate) proven: bool,
    /// It is proven, and the clock has ruled out nothing better. So no early end or long wait can
    /// bring a better order.
    pub(crate) is_lasting: bool,
}

impl Extractor {
    /// The order with the highest `Q`, with no step that it could do without. What is left of
    /// `hint`, the last choice, is kept unless another order is better, so the choice never flaps.
    pub(crate) fn best(&self, state: &ExecutionState, hint: &[NodeId], budget: u64) -> Best {
        self.best_from(Schedule::new(self, state), hint, budget)
    }

    /// As [`Self::best`], from an empty schedule.
    pub(crate) fn best_from(&self, mut schedule: Schedule, hint: &[NodeId], budget: u64) -> Best {
        // Trimming gets a share of its own, so that a search that runs out is still trimmed.
        let (mut trimming, mut budget) =
            (Budget::new(budget / 4), Budget::new(budget - budget / 4));
        let has_deadlines = schedule.progression().timed_done() < self.plan.timed().len();
        let open = schedule.progression().open();
        let reference: Vec<_> = members(open).collect();
        let hint: Vec<_> = hint.iter().copied().filter(|n| open.contains(n.index())).collect();
        let mut incumbent = Incumbent::NONE;
        if !hint.is_empty() {
            incumbent = candidate(&mut schedule, &hint, &mut budget, &mut trimming);
        }
        // Trimming the reference order costs many passes, and the bound on all orders only one.
        let is_optimal = incumbent.cost <= TOLERANCE
            || incumbent.cost.is_finite() && {
                schedule.undo_to(0);
                Search::new(&mut schedule, &mut budget).cannot_beat(incumbent.cost)
            };
        if !is_optimal {
            let other = candidate(&mut schedule, &reference, &mut budget, &mut trimming);
            if other.cost < incumbent.cost - TOLERANCE {
                incumbent = other;
            }
        }
        let (mut proven, mut was_timed) = (true, false);
        if !is_optimal && incumbent.cost > TOLERANCE {
            let known = incumbent.cost;
            schedule.undo_to(0);
            let outcome = Search::new(&mut schedule, &mut budget).run(incumbent);
            incumbent = outcome.incumbent;
            proven = outcome.is_proven;
            was_timed = outcome.was_timed;
            if incumbent.cost < known {
                trimming.absorb(budget);
                incumbent = trim(&mut schedule, incumbent, &mut trimming);
            }
        }
        let is_lasting = incumbent.cost <= TOLERANCE || proven && !was_timed && !has_deadlines;
        let mut order = incumbent
            .cost
            .is_finite()
            .then(|| linearise(&mut schedule, &incumbent.sequence))
            .flatten();
        // Sorted by time, a step can stand before a timed literal that the schedule had it follow,
        // or wait for its turn behind a step that does its job.
        let sorted = Vec::from_iter(order.iter().flat_map(Order::sequence));
        if sorted != incumbent.sequence
            && (schedule.exclusions().is_some()
                || sorted.iter().any(|&n| self.plan.node(n).step().is_none()))
        {
            let trimmed =
                trim(&mut schedule, Incumbent { sequence: sorted, ..incumbent }, &mut trimming);
            order = linearise(&mut schedule, &trimmed.sequence);
        }
        Best { order, proven, is_lasting }
    }
}

fn candidate(
    schedule: &mut Schedule,
    sequence: &[NodeId],
    budget: &mut Budget,
    trimming: &mut Budget,
) -> Incumbent {
    schedule.undo_to(0);
    let essential = schedule.progression().mandatory().clone();
    let limits = Limits { essential: &essential, least_factors: None, most_cost: f64::INFINITY };
    match follow(schedule, sequence, &limits, budget, |_, _, _| {}) {
        Some(stop) => trim(schedule, stop.incumbent, trimming),
        None => Incumbent::NONE,
    }
}
