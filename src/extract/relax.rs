//! What can still happen, if nothing were ever deleted.
//!
//! Each live node has *wants*: the literals that are not yet certain, its own start, and for a
//! sleeping node something to wake it. A want is met by any of its supporters or, at a price, by
//! luck. Nodes with a want that nothing meets in time are unreachable. [`super::bound`] then
//! prices the rest.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::Extractor;
use super::course::Course;
use super::order::{cost_of, members};
use super::walk::Walk;
use crate::plan::{Node, NodeId};
use crate::task::{Condition, Formula, Literal};
use crate::time::Time;

#[derive(Debug)]
pub(super) struct Relaxation {
    pub(super) wants: Vec<Want>,
    pub(super) supporters: Vec<NodeId>,
    /// By node, with the goal last.
    pub(super) wants_of: Vec<Range<usize>>,
    /// As `wants_of`: the time before which it cannot come whatever meets its wants.
    floors: Vec<Time>,
    /// As `wants_of`; `NEVER` where unreachable.
    earliest: Vec<Time>,
    stack: Vec<NodeId>,
    needed: Vec<Literal>,
    /// Whether the clock ruled out a node in the last call.
    pub(super) too_late: bool,
    /// Since the caller last took this.
    pub(super) work: usize,
}

#[derive(Clone, Debug)]
pub(super) struct Want {
    /// The cost of going on without a supporter; infinite where that cannot be.
    pub(super) price: f64,
    /// The part of the cost that even the best supporter leaves.
    pub(super) toll: f64,
    pub(super) literal: Option<Literal>,
    pub(super) supporters: Range<usize>,
    /// How long after a supporter the node comes; `None` where it need not follow it in time.
    gap: Option<Time>,
    /// Later than this, a timed literal has taken the literal away, and a supporter is needed.
    expires: Time,
}

impl Relaxation {
    pub(super) fn new(extractor: &Extractor) -> Self {
        let nodes = extractor.plan.len();
        Self {
            wants: Vec::new(),
            supporters: Vec::new(),
            wants_of: vec![0..0; nodes + 1],
            floors: vec![Time::ZERO; nodes + 1],
            earliest: vec![Time::NEVER; nodes + 1],
            stack: Vec::new(),
            needed: Vec::new(),
            too_late: false,
            work: 0,
        }
    }

    pub(super) fn goal(&self) -> NodeId {
        NodeId::new(self.wants_of.len() - 1)
    }

    /// Removes the unreachable nodes from `live`, and returns whether the goal is reachable.
    /// `clock` is the course that `walk` belongs to, where deadlines are to count.
    pub(super) fn reach(
        &mut self,
        walk: &Walk,
        clock: Option<&Course>,
        live: &mut FixedBitSet,
        mut wakers: impl FnMut(NodeId, &FixedBitSet, &mut Vec<NodeId>) -> bool,
    ) -> bool {
        let clock = clock.filter(|_| walk.timed_done < walk.extractor.plan.timed().len());
        self.wants.clear();
        self.supporters.clear();
        self.too_late = false;
        for node in members(live) {
            let first = self.wants.len();
            self.floors[node.index()] = clock.map_or(Time::ZERO, |course| course.network.now);
            self.want_for(node, walk, clock, live);
            let from = self.supporters.len();
            if wakers(node, live, &mut self.supporters) {
                self.require(from, None);
            }
            self.wants_of[node.index()] = first..self.wants.len();
        }
        self.want_for_goal(walk, clock, live);
        self.work += 4 * self.wants.len() + self.supporters.len() + 4 * live.count_ones(..);
        loop {
            self.spread(live, clock.is_some());
            // A start is of no use without its end, and that can strand other nodes in turn.
            let mut stranded = false;
            self.stack.extend(members(live).filter(|n| self.earliest[n.index()] == Time::NEVER));
            for node in self.stack.drain(..) {
                live.remove(node.index());
                if let Some(start) = walk.extractor.partner(node).filter(|&start| start < node) {
                    stranded |= live.contains(start.index());
                    live.remove(start.index());
                    self.earliest[start.index()] = Time::NEVER;
                }
            }
            if !stranded {
                return self.earliest_of(self.goal()) < Time::NEVER;
            }
        }
    }

    fn want_for(&mut self, id: NodeId, walk: &Walk, clock: Option<&Course>, live: &FixedBitSet) {
        let extractor = walk.extractor;
        let (plan, node) = (&extractor.plan, extractor.plan.node(id));
        match node {
            Node::Timed(index) => {
                self.floors[id.index()] = extractor.task.timed[index].time;
                let position = plan.timed().partition_point(|&timed| timed < id);
                if position > walk.timed_done {
                    self.require_node(plan.timed()[position - 1], live, None);
                }
            }
            Node::End(step) if !walk.owed.contains(id.index()) => {
                let duration = clock.map_or(Time::ZERO, |_| shortest(plan.first(step), walk));
                self.require_node(plan.first(step), live, Some(duration));
            }
            Node::End(step) => {
                if let Some(network) = clock.map(|course| &course.network) {
                    let end = network.time(plan.first(step)) + walk.durations[step.index()];
                    self.floors[id.index()] = network.window(id).map_or(end, |window| window.0);
                }
            }
            Node::Start(_) | Node::Instant(_) => {}
        }
        if walk.pending.contains(id.index()) {
            return;
        }
        let condition = &extractor.transition(id).before;
        let mut supporters = extractor.supporters(id);
        for &literal in &condition.literals {
            if clock.is_none() && walk.belief.literal(literal) == 1.0 {
                continue;
            }
            // Both lists are sorted.
            let raisers = supporters.find(|&(read, _)| read == literal).map_or(&[][..], |s| s.1);
            self.want_literal(id, literal, raisers, walk, clock, live);
        }
        self.want_formulas(id, condition, walk, clock, live);
    }

    fn want_for_goal(&mut self, walk: &Walk, clock: Option<&Course>, live: &FixedBitSet) {
        let (extractor, goal, first) = (walk.extractor, self.goal(), self.wants.len());
        self.floors[goal.index()] = Time::ZERO;
        for &literal in &extractor.goal.literals {
            let raisers = &extractor.influences[literal].raisers;
            self.want_literal(goal, literal, raisers, walk, clock, live);
        }
        self.want_formulas(goal, &extractor.goal, walk, clock, live);
        for owed in members(&walk.owed) {
            self.require_node(owed, live, Some(Time::ZERO));
            if let Some(end) = extractor.partner(owed).filter(|&end| end > owed) {
                self.require_node(end, live, Some(Time::ZERO));
            }
        }
        self.wants_of[goal.index()] = first..self.wants.len();
    }

    fn want_literal(
        &mut self,
        node: NodeId,
        literal: Literal,
        raisers: &[NodeId],
        walk: &Walk,
        clock: Option<&Course>,
        live: &FixedBitSet,
    ) {
        let (extractor, probability) = (walk.extractor, walk.belief.literal(literal));
        let is_goal = node == self.goal();
        let mut expires = Time::NEVER;
        if let Some(course) = clock.filter(|_| probability > 0.0) {
            expires = expiry(node, is_goal, literal, walk);
            if let Some(changer) = course.changer(literal.fact) {
                let floor = &mut self.floors[node.index()];
                *floor = (*floor).max(course.network.time(changer));
            }
        }
        if probability == 1.0 && expires == Time::NEVER {
            return;
        }
        let from = self.supporters.len();
        self.work += raisers.len() / 4;
        self.supporters.extend(raisers.iter().filter(|&&raiser| {
            live.contains(raiser.index())
                && raiser != node
                && !extractor.plan.precedes(node, raiser)
        }));
        let ceiling = extractor.influences[literal].ceiling;
        let toll = if ceiling > probability { cost_of(ceiling) } else { cost_of(probability) };
        let price = if probability > 0.0 { cost_of(probability) - toll } else { f64::INFINITY };
        let (literal, supporters, gap) =
            (Some(literal), from..self.supporters.len(), Some(Time::ZERO));
        self.wants.push(Want { price, toll, literal, supporters, gap, expires });
    }

    /// A formula counts by the literals that it cannot do without.
    fn want_formulas(
        &mut self,
        node: NodeId,
        of: &Condition,
        walk: &Walk,
        clock: Option<&Course>,
        live: &FixedBitSet,
    ) {
        if of.rest.is_empty() {
            return;
        }
        let plan = &walk.extractor.plan;
        let can_precede = |&other: &NodeId| {
            live.contains(other.index()) && node != other && !plan.precedes(node, other)
        };
        let mut needed = std::mem::take(&mut self.needed);
        self.work += 8 * of.rest.len();
        if of.rest.iter().all(|formula| is_possible(formula, walk, &can_precede, &mut needed)) {
            needed.sort_unstable();
            needed.dedup();
            for &literal in needed.iter().filter(|literal| !of.literals.contains(literal)) {
                let raisers = &walk.extractor.influences[literal].raisers;
                self.want_literal(node, literal, raisers, walk, clock, live);
            }
        } else {
            self.require(self.supporters.len(), None);
        }
        needed.clear();
        self.needed = needed;
    }

    fn require_node(&mut self, node: NodeId, live: &FixedBitSet, gap: Option<Time>) {
        let from = self.supporters.len();
        self.supporters.extend(Some(node).filter(|node| live.contains(node.index())));
        self.require(from, gap);
    }

    /// Adds a want that only the supporters from `from` on can meet.
    fn require(&mut self, from: usize, gap: Option<Time>) {
        let (supporters, expires) = (from..self.supporters.len(), Time::NEVER);
        self.wants.push(Want {
            price: f64::INFINITY,
            toll: 0.0,
            literal: None,
            supporters,
            gap,
            expires,
        });
    }

    /// Sets `earliest`. One pass does unless a supporter is later in the reference order.
    fn spread(&mut self, live: &FixedBitSet, timed: bool) {
        members(live).for_each(|node| self.earliest[node.index()] = Time::NEVER);
        let ahead = |this: &Self, node: NodeId| {
            let wants = &this.wants[this.wants_of[node.index()].clone()];
            wants
                .iter()
                .any(|want| this.supporters[want.supporters.clone()].iter().any(|&s| s > node))
        };
        loop {
            let (mut waiting, mut again) = (false, false);
            for node in members(live) {
                if timed || self.earliest[node.index()] == Time::NEVER {
                    let time = self.earliest_of(node);
                    if time < self.earliest[node.index()] {
                        self.earliest[node.index()] = time;
                        again |= waiting;
                    }
                    waiting = waiting || (timed || time == Time::NEVER) && ahead(self, node);
                }
            }
            self.work += self.wants.len() + self.supporters.len();
            if !again {
                return;
            }
        }
    }

    fn earliest_of(&mut self, node: NodeId) -> Time {
        let wants = &self.wants[self.wants_of[node.index()].clone()];
        let supported = |want: &Want| {
            let supporters = self.supporters[want.supporters.clone()].iter();
            let first = supporters.map(|s| self.earliest[s.index()]).min().unwrap_or(Time::NEVER);
            match want.gap {
                Some(gap) => first + gap,
                None if first == Time::NEVER => first,
                None => Time::ZERO,
            }
        };
        let required = wants.iter().filter(|want| want.price.is_infinite());
        let time = required.map(supported).fold(self.floors[node.index()], Time::max);
        let expired = wants.iter().filter(|want| time > want.expires && time < Time::NEVER);
        let later = expired.map(supported).fold(time, Time::max);
        self.too_late |= later > time;
        later
    }
}

/// The step's duration where no node can change it, else 0.
fn shortest(start: NodeId, walk: &Walk) -> Time {
    let node = walk.extractor.plan.node(start);
    match walk.extractor.steady.contains(node.number()) {
        true => walk.duration(node).unwrap_or_default(),
        false => Time::ZERO,
    }
}

/// The latest that the node can come on the literal's present value.
fn expiry(node: NodeId, is_goal: bool, literal: Literal, walk: &Walk) -> Time {
    let (extractor, plan) = (walk.extractor, &walk.extractor.plan);
    let mut lowerers = extractor.influences[literal].lowerers.iter();
    let Some(time) = lowerers.find_map(|&other| match plan.node(other) {
        Node::Timed(index) if walk.open.contains(other.index()) => {
            Some(extractor.task.timed[index].time)
        }
        _ => None,
    }) else {
        return Time::NEVER;
    };
    match (!is_goal).then(|| plan.node(node)) {
        Some(Node::Start(step))
            if extractor.invariants[step.index()].literals.contains(&literal) =>
        {
            time - shortest(node, walk)
        }
        _ => time,
    }
}

/// Whether anything could make the formula true. If so, adds the literals that it then needs.
fn is_possible(
    formula: &Formula,
    walk: &Walk,
    can_precede: &impl Fn(&NodeId) -> bool,
    needed: &mut Vec<Literal>,
) -> bool {
    match formula {
        Formula::Literal(literal) => {
            needed.push(*literal);
            walk.belief.literal(*literal) > 0.0
                || walk.extractor.influences[*literal].raisers.iter().any(can_precede)
        }
        Formula::Compare(comparison) => {
            let mut changes = false;
            for side in [&comparison.left, &comparison.right] {
                side.visit_fluents(&mut |fluent| {
                    changes |= walk.extractor.plan.fluent_writers(fluent).iter().any(can_precede);
                });
            }
            // With `?duration` in it, or an undefined fluent, the gap is NaN and nothing is known.
            let gap = |side: &crate::task::Expr| side.value(&walk.belief.fluents, f64::NAN);
            changes
                || (gap(&comparison.left) - gap(&comparison.right)).is_nan()
                || comparison.holds(&walk.belief.fluents, f64::NAN)
        }
        Formula::And(parts) => {
            parts.iter().all(|part| is_possible(part, walk, can_precede, needed))
        }
        Formula::Or(parts) => {
            let (before, mut ways) = (needed.len(), 0);
            for part in parts {
                let length = needed.len();
                match is_possible(part, walk, can_precede, needed) {
                    true => ways += 1,
                    false => needed.truncate(length),
                }
                if ways > 1 {
                    needed.truncate(before);
                    break;
                }
            }
            ways > 0
        }
        Formula::Never(_) => false,
    }
}
