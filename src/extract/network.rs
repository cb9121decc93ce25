//! An incremental simple temporal network that keeps each node's earliest time.
//!
//! Nodes come and go as a stack, and every new edge touches the newest node. So the network is
//! inconsistent exactly when pushing times forward from that node passes a latest time or comes
//! back to it.

use std::collections::VecDeque;

use fixedbitset::FixedBitSet;

use super::ExecutionState;
use super::walk::{Obstacle, Walk};
use crate::plan::{Node, NodeId};
use crate::time::Time;

const NO_EDGE: u32 = u32::MAX;

#[derive(Debug)]
pub(super) struct Network {
    pub(super) now: Time,
    earliest: Vec<Time>,
    latest: Vec<Time>,
    /// By node: when the last node of a step that was already running may come.
    windows: Vec<Option<(Time, Time)>>,
    /// By node: its newest outgoing edge.
    heads: Vec<u32>,
    pub(super) edges: Vec<Edge>,
    /// Restores `earliest`, read backward.
    raised: Vec<(NodeId, Time)>,
    /// For each node, the lengths of `edges` and `raised` before it came.
    marks: Vec<(usize, usize)>,
    queue: VecDeque<NodeId>,
    /// Edges followed since the caller last took this.
    pub(super) work: usize,
}

/// `to` is at least `gap` after `from`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub(super) from: NodeId,
    pub(super) to: NodeId,
    pub(super) gap: Time,
    next: u32,
}

impl Network {
    pub(super) fn new(situation: &ExecutionState) -> Self {
        let nodes = situation.open.len();
        let mut windows = vec![None; nodes];
        for running in &situation.running {
            windows[running.node.index()] = Some((running.due, running.latest));
        }
        Self {
            now: situation.now,
            earliest: vec![Time::ZERO; nodes],
            latest: vec![Time::NEVER; nodes],
            windows,
            heads: vec![NO_EDGE; nodes],
            edges: Vec::new(),
            raised: Vec::new(),
            marks: Vec::new(),
            queue: VecDeque::new(),
            work: 0,
        }
    }

    pub(super) fn time(&self, node: NodeId) -> Time {
        self.earliest[node.index()]
    }

    pub(super) fn window(&self, node: NodeId) -> Option<(Time, Time)> {
        self.windows[node.index()]
    }

    /// Adds the node that `walk` has just applied, with the constraints of its own: now, its
    /// step's duration, or its fixed time. Add its other ones and then call [`Self::settle`].
    #[inline]
    pub(super) fn push(&mut self, id: NodeId, walk: &Walk) {
        self.marks.push((self.edges.len(), self.raised.len()));
        let (extractor, node) = (walk.extractor, walk.extractor.plan.node(id));
        let (earliest, latest) = match node {
            Node::Timed(index) => {
                (extractor.task.timed[index].time, extractor.task.timed[index].time)
            }
            _ => self.window(id).unwrap_or((self.now, Time::NEVER)),
        };
        self.earliest[id.index()] = earliest.max(self.now);
        self.latest[id.index()] = latest;
        if let (Node::End(step), None) = (node, self.window(id)) {
            let (start, duration) = (extractor.plan.first(step), walk.durations[step.index()]);
            self.follow(start, id, duration);
            self.link(id, start, -duration);
        }
    }

    /// The newest node, `to`, comes at least `gap` after `from`.
    #[inline]
    pub(super) fn follow(&mut self, from: NodeId, to: NodeId, gap: Time) {
        self.link(from, to, gap);
        self.earliest[to.index()] = self.time(to).max(self.time(from) + gap);
    }

    /// An edge out of the newest node, `from`.
    #[inline]
    pub(super) fn link(&mut self, from: NodeId, to: NodeId, gap: Time) {
        let next = std::mem::replace(&mut self.heads[from.index()], self.edges.len() as u32);
        self.edges.push(Edge { from, to, gap, next });
    }

    pub(super) fn not_after(&mut self, newest: NodeId, time: Time) {
        self.latest[newest.index()] = self.latest[newest.index()].min(time);
    }

    /// Propagates from the newest node. Where that fails, the node is gone again.
    #[inline]
    pub(super) fn settle(&mut self, newest: NodeId) -> Result<(), Obstacle> {
        self.propagate(newest).inspect_err(|_| self.pop())
    }

    fn propagate(&mut self, newest: NodeId) -> Result<(), Obstacle> {
        self.queue.clear();
        let mut node = newest;
        loop {
            if self.time(node) > self.latest[node.index()] {
                return Err(Obstacle::Late(node, self.latest[node.index()]));
            }
            let mut next = self.heads[node.index()];
            while let Some(&edge) = self.edges.get(next as usize) {
                let time = self.time(node) + edge.gap;
                if time > self.time(edge.to) {
                    if edge.to == newest {
                        return Err(Obstacle::Cycle);
                    }
                    self.raised.push((edge.to, self.time(edge.to)));
                    self.earliest[edge.to.index()] = time;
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
    pub(super) fn pull_back(&self, latest: &mut [Time]) {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for edge in self.edges.iter().rev() {
                let (from, to) = (edge.from.index(), edge.to.index());
                if latest[to] < Time::NEVER && latest[to] - edge.gap < latest[from] {
                    latest[from] = latest[to] - edge.gap;
                    changed = true;
                }
            }
        }
    }

    /// Adds the nodes whose times follow from those of `nodes`, or that `links` lead to.
    pub(super) fn tied_to(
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

    /// Takes back the newest node.
    #[inline]
    pub(super) fn pop(&mut self) {
        let Some((edges, raised)) = self.marks.pop() else { return };
        for edge in self.edges.drain(edges..).rev() {
            self.heads[edge.from.index()] = edge.next;
        }
        for (node, time) in self.raised.drain(raised..).rev() {
            self.earliest[node.index()] = time;
        }
    }
}
