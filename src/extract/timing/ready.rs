//! Reads off a timed schedule which steps start now.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use crate::extract::prepared::exclusion::Occupancy;
use crate::extract::sequence::network::{Network, Reason};
use crate::extract::sequence::progression::Progression;
use crate::plan::{Node, NodeId};
use crate::task::StepId;
use crate::time::Time;

pub(super) struct Readiness<'r> {
    pub(super) progression: &'r Progression<'r>,
    pub(super) network: &'r Network,
    pub(super) held: &'r dyn Fn(NodeId) -> bool,
    /// The starts that could come now and should wait, each with until when.
    pub(super) later: FxHashMap<NodeId, Time>,
    /// The nodes whose times move with the clock, so that waiting for those times would never end.
    pub(super) receding: FixedBitSet,
}

impl Readiness<'_> {
    /// The first nodes to dispatch, in order, and when a step that waits only for the clock is due.
    pub(super) fn starts(&self) -> (Vec<Vec<NodeId>>, Time) {
        let (extractor, network) = (self.progression.extractor(), self.network);
        let plan = &extractor.plan;
        let mut awaited: Vec<_> = (network.edges().iter())
            .filter(|edge| edge.reason != Reason::Deadline && plan.node(edge.to).begins().is_some())
            .map(|edge| (edge.to, edge.from))
            .collect();
        awaited.sort_unstable();
        let awaited_by = |node: NodeId| {
            let from = awaited.partition_point(|&(to, _)| to < node);
            awaited[from..].iter().take_while(move |edge| edge.0 == node).map(|edge| edge.1)
        };
        let exclusions = &extractor.exclusions;
        let mut running = Occupancy::new(exclusions);
        self.running().for_each(|step| running.insert(exclusions, step));
        let mut started = FixedBitSet::with_capacity(plan.len());
        let (mut ready, mut wakeup) = (Vec::new(), Time::NEVER);
        // Joint starts go together or not at all.
        for group in self.progression.frames().chunk_by(|earlier, _| earlier.binds.is_some()) {
            let nodes = group.iter().map(|frame| frame.node);
            let has_happened = |event: NodeId| {
                started.contains(event.index()) || nodes.clone().any(|n| n == event)
            };
            let is_free = |node: NodeId| {
                self.waiting_step(node).is_some_and(|step| {
                    awaited_by(node).all(has_happened)
                        && running.rival_of(exclusions, step).is_none()
                        && !(self.held)(node)
                })
            };
            if !nodes.clone().all(is_free) {
                continue;
            }
            let time = nodes.clone().map(|node| self.start_time(node)).fold(Time::ZERO, Time::max);
            if time > network.now() {
                wakeup = wakeup.min(time);
                continue;
            }
            ready.push(nodes.clone().collect());
            for node in nodes {
                plan.node(node)
                    .step()
                    .into_iter()
                    .for_each(|step| running.insert(exclusions, step));
                started.set(node.index(), matches!(plan.node(node), Node::Start(_)));
            }
        }
        if ready.is_empty() {
            ready.extend(self.out_of_turn().map(|node| vec![node]));
        }
        (ready, wakeup)
    }

    fn start_time(&self, node: NodeId) -> Time {
        let earliest = self.network.time(node);
        if earliest > self.network.now() && self.receding.contains(node.index()) {
            return Time::NEVER;
        }
        self.later.get(&node).copied().unwrap_or(earliest)
    }

    /// The step that the node begins, unless it has been dispatched.
    fn waiting_step(&self, node: NodeId) -> Option<StepId> {
        let step = self.progression.extractor().plan.node(node).begins();
        step.filter(|_| self.network.window(node).is_none())
    }

    fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.progression.frames().iter().map(|frame| frame.node)
    }

    fn running(&self) -> impl Iterator<Item = StepId> {
        let dispatched = self.nodes().filter(|&node| self.network.window(node).is_some());
        dispatched.filter_map(|node| self.progression.extractor().plan.node(node).step())
    }

    /// A step that waits only for its turn, and would end before any step that it excludes can
    /// start. To let it go first delays nothing.
    fn out_of_turn(&self) -> Option<NodeId> {
        let (extractor, network) = (self.progression.extractor(), self.network);
        let mut queued = FixedBitSet::with_capacity(extractor.plan.len());
        let mut dependent = queued.clone();
        for edge in network.edges() {
            match edge.reason {
                Reason::Turn => queued.insert(edge.to.index()),
                Reason::Dependency if extractor.partner(edge.to) == Some(edge.from) => {}
                Reason::Dependency => dependent.insert(edge.to.index()),
                Reason::Duration | Reason::Deadline => {}
            }
        }
        if queued.is_clear() {
            return None;
        }
        let waiting = self.nodes().filter_map(|n| Some((network.time(n), self.waiting_step(n)?)));
        let mut starts: Vec<_> =
            self.running().map(|s| (network.now(), s)).chain(waiting).collect();
        starts.sort_unstable();
        self.nodes().filter(|node| queued.contains(node.index())).find(|&node| {
            let Some(step) = self.waiting_step(node) else { return false };
            let end = network.now() + self.progression.running_duration(step);
            let mut meanwhile = starts.iter().take_while(|&&(time, _)| time <= end);
            !dependent.contains(node.index())
                && !dependent.contains(extractor.plan.last(step).index())
                && !extractor.joints.is_joint(node)
                && !meanwhile.any(|&(_, other)| extractor.exclusions.are_exclusive(step, other))
                && !(self.held)(node)
        })
    }
}
