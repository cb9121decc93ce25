//! A lower bound on the cost still to pay, from disjunctive landmarks as in LM-cut.
//!
//! # Design
//!
//! Nodes cost nothing here; *assumptions* do. Each precondition of the relaxation gives two
//! subgoals. One is met by an achiever or by assuming that the literal holds already. The other is
//! the residual cost that even the best achiever leaves, and only an assumption meets it.
//!
//! A node is *reached* once all its subgoals are met. While the goal is not reached, going back
//! from it through one unmet subgoal of each node gives a *cut*: a set of assumptions of which
//! every order makes at least one. The cheapest cost in the cut is added to the bound and taken off
//! each member, and an assumption whose cost falls to 0 meets its subgoals.

use fixedbitset::FixedBitSet;
use typed_index_collections::{TiVec, ti_vec};

use crate::belief::Model;
use crate::extract::cost::TOLERANCE;
use crate::extract::heuristic::relaxation::{Precondition, Relaxation};
use crate::extract::order::members;
use crate::extract::prepared::extractor::Extractor;
use crate::plan::{LiteralMap, NodeId};
use crate::task::typed_index;

typed_index! {
    /// Precondition `i` of the relaxation has subgoal `2i`, and `2i + 1` for its residual cost.
    SubgoalId
}

/// Ends a linked list.
const NO_SUBGOAL: SubgoalId = SubgoalId::new(u32::MAX as usize);
const NO_ENTRY: u32 = u32::MAX;

#[derive(Debug)]
pub(crate) struct LandmarkCut {
    /// Whether one assumption serves every node that needs the literal.
    shares_assumptions: bool,
    subgoals: TiVec<SubgoalId, Subgoal>,
    /// The goal counts as one more node after the plan's.
    nodes: TiVec<NodeId, RelaxedNode>,
    /// Linked lists of the subgoals that a node achieves: a subgoal, and the next entry.
    effects: Vec<(SubgoalId, u32)>,
    /// The subgoal that stands for a literal's assumption, with the round in which it was chosen.
    assumptions: LiteralMap<(u64, SubgoalId)>,
    /// Stamps marks, so that they never need clearing.
    round: u64,
    cut: Vec<SubgoalId>,
    stack: Vec<NodeId>,
    newly_met: Vec<SubgoalId>,
    work: usize,
}

#[derive(Clone, Copy, Debug)]
struct Subgoal {
    node: NodeId,
    is_met: bool,
    /// The subgoal that holds the remaining cost of this one's assumption.
    assumption: SubgoalId,
    /// The next subgoal with the same assumption.
    next: SubgoalId,
    remaining_cost: f64,
    seen: u64,
}

#[derive(Clone, Copy, Debug, Default)]
struct RelaxedNode {
    unmet: usize,
    first_effect: u32,
    seen: u64,
}

impl LandmarkCut {
    pub(crate) fn new(extractor: &Extractor) -> Self {
        Self {
            shares_assumptions: extractor.options.model == Model::Conditioned,
            subgoals: TiVec::new(),
            nodes: ti_vec![RelaxedNode::default(); extractor.plan.len() + 1],
            effects: Vec::new(),
            assumptions: LiteralMap::new(&extractor.task, (0, NO_SUBGOAL)),
            round: 0,
            cut: Vec::new(),
            stack: Vec::new(),
            newly_met: Vec::new(),
            work: 0,
        }
    }

    /// `relaxation` has just found the goal reachable through `live`. Stops early at `enough`.
    pub(crate) fn cost(&mut self, relaxation: &Relaxation, live: &FixedBitSet, enough: f64) -> f64 {
        let is_free = |precondition: &Precondition| {
            let cost = precondition.assumption_cost;
            precondition.residual_cost == 0.0 && !(cost > 0.0 && cost.is_finite())
        };
        if relaxation.preconditions().iter().all(is_free) {
            return 0.0;
        }
        self.prepare(relaxation, live);
        self.work += 3 * self.subgoals.len() + 2 * self.effects.len();
        let mut cost = 0.0;
        while self.nodes[relaxation.goal()].unmet > 0 && cost < enough {
            self.find_cut(relaxation, live);
            let costs = self.cut.iter().map(|&member| self.subgoals[member].remaining_cost);
            let cheapest = costs.fold(f64::INFINITY, f64::min);
            debug_assert!(cheapest >= 0.0);
            cost += cheapest;
            for &member in &self.cut {
                let assumption = &mut self.subgoals[member];
                assumption.remaining_cost -= cheapest;
                let is_paid = assumption.remaining_cost < TOLERANCE / 1e3;
                let mut next = if is_paid { member } else { NO_SUBGOAL };
                while let Some(subgoal) = self.subgoals.get(next) {
                    self.newly_met.push(next);
                    next = subgoal.next;
                }
            }
            self.propagate();
        }
        cost
    }

    /// The work done since the last call.
    pub(crate) fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.work)
    }

    fn prepare(&mut self, relaxation: &Relaxation, live: &FixedBitSet) {
        let goal = relaxation.goal();
        let met = Subgoal {
            node: goal,
            is_met: true,
            assumption: NO_SUBGOAL,
            next: NO_SUBGOAL,
            remaining_cost: 0.0,
            seen: 0,
        };
        self.round += 1;
        self.subgoals.clear();
        self.subgoals.resize(2 * relaxation.preconditions().len(), met);
        self.effects.clear();
        for node in members(live).chain([goal]) {
            self.nodes[node] = RelaxedNode { unmet: 0, first_effect: NO_ENTRY, seen: 0 };
        }
        let residual = |subgoal: SubgoalId| SubgoalId::new(subgoal.index() + 1);
        for node in members(live).chain([goal]) {
            for index in relaxation.preconditions_of(node) {
                let precondition = &relaxation.preconditions()[index];
                let subgoal = SubgoalId::new(2 * index);
                let mut assumption = subgoal;
                if let Some(literal) = precondition.literal.filter(|_| self.shares_assumptions) {
                    if self.assumptions[literal].0 != self.round {
                        self.assumptions[literal] = (self.round, subgoal);
                    }
                    assumption = self.assumptions[literal].1;
                }
                self.add(subgoal, assumption, node, precondition.assumption_cost);
                self.add(residual(subgoal), residual(assumption), node, precondition.residual_cost);
                for &achiever in relaxation.achievers_of(precondition) {
                    if live.contains(achiever.index()) {
                        let first = &mut self.nodes[achiever].first_effect;
                        let next = std::mem::replace(first, self.effects.len() as u32);
                        self.effects.push((subgoal, next));
                    }
                }
            }
        }
        for node in members(live) {
            if self.nodes[node].unmet == 0 {
                self.reach(node);
            }
        }
        self.propagate();
    }

    /// A subgoal that costs nothing stays met.
    fn add(&mut self, id: SubgoalId, assumption: SubgoalId, node: NodeId, cost: f64) {
        if cost > 0.0 {
            let next = match assumption == id {
                true => NO_SUBGOAL,
                false => std::mem::replace(&mut self.subgoals[assumption].next, id),
            };
            self.subgoals[id] =
                Subgoal { node, is_met: false, assumption, next, remaining_cost: cost, seen: 0 };
            self.nodes[node].unmet += 1;
        }
    }

    fn reach(&mut self, node: NodeId) {
        let mut entry = self.nodes[node].first_effect;
        while let Some(&(subgoal, next)) = self.effects.get(entry as usize) {
            self.newly_met.push(subgoal);
            entry = next;
        }
    }

    /// Meets the subgoals in `newly_met`, and those that follow from them.
    fn propagate(&mut self) {
        while let Some(id) = self.newly_met.pop() {
            let subgoal = &mut self.subgoals[id];
            if !std::mem::replace(&mut subgoal.is_met, true) {
                let node = subgoal.node;
                self.nodes[node].unmet -= 1;
                if self.nodes[node].unmet == 0 {
                    self.reach(node);
                }
            }
        }
    }

    fn find_cut(&mut self, relaxation: &Relaxation, live: &FixedBitSet) {
        let achievers = |id: SubgoalId| match id.index() % 2 {
            0 => relaxation.achievers_of(&relaxation.preconditions()[id.index() / 2]),
            _ => &[],
        };
        self.round += 1;
        self.cut.clear();
        self.stack.push(relaxation.goal());
        while let Some(node) = self.stack.pop() {
            let own = relaxation.preconditions_of(node);
            let subgoals = (2 * own.start..2 * own.end).map(SubgoalId::new);
            // Fewer achievers make a smaller landmark, which leaves more for the later ones.
            let unmet = subgoals.filter(|&id| !self.subgoals[id].is_met);
            let Some(chosen) = unmet.min_by_key(|&id| achievers(id).len()) else { continue };
            let id = self.subgoals[chosen].assumption;
            let assumption = &mut self.subgoals[id];
            if assumption.remaining_cost.is_finite() && assumption.seen != self.round {
                assumption.seen = self.round;
                self.cut.push(id);
            }
            for &achiever in achievers(chosen).iter().filter(|node| live.contains(node.index())) {
                if self.nodes[achiever].seen != self.round {
                    self.nodes[achiever].seen = self.round;
                    self.stack.push(achiever);
                }
            }
            self.work += 2 + own.len() + achievers(chosen).len();
        }
    }
}
