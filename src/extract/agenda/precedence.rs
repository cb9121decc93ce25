//! What each node of the chosen order still waits for, and so which steps can start.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use typed_index_collections::{TiVec, ti_vec};

use crate::extract::order::members;
use crate::extract::prepared::exclusion::Occupancy;
use crate::extract::prepared::extractor::Extractor;
use crate::extract::sequence::network::Reason;
use crate::extract::sequence::schedule::Schedule;
use crate::plan::{Node, NodeId};
use crate::task::StepId;
use crate::time::Time;

const NO_EDGE: u32 = u32::MAX;

#[derive(Debug)]
pub(super) struct Precedence {
    entries: TiVec<NodeId, Entry>,
    edges: Vec<Edge>,
    to_come: FixedBitSet,
    /// The last nodes of the running steps.
    running: FixedBitSet,
    occupancy: Occupancy,
    /// The first nodes of steps that wait for nothing, or only for their turn, by position.
    supported: BTreeSet<(u32, NodeId)>,
    /// How many running steps must not end before some other node.
    racing: usize,
}

#[derive(Clone, Copy, Debug, Default)]
struct Entry {
    /// In the order.
    position: u32,
    /// How many edges of each kind come from nodes that have yet to happen. An end does not count
    /// its own start.
    dependencies: u32,
    turns: u32,
    /// The position of its newest outgoing edge.
    head: u32,
    /// Of its step.
    duration: Time,
    /// For the last node of a running step.
    due: Time,
}

#[derive(Clone, Copy, Debug)]
struct Edge {
    to: NodeId,
    is_turn: bool,
    next: u32,
}

impl Precedence {
    pub(super) fn new(schedule: &Schedule) -> Self {
        let (extractor, network) = (schedule.extractor(), schedule.network());
        let (plan, progression) = (&extractor.plan, schedule.progression());
        let mut this = Self {
            entries: ti_vec![Entry { head: NO_EDGE, ..Entry::default() }; plan.len()],
            edges: Vec::with_capacity(network.edges().len() / 2),
            to_come: FixedBitSet::with_capacity(plan.len()),
            running: FixedBitSet::with_capacity(plan.len()),
            occupancy: Occupancy::new(&extractor.exclusions),
            supported: BTreeSet::new(),
            racing: 0,
        };
        for edge in network.edges().iter().filter(|edge| edge.reason != Reason::Deadline) {
            // An `over all` condition makes both nodes of a step wait for its achiever.
            let start = extractor.partner(edge.to).filter(|&partner| partner < edge.to);
            let is_implied = start.is_some_and(|start| {
                start == edge.from || this.successors(edge.from).any(|earlier| earlier.to == start)
            });
            if !is_implied {
                this.add_edge(edge.from, edge.to, edge.reason == Reason::Turn);
            }
        }
        for (position, frame) in (0..).zip(progression.frames()) {
            let (node, entry) = (frame.node, &mut this.entries[frame.node]);
            this.to_come.insert(node.index());
            let Some(step) = plan.node(node).step() else { continue };
            entry.position = position;
            entry.duration = progression.running_duration(step);
            match network.window(node) {
                Some((due, _)) => this.begin(extractor, step, due),
                None => this.note_support(extractor, node),
            }
        }
        this
    }

    /// Whether some step must not end before a node that its start does not wait for.
    pub(super) fn has_races(&self, extractor: &Extractor) -> bool {
        let is_end = |&node: &NodeId| matches!(extractor.plan.node(node), Node::End(_));
        members(&self.to_come).filter(is_end).any(|end| self.entries[end].dependencies > 0)
    }

    /// As [`Self::has_races`], for the running steps.
    pub(super) fn is_racing(&self) -> bool {
        self.racing > 0
    }

    pub(super) fn is_to_come(&self, node: NodeId) -> bool {
        self.to_come.contains(node.index())
    }

    pub(super) fn is_idle(&self) -> bool {
        self.running.is_clear()
    }

    pub(super) fn duration(&self, node: NodeId) -> Time {
        self.entries[node].duration
    }

    pub(super) fn set_due(&mut self, last: NodeId, due: Time) {
        self.entries[last].due = due;
    }

    /// Returns false, and changes nothing, unless the order has the step start like this.
    pub(super) fn handle_start(
        &mut self,
        extractor: &Extractor,
        first: NodeId,
        now: Time,
        duration: Time,
    ) -> bool {
        let (entry, node) = (self.entries[first], extractor.plan.node(first));
        let is_expected = entry.turns == 0
            && entry.duration == duration
            && !extractor.joints.is_joint(first)
            && self.supported.remove(&(entry.position, first));
        let Some(step) = node.step().filter(|_| is_expected) else { return false };
        self.begin(extractor, step, now + duration);
        if let Node::Start(_) = node {
            self.pass(extractor, first);
        }
        true
    }

    /// Returns false, and changes nothing, where the order has something come before this end.
    pub(super) fn handle_end(&mut self, extractor: &Extractor, last: NodeId) -> bool {
        let is_expected = self.running.contains(last.index())
            && self.entries[last].dependencies == 0
            && !extractor.joints.is_joint(last);
        let Some(step) = extractor.plan.node(last).step().filter(|_| is_expected) else {
            return false;
        };
        self.running.remove(last.index());
        self.occupancy.remove(&extractor.exclusions, step);
        self.pass(extractor, last);
        true
    }

    /// The first nodes of the steps that can start. `None` where that depends on the clock.
    pub(super) fn ready(
        &mut self,
        extractor: &Extractor,
        now: Time,
        held: &dyn Fn(NodeId) -> bool,
    ) -> Option<Vec<NodeId>> {
        if self.is_racing() {
            return None;
        }
        self.park_excluded(extractor);
        let (mut free, mut queued) = (Vec::new(), Vec::new());
        for &(_, node) in self.supported.iter().filter(|&&(_, node)| !held(node)) {
            match (self.entries[node].turns, self.goes_by_clock(extractor, node)) {
                (0, true) => return None,
                (0, false) => free.push(node),
                (_, false) => queued.push(node),
                (_, true) => {}
            }
        }
        if free.is_empty() && !self.must_wait_their_turn(extractor, &queued, now) {
            return None;
        }
        Some(self.without_rivals(extractor, free))
    }

    /// Leaves out each step that an earlier one of these excludes.
    fn without_rivals(&mut self, extractor: &Extractor, mut starts: Vec<NodeId>) -> Vec<NodeId> {
        let (exclusions, mut taken) = (&extractor.exclusions, Vec::new());
        starts.retain(|&node| {
            let step = extractor.plan.node(node).step();
            let step = step.filter(|&step| self.occupancy.rival_of(exclusions, step).is_none());
            step.inspect(|&step| self.occupancy.insert(exclusions, step));
            taken.extend(step);
            step.is_some()
        });
        taken.into_iter().rev().for_each(|step| self.occupancy.remove(exclusions, step));
        starts
    }

    /// Makes each step that a running one excludes wait for its end, so that no later event looks
    /// at it again.
    fn park_excluded(&mut self, extractor: &Extractor) {
        let rival = |&(_, node): &(u32, NodeId)| {
            let step = extractor.plan.node(node).step()?;
            Some((node, self.occupancy.rival_of(&extractor.exclusions, step)?))
        };
        for (node, rival) in Vec::from_iter(self.supported.iter().filter_map(rival)) {
            self.supported.remove(&(self.entries[node].position, node));
            self.add_edge(extractor.plan.last(rival), node, false);
        }
    }

    /// Whether the step races another node with its end, or starts jointly.
    fn goes_by_clock(&self, extractor: &Extractor, first: NodeId) -> bool {
        extractor.joints.is_joint(first)
            || extractor.partner(first).is_some_and(|end| self.entries[end].dependencies > 0)
    }

    /// Whether it is sure that each of these steps would still run when one that it excludes can
    /// start. Any other might go out of turn.
    fn must_wait_their_turn(&self, extractor: &Extractor, queued: &[NodeId], now: Time) -> bool {
        let end = |&node: &NodeId| now + self.entries[node].duration;
        let Some(horizon) = queued.iter().map(end).max() else { return true };
        let starts = self.starts_until(extractor, horizon, now);
        queued.iter().all(|node| {
            let Some(step) = extractor.plan.node(*node).step() else { return false };
            let is_rival = |&(time, other): &(Time, StepId)| {
                time <= end(node) && extractor.exclusions.are_exclusive(step, other)
            };
            starts.iter().any(is_rival)
        })
    }

    /// Steps that can start by `horizon`, each with when. It lacks those that go by the clock, and
    /// all that come after them.
    fn starts_until(&self, extractor: &Extractor, horizon: Time, now: Time) -> Vec<(Time, StepId)> {
        let ends = members(&self.running).map(|last| (last, self.entries[last].due.max(now)));
        let free = self.supported.iter().filter(|&&(_, node)| self.entries[node].turns == 0);
        let mut reached: Vec<_> = ends.chain(free.map(|&(_, node)| (node, now))).collect();
        let mut arrivals: FxHashMap<NodeId, (u32, Time)> = FxHashMap::default();
        let mut starts = Vec::new();
        while let Some((node, time)) = reached.pop() {
            let begun = extractor.plan.node(node).begins();
            let begun = begun.filter(|_| !self.running.contains(node.index()));
            if time > horizon || begun.is_some() && self.goes_by_clock(extractor, node) {
                continue;
            }
            if let Some(step) = begun {
                starts.push((time, step));
                reached.extend(extractor.partner(node).map(|end| (end, time + self.duration(end))));
            }
            for Edge { to, .. } in self.successors(node) {
                let (count, latest) = arrivals.entry(to).or_insert((0, time));
                *count += 1;
                *latest = time.max(*latest);
                let is_last = *count == self.entries[to].dependencies + self.entries[to].turns;
                if is_last && extractor.plan.node(to).begins().is_some() {
                    reached.push((to, *latest));
                }
            }
        }
        starts
    }

    fn begin(&mut self, extractor: &Extractor, step: StepId, due: Time) {
        let last = extractor.plan.last(step);
        self.running.insert(last.index());
        self.occupancy.insert(&extractor.exclusions, step);
        self.entries[last].due = due;
        self.racing += usize::from(self.entries[last].dependencies > 0);
    }

    /// The node has happened, so nothing waits for it any more.
    fn pass(&mut self, extractor: &Extractor, node: NodeId) {
        self.to_come.remove(node.index());
        let mut next = self.entries[node].head;
        while let Some(&edge) = self.edges.get(next as usize) {
            let entry = &mut self.entries[edge.to];
            *if edge.is_turn { &mut entry.turns } else { &mut entry.dependencies } -= 1;
            if !self.running.contains(edge.to.index()) {
                self.note_support(extractor, edge.to);
            } else if !edge.is_turn && entry.dependencies == 0 {
                self.racing -= 1;
            }
            next = edge.next;
        }
    }

    fn note_support(&mut self, extractor: &Extractor, node: NodeId) {
        let entry = &self.entries[node];
        if entry.dependencies == 0 && extractor.plan.node(node).begins().is_some() {
            self.supported.insert((entry.position, node));
        }
    }

    fn add_edge(&mut self, from: NodeId, to: NodeId, is_turn: bool) {
        let next = std::mem::replace(&mut self.entries[from].head, self.edges.len() as u32);
        self.edges.push(Edge { to, is_turn, next });
        let entry = &mut self.entries[to];
        *if is_turn { &mut entry.turns } else { &mut entry.dependencies } += 1;
    }

    /// The newest edge first.
    fn successors(&self, node: NodeId) -> impl Iterator<Item = Edge> {
        let edge = |position: u32| self.edges.get(position as usize).copied();
        std::iter::successors(edge(self.entries[node].head), move |last| edge(last.next))
    }
}
