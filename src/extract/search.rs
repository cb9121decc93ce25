//! The exact search for the best order: depth-first branch and bound over courses.
//!
//! Each state branches in two on the first node in the reference order that can come next: it
//! comes next, or it *sleeps*. A sleeping node may come only after a node that wakes it, one that
//! it does not commute with (Godefroid's sleep sets); usually there is none, and sleeping is
//! skipping. So the search meets each choice of steps once, not once for each interleaving.
//!
//! Achieving a literal sooner never lowers `Q`, so at first a reader does not wake its achiever.
//! It can make the reader later, though. If the clock ever rules out a node, the search starts
//! again with that rule too, and with deadlines in the relaxation.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::bound::Bound;
use super::course::Course;
use super::order::{Budget, TOLERANCE, members};
use super::relax::Relaxation;
use super::relevance::Relevance;
use super::walk::Obstacle;
use crate::plan::{Node, NodeId};

/// The best course so far.
#[derive(Clone, Debug)]
pub(super) struct Incumbent {
    pub(super) cost: f64,
    pub(super) sequence: Vec<NodeId>,
}

impl Incumbent {
    pub(super) const NONE: Self = Self { cost: f64::INFINITY, sequence: Vec::new() };
}

pub(super) struct Search<'s, 'a> {
    course: &'s mut Course<'a>,
    budget: &'s mut Budget,
    incumbent: Incumbent,
    relaxation: Relaxation,
    relevance: Relevance,
    bound: Bound,
    /// The nodes that can matter at all, and the least that any order costs.
    root: (FixedBitSet, f64),
    /// Whether the clock has ruled out a node.
    timed: bool,
    /// A lower bound on the cost still to pay, by the hash of all that it depends on.
    memo: FxHashMap<u128, f64>,
    wakers: Vec<NodeId>,
}

/// A course of some length, and the branches left at its end.
struct Branching {
    live: FixedBitSet,
    asleep: FixedBitSet,
    key: Option<u128>,
    /// The least cost still to pay in the branches that are done.
    least: f64,
    /// The clock cut a branch, so `least` does not hold at other times.
    tainted: bool,
}

/// Why a search stopped before its end.
enum Stop {
    BudgetSpent,
    Optimal,
    ClockMatters,
}

impl<'s, 'a> Search<'s, 'a> {
    /// `course` is empty.
    pub(super) fn new(course: &'s mut Course<'a>, budget: &'s mut Budget) -> Self {
        let extractor = course.walk.extractor;
        let (mut relaxation, mut bound) = (Relaxation::new(extractor), Bound::new(extractor));
        let (mut relevance, mut live) = (Relevance::new(extractor), course.walk.open.clone());
        let mut least = f64::INFINITY;
        if relaxation.reach(&course.walk, Some(course), &mut live, |_, _, _| false) {
            relevance.focus(course, &mut live);
            least = bound.cost(&mut relaxation, &live, f64::INFINITY);
        }
        budget.spend(std::mem::take(&mut relaxation.work));
        Self {
            course,
            budget,
            incumbent: Incumbent::NONE,
            relaxation,
            relevance,
            bound,
            root: (live, least),
            timed: false,
            memo: FxHashMap::default(),
            wakers: Vec::new(),
        }
    }

    /// Returns the best course that beats `incumbent`, or that one, and whether it is proven best.
    pub(super) fn run(mut self, incumbent: Incumbent) -> (Incumbent, bool) {
        self.incumbent = incumbent;
        loop {
            let stop = self.explore();
            self.course.truncate(0);
            match stop {
                Ok(()) | Err(Stop::Optimal) => return (self.incumbent, true),
                Err(Stop::BudgetSpent) => return (self.incumbent, false),
                Err(Stop::ClockMatters) => self.timed = true,
            }
            self.memo.clear();
        }
    }

    fn explore(&mut self) -> Result<(), Stop> {
        if self.root.1 >= self.incumbent.cost - TOLERANCE {
            return Ok(());
        }
        let asleep = FixedBitSet::with_capacity(self.root.0.len());
        let mut path = vec![self.enter(self.root.0.clone(), asleep)?];
        while let Some(last) = path.last_mut() {
            if let Some(child) = self.descend(last)? {
                path.push(child);
                continue;
            }
            let Some(done) = path.pop() else { break };
            if let (Some(key), false) = (done.key, done.tainted) {
                let known = self.memo.entry(key).or_default();
                *known = known.max(done.least);
            }
            if let Some(parent) = path.last_mut() {
                let (node, cost) =
                    (self.course.walk.frames[self.course.len() - 1].node, self.course.walk.cost());
                self.course.truncate(self.course.len() - 1);
                parent.least = parent.least.min(cost - self.course.walk.cost() + done.least);
                parent.tainted |= done.tainted;
                parent.asleep.insert(node.index());
            }
        }
        Ok(())
    }

    /// Takes the order that stops here, if there is one.
    fn enter(&mut self, live: FixedBitSet, asleep: FixedBitSet) -> Result<Branching, Stop> {
        let mut state = Branching { live, asleep, key: None, least: f64::INFINITY, tainted: false };
        match self.course.cost_of_stopping() {
            Ok(Some(cost)) => {
                state.least = cost - self.course.walk.cost();
                if cost < self.incumbent.cost - TOLERANCE {
                    self.incumbent = Incumbent { cost, sequence: self.course.walk.sequence() };
                    if cost <= self.root.1 + TOLERANCE {
                        return Err(Stop::Optimal);
                    }
                }
            }
            Ok(None) => {}
            Err(_) => self.blame_clock(&mut state)?,
        }
        Ok(state)
    }

    fn blame_clock(&self, state: &mut Branching) -> Result<(), Stop> {
        state.tainted = true;
        if self.timed { Ok(()) } else { Err(Stop::ClockMatters) }
    }

    /// Applies the next node to branch on, unless nothing from here can beat the incumbent.
    fn descend(&mut self, state: &mut Branching) -> Result<Option<Branching>, Stop> {
        self.course.charge(self.budget);
        self.budget.spend(std::mem::take(&mut self.relaxation.work));
        self.budget.spend(std::mem::take(&mut self.relevance.work));
        if self.budget.is_spent() {
            return Err(Stop::BudgetSpent);
        }
        if let Some(least) = self.hopeless(state) {
            state.least = state.least.min(least);
            return Ok(None);
        }
        let mut from = 0;
        while let Some(node) = state.live.difference(&state.asleep).find(|&node| node >= from) {
            from = node + 1;
            let node = NodeId::new(node);
            match self.course.apply(node) {
                Ok(()) => {
                    let mut live = state.live.clone();
                    live.intersect_with(&self.course.walk.open);
                    let asleep = self.still_asleep(state, node, &live);
                    return self.enter(live, asleep).map(Some);
                }
                Err(Obstacle::Late(..) | Obstacle::Cycle) => self.blame_clock(state)?,
                Err(_) => {}
            }
        }
        Ok(None)
    }

    /// Narrows the live nodes. Returns a bound on the cost still to pay if it is too high.
    fn hopeless(&mut self, state: &mut Branching) -> Option<f64> {
        let (course, timed) = (&*self.course, self.timed);
        let enough = self.incumbent.cost - TOLERANCE - course.walk.cost();
        if enough <= 0.0 {
            return Some(0.0);
        }
        let asleep = &state.asleep;
        let wakers = |node: NodeId, live: &FixedBitSet, found: &mut Vec<NodeId>| {
            let sleeps = asleep.contains(node.index());
            if sleeps {
                collect_wakers(course, node, timed, live, found);
            }
            sleeps
        };
        let clock = timed.then_some(course);
        let reachable = self.relaxation.reach(&course.walk, clock, &mut state.live, wakers);
        state.tainted |= self.relaxation.too_late;
        if !reachable {
            return Some(f64::INFINITY);
        }
        self.relevance.focus(course, &mut state.live);
        state.asleep.intersect_with(&state.live);
        let key = fingerprint(course, state, &mut self.relaxation.work);
        if state.key.is_none() {
            state.key = Some(key);
        }
        let known = self.memo.get(&key).copied().filter(|&known| known >= enough);
        known.or_else(|| {
            let least = self.bound.cost(&mut self.relaxation, &state.live, enough);
            (least >= enough).then_some(least)
        })
    }

    /// The sleeping nodes that `applied` does not wake. Their wakers are judged as they were
    /// before it.
    fn still_asleep(
        &mut self,
        state: &Branching,
        applied: NodeId,
        live: &FixedBitSet,
    ) -> FixedBitSet {
        let mut asleep = state.asleep.clone();
        asleep.intersect_with(live);
        if !asleep.is_clear() {
            let sleepers: Vec<_> = members(&asleep).collect();
            self.course.truncate(self.course.len() - 1);
            for sleeper in sleepers {
                self.wakers.clear();
                collect_wakers(self.course, sleeper, self.timed, &state.live, &mut self.wakers);
                asleep.set(sleeper.index(), !self.wakers.contains(&applied));
            }
            let again = self.course.apply(applied);
            debug_assert!(again.is_ok());
        }
        asleep
    }
}

/// Adds the live nodes after which `sleeper` could do better than it could now.
fn collect_wakers(
    course: &Course,
    sleeper: NodeId,
    timed: bool,
    live: &FixedBitSet,
    found: &mut Vec<NodeId>,
) {
    let (walk, extractor) = (&course.walk, course.walk.extractor);
    let plan = &extractor.plan;
    let mut add = |nodes: &mut dyn Iterator<Item = NodeId>| {
        found.extend(nodes.filter(|&node| {
            live.contains(node.index()) && node != sleeper && !plan.precedes(sleeper, node)
        }));
    };
    add(&mut plan.before(sleeper).intersection(live).map(NodeId::new));
    add(&mut course.coupled.with(sleeper));
    for (_, raisers) in extractor.supporters(sleeper).filter(|s| walk.belief.literal(s.0) < 1.0) {
        add(&mut raisers.iter().copied());
    }
    if let Node::Timed(_) = plan.node(sleeper) {
        add(&mut plan.conflicts(sleeper).flatten().copied());
    } else {
        add(&mut extractor.timed_conflicts[sleeper.index()].iter().map(|&at| plan.timed()[at]));
    }
    if timed {
        for &literal in &plan.footprint(sleeper).writes {
            add(&mut plan.readers(literal).iter().copied());
        }
    }
}

/// A hash of everything that the search below this state reads, except times.
fn fingerprint(course: &Course, state: &Branching, work: &mut usize) -> u128 {
    let (walk, extractor) = (&course.walk, course.walk.extractor);
    let (mut low, mut high) = (0_u64, 0_u64);
    let mut mix = |word: u64| {
        let fold = |a: u64, b: u64| {
            let product = u128::from(a) * u128::from(b);
            product as u64 ^ (product >> 64) as u64
        };
        low = fold(low ^ word ^ 0x243f_6a88_85a3_08d3, 0x9e37_79b9_7f4a_7c15);
        high = fold(high.rotate_left(23) ^ word ^ 0x1319_8a2e_0370_7344, 0xd1b5_4a32_d192_ed03);
        *work += 1;
    };
    for set in [&state.live, &state.asleep, &walk.owed] {
        set.as_slice().iter().for_each(|&word| mix(word as u64));
    }
    mix(walk.timed_done as u64);
    let footprints = members(&state.live).map(|node| extractor.plan.footprint(node));
    for footprint in footprints.chain([&extractor.goal_footprint]) {
        footprint.reads.iter().for_each(|l| mix(walk.belief.facts[l.fact.index()].to_bits()));
        footprint.fluents_read.iter().for_each(|f| mix(walk.belief.fluents[f.index()].to_bits()));
    }
    for node in members(&walk.owed) {
        if let Node::End(step) = extractor.plan.node(node) {
            mix(walk.durations[step.index()].micros() as u64);
        }
    }
    u128::from(high) << 64 | u128::from(low)
}
