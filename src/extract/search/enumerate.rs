//! All valid orders, one at a time in constant memory, and the best K.

use std::collections::BinaryHeap;

use fixedbitset::FixedBitSet;

use crate::extract::cost::{Budget, TOLERANCE, cost_of};
use crate::extract::heuristic::landmarks::LandmarkCut;
use crate::extract::heuristic::relaxation::Relaxation;
use crate::extract::order::{ExecutionState, Order, members};
use crate::extract::prepared::extractor::Extractor;
use crate::extract::sequence::network::Network;
use crate::extract::sequence::progression::Progression;
use crate::extract::sequence::trail::Backtrack;
use crate::plan::{Node, NodeId};
use crate::time::Time;

/// The work of trying one node.
const WORK_PER_NODE: usize = 4;

/// Algorithm 1 as an iterator. It leaves a branch as soon as the relaxation finds it dead.
#[derive(Debug)]
pub(crate) struct Orders<'a> {
    progression: Progression<'a>,
    network: Network,
    relaxation: Relaxation,
    bound: LandmarkCut,
    live: FixedBitSet,
    ends: FixedBitSet,
    /// One more than the progression has nodes.
    branchings: Vec<Branching>,
    /// Whether the order that stops at the last branching is still to be given.
    is_fresh: bool,
    /// Orders that cost this much or more are passed over.
    too_costly: f64,
    order: Order,
    work: usize,
}

#[derive(Clone, Copy, Debug, Default)]
struct Branching {
    /// Nodes before this one have been tried.
    next: usize,
    /// Tried out of turn.
    taken: Option<NodeId>,
}

/// The search stopped before it found the next order or showed that there is none.
#[derive(Debug)]
pub(crate) struct BudgetSpent;

impl Extractor {
    pub(crate) fn orders(&self, state: &ExecutionState) -> Orders<'_> {
        let mut ends = FixedBitSet::with_capacity(self.plan.len());
        ends.extend(
            self.plan
                .ids()
                .filter(|&id| matches!(self.plan.node(id), Node::End(_)))
                .map(NodeId::index),
        );
        let mut orders = Orders {
            progression: Progression::new(self, state),
            network: Network::new(state),
            relaxation: Relaxation::new(self),
            bound: LandmarkCut::new(self),
            live: state.open.clone(),
            ends,
            branchings: vec![Branching::default()],
            is_fresh: true,
            too_costly: f64::INFINITY,
            order: Order::default(),
            work: 0,
        };
        if !orders.is_promising() {
            orders.branchings.clear();
        }
        orders
    }

    /// The `count` best orders, starting with `best`, and whether they are proven so. The search
    /// starts at `best` and works outward, since its neighbours usually tie with it.
    pub(crate) fn top(
        &self,
        state: &ExecutionState,
        best: &Order,
        count: usize,
        budget: u64,
    ) -> (Vec<Order>, bool) {
        let mut orders = self.orders(state);
        let mut found = vec![best.clone()];
        // The costs of the best `count`. A cost is not negative, so its bits sort as it does.
        let mut costs = BinaryHeap::new();
        let mut note = |orders: &mut Orders| {
            costs.push((orders.progression.cost() + cost_of(orders.progression.goal())).to_bits());
            if costs.len() > count {
                costs.pop();
            }
            if let Some(&worst) = costs.peek().filter(|_| costs.len() == count) {
                orders.too_costly = f64::from_bits(worst) - TOLERANCE;
            }
        };
        for node in best.sequence() {
            if orders.progression.goal() > 0.0 {
                found.push(orders.current().clone());
                note(&mut orders);
            }
            orders.branchings.last_mut().into_iter().for_each(|last| last.taken = Some(node));
            if !orders.descend(node) {
                return (vec![best.clone()], false);
            }
        }
        let least = orders.progression.cost() + cost_of(orders.progression.goal());
        orders.visit();
        note(&mut orders);
        let mut budget = Budget::new(budget);
        let complete = loop {
            if orders.too_costly < least {
                break true;
            }
            match orders.advance(&mut budget) {
                Ok(true) => found.push(orders.current().clone()),
                Ok(false) => break true,
                Err(BudgetSpent) => break false,
            }
            note(&mut orders);
            budget.spend(orders.progression.depth());
        };
        // Rounding must not put a tie ahead of the order that the dispatcher follows.
        let rank = |order: &Order| match order.probability > best.probability * (1.0 + TOLERANCE) {
            true => order.probability,
            false => order.probability.min(best.probability),
        };
        found.sort_by(|a, b| rank(b).total_cmp(&rank(a)));
        found.truncate(count);
        (found, complete)
    }
}

impl Orders<'_> {
    /// The next order, or `None` after the last. `budget` bounds the work of this one call; after
    /// [`BudgetSpent`] another call goes on from there.
    pub(crate) fn next(&mut self, budget: u64) -> Result<Option<&Order>, BudgetSpent> {
        Ok(self.advance(&mut Budget::new(budget))?.then(|| self.current()))
    }

    fn current(&mut self) -> &Order {
        let timed = self
            .progression
            .frames()
            .iter()
            .map(|frame| (frame.node, self.network.time(frame.node)));
        self.order.nodes.clear();
        self.order.nodes.extend(timed);
        self.order.probability = self.progression.product() * self.progression.goal();
        &self.order
    }

    /// Moves to the next valid order.
    fn advance(&mut self, budget: &mut Budget) -> Result<bool, BudgetSpent> {
        while let Some(&Branching { next, taken }) = self.branchings.last() {
            if self.is_fresh && self.visit() {
                return Ok(true);
            }
            budget.spend(
                WORK_PER_NODE
                    + self.relaxation.take_work()
                    + self.bound.take_work()
                    + self.network.take_work()
                    + std::mem::take(&mut self.work),
            );
            if budget.is_spent() {
                return Err(BudgetSpent);
            }
            let depth = self.branchings.len() - 1;
            match self.candidate(next).filter(|_| self.progression.cost() < self.too_costly) {
                Some(node) => {
                    self.branchings[depth].next = node.index() + 1;
                    if Some(node) != taken && self.descend(node) && !self.is_worth_going_on() {
                        self.ascend();
                    }
                }
                None => self.ascend(),
            }
        }
        Ok(false)
    }

    /// The first open node from `from` on that passes the quick tests of [`Progression::apply`].
    fn candidate(&mut self, from: usize) -> Option<NodeId> {
        const BITS: usize = usize::BITS as usize;
        let (plan, mandatory) =
            (&self.progression.extractor().plan, self.progression.mandatory().as_slice());
        let (open, ends) = (self.progression.open().as_slice(), self.ends.as_slice());
        for position in from / BITS..open.len() {
            let mut word = open[position] & (!ends[position] | mandatory[position]);
            if position == from / BITS {
                word &= usize::MAX << (from % BITS);
            }
            while word != 0 {
                let node = NodeId::new(position * BITS + word.trailing_zeros() as usize);
                if plan.before(node).as_slice().iter().zip(mandatory).all(|(a, b)| a & b == 0) {
                    return Some(node);
                }
                self.work += 1;
                word &= word - 1;
            }
        }
        None
    }

    /// Whether an order stops here. At a certain goal the branch ends.
    fn visit(&mut self) -> bool {
        self.is_fresh = false;
        let goal = self.progression.goal();
        if let (Some(last), true) = (self.branchings.last_mut(), goal == 1.0) {
            last.next = usize::MAX;
        }
        goal > 0.0 && self.progression.cost() + cost_of(goal) < self.too_costly
    }

    fn descend(&mut self, node: NodeId) -> bool {
        let previous = self.progression.frames().last().map(|frame| frame.node);
        if self.is_excluded(node) || self.progression.apply(node).is_err() {
            return false;
        }
        let (progression, extractor) = (&self.progression, self.progression.extractor());
        self.network.push(node, progression);
        previous.into_iter().for_each(|previous| self.network.follow(previous, node, Time::ZERO));
        if progression.timed_done() < extractor.plan.timed().len() {
            self.network.not_after(node, extractor.timed_at(progression.timed_done()));
        }
        for mandatory in members(progression.mandatory()) {
            match (self.network.window(mandatory), extractor.plan.node(mandatory)) {
                (Some((_, latest)), _) => self.network.not_after(node, latest),
                (None, Node::End(step)) if extractor.plan.first(step) != node => {
                    self.network.link(
                        node,
                        extractor.plan.first(step),
                        -progression.running_duration(step),
                    );
                }
                _ => {}
            }
        }
        if self.network.settle(node).is_err() {
            self.progression.undo();
            return false;
        }
        self.branchings.push(Branching::default());
        self.is_fresh = true;
        true
    }

    /// Whether the node begins a step while an exclusive one is running.
    fn is_excluded(&self, node: NodeId) -> bool {
        let (progression, extractor) = (&self.progression, self.progression.extractor());
        let (plan, exclusions) = (&extractor.plan, &extractor.exclusions);
        let Some(step) = plan.node(node).begins() else { return false };
        if exclusions.resources(step).is_empty() || progression.is_pending(node) {
            return false;
        }
        let is_running =
            |&last: &NodeId| plan.node(last).begins().is_none() || progression.is_pending(last);
        let running = members(progression.mandatory()).filter(is_running);
        running
            .filter_map(|last| plan.node(last).step())
            .any(|other| exclusions.are_exclusive(step, other))
    }

    fn ascend(&mut self) {
        self.branchings.pop();
        self.network.undo();
        self.progression.undo();
        self.is_fresh = false;
    }

    /// The relaxation costs more than a node, so it is asked only after one that can rule others
    /// out.
    fn is_worth_going_on(&mut self) -> bool {
        let last = self.progression.frames()[self.progression.depth() - 1];
        let is_timed = self.progression.extractor().plan.node(last.node).step().is_none();
        !(self.progression.just_skipped() || is_timed || self.too_costly.is_finite())
            || self.is_promising()
    }

    fn is_promising(&mut self) -> bool {
        let enough = self.too_costly - self.progression.cost();
        self.live.clone_from(self.progression.open());
        self.relaxation.reach(&self.progression, None, &mut self.live, |_, _, _| false)
            && (enough.is_infinite()
                || self.bound.cost(&self.relaxation, &self.live, enough) < enough)
    }
}
