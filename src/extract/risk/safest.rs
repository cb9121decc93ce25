//! The order with the highest `Q` once risk is counted, among the best one and variations of it.
//!
//! The next best orders without risk are mostly interleavings of the same steps, and no safer. So a
//! variation does without a step, takes in a skipped one, or swaps two that take turns.

use rustc_hash::FxHashSet;

use crate::extract::cost::TOLERANCE;
use crate::extract::order::{ExecutionState, Order, members};
use crate::extract::prepared::extractor::Extractor;
use crate::extract::risk::rating::{Rater, Rating};
use crate::extract::search::best::Best;
use crate::extract::search::part::LastChoice;
use crate::extract::sequence::network::Reason;
use crate::plan::NodeId;
use crate::task::StepId;
use crate::time::Time;

/// Together, the searches for variations get one more budget.
const MOST_VARIATIONS: usize = 48;
/// Larger plans get fewer variations, so that nodes times variations stays near this.
const VARIED_NODES: usize = 100 * MOST_VARIATIONS;
const FEWEST_VARIATIONS: usize = 3;
/// A short list is picked from this many orders.
const FEWEST_RANKED: usize = 200;

/// The choice among a plan's orders.
pub(crate) struct Safest {
    /// Its order has the `Q` with risk.
    pub(crate) best: Best,
    /// The best order where risk is not counted. `None` where there is no order, or no risk.
    riskless: Option<Order>,
    /// The other orders that were rated, with the `Q` that the searches gave them.
    rivals: Vec<Order>,
    /// Whether there was a last choice, which only a clearly better order replaces.
    is_sticky: bool,
}

impl Safest {
    /// The highest `Q` of any order where risk is not counted.
    pub(crate) fn riskless_probability(&self) -> f64 {
        self.riskless.as_ref().or(self.best.order.as_ref()).map_or(0.0, |order| order.probability)
    }
}

impl Extractor {
    /// As [`Self::best`], with risk. It never prefers to stop at a goal below `goal_level`.
    pub(crate) fn safest(
        &self,
        state: &ExecutionState,
        last: LastChoice,
        budget: u64,
        goal_level: f64,
    ) -> Safest {
        let (hint, mut best) = (last.nodes, self.best_after(state, last, budget));
        let is_sticky = !hint.is_empty();
        let Some(riskless) = best.order.take_if(|_| !self.risks.is_empty()) else {
            return Safest { best, riskless: None, rivals: Vec::new(), is_sticky };
        };
        let mut rater = Rater::new(self, state);
        let tries =
            (VARIED_NODES / self.plan.len().max(1)).clamp(FEWEST_VARIATIONS, MOST_VARIATIONS);
        let mut climb = Climb {
            extractor: self,
            state,
            goal_level,
            budget: budget / tries as u64,
            tries,
            rating: rater.rate(&riskless),
            rater,
            order: riskless.clone(),
            bounds: state.clone(),
            ceiling: riskless.probability,
            rivals: Vec::new(),
        };
        let last = climb.last_choice(hint);
        climb.run();
        let Climb { order, rating, rivals, .. } = climb;
        let (order, rating) = match last {
            Some((last, own)) if !rating.is_clearly_above(own) => (last, own),
            _ => (order, rating),
        };
        // A variation is best only while its risk outweighs what it gives up.
        best.is_lasting &= order.nodes == riskless.nodes;
        best.order = Some(Order { probability: rating.probability(), ..order });
        Safest { best, riskless: Some(riskless), rivals, is_sticky }
    }

    /// As [`Self::top`], with risk: the best rated among the best orders without risk, the
    /// variations, and the interleavings of the chosen order.
    pub(crate) fn safest_few(
        &self,
        state: &ExecutionState,
        safest: &Safest,
        count: usize,
        budget: u64,
    ) -> (Vec<Order>, bool) {
        let Some(chosen) = &safest.best.order else { return (Vec::new(), safest.best.proven) };
        let Some(riskless) = &safest.riskless else {
            return self.top(state, chosen, count, budget);
        };
        let (mut pool, complete) = self.top(state, riskless, count.max(FEWEST_RANKED), budget);
        let mut rivals = safest.rivals.iter().chain([riskless]);
        let first = rivals.find(|rival| rival.nodes == chosen.nodes).unwrap_or(riskless);
        if first != riskless {
            let bounds = self.only(state, &first.steps(self), Keep::All);
            pool.extend(self.top(&bounds, first, count, budget).0);
        }
        let (mut rater, mut seen) = (Rater::new(self, state), FxHashSet::default());
        let own = rater.rate(first);
        let mut ranked: Vec<_> = ([first].into_iter().chain(&safest.rivals).chain(&pool))
            .filter(|order| seen.insert(Vec::from_iter(order.sequence())))
            .map(|order| (rater.rate(order), order))
            .collect();
        // The chosen order stays ahead of those that would not replace it.
        let rank = |rating: Rating| {
            let is_ahead =
                if safest.is_sticky { rating.is_clearly_above(own) } else { rating.is_above(own) };
            if is_ahead {
                rating.probability()
            } else {
                rating.probability().min(own.probability())
            }
        };
        ranked.sort_by(|a, b| rank(b.0).total_cmp(&rank(a.0)));
        let rated = |(rating, order): (Rating, &Order)| Order {
            probability: rating.probability(),
            nodes: order.nodes.clone(),
        };
        (ranked.into_iter().take(count).map(rated).collect(), complete)
    }

    /// `state`, where no step may start but these, which are sorted.
    fn only(&self, state: &ExecutionState, steps: &[StepId], keep: Keep) -> ExecutionState {
        let mut bounds = state.clone();
        for step in members(&state.open).filter_map(|node| self.plan.node(node).begins()) {
            match steps.binary_search(&step) {
                _ if !self.is_optional(state, step) => {}
                Ok(_) if keep == Keep::All => bounds.kept.push(self.plan.first(step)),
                Ok(_) => {}
                Err(_) => self.close(&mut bounds, step),
            }
        }
        bounds
    }

    /// Whether an order may have the step or do without it.
    fn is_optional(&self, state: &ExecutionState, step: StepId) -> bool {
        let first = self.plan.first(step);
        state.open.contains(first.index())
            && !state.kept.contains(&first)
            && state.running.iter().all(|running| running.node != first)
    }

    fn close(&self, state: &mut ExecutionState, step: StepId) {
        state.open.remove(self.plan.first(step).index());
        state.open.remove(self.plan.last(step).index());
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Keep {
    All,
    Needed,
}

/// Goes from an order to a better variation of it, while there is one.
struct Climb<'a> {
    extractor: &'a Extractor,
    state: &'a ExecutionState,
    goal_level: f64,
    /// For each search.
    budget: u64,
    tries: usize,
    rater: Rater<'a>,
    order: Order,
    rating: Rating,
    /// `state`, with the steps closed and kept that led to `order`.
    bounds: ExecutionState,
    /// No order has a higher `Q`.
    ceiling: f64,
    rivals: Vec<Order>,
}

impl Climb<'_> {
    /// What is left of the last choice, without the steps that no longer raise its `Q`.
    fn last_choice(&mut self, hint: &[NodeId]) -> Option<(Order, Rating)> {
        let (extractor, state) = (self.extractor, self.state);
        if hint.is_empty() || self.is_over() {
            return None;
        }
        let left = hint.iter().copied().filter(|node| state.open.contains(node.index()));
        if left.eq(self.order.sequence()) {
            return Some((self.order.clone(), self.rating));
        }
        let mut steps: Vec<_> =
            hint.iter().filter_map(|&n| extractor.plan.node(n).step()).collect();
        steps.sort_unstable();
        let [whole, trimmed] = [Keep::All, Keep::Needed]
            .map(|keep| self.search(&extractor.only(state, &steps, keep), hint));
        match (whole, trimmed) {
            (Some(whole), Some(trimmed)) if whole.1.is_above(trimmed.1) => Some(whole),
            (whole, trimmed) => trimmed.or(whole),
        }
    }

    fn run(&mut self) {
        while self.swap_turns() || self.drop_step() || self.add_step() {}
    }

    fn is_over(&self) -> bool {
        self.tries == 0 || self.rating.probability() >= self.ceiling * (1.0 - TOLERANCE)
    }

    /// This and the next two return whether they found a better order.
    fn drop_step(&mut self) -> bool {
        let (extractor, own) = (self.extractor, self.order.steps(self.extractor));
        let hint: Vec<_> = self.order.sequence().collect();
        for step in self.by_risk(own.iter().copied()) {
            let (mut bounds, mut unwanted) = (self.bounds.clone(), Some(step));
            // What takes its place may be no safer than it, and hide a third way.
            while let Some(step) = unwanted.filter(|_| !self.is_over()) {
                extractor.close(&mut bounds, step);
                let Some((order, rating)) = self.search(&bounds, &hint) else { break };
                let new = order.steps(extractor).into_iter().filter(|step| !own.contains(step));
                unwanted = self.by_risk(new).first().copied();
                if self.take(order, rating, &bounds) {
                    return true;
                }
            }
        }
        false
    }

    fn add_step(&mut self) -> bool {
        for step in self.order.skipped(self.extractor, &self.bounds) {
            if self.is_over() {
                break;
            }
            let mut bounds = self.bounds.clone();
            bounds.kept.push(self.extractor.plan.first(step));
            let found = self.search(&bounds, &[]);
            if found.is_some_and(|(order, rating)| self.take(order, rating, &bounds)) {
                return true;
            }
        }
        false
    }

    fn swap_turns(&mut self) -> bool {
        let (extractor, plan) = (self.extractor, &self.extractor.plan);
        if !self.rating.may_be_late() || self.is_over() {
            return false;
        }
        let Some(forecast) = extractor.forecast(self.state, &self.order) else { return false };
        let turns = forecast.network().edges().iter().filter(|edge| edge.reason == Reason::Turn);
        let pairs = turns.filter_map(|e| plan.node(e.from).step().zip(plan.node(e.to).step()));
        let (bounds, sequence) = (self.bounds.clone(), Vec::from_iter(self.order.sequence()));
        for (earlier, later) in pairs {
            let position = sequence.iter().position(|&node| node == plan.first(earlier));
            let is_free = !plan.precedes(plan.first(earlier), plan.last(later));
            let is_pressed = forecast.latest(plan.first(later)) < Time::NEVER;
            let Some(position) = position.filter(|_| is_free && is_pressed && !self.is_over())
            else {
                continue;
            };
            let (moved, rest): (Vec<_>, Vec<_>) = sequence[position..]
                .iter()
                .partition(|&&node| plan.node(node).step() == Some(later));
            let found = self.search(&bounds, &[&sequence[..position], &moved, &rest].concat());
            if found.is_some_and(|(order, rating)| self.take(order, rating, &bounds)) {
                return true;
            }
        }
        false
    }

    /// Those of `steps` that an order may be safer without, the likeliest to fail first.
    fn by_risk(&self, steps: impl Iterator<Item = StepId>) -> Vec<StepId> {
        let failure = |step| self.extractor.risks.failure_probability(step);
        let mut steps: Vec<_> = steps
            .filter(|&step| failure(step) > 0.0 || self.rating.may_be_late())
            .filter(|&step| self.extractor.is_optional(&self.bounds, step))
            .collect();
        steps.sort_by(|&a, &b| failure(b).total_cmp(&failure(a)));
        steps
    }

    fn search(&mut self, bounds: &ExecutionState, hint: &[NodeId]) -> Option<(Order, Rating)> {
        self.tries = self.tries.saturating_sub(1);
        let order = self.extractor.best(bounds, hint, self.budget).order?;
        let is_usable = !order.nodes.is_empty() || order.probability >= self.goal_level;
        // A closed step frees its joint partner, which is not free in the real state.
        if !is_usable || !self.extractor.is_valid(self.state, &order) {
            return None;
        }
        self.rivals.push(order.clone());
        let rating = self.rater.rate(&order);
        Some((order, rating))
    }

    fn take(&mut self, order: Order, rating: Rating, bounds: &ExecutionState) -> bool {
        if !rating.is_above(self.rating) {
            return false;
        }
        self.order = order;
        self.rating = rating;
        self.bounds.clone_from(bounds);
        true
    }
}
