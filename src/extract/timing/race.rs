//! Races: a step whose end must follow another node.
//!
//! Started by the clock, it loses the race whenever it is quick or the other is slow. So its start
//! waits for that node to happen, wherever the temporal network stays consistent. Where it does
//! not, the start still waits for whatever that node waits for, as far as it can.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::extract::sequence::network::{Network, Reason};
use crate::extract::sequence::progression::Progression;
use crate::plan::{Node, NodeId};

/// How many steps that cannot start yet are looked at. The others have their turn later.
const LOOKAHEAD: usize = 64;
/// In edges followed, for one timetable.
const MOST_WORK: usize = 1_000_000;

/// Adds an edge to each racing step's start from what it can wait for.
pub(super) fn wait_for_events(progression: &Progression, network: &mut Network) {
    let plan = &progression.extractor().plan;
    let mut racing: Vec<_> = (network.edges().iter())
        .filter_map(|edge| match plan.node(edge.to) {
            Node::End(step) if edge.from != plan.first(step) => Some(step),
            _ => None,
        })
        .filter(|&step| network.window(plan.last(step)).is_none())
        .map(|step| (network.time(plan.first(step)), plan.first(step), plan.last(step)))
        .collect();
    if racing.is_empty() {
        return;
    }
    racing.sort_unstable();
    racing.dedup();
    racing.truncate(racing.partition_point(|&(time, ..)| time <= network.now()) + LOOKAHEAD);
    let mut predecessors: FxHashMap<NodeId, Vec<NodeId>> = FxHashMap::default();
    for edge in network.edges().iter().filter(|edge| edge.reason != Reason::Deadline) {
        predecessors.entry(edge.to).or_default().push(edge.from);
    }
    network.take_work();
    let mut work = 0;
    for (_, start, end) in racing {
        let (mut seen, mut unawaited) = (FxHashSet::from_iter([start, end]), vec![end]);
        while let Some(node) = unawaited.pop().filter(|_| work < MOST_WORK) {
            for &event in predecessors.get(&node).into_iter().flatten() {
                // What is due before the start is looked at again when the start is due.
                if seen.insert(event)
                    && network.time(event) >= network.time(start)
                    && (plan.precedes(start, event) || !network.try_wait(event, start))
                {
                    unawaited.push(event);
                }
                work += 1 + network.take_work();
            }
        }
    }
}
