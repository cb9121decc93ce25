//! An incremental simple temporal network that keeps each node's earliest time.
//!
//! Nodes come and go as a stack, and every new edge touches the newest node. An edge from a node
//! that is still to come counts once that node is there. So the network is
//! inconsistent exactly when pushing times forward from that node passes a latest time or comes
//! back to it.

use std::collections::VecDeque;

use fixedbitset::FixedBitSet;
use typed_index_collections::{TiSlice, TiVec, ti_vec};

use crate::extract::order::ExecutionState;
use crate::extract::sequence::obstacle::Obstacle;
use crate::extract::sequence::progression::Progression;
use crate::extract::sequence::trail::{Backtrack, Trail};
use crate::plan::{Node, NodeId};
use crate::time::Time;

const NO_EDGE: u32 = u32::MAX;

#[derive(Debug)]
pub(crate) struct Network {
    now: Time,
    earliest: TiVec<NodeId, Time>,
    latest: TiVec<NodeId, Time>,
    /// When the last node of a step that was already running may come.
    windows: TiVec<NodeId, Option<(Time, Time)>>,
    /// The position of a node's newest outgoing edge.
    heads: TiVec<NodeId, u32>,
    edges: Trail<Edge>,
    old_earliest: Trail<(NodeId, Time)>,
    queue: VecDeque<NodeId>,
    work: usize,
}

/// `to` is at least `gap` after `from`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub(crate) from: NodeId,
    pub(crate) to: NodeId,
    pub(crate) gap: Time,
    pub(crate) reason: Reason,
    next: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    /// `to` waits for `from` to happen.
    Dependency,
    /// From a step's start to its end.
    Duration,
    /// From the end of a step to the start of one that it excludes.
    Turn,
    /// `from` must not be too long after `to`, which does not wait for it.
    Deadline,
}

impl Network {
    pub(crate) fn new(state: &ExecutionState) -> Self {
        let nodes = state.open.len();
        let mut windows = ti_vec![None; nodes];
        for running in &state.running {
            windows[running.node] = Some((running.due, running.latest));
        }
        Self {
            now: state.now,
            earliest: ti_vec![Time::ZERO; nodes],
            latest: ti_vec![Time::NEVER; nodes],
            windows,
            heads: ti_vec![NO_EDGE; nodes],
            edges: Trail::new(),
            old_earliest: Trail::new(),
            queue: VecDeque::new(),
            work: 0,
        }
    }

    pub(crate) fn now(&self) -> Time {
        self.now
    }

    pub(crate) fn edges(&self) -> &[Edge] {
        &self.edges
    }

    /// The work done since the last call.
    pub(crate) fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.work)
    }

    /// The node's earliest time.
    pub(crate) fn time(&self, node: NodeId) -> Time {
        self.earliest[node]
    }

    pub(crate) fn window(&self, node: NodeId) -> Option<(Time, Time)> {
        self.windows[node]
    }

    /// Adds the node that `progression` has just applied, with the constraints of its own: now, its
    /// step's duration, its fixed time, or that of a joint node. Add its other ones and then call
    /// [`Self::settle`].
    #[inline]
    pub(crate) fn push(&mut self, id: NodeId, progression: &Progression) {
        self.edges.begin_level();
        self.old_earliest.begin_level();
        let (extractor, node) = (progression.extractor(), progression.extractor().plan.node(id));
        let (earliest, latest) = match node {
            Node::Timed(index) => {
                (extractor.task.timed[index].time, extractor.task.timed[index].time)
            }
            _ => self.window(id).unwrap_or((self.now, Time::NEVER)),
        };
        self.earliest[id] = earliest.max(self.now);
        self.latest[id] = latest;
        if let (Node::End(step), None) = (node, self.window(id)) {
            let (start, duration) =
                (extractor.plan.first(step), progression.running_duration(step));
            self.add_edge(start, id, duration, Reason::Duration);
            self.earliest[id] = self.time(id).max(self.time(start) + duration);
            self.link(id, start, -duration);
        }
        // Two steps that are running end when they will.
        if let [.., binder, _] = progression.frames()
            && binder.binds.is_some()
            && (self.window(binder.node).is_none() || self.window(id).is_none())
        {
            self.follow(binder.node, id, Time::ZERO);
            self.link(id, binder.node, Time::ZERO);
        }
    }

    /// The newest node, `to`, comes at least `gap` after `from`.
    #[inline]
    pub(crate) fn follow(&mut self, from: NodeId, to: NodeId, gap: Time) {
        self.add_edge(from, to, gap, Reason::Dependency);
        self.earliest[to] = self.time(to).max(self.time(from) + gap);
    }

    /// The newest node, `start`, waits for `end`, the last node of a step that excludes it. Where
    /// `end` is still to come, `gap_if_later` keeps the two apart.
    pub(crate) fn take_turn(&mut self, end: NodeId, start: NodeId, gap_if_later: Option<Time>) {
        self.add_edge(end, start, gap_if_later.unwrap_or_default(), Reason::Turn);
        if gap_if_later.is_none() {
            self.earliest[start] = self.time(start).max(self.time(end));
        }
    }

    /// Makes `start` wait for `event` in a finished network, unless that makes a node late or has
    /// `event` wait for `start` in turn.
    pub(crate) fn try_wait(&mut self, event: NodeId, start: NodeId) -> bool {
        let with_gap = |network: &mut Self, gap| {
            network.edges.begin_level();
            network.old_earliest.begin_level();
            network.add_edge(event, start, gap, Reason::Dependency);
            network.settle(event).is_ok()
        };
        // Without a gap, a circle of nodes at one instant would pass.
        if !with_gap(self, Time::TICK) {
            return false;
        }
        self.undo();
        with_gap(self, Time::ZERO)
    }

    /// `to` comes at least `gap`, which is not positive, after the newest node, `from`.
    #[inline]
    pub(crate) fn link(&mut self, from: NodeId, to: NodeId, gap: Time) {
        self.add_edge(from, to, gap, Reason::Deadline);
    }

    #[inline]
    fn add_edge(&mut self, from: NodeId, to: NodeId, gap: Time, reason: Reason) {
        let next = std::mem::replace(&mut self.heads[from], self.edges.len() as u32);
        self.edges.push(Edge { from, to, gap, reason, next });
    }

    pub(crate) fn not_after(&mut self, node: NodeId, time: Time) {
        self.latest[node] = self.latest[node].min(time);
    }

    /// Propagates from the newest node. Where that fails, the node is gone again.
    #[inline]
    pub(crate) fn settle(&mut self, newest: NodeId) -> Result<(), Obstacle> {
        self.propagate(newest).inspect_err(|_| self.undo())
    }

    fn propagate(&mut self, newest: NodeId) -> Result<(), Obstacle> {
        self.queue.clear();
        let mut node = newest;
        loop {
            if self.time(node) > self.latest[node] {
                return Err(Obstacle::Late(node, self.latest[node]));
            }
            let mut next = self.heads[node];
            while let Some(&edge) = self.edges.get(next as usize) {
                let time = self.time(node) + edge.gap;
                if time > self.time(edge.to) {
                    if edge.to == newest {
                        return Err(Obstacle::Cycle);
                    }
                    self.old_earliest.push((edge.to, self.time(edge.to)));
                    self.earliest[edge.to] = time;
                    self.queue.push_back(edge.to);
                }
                self.work += 1;
                next = edge.next;
            }
            let Some(raised) = self.queue.pop_front() else { return Ok(()) };
            node = raised;
        }
    }

    /// Lowers each node's entry to the latest time that lets every node meet its own.
    pub(crate) fn pull_back(&self, latest: &mut TiSlice<NodeId, Time>) {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for edge in self.edges.iter().rev() {
                let (from, to) = (edge.from, edge.to);
                if latest[to] < Time::NEVER && latest[to] - edge.gap < latest[from] {
                    latest[from] = latest[to] - edge.gap;
                    changed = true;
                }
            }
        }
    }

    /// Adds the nodes whose times follow from those of `nodes`, or that `links` lead to.
    pub(crate) fn tied_to(
        &self,
        mut nodes: FixedBitSet,
        links: impl Iterator<Item = (NodeId, NodeId)> + Clone,
    ) -> FixedBitSet {
        let tight = self.edges.iter().filter(|e| self.time(e.from) + e.gap == self.time(e.to));
        let links = tight.map(|edge| (edge.from, edge.to)).chain(links);
        let mut changed = !nodes.is_clear();
        while std::mem::take(&mut changed) {
            for (from, to) in links.clone() {
                changed |= nodes.contains(from.index()) && !nodes.put(to.index());
            }
        }
        nodes
    }
}

/// A level is a node with its edges.
impl Backtrack for Network {
    fn depth(&self) -> usize {
        self.edges.depth()
    }

    #[inline]
    fn undo(&mut self) {
        for edge in self.edges.pop_level() {
            self.heads[edge.from] = edge.next;
        }
        for (node, time) in self.old_earliest.pop_level() {
            self.earliest[node] = time;
        }
    }
}
