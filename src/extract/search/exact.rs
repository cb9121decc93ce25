//! The exact search for the best order: depth-first branch and bound over schedules.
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

use crate::extract::cost::{Budget, TOLERANCE};
use crate::extract::heuristic::landmarks::LandmarkCut;
use crate::extract::heuristic::overload::is_overloaded;
use crate::extract::heuristic::relaxation::Relaxation;
use crate::extract::heuristic::relevance::Relevance;
use crate::extract::order::members;
use crate::extract::search::incumbent::Incumbent;
use crate::extract::search::sleep::collect_wakers;
use crate::extract::sequence::obstacle::Obstacle;
use crate::extract::sequence::schedule::Schedule;
use crate::extract::sequence::trail::Backtrack;
use crate::plan::{Node, NodeId};

pub(crate) struct Search<'s, 'a> {
    schedule: &'s mut Schedule<'a>,
    budget: &'s mut Budget,
    incumbent: Incumbent,
    relaxation: Relaxation,
    relevance: Relevance,
    bound: LandmarkCut,
    /// The nodes that can matter at all.
    root_live: FixedBitSet,
    /// The least that any order costs.
    root_bound: f64,
    /// Whether the clock has ruled out a node.
    timed: bool,
    /// A lower bound on the cost still to pay, by the hash of all that it depends on.
    memo: FxHashMap<u128, f64>,
    wakers: Vec<NodeId>,
}

/// A schedule of some length, and the branches left at its end.
struct Branching {
    live: FixedBitSet,
    asleep: FixedBitSet,
    key: Option<u128>,
    /// The least cost still to pay in the branches that are done.
    least: f64,
    /// The clock cut a branch, so `least` does not hold at other times.
    depends_on_time: bool,
}

pub(crate) struct Outcome {
    /// The one that the search began with, unless it found a better one.
    pub(crate) incumbent: Incumbent,
    pub(crate) is_proven: bool,
    /// Whether the clock has ruled out a node. Deadlines may also have pruned without that.
    pub(crate) was_timed: bool,
}

/// Why a search stopped before its end.
enum Interruption {
    BudgetSpent,
    Optimal,
    ClockMatters,
}

impl<'s, 'a> Search<'s, 'a> {
    pub(crate) fn new(schedule: &'s mut Schedule<'a>, budget: &'s mut Budget) -> Self {
        debug_assert_eq!(schedule.depth(), 0);
        let extractor = schedule.extractor();
        let (mut relaxation, mut bound) = (Relaxation::new(extractor), LandmarkCut::new(extractor));
        let (mut relevance, mut live) =
            (Relevance::new(extractor), schedule.progression().open().clone());
        let mut least = f64::INFINITY;
        if relaxation.reach(schedule.progression(), Some(schedule), &mut live, |_, _, _| false)
            && !is_overloaded(schedule, &relaxation, &live)
        {
            relevance.focus(schedule, &mut live);
            least = bound.cost(&relaxation, &live, f64::INFINITY);
        }
        budget.spend(relaxation.take_work() + bound.take_work());
        Self {
            schedule,
            budget,
            incumbent: Incumbent::NONE,
            relaxation,
            relevance,
            bound,
            root_live: live,
            root_bound: least,
            timed: false,
            memo: FxHashMap::default(),
            wakers: Vec::new(),
        }
    }

    /// Whether the bound at the root shows that no order costs less.
    pub(crate) fn cannot_beat(&self, cost: f64) -> bool {
        self.root_bound >= cost - TOLERANCE
    }

    pub(crate) fn run(mut self, incumbent: Incumbent) -> Outcome {
        self.incumbent = incumbent;
        loop {
            let stop = self.explore();
            self.schedule.undo_to(0);
            let is_proven = match stop {
                Ok(()) | Err(Interruption::Optimal) => true,
                Err(Interruption::BudgetSpent) => false,
                Err(Interruption::ClockMatters) => {
                    self.timed = true;
                    self.memo.clear();
                    continue;
                }
            };
            return Outcome { incumbent: self.incumbent, is_proven, was_timed: self.timed };
        }
    }

    fn explore(&mut self) -> Result<(), Interruption> {
        if self.cannot_beat(self.incumbent.cost) {
            return Ok(());
        }
        let asleep = FixedBitSet::with_capacity(self.root_live.len());
        let mut path = vec![self.enter(self.root_live.clone(), asleep)?];
        while let Some(last) = path.last_mut() {
            if let Some(child) = self.descend(last)? {
                path.push(child);
                continue;
            }
            let Some(done) = path.pop() else { break };
            if let (Some(key), false) = (done.key, done.depends_on_time) {
                let known = self.memo.entry(key).or_default();
                *known = known.max(done.least);
            }
            if let Some(parent) = path.last_mut() {
                let (node, cost) = (
                    self.schedule.progression().frames()[self.schedule.depth() - 1].node,
                    self.schedule.progression().cost(),
                );
                self.schedule.undo();
                parent.least =
                    parent.least.min(cost - self.schedule.progression().cost() + done.least);
                parent.depends_on_time |= done.depends_on_time;
                parent.asleep.insert(node.index());
            }
        }
        Ok(())
    }

    /// Takes the order that stops here, if there is one.
    fn enter(&mut self, live: FixedBitSet, asleep: FixedBitSet) -> Result<Branching, Interruption> {
        let mut state =
            Branching { live, asleep, key: None, least: f64::INFINITY, depends_on_time: false };
        match self.schedule.cost_of_stopping() {
            Ok(Some(cost)) => {
                state.least = cost - self.schedule.progression().cost();
                if cost < self.incumbent.cost - TOLERANCE {
                    self.incumbent =
                        Incumbent { cost, sequence: self.schedule.progression().sequence() };
                    if cost <= self.root_bound + TOLERANCE {
                        return Err(Interruption::Optimal);
                    }
                }
            }
            Ok(None) => {}
            Err(_) => self.note_time_conflict(&mut state)?,
        }
        Ok(state)
    }

    fn note_time_conflict(&self, state: &mut Branching) -> Result<(), Interruption> {
        state.depends_on_time = true;
        if self.timed { Ok(()) } else { Err(Interruption::ClockMatters) }
    }

    /// Applies the next node to branch on, unless nothing from here can beat the incumbent.
    fn descend(&mut self, state: &mut Branching) -> Result<Option<Branching>, Interruption> {
        self.schedule.charge(self.budget);
        self.budget.spend(self.relaxation.take_work() + self.bound.take_work());
        self.budget.spend(self.relevance.take_work());
        if self.budget.is_spent() {
            return Err(Interruption::BudgetSpent);
        }
        if let Some(least) = self.prune(state) {
            state.least = state.least.min(least);
            return Ok(None);
        }
        let mut from = 0;
        while let Some(node) = state.live.difference(&state.asleep).find(|&node| node >= from) {
            from = node + 1;
            let node = NodeId::new(node);
            match self.schedule.apply(node) {
                Ok(()) => {
                    let mut live = state.live.clone();
                    live.intersect_with(self.schedule.progression().open());
                    let asleep = self.still_asleep(state, node, &live);
                    return self.enter(live, asleep).map(Some);
                }
                Err(Obstacle::Late(..) | Obstacle::Cycle) => self.note_time_conflict(state)?,
                Err(_) => {}
            }
        }
        Ok(None)
    }

    /// Narrows the live nodes. Returns a bound on the cost still to pay if it is too high.
    fn prune(&mut self, state: &mut Branching) -> Option<f64> {
        let (schedule, timed) = (&*self.schedule, self.timed);
        let enough = self.incumbent.cost - TOLERANCE - schedule.progression().cost();
        if enough <= 0.0 {
            return Some(0.0);
        }
        let asleep = &state.asleep;
        let wakers = |node: NodeId, live: &FixedBitSet, found: &mut Vec<NodeId>| {
            let sleeps = asleep.contains(node.index());
            if sleeps {
                collect_wakers(schedule, node, timed, live, found);
            }
            sleeps
        };
        let clock = timed.then_some(schedule);
        let reachable =
            self.relaxation.reach(schedule.progression(), clock, &mut state.live, wakers);
        state.depends_on_time |= self.relaxation.depends_on_time();
        if !reachable {
            return Some(f64::INFINITY);
        }
        self.relevance.focus(schedule, &mut state.live);
        state.asleep.intersect_with(&state.live);
        let mut work = 0;
        let key = fingerprint(schedule, state, &mut work);
        self.budget.spend(work);
        if state.key.is_none() {
            state.key = Some(key);
        }
        let known = self.memo.get(&key).copied().filter(|&known| known >= enough);
        known.or_else(|| {
            let least = self.bound.cost(&self.relaxation, &state.live, enough);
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
            self.schedule.undo();
            for sleeper in sleepers {
                self.wakers.clear();
                collect_wakers(self.schedule, sleeper, self.timed, &state.live, &mut self.wakers);
                asleep.set(sleeper.index(), !self.wakers.contains(&applied));
            }
            let again = self.schedule.apply(applied);
            debug_assert!(again.is_ok());
        }
        asleep
    }
}

/// A hash of everything that the search below this state reads, except times.
fn fingerprint(schedule: &Schedule, state: &Branching, work: &mut usize) -> u128 {
    let (progression, extractor) = (schedule.progression(), schedule.extractor());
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
    for set in [&state.live, &state.asleep, progression.mandatory()] {
        set.as_slice().iter().for_each(|&word| mix(word as u64));
    }
    mix(progression.timed_done() as u64);
    progression.bound().into_iter().for_each(|node| mix(node.index() as u64));
    let footprints = members(&state.live).map(|node| extractor.plan.footprint(node));
    for footprint in footprints.chain([&extractor.goal_footprint]) {
        footprint
            .reads
            .iter()
            .for_each(|l| mix(progression.belief().facts[l.fact.index()].to_bits()));
        footprint
            .fluents_read
            .iter()
            .for_each(|f| mix(progression.belief().fluents[f.index()].to_bits()));
    }
    for node in members(progression.mandatory()) {
        if let Node::End(step) = extractor.plan.node(node) {
            mix(progression.running_duration(step).micros() as u64);
        }
    }
    u128::from(high) << 64 | u128::from(low)
}
