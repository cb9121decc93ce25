//! What wakes a node in a sleep set.

use fixedbitset::FixedBitSet;

use crate::extract::sequence::schedule::Schedule;
use crate::plan::{Node, NodeId};

/// Adds the live nodes after which `sleeper` could do better than it could now.
pub(super) fn collect_wakers(
    schedule: &Schedule,
    sleeper: NodeId,
    timed: bool,
    live: &FixedBitSet,
    found: &mut Vec<NodeId>,
) {
    collect_own_wakers(schedule, sleeper, timed, live, found);
    // A joint node can come only when those that it binds can.
    for member in schedule.extractor().joints.group(sleeper).filter(|&member| member != sleeper) {
        found.extend(Some(member).filter(|member| live.contains(member.index())));
        collect_own_wakers(schedule, member, timed, live, found);
    }
}

fn collect_own_wakers(
    schedule: &Schedule,
    sleeper: NodeId,
    timed: bool,
    live: &FixedBitSet,
    found: &mut Vec<NodeId>,
) {
    let (progression, extractor) = (schedule.progression(), schedule.extractor());
    let plan = &extractor.plan;
    let mut add = |nodes: &mut dyn Iterator<Item = NodeId>| {
        found.extend(nodes.filter(|&node| {
            live.contains(node.index()) && node != sleeper && !plan.precedes(sleeper, node)
        }));
    };
    add(&mut plan.before(sleeper).intersection(live).map(NodeId::new));
    add(&mut schedule.coupled().with(sleeper));
    for (_, achievers) in
        extractor.achievers_for(sleeper).filter(|s| progression.belief().literal(s.0) < 1.0)
    {
        add(&mut achievers.iter().copied());
    }
    if let Node::Timed(_) = plan.node(sleeper) {
        add(&mut plan.conflicts(sleeper).flatten().copied());
    } else {
        add(&mut extractor.timed_conflicts[sleeper].iter().map(|&at| plan.timed()[at]));
    }
    if timed {
        for &literal in &plan.footprint(sleeper).writes {
            add(&mut plan.readers(literal).iter().copied());
        }
        // Either of two exclusive steps may go first.
        if let Some((exclusions, step)) = schedule.exclusions().zip(plan.node(sleeper).begins()) {
            add(&mut exclusions
                .excluded_by(step)
                .flat_map(|other| [plan.first(other), plan.last(other)]));
        }
    }
}
