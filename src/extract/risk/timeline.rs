//! An order as the dispatcher runs it when durations vary.
//!
//! A step starts once all that it waits for has happened, and ends when it will. A run is lost
//! where a node misses its deadline, or an end overtakes what it has to follow. It is also lost
//! where a step could only start too late for the planned durations, since the order is then no
//! longer valid.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use typed_index_collections::{TiVec, ti_vec};

use crate::extract::order::ExecutionState;
use crate::extract::prepared::extractor::Extractor;
use crate::extract::risk::durations::Durations;
use crate::extract::sequence::network::Reason;
use crate::extract::timing::forecast::Forecast;
use crate::plan::{Node, NodeId};
use crate::time::Time;

/// Orders that differ only in how independent nodes interleave have the same one.
#[derive(Hash)]
pub(super) struct Timeline {
    /// `None` for the nodes that the order lacks.
    events: TiVec<NodeId, Option<Event>>,
    /// A node, and an end that must not come before it.
    overlaps: Vec<(NodeId, NodeId)>,
}

#[derive(Clone, Hash)]
struct Event {
    cause: Cause,
    latest: Time,
}

#[derive(Clone, Hash)]
enum Cause {
    /// It comes at this time or later, and at least so long after each of these nodes.
    Wait { clock: Time, after: Vec<(NodeId, Time)> },
    /// It ends a step that is still to start.
    End { start: NodeId, duration: Time },
    /// It ends a running step, which an order may expect to last `until`.
    Running { started: Time, duration: Time, until: Time },
}

/// The edges into each node that it has to follow.
type Predecessors = TiVec<NodeId, Vec<(NodeId, Time)>>;

impl Timeline {
    pub(super) fn new(forecast: &Forecast, state: &ExecutionState) -> Self {
        let (progression, network) = (forecast.progression(), forecast.network());
        let plan = &progression.extractor().plan;
        let is_end = |node| matches!(plan.node(node), Node::End(_));
        let mut predecessors: Predecessors = ti_vec![Vec::new(); plan.len()];
        let mut overlaps = Vec::new();
        for edge in network.edges() {
            let is_own = progression.extractor().partner(edge.to) == Some(edge.from);
            if edge.reason != Reason::Deadline {
                predecessors[edge.to].push((edge.from, edge.gap));
            }
            if is_end(edge.to) && !is_own {
                overlaps.push((edge.from, edge.to));
            }
        }
        overlaps.sort_unstable();
        overlaps.dedup();

        let mut events = ti_vec![None; plan.len()];
        for group in progression.frames().chunk_by(|earlier, _| earlier.binds.is_some()) {
            let joint: Vec<_> = group.iter().map(|frame| frame.node).collect();
            for &node in &joint {
                events[node] = Some(match plan.node(node) {
                    Node::End(step) => Event {
                        cause: Cause::End {
                            start: plan.first(step),
                            duration: progression.running_duration(step),
                        },
                        latest: forecast.deadline(node),
                    },
                    Node::Timed(_) => Event {
                        cause: Cause::Wait { clock: network.time(node), after: Vec::new() },
                        latest: Time::NEVER,
                    },
                    Node::Start(_) | Node::Instant(_) => Event {
                        cause: wait_of(&joint, forecast, &predecessors),
                        latest: forecast.latest(node),
                    },
                });
            }
        }
        for running in &state.running {
            if let Some(Event { cause, .. }) = &mut events[running.node] {
                let (started, duration) = (running.started, running.duration);
                *cause = Cause::Running { started, duration, until: running.latest };
            }
        }
        Self { events, overlaps }
    }

    /// Whether any duration can lose the run.
    pub(super) fn is_constrained(&self) -> bool {
        !self.overlaps.is_empty() || self.events.iter().flatten().any(|e| e.latest < Time::NEVER)
    }

    /// In how many samples the run keeps time.
    pub(super) fn successes(
        &self,
        extractor: &Extractor,
        now: Time,
        durations: &mut Durations,
    ) -> usize {
        let times = self.sample(extractor, now, durations);
        let mut is_kept = vec![true; durations.count()];
        let mut require = |holds: &dyn Fn(usize) -> bool| {
            is_kept.iter_mut().enumerate().for_each(|(sample, kept)| *kept &= holds(sample));
        };
        for (node, event) in self.events.iter_enumerated() {
            if let Some(event) = event.as_ref().filter(|event| event.latest < Time::NEVER) {
                require(&|sample| times[node][sample] <= event.latest);
            }
        }
        for &(inner, end) in &self.overlaps {
            require(&|sample| times[inner][sample] <= times[end][sample]);
            let Some(&Cause::End { start, duration }) = self.cause(inner) else { continue };
            // A step is not started where it is expected to outlast its envelope.
            let starts = &times[start];
            match self.cause(end) {
                Some(&Cause::End { start: outer, duration: span }) => require(&|sample| {
                    let opens = times[outer][sample];
                    starts[sample] < opens || starts[sample] + duration <= opens + span
                }),
                Some(&Cause::Running { until, .. }) => {
                    require(&|sample| starts[sample] + duration <= until);
                }
                _ => {}
            }
        }
        is_kept.into_iter().filter(|&kept| kept).count()
    }

    /// Each node's time in each sample.
    fn sample(
        &self,
        extractor: &Extractor,
        now: Time,
        durations: &mut Durations,
    ) -> TiVec<NodeId, Vec<Time>> {
        let mut times: TiVec<NodeId, Vec<Time>> = ti_vec![Vec::new(); self.events.len()];
        for node in self.causes_first() {
            let Some(cause) = self.cause(node) else { continue };
            let mut draw = |nominal, elapsed| {
                let step = extractor.plan.node(node).step().expect("only steps have durations");
                durations.of(step, nominal, extractor.risks.duration_noise(step), elapsed)
            };
            times[node] = match *cause {
                Cause::Wait { clock, ref after } => {
                    let mut own = vec![clock; durations.count()];
                    for &(other, gap) in after {
                        let pairs = own.iter_mut().zip(&times[other]);
                        pairs.for_each(|(own, &other)| *own = (*own).max(other + gap));
                    }
                    own
                }
                Cause::End { start, duration } => {
                    let mut own = draw(duration, Time::ZERO);
                    own.iter_mut().zip(&times[start]).for_each(|(own, &start)| *own += start);
                    own
                }
                Cause::Running { started, duration, .. } => {
                    draw(duration, now - started).into_iter().map(|took| started + took).collect()
                }
            };
        }
        times
    }

    fn cause(&self, node: NodeId) -> Option<&Cause> {
        self.events[node].as_ref().map(|event| &event.cause)
    }

    fn causes_first(&self) -> impl Iterator<Item = NodeId> {
        let mut graph = DiGraph::<(), ()>::new();
        let vertices: TiVec<NodeId, _> = self.events.iter().map(|_| graph.add_node(())).collect();
        for node in self.events.keys() {
            let mut follows =
                |other: NodeId| _ = graph.add_edge(vertices[node], vertices[other], ());
            match self.cause(node) {
                Some(Cause::Wait { after, .. }) => {
                    after.iter().for_each(|&(other, _)| follows(other))
                }
                Some(&Cause::End { start, .. }) => follows(start),
                Some(Cause::Running { .. }) | None => {}
            }
        }
        kosaraju_scc(&graph).into_iter().flatten().map(|vertex| NodeId::new(vertex.index()))
    }
}

/// What these starts, which go together, wait for.
fn wait_of(joint: &[NodeId], forecast: &Forecast, predecessors: &Predecessors) -> Cause {
    let network = forecast.network();
    let awaited = joint.iter().flat_map(|&node| &predecessors[node]);
    let mut after: Vec<_> = awaited.copied().filter(|(other, _)| !joint.contains(other)).collect();
    let mut clock = network.now();
    let free = after.iter().map(|&(other, gap)| forecast.time(other) + gap).fold(clock, Time::max);
    for &start in joint.iter().filter(|&&start| forecast.time(start) > free) {
        match anchor(start, forecast, predecessors) {
            Some(anchor) => after.push((anchor, forecast.time(start) - forecast.time(anchor))),
            None => clock = clock.max(forecast.time(start)),
        }
    }
    after.sort_unstable();
    after.dedup();
    Cause::Wait { clock, after }
}

/// A start that goes by the clock is timed for what its end has to follow. This is the last event
/// before the start on which the time of that depends.
fn anchor(start: NodeId, forecast: &Forecast, predecessors: &Predecessors) -> Option<NodeId> {
    let last_before = |&node: &NodeId| {
        let others = predecessors[node].iter().map(|&(other, _)| other);
        others.filter(|&other| other != start).max_by_key(|&other| (forecast.time(other), other))
    };
    let end = forecast.progression().extractor().partner(start);
    let mut chain = std::iter::successors(end, last_before).take(predecessors.len());
    chain.find(|&node| forecast.time(node) < forecast.time(start))
}
