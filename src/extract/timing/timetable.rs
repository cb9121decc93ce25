//! Which steps of a chosen order can start now, and when the clock next matters.

use fixedbitset::FixedBitSet;
use typed_index_collections::{TiSlice, TiVec, ti_vec};

use crate::extract::diagnosis::blocker::Blocker;
use crate::extract::diagnosis::diagnose::refusal;
use crate::extract::order::{ExecutionState, Order, members};
use crate::extract::prepared::extractor::Extractor;
use crate::extract::sequence::schedule::Schedule;
use crate::extract::timing::envelope::later_starts;
use crate::plan::{Node, NodeId, planned_time};
use crate::time::Time;

#[derive(Debug, Default)]
pub(crate) struct Timetable {
    /// First nodes of steps, in an order in which to dispatch them.
    pub(crate) ready: Vec<NodeId>,
    /// When a step that waits only for the clock can start, or just after the last moment at which
    /// the order can still meet its deadlines.
    pub(crate) wakeup: Option<Time>,
}

/// What the caller knows of the run.
#[derive(Clone, Copy)]
pub(crate) struct Pace<'a> {
    /// Which steps it will not start yet.
    pub(crate) held: &'a dyn Fn(NodeId) -> bool,
    /// Every step so far took exactly its time, so the run must not end later than the plan.
    pub(crate) is_punctual: bool,
}

impl Extractor {
    pub(crate) fn timetable(&self, state: &ExecutionState, order: &Order, pace: Pace) -> Timetable {
        let laid = self.lay_out(state, |schedule, deadlines| {
            order.sequence().try_for_each(|node| {
                deadlines[node] = schedule.deadline(node).unwrap_or(Time::NEVER);
                schedule.apply(node).map_err(drop)
            })?;
            schedule.cost_of_stopping().map_err(drop)
        });
        debug_assert!(laid.is_ok(), "{order:?}");
        laid.map(|(schedule, deadlines, _)| read_off(&schedule, deadlines, pace))
            .unwrap_or_default()
    }

    /// The plan as it stands, causal edges and all, whatever its conditions say. Where a deadline
    /// forbids it, says which, with times `offset` later than the state's.
    pub(crate) fn as_planned(
        &self,
        state: &ExecutionState,
        offset: Time,
        pace: Pace,
    ) -> Result<(Order, Timetable), Blocker> {
        let last = members(&state.open).rfind(|&node| self.plan.node(node).step().is_some());
        let (schedule, deadlines, probability) = self.lay_out(state, |schedule, deadlines| {
            let mut probability = 1.0;
            for node in members(&state.open).take_while(|&node| Some(node) <= last) {
                deadlines[node] = schedule.deadline(node).unwrap_or(Time::NEVER);
                probability *= schedule.force(node).map_err(|obstacle| {
                    refusal(schedule.progression(), node, obstacle, offset).blocker
                })?;
            }
            match schedule.goal_deadline().filter(|&time| schedule.finish() > time) {
                Some(deadline) => Err(self.late_goal(deadline, offset)),
                None => Ok(probability * schedule.progression().goal()),
            }
        })?;
        let mut nodes = schedule.timed_nodes();
        nodes.sort_by_key(|&(_, time)| time);
        Ok((Order { probability, nodes }, read_off(&schedule, deadlines, pace)))
    }

    /// Has `lay` fill a schedule, and each node's deadline. The world decides which of two things at
    /// one instant comes first, so ends keep a margin unless there is no room for it.
    fn lay_out<T, E>(
        &self,
        state: &ExecutionState,
        lay: impl Fn(&mut Schedule, &mut TiSlice<NodeId, Time>) -> Result<T, E>,
    ) -> Result<(Schedule<'_>, TiVec<NodeId, Time>, T), E> {
        let with = |margin| {
            let (mut schedule, mut deadlines) = (
                Schedule::new(self, state).for_timing(margin),
                ti_vec![Time::NEVER; self.plan.len()],
            );
            lay(&mut schedule, &mut deadlines).map(|result| (schedule, deadlines, result))
        };
        with(Time::TICK).or_else(|_| with(Time::ZERO))
    }
}

fn read_off(schedule: &Schedule, mut deadlines: TiVec<NodeId, Time>, pace: Pace) -> Timetable {
    let (Extractor { plan, task, .. }, network) = (schedule.extractor(), schedule.network());
    let nodes = schedule.progression().frames().iter().map(|frame| frame.node);
    let steps = nodes.clone().filter(|&node| plan.node(node).step().is_some());
    let goal_deadline = schedule.goal_deadline().unwrap_or(Time::NEVER);
    let mut started = FixedBitSet::with_capacity(plan.len());
    let (mut due, mut overdue) = (started.clone(), started.clone());
    for node in steps.clone() {
        deadlines[node] = deadlines[node].min(goal_deadline);
        if network.time(node) <= network.now() {
            let is_held = plan.node(node).begins().is_some() && (pace.held)(node);
            overdue.set(node.index(), is_held || network.window(node).is_some());
            due.insert(node.index());
        }
    }
    // These move with the clock, so waiting for their times would never end.
    let receding = network.tied_to(due, std::iter::empty());
    network.pull_back(&mut deadlines);
    let planned = plan.ids().map(|id| plan.node(id)).filter(|node| node.step().is_some());
    let horizon = match pace.is_punctual {
        true => planned.map(|node| planned_time(node, task)).fold(schedule.finish(), Time::max),
        false => Time::NEVER,
    };
    let later = later_starts(schedule, &deadlines, horizon, overdue);

    // Nothing happens before now, so the order fails once now passes any node's latest time.
    let latest = steps.map(|node| deadlines[node]).min().unwrap_or(Time::NEVER);
    let (mut ready, mut wakeup) = (Vec::new(), latest + Time::TICK);
    let mut edges = network.edges().iter().peekable();
    for node in nodes {
        let mut waits = plan.node(node).begins().is_none() || network.window(node).is_some();
        while let Some(edge) = edges.next_if(|edge| {
            edge.to == node || edge.from == node && is_back(schedule, edge.to, node)
        }) {
            waits |= edge.to == node && !started.contains(edge.from.index());
        }
        if waits || (pace.held)(node) {
            continue;
        }
        match later.get(&node).copied().unwrap_or(network.time(node)) {
            _ if network.time(node) > network.now() && receding.contains(node.index()) => {}
            time if time > network.now() => wakeup = wakeup.min(time),
            _ => {
                ready.push(node);
                started.set(node.index(), matches!(plan.node(node), Node::Start(_)));
            }
        }
    }
    Timetable { ready, wakeup: Some(wakeup).filter(|&time| time < Time::NEVER) }
}

fn is_back(schedule: &Schedule, start: NodeId, end: NodeId) -> bool {
    start < end && schedule.extractor().partner(end) == Some(start)
}
