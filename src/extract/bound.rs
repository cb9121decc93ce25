//! A lower bound on the cost still to pay, by dual ascent over landmarks, as in LM-cut.
//!
//! A node is *free* once each of its wants has a free supporter or is paid off. While the goal is
//! not free, going back from it through one unmet want of each node gives a set of wants of which
//! every order pays at least one. The cheapest price among them is added to the bound and taken
//! off them all.

use fixedbitset::FixedBitSet;

use super::Extractor;
use super::order::{TOLERANCE, members};
use super::relax::Relaxation;
use crate::belief::Model;
use crate::plan::{LiteralMap, NodeId};

const NONE: u32 = u32::MAX;

#[derive(Debug)]
pub(super) struct Bound {
    /// Whether one payment serves all the wants of a literal.
    shared: bool,
    /// By want.
    wants: Vec<WantState>,
    /// By node, with the goal last.
    nodes: Vec<NodeState>,
    /// Lists of the wants that a node supports: a want, and the next entry.
    supported: Vec<(u32, u32)>,
    /// The want that holds a literal's price, and in which round.
    payers: LiteralMap<(u64, u32)>,
    round: u64,
    cut: Vec<u32>,
    stack: Vec<NodeId>,
    met: Vec<u32>,
}

#[derive(Clone, Copy, Debug)]
struct WantState {
    node: NodeId,
    is_met: bool,
    /// The want whose `left` counts for this one.
    payer: u32,
    /// The next want with the same payer.
    next: u32,
    left: f64,
    seen: u64,
}

#[derive(Clone, Copy, Debug, Default)]
struct NodeState {
    unmet: usize,
    supports: u32,
    seen: u64,
}

impl Bound {
    pub(super) fn new(extractor: &Extractor) -> Self {
        Self {
            shared: extractor.options.model == Model::Conditioned,
            wants: Vec::new(),
            nodes: vec![NodeState::default(); extractor.plan.len() + 1],
            supported: Vec::new(),
            payers: LiteralMap::new(&extractor.task, (0, NONE)),
            round: 0,
            cut: Vec::new(),
            stack: Vec::new(),
            met: Vec::new(),
        }
    }

    /// `relaxation` has just found the goal reachable through `live`. Stops early at `enough`.
    pub(super) fn cost(
        &mut self,
        relaxation: &mut Relaxation,
        live: &FixedBitSet,
        enough: f64,
    ) -> f64 {
        if relaxation
            .wants
            .iter()
            .all(|want| want.toll == 0.0 && !(want.price > 0.0 && want.price.is_finite()))
        {
            return 0.0;
        }
        self.prepare(relaxation, live);
        let (mut cost, goal) = (0.0, relaxation.goal());
        let mut work = 3 * self.wants.len() + 2 * self.supported.len();
        while self.nodes[goal.index()].unmet > 0 && cost < enough {
            work += self.find_cut(relaxation, live);
            let prices = self.cut.iter().map(|&payer| self.wants[payer as usize].left);
            let least = prices.fold(f64::INFINITY, f64::min);
            cost += least;
            for &payer in &self.cut {
                let want = &mut self.wants[payer as usize];
                want.left -= least;
                let mut next = if want.left < TOLERANCE / 1e3 { payer } else { NONE };
                while let Some(want) = self.wants.get(next as usize) {
                    self.met.push(next);
                    next = want.next;
                }
            }
            self.spread();
        }
        relaxation.work += work;
        cost
    }

    /// Each want of the relaxation becomes two here: at `2i` its price, and at `2i + 1` its toll.
    fn prepare(&mut self, relaxation: &Relaxation, live: &FixedBitSet) {
        let goal = relaxation.goal();
        let unused =
            WantState { node: goal, is_met: true, payer: NONE, next: NONE, left: 0.0, seen: 0 };
        self.round += 1;
        self.wants.clear();
        self.wants.resize(2 * relaxation.wants.len(), unused);
        self.supported.clear();
        for node in members(live).chain([goal]) {
            self.nodes[node.index()] = NodeState { unmet: 0, supports: NONE, seen: 0 };
        }
        for node in members(live).chain([goal]) {
            for index in relaxation.wants_of[node.index()].clone() {
                let want = &relaxation.wants[index];
                let mut payer = 2 * index as u32;
                if let Some(literal) = want.literal.filter(|_| self.shared) {
                    if self.payers[literal].0 != self.round {
                        self.payers[literal] = (self.round, payer);
                    }
                    payer = self.payers[literal].1;
                }
                self.open(2 * index, payer, node, want.price);
                self.open(2 * index + 1, payer + 1, node, want.toll);
                for supporter in &relaxation.supporters[want.supporters.clone()] {
                    if live.contains(supporter.index()) {
                        let supports = &mut self.nodes[supporter.index()].supports;
                        let next = std::mem::replace(supports, self.supported.len() as u32);
                        self.supported.push((2 * index as u32, next));
                    }
                }
            }
        }
        for node in members(live) {
            if self.nodes[node.index()].unmet == 0 {
                self.free(node);
            }
        }
        self.spread();
    }

    fn open(&mut self, index: usize, payer: u32, node: NodeId, left: f64) {
        if left > 0.0 {
            let next = match payer as usize == index {
                true => NONE,
                false => std::mem::replace(&mut self.wants[payer as usize].next, index as u32),
            };
            self.wants[index] = WantState { node, is_met: false, payer, next, left, seen: 0 };
            self.nodes[node.index()].unmet += 1;
        }
    }

    fn free(&mut self, node: NodeId) {
        let mut entry = self.nodes[node.index()].supports;
        while let Some(&(want, next)) = self.supported.get(entry as usize) {
            self.met.push(want);
            entry = next;
        }
    }

    /// Meets the wants in `met`, and those that follow from them.
    fn spread(&mut self) {
        while let Some(index) = self.met.pop() {
            let want = &mut self.wants[index as usize];
            if !std::mem::replace(&mut want.is_met, true) {
                let node = want.node;
                self.nodes[node.index()].unmet -= 1;
                if self.nodes[node.index()].unmet == 0 {
                    self.free(node);
                }
            }
        }
    }

    /// Fills `cut` with payers, and returns the work done.
    fn find_cut(&mut self, relaxation: &Relaxation, live: &FixedBitSet) -> usize {
        let mut work = 0;
        self.round += 1;
        self.cut.clear();
        self.stack.push(relaxation.goal());
        while let Some(node) = self.stack.pop() {
            let own = relaxation.wants_of[node.index()].clone();
            let supporters = |index: usize| match index % 2 {
                0 => &relaxation.supporters[relaxation.wants[index / 2].supporters.clone()],
                _ => &[],
            };
            // Fewer supporters make a smaller landmark, which leaves more for the later ones.
            let unmet = (2 * own.start..2 * own.end).filter(|&index| !self.wants[index].is_met);
            let Some(index) = unmet.min_by_key(|&index| supporters(index).len()) else { continue };
            let payer = self.wants[index].payer;
            let held = &mut self.wants[payer as usize];
            if held.left.is_finite() && std::mem::replace(&mut held.seen, self.round) != self.round
            {
                self.cut.push(payer);
            }
            for &supporter in supporters(index).iter().filter(|s| live.contains(s.index())) {
                if std::mem::replace(&mut self.nodes[supporter.index()].seen, self.round)
                    != self.round
                {
                    self.stack.push(supporter);
                }
            }
            work += 2 + own.len() + supporters(index).len();
        }
        work
    }
}
