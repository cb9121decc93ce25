//! Which steps of a plan run together.

use typed_index_collections::{TiVec, ti_vec};

use super::adaptable::AdaptablePlan;
use super::footprint::Footprint;
use super::node::{Node, NodeId, planned_time};
use crate::task::{StepId, Task};
use crate::time::Time;

/// How many nodes an end is moved past at most.
const MOST_PASSED: usize = 1_000;

/// The positions of a step's first and last node in an order that can be executed.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Interval {
    pub(super) first: usize,
    pub(super) last: usize,
}

pub(crate) type Intervals = TiVec<StepId, Interval>;

impl Interval {
    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.first < other.last && other.first < self.last
    }
}

pub(super) fn intervals_in(order: impl Iterator<Item = Node>, task: &Task) -> Intervals {
    let mut intervals: Intervals = ti_vec![Interval::default(); task.steps.len()];
    for (position, node) in order.enumerate() {
        if let Some(step) = node.begins() {
            intervals[step].first = position;
        }
        if let Some(step) = node.step() {
            intervals[step].last = position;
        }
    }
    intervals
}

/// The steps as the planner timed them. Planners round, so an overlap of at most 0.001 s counts
/// only where the end depends on what it overlaps.
pub(crate) fn planned_intervals(plan: &AdaptablePlan, task: &Task) -> Intervals {
    let time = |id: NodeId| planned_time(plan.node(id), task);
    let formulas = task.steps.iter().flat_map(|step| &step.timing).flat_map(|t| &t.invariant.rest);
    let guarded = Footprint::of_formulas(&Vec::from_iter(formulas.cloned()));
    let can_swap = |earlier: NodeId, end: NodeId| {
        let (a, b) = (plan.footprint(earlier), plan.footprint(end));
        plan.node(earlier).step() != plan.node(end).step()
            && time(end) - time(earlier) <= Time::EPSILON
            && !(a.touches(b) || b.touches(a) || a.touches(&guarded) && b.touches(&guarded))
    };
    let (mut order, mut last_start) = (Vec::new(), -Time::NEVER);
    for id in plan.ids() {
        let passed = match plan.node(id) {
            Node::End(_) if time(id) - last_start <= Time::EPSILON => {
                let earlier = order.iter().rev().take(MOST_PASSED);
                earlier.take_while(|&&earlier| can_swap(earlier, id)).count()
            }
            Node::End(_) | Node::Timed(_) => 0,
            Node::Start(_) | Node::Instant(_) => {
                last_start = last_start.max(time(id));
                0
            }
        };
        order.insert(order.len() - passed, id);
    }
    intervals_in(order.into_iter().map(|id| plan.node(id)), task)
}
