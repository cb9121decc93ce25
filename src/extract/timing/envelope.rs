//! When to start a step whose end has to come after other nodes, as a match burns while a fuse is
//! mended.
//!
//! At its earliest start it would end at the very instant of the last of them, and any delay would
//! break the order. So it starts later, for as much slack as costs those nodes nothing.

use std::cmp::Reverse;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use typed_index_collections::{TiSlice, ti_vec};

use crate::extract::sequence::network::{Edge, Network, Reason};
use crate::extract::sequence::progression::Progression;
use crate::plan::{Node, NodeId};
use crate::time::Time;

/// Slack beyond this share of the step's duration is not worth waiting for.
const AMPLE: f64 = 0.25;

#[derive(Clone, Copy)]
struct Envelope {
    start: NodeId,
    end: NodeId,
    /// The last node that its end follows.
    inner: NodeId,
    /// The earliest that this lets it end.
    arrival: Time,
    /// The starts that leave it no slack, and ample slack.
    tight: Time,
    ample: Time,
}

/// The starts that could come `by` then and should wait, each with until when. No node moves past
/// `horizon`. `overdue` holds the nodes whose times move with the clock; a step that would have to
/// outlast one waits for it to happen.
pub(super) fn later_starts(
    progression: &Progression,
    network: &Network,
    deadlines: &TiSlice<NodeId, Time>,
    by: Time,
    horizon: Time,
    overdue: FixedBitSet,
) -> FxHashMap<NodeId, Time> {
    let envelopes = envelopes(progression, network);
    if envelopes.is_empty() {
        return FxHashMap::default();
    }
    let mut limits = deadlines.to_vec();
    for frame in progression.frames() {
        let limit = &mut limits[frame.node];
        *limit = network.window(frame.node).map_or(*limit, |(_, latest)| latest.min(*limit));
    }
    network.pull_back(&mut limits);
    let receding = network.tied_to(overdue, envelopes.iter().map(|e| (e.inner, e.start)));
    let (mut free, mut pinned) = (ti_vec![horizon; deadlines.len()], 0);
    let mut later = FxHashMap::default();
    for (position, &Envelope { start, tight, ample, .. }) in envelopes.iter().enumerate() {
        if network.time(start) > by {
            continue;
        }
        // What a deadline leaves is shared with it.
        let mut time = match limits[start] {
            Time::NEVER => Time::NEVER,
            limit => tight + (limit - tight).scaled(0.5),
        };
        if !receding.contains(start.index()) {
            // Nor may it delay what an earlier envelope waits for, or two could wait for each
            // other for ever.
            pin(network, &envelopes[pinned..=position], &mut free);
            time = time.min(free[start]).min(ample);
            pinned = position + 1;
        }
        later.insert(start, time);
    }
    later
}

/// The steps that would have less than ample slack, by when they can end.
fn envelopes(progression: &Progression, network: &Network) -> Vec<Envelope> {
    let extractor = progression.extractor();
    let mut found = Vec::new();
    for &Edge { from: inner, to: end, gap, reason, .. } in network.edges() {
        let Node::End(step) = extractor.plan.node(end) else { continue };
        let (start, duration) = (extractor.plan.first(step), progression.running_duration(step));
        let arrival = network.time(inner) + gap;
        let ample = network.time(inner) + duration.scaled(AMPLE) - duration;
        // A plan may end two steps at one instant although neither can outlast the other.
        let breaks = |&literal| extractor.transition(inner).falsifies(literal);
        if inner != start
            && reason == Reason::Dependency
            && !extractor.ends_with(inner, step)
            && network.window(end).is_none()
            && ample > network.time(start)
            && !extractor.invariants[step.index()].literals.iter().any(breaks)
        {
            found.push(Envelope { start, end, inner, arrival, tight: arrival - duration, ample });
        }
    }
    found.sort_by_key(|envelope| (envelope.end, Reverse(envelope.arrival)));
    found.dedup_by_key(|envelope| envelope.end);
    found.sort_by_key(|envelope| envelope.arrival);
    found
}

/// Lowers `latest` so that nothing delays what these envelopes must outlast.
fn pin(network: &Network, envelopes: &[Envelope], latest: &mut TiSlice<NodeId, Time>) {
    let by_end: FxHashMap<_, _> = envelopes.iter().map(|e| (e.end, e)).collect();
    for edge in network.edges() {
        if let Some(envelope) = by_end.get(&edge.to).filter(|e| e.start != edge.from) {
            latest[edge.from] = latest[edge.from].min(envelope.arrival - edge.gap);
        }
    }
    network.pull_back(latest);
}
