//! The best order: cheap candidates first, and the exact search where they leave doubt.

use super::course::Course;
use super::greedy::{Rules, follow};
use super::order::{Budget, TOLERANCE, members};
use super::search::{Incumbent, Search};
use super::trim::trim;
use super::{ExecutionState, Extractor, Order};
use crate::plan::NodeId;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Best {
    pub(crate) order: Option<Order>,
    /// False where the budget cut the search: a better order, or with none any order, may exist.
    pub(crate) proven: bool,
}

impl Extractor {
    /// The order with the highest `Q`, with no step that it could do without. What is left of
    /// `hint`, the last choice, is kept unless another order is better, so the choice never flaps.
    pub(crate) fn best(&self, situation: &ExecutionState, hint: &[NodeId], budget: u64) -> Best {
        // Trimming gets a share of its own, so that a search that runs out is still trimmed.
        let (mut trimming, mut budget) = (Budget(budget / 4), Budget(budget - budget / 4));
        let mut course = Course::new(self, situation);
        let reference: Vec<_> = members(&situation.open).collect();
        let hint: Vec<_> =
            hint.iter().copied().filter(|n| situation.open.contains(n.index())).collect();
        let mut incumbent = Incumbent::NONE;
        if !hint.is_empty() {
            incumbent = candidate(&mut course, &hint, &mut budget, &mut trimming);
        }
        if incumbent.cost > TOLERANCE {
            let other = candidate(&mut course, &reference, &mut budget, &mut trimming);
            if other.cost < incumbent.cost - TOLERANCE {
                incumbent = other;
            }
        }
        let mut proven = true;
        if incumbent.cost > TOLERANCE {
            let known = incumbent.cost;
            course.truncate(0);
            (incumbent, proven) = Search::new(&mut course, &mut budget).run(incumbent);
            if incumbent.cost < known {
                trimming.0 += budget.0;
                incumbent = trim(&mut course, incumbent, &mut trimming);
            }
        }
        let mut order =
            incumbent.cost.is_finite().then(|| course.order(&incumbent.sequence)).flatten();
        // Sorted by time, a step can stand before a timed literal that the course had it follow.
        let sorted = Vec::from_iter(order.iter().flat_map(Order::sequence));
        if sorted != incumbent.sequence
            && sorted.iter().any(|&n| self.plan.node(n).step().is_none())
        {
            let trimmed =
                trim(&mut course, Incumbent { sequence: sorted, ..incumbent }, &mut trimming);
            order = course.order(&trimmed.sequence);
        }
        Best { order, proven }
    }
}

fn candidate(
    course: &mut Course,
    sequence: &[NodeId],
    budget: &mut Budget,
    trimming: &mut Budget,
) -> Incumbent {
    course.truncate(0);
    let essential = course.walk.owed.clone();
    let rules = Rules { essential: &essential, least_factors: &[], most_cost: f64::INFINITY };
    match follow(course, sequence, &rules, budget, |_, _, _| {}) {
        Some(stop) => trim(course, stop.incumbent, trimming),
        None => Incumbent::NONE,
    }
}
