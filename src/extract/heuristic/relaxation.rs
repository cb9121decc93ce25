//! The delete relaxation: what can still happen, if nothing were ever deleted.
//!
//! A live node has *preconditions*: the literals that it needs and that are not yet certain, its
//! own start, and for a sleeping node something to wake it. A precondition is met by any of its
//! achievers or, at a cost, by assuming that it holds already. A node with a precondition that
//! nothing meets in time is unreachable. [`super::landmarks`] bounds the cost of the rest.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use typed_index_collections::{TiVec, ti_vec};

use crate::extract::cost::cost_of;
use crate::extract::heuristic::formula::is_possible;
use crate::extract::heuristic::windows::{expiry, shortest};
use crate::extract::order::members;
use crate::extract::prepared::extractor::Extractor;
use crate::extract::sequence::progression::Progression;
use crate::extract::sequence::schedule::Schedule;
use crate::plan::{Node, NodeId};
use crate::task::{Condition, Literal};
use crate::time::Time;

#[derive(Debug)]
pub(crate) struct Relaxation {
    preconditions: Vec<Precondition>,
    achievers: Vec<NodeId>,
    /// Here and below, the goal counts as one more node after the plan's.
    preconditions_of: TiVec<NodeId, Range<usize>>,
    /// The time before which a node cannot come, whatever meets its preconditions.
    floors: TiVec<NodeId, Time>,
    /// `NEVER` where unreachable.
    earliest: TiVec<NodeId, Time>,
    stack: Vec<NodeId>,
    needed: Vec<Literal>,
    too_late: bool,
    work: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Precondition {
    /// The cost of going on without an achiever; infinite where that cannot be.
    pub(crate) assumption_cost: f64,
    /// The part of the cost that even the best achiever leaves.
    pub(crate) residual_cost: f64,
    pub(crate) literal: Option<Literal>,
    achievers: Range<usize>,
    /// How long after an achiever the node comes; `None` where it need not follow it in time.
    pub(super) gap: Option<Time>,
    /// Later than this, a timed literal has taken the literal away, and an achiever is needed.
    pub(super) expires: Time,
}

impl Relaxation {
    pub(crate) fn new(extractor: &Extractor) -> Self {
        let nodes = extractor.plan.len();
        Self {
            preconditions: Vec::new(),
            achievers: Vec::new(),
            preconditions_of: ti_vec![0..0; nodes + 1],
            floors: ti_vec![Time::ZERO; nodes + 1],
            earliest: ti_vec![Time::NEVER; nodes + 1],
            stack: Vec::new(),
            needed: Vec::new(),
            too_late: false,
            work: 0,
        }
    }

    pub(crate) fn preconditions(&self) -> &[Precondition] {
        &self.preconditions
    }

    /// Positions in [`Self::preconditions`].
    pub(crate) fn preconditions_of(&self, node: NodeId) -> Range<usize> {
        self.preconditions_of[node].clone()
    }

    pub(crate) fn achievers_of(&self, precondition: &Precondition) -> &[NodeId] {
        &self.achievers[precondition.achievers.clone()]
    }

    /// Whether the clock ruled out a node in the last [`Self::reach`].
    pub(crate) fn depends_on_time(&self) -> bool {
        self.too_late
    }

    /// The work done since the last call.
    pub(crate) fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.work)
    }

    pub(super) fn earliest(&self, node: NodeId) -> Time {
        self.earliest[node]
    }

    /// The goal, as a node.
    pub(crate) fn goal(&self) -> NodeId {
        NodeId::new(self.preconditions_of.len() - 1)
    }

    /// Removes the unreachable nodes from `live`, and returns whether the goal is reachable.
    /// `clock` is the schedule that `progression` belongs to, where deadlines are to count.
    pub(crate) fn reach(
        &mut self,
        progression: &Progression,
        clock: Option<&Schedule>,
        live: &mut FixedBitSet,
        mut wakers: impl FnMut(NodeId, &FixedBitSet, &mut Vec<NodeId>) -> bool,
    ) -> bool {
        let clock =
            clock.filter(|_| progression.timed_done() < progression.extractor().plan.timed().len());
        self.preconditions.clear();
        self.achievers.clear();
        self.too_late = false;
        for node in members(live) {
            let first = self.preconditions.len();
            self.floors[node] = clock.map_or(Time::ZERO, |schedule| schedule.network().now());
            self.add_node(node, progression, clock, live);
            let from = self.achievers.len();
            if wakers(node, live, &mut self.achievers) {
                self.require(from, None);
            }
            self.preconditions_of[node] = first..self.preconditions.len();
        }
        self.add_goal(progression, clock, live);
        self.work += 4 * self.preconditions.len() + self.achievers.len() + 4 * live.count_ones(..);
        loop {
            self.spread(live, clock.is_some());
            // A start is of no use without its end, and that can strand other nodes in turn.
            let mut stranded = false;
            self.stack.extend(members(live).filter(|&n| self.earliest[n] == Time::NEVER));
            for node in self.stack.drain(..) {
                live.remove(node.index());
                if let Some(start) =
                    progression.extractor().partner(node).filter(|&start| start < node)
                {
                    stranded |= live.contains(start.index());
                    live.remove(start.index());
                    self.earliest[start] = Time::NEVER;
                }
            }
            if !stranded {
                return self.earliest_of(self.goal()) < Time::NEVER;
            }
        }
    }

    fn add_node(
        &mut self,
        id: NodeId,
        progression: &Progression,
        clock: Option<&Schedule>,
        live: &FixedBitSet,
    ) {
        let extractor = progression.extractor();
        let (plan, node) = (&extractor.plan, extractor.plan.node(id));
        match node {
            Node::Timed(index) => {
                self.floors[id] = extractor.task.timed[index].time;
                let position = plan.timed().partition_point(|&timed| timed < id);
                if position > progression.timed_done() {
                    self.require_node(plan.timed()[position - 1], live, None);
                }
            }
            Node::End(step) if !progression.is_mandatory(id) => {
                let duration =
                    clock.map_or(Time::ZERO, |_| shortest(plan.first(step), progression));
                self.require_node(plan.first(step), live, Some(duration));
            }
            Node::End(step) => {
                if let Some(network) = clock.map(|schedule| schedule.network()) {
                    let end = network.time(plan.first(step)) + progression.running_duration(step);
                    self.floors[id] = network.window(id).map_or(end, |window| window.0);
                }
            }
            Node::Start(_) | Node::Instant(_) => {}
        }
        if progression.is_pending(id) {
            return;
        }
        let condition = &extractor.transition(id).before;
        let mut useful = extractor.achievers_for(id);
        for &literal in &condition.literals {
            if clock.is_none() && progression.belief().literal(literal) == 1.0 {
                continue;
            }
            // Both lists are sorted.
            let achievers = useful.find(|&(read, _)| read == literal).map_or(&[][..], |s| s.1);
            self.add_literal(id, literal, achievers, progression, clock, live);
        }
        self.add_formulas(id, condition, progression, clock, live);
    }

    fn add_goal(
        &mut self,
        progression: &Progression,
        clock: Option<&Schedule>,
        live: &FixedBitSet,
    ) {
        let (extractor, goal, first) =
            (progression.extractor(), self.goal(), self.preconditions.len());
        self.floors[goal] = Time::ZERO;
        for &literal in &extractor.goal.literals {
            let achievers = &extractor.influences[literal].achievers;
            self.add_literal(goal, literal, achievers, progression, clock, live);
        }
        self.add_formulas(goal, &extractor.goal, progression, clock, live);
        for mandatory in members(progression.mandatory()) {
            self.require_node(mandatory, live, Some(Time::ZERO));
            if let Some(end) = extractor.partner(mandatory).filter(|&end| end > mandatory) {
                self.require_node(end, live, Some(Time::ZERO));
            }
        }
        self.preconditions_of[goal] = first..self.preconditions.len();
    }

    fn add_literal(
        &mut self,
        node: NodeId,
        literal: Literal,
        achievers: &[NodeId],
        progression: &Progression,
        clock: Option<&Schedule>,
        live: &FixedBitSet,
    ) {
        let (extractor, probability) =
            (progression.extractor(), progression.belief().literal(literal));
        let is_goal = node == self.goal();
        let mut expires = Time::NEVER;
        if let Some(schedule) = clock.filter(|_| probability > 0.0) {
            expires = expiry(node, is_goal, literal, progression);
            if let Some(changer) = schedule.changer(literal.fact) {
                let floor = &mut self.floors[node];
                *floor = (*floor).max(schedule.network().time(changer));
            }
        }
        if probability == 1.0 && expires == Time::NEVER {
            return;
        }
        let from = self.achievers.len();
        self.work += achievers.len() / 4;
        self.achievers.extend(achievers.iter().filter(|&&achiever| {
            live.contains(achiever.index())
                && achiever != node
                && !extractor.plan.precedes(node, achiever)
        }));
        let ceiling = extractor.influences[literal].ceiling;
        let residual_cost =
            if ceiling > probability { cost_of(ceiling) } else { cost_of(probability) };
        let assumption_cost =
            if probability > 0.0 { cost_of(probability) - residual_cost } else { f64::INFINITY };
        let (literal, achievers, gap) =
            (Some(literal), from..self.achievers.len(), Some(Time::ZERO));
        self.preconditions.push(Precondition {
            assumption_cost,
            residual_cost,
            literal,
            achievers,
            gap,
            expires,
        });
    }

    /// A formula counts by the literals that it cannot do without.
    fn add_formulas(
        &mut self,
        node: NodeId,
        of: &Condition,
        progression: &Progression,
        clock: Option<&Schedule>,
        live: &FixedBitSet,
    ) {
        if of.rest.is_empty() {
            return;
        }
        let plan = &progression.extractor().plan;
        let can_precede = |&other: &NodeId| {
            live.contains(other.index()) && node != other && !plan.precedes(node, other)
        };
        let mut needed = std::mem::take(&mut self.needed);
        self.work += 8 * of.rest.len();
        if of
            .rest
            .iter()
            .all(|formula| is_possible(formula, progression, &can_precede, &mut needed))
        {
            needed.sort_unstable();
            needed.dedup();
            for &literal in needed.iter().filter(|literal| !of.literals.contains(literal)) {
                let achievers = &progression.extractor().influences[literal].achievers;
                self.add_literal(node, literal, achievers, progression, clock, live);
            }
        } else {
            self.require(self.achievers.len(), None);
        }
        needed.clear();
        self.needed = needed;
    }

    fn require_node(&mut self, node: NodeId, live: &FixedBitSet, gap: Option<Time>) {
        let from = self.achievers.len();
        self.achievers.extend(Some(node).filter(|node| live.contains(node.index())));
        self.require(from, gap);
    }

    /// Adds a precondition that only the achievers from `from` on can meet.
    fn require(&mut self, from: usize, gap: Option<Time>) {
        let (achievers, expires) = (from..self.achievers.len(), Time::NEVER);
        self.preconditions.push(Precondition {
            assumption_cost: f64::INFINITY,
            residual_cost: 0.0,
            literal: None,
            achievers,
            gap,
            expires,
        });
    }

    /// Sets `earliest`. One pass does unless an achiever is later in the reference order.
    fn spread(&mut self, live: &FixedBitSet, timed: bool) {
        members(live).for_each(|node| self.earliest[node] = Time::NEVER);
        let ahead = |this: &Self, node: NodeId| {
            let preconditions = &this.preconditions[this.preconditions_of[node].clone()];
            preconditions.iter().any(|precondition| {
                this.achievers[precondition.achievers.clone()].iter().any(|&s| s > node)
            })
        };
        loop {
            let (mut waiting, mut again) = (false, false);
            for node in members(live) {
                if timed || self.earliest[node] == Time::NEVER {
                    let time = self.earliest_of(node);
                    if time < self.earliest[node] {
                        self.earliest[node] = time;
                        again |= waiting;
                    }
                    waiting = waiting || (timed || time == Time::NEVER) && ahead(self, node);
                }
            }
            self.work += self.preconditions.len() + self.achievers.len();
            if !again {
                return;
            }
        }
    }

    fn earliest_of(&mut self, node: NodeId) -> Time {
        let preconditions = &self.preconditions[self.preconditions_of[node].clone()];
        let supported = |precondition: &Precondition| {
            let achievers = self.achievers[precondition.achievers.clone()].iter();
            let first = achievers.map(|&s| self.earliest[s]).min().unwrap_or(Time::NEVER);
            match precondition.gap {
                Some(gap) => first + gap,
                None if first == Time::NEVER => first,
                None => Time::ZERO,
            }
        };
        let required =
            preconditions.iter().filter(|precondition| precondition.assumption_cost.is_infinite());
        let time = required.map(supported).fold(self.floors[node], Time::max);
        let expired = preconditions
            .iter()
            .filter(|precondition| time > precondition.expires && time < Time::NEVER);
        let later = expired.map(supported).fold(time, Time::max);
        self.too_late |= later > time;
        later
    }
}
