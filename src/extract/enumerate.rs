//! All valid orders, one at a time in constant memory, and the best K.

use std::collections::BinaryHeap;

use fixedbitset::FixedBitSet;

use super::bound::Bound;
use super::network::Network;
use super::order::{Budget, TOLERANCE, cost_of, members};
use super::relax::Relaxation;
use super::walk::Walk;
use super::{ExecutionState, Extractor, Order};
use crate::plan::{Node, NodeId};
use crate::time::Time;

/// The work of trying one node.
const WORK_PER_NODE: usize = 4;

/// Algorithm 1 as an iterator. It leaves a branch as soon as the relaxation finds it dead.
#[derive(Debug)]
pub(crate) struct Orders<'a> {
    walk: Walk<'a>,
    network: Network,
    relaxation: Relaxation,
    bound: Bound,
    live: FixedBitSet,
    ends: FixedBitSet,
    /// One more than the walk has nodes.
    branchings: Vec<Branching>,
    /// Whether the order that stops at the last branching is still to be given.
    is_fresh: bool,
    /// Orders that cost this much or more are passed over.
    too_costly: f64,
    order: Order,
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
    pub(crate) fn orders(&self, situation: &ExecutionState) -> Orders<'_> {
        let mut ends = FixedBitSet::with_capacity(self.plan.len());
        ends.extend(
            self.plan
                .ids()
                .filter(|&id| matches!(self.plan.node(id), Node::End(_)))
                .map(NodeId::index),
        );
        let mut orders = Orders {
            walk: Walk::new(self, situation),
            network: Network::new(situation),
            relaxation: Relaxation::new(self),
            bound: Bound::new(self),
            live: situation.open.clone(),
            ends,
            branchings: vec![Branching::default()],
            is_fresh: true,
            too_costly: f64::INFINITY,
            order: Order::default(),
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
        situation: &ExecutionState,
        best: &Order,
        count: usize,
        budget: u64,
    ) -> (Vec<Order>, bool) {
        let mut orders = self.orders(situation);
        let mut found = vec![best.clone()];
        // The costs of the best `count`. A cost is not negative, so its bits sort as it does.
        let mut costs = BinaryHeap::new();
        let mut note = |orders: &mut Orders| {
            costs.push((orders.walk.cost() + cost_of(orders.walk.goal())).to_bits());
            if costs.len() > count {
                costs.pop();
            }
            if let Some(&worst) = costs.peek().filter(|_| costs.len() == count) {
                orders.too_costly = f64::from_bits(worst) - TOLERANCE;
            }
        };
        for node in best.sequence() {
            if orders.walk.goal() > 0.0 {
                found.push(orders.current().clone());
                note(&mut orders);
            }
            orders.branchings.last_mut().into_iter().for_each(|last| last.taken = Some(node));
            let is_valid = orders.descend(node);
            debug_assert!(is_valid);
        }
        let least = orders.walk.cost() + cost_of(orders.walk.goal());
        orders.visit();
        note(&mut orders);
        let mut budget = Budget(budget);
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
            budget.spend(orders.walk.frames.len());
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
        Ok(self.advance(&mut Budget(budget))?.then(|| self.current()))
    }

    fn current(&mut self) -> &Order {
        let timed =
            self.walk.frames.iter().map(|frame| (frame.node, self.network.time(frame.node)));
        self.order.nodes.clear();
        self.order.nodes.extend(timed);
        self.order.probability = self.walk.product() * self.walk.goal();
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
                    + std::mem::take(&mut self.relaxation.work)
                    + std::mem::take(&mut self.network.work),
            );
            if budget.is_spent() {
                return Err(BudgetSpent);
            }
            let depth = self.branchings.len() - 1;
            match self.candidate(next).filter(|_| self.walk.cost() < self.too_costly) {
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

    /// The first open node from `from` on that passes the quick tests of [`Walk::apply`].
    fn candidate(&mut self, from: usize) -> Option<NodeId> {
        const BITS: usize = usize::BITS as usize;
        let (plan, owed) = (&self.walk.extractor.plan, self.walk.owed.as_slice());
        let (open, ends) = (self.walk.open.as_slice(), self.ends.as_slice());
        for position in from / BITS..open.len() {
            let mut word = open[position] & (!ends[position] | owed[position]);
            if position == from / BITS {
                word &= usize::MAX << (from % BITS);
            }
            while word != 0 {
                let node = NodeId::new(position * BITS + word.trailing_zeros() as usize);
                if plan.before(node).as_slice().iter().zip(owed).all(|(a, b)| a & b == 0) {
                    return Some(node);
                }
                self.network.work += 1;
                word &= word - 1;
            }
        }
        None
    }

    /// Whether an order stops here. At a certain goal the branch ends.
    fn visit(&mut self) -> bool {
        self.is_fresh = false;
        let goal = self.walk.goal();
        if let (Some(last), true) = (self.branchings.last_mut(), goal == 1.0) {
            last.next = usize::MAX;
        }
        goal > 0.0 && self.walk.cost() + cost_of(goal) < self.too_costly
    }

    fn descend(&mut self, node: NodeId) -> bool {
        let previous = self.walk.frames.last().map(|frame| frame.node);
        if self.walk.apply(node).is_err() {
            return false;
        }
        let (walk, extractor) = (&self.walk, self.walk.extractor);
        self.network.push(node, walk);
        previous.into_iter().for_each(|previous| self.network.follow(previous, node, Time::ZERO));
        if walk.timed_done < extractor.plan.timed().len() {
            self.network.not_after(node, extractor.timed_at(walk.timed_done));
        }
        for owed in members(&walk.owed) {
            match (self.network.window(owed), extractor.plan.node(owed)) {
                (Some((_, latest)), _) => self.network.not_after(node, latest),
                (None, Node::End(step)) if extractor.plan.first(step) != node => {
                    self.network.link(
                        node,
                        extractor.plan.first(step),
                        -walk.durations[step.index()],
                    );
                }
                _ => {}
            }
        }
        if self.network.settle(node).is_err() {
            self.walk.undo();
            return false;
        }
        self.branchings.push(Branching::default());
        self.is_fresh = true;
        true
    }

    fn ascend(&mut self) {
        self.branchings.pop();
        self.network.pop();
        self.walk.undo();
        self.is_fresh = false;
    }

    /// The relaxation costs more than a node, so it is asked only after one that closed a door.
    fn is_worth_going_on(&mut self) -> bool {
        let last = self.walk.frames[self.walk.frames.len() - 1];
        let is_timed = self.walk.extractor.plan.node(last.node).step().is_none();
        !(self.walk.just_skipped() || is_timed || self.too_costly.is_finite())
            || self.is_promising()
    }

    fn is_promising(&mut self) -> bool {
        let enough = self.too_costly - self.walk.cost();
        self.live.clone_from(&self.walk.open);
        self.relaxation.reach(&self.walk, None, &mut self.live, |_, _, _| false)
            && (enough.is_infinite()
                || self.bound.cost(&mut self.relaxation, &self.live, enough) < enough)
    }
}
