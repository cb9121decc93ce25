//! Which steps of a chosen order can start now, and when the clock next matters.

use fixedbitset::FixedBitSet;

use super::blocker::Blocker;
use super::course::Course;
use super::diagnose::refusal;
use super::envelope::later_starts;
use super::order::members;
use super::{ExecutionState, Extractor, Order};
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
    pub(crate) fn timetable(
        &self,
        situation: &ExecutionState,
        order: &Order,
        pace: Pace,
    ) -> Timetable {
        let laid = self.lay_out(situation, |course, deadlines| {
            order.sequence().try_for_each(|node| {
                deadlines[node.index()] = course.deadline(node).unwrap_or(Time::NEVER);
                course.apply(node).map_err(drop)
            })?;
            course.cost_of_stopping().map_err(drop)
        });
        debug_assert!(laid.is_ok(), "{order:?}");
        laid.map(|(course, deadlines, _)| read_off(&course, deadlines, pace)).unwrap_or_default()
    }

    /// The plan as it stands, causal edges and all, whatever its conditions say. Where a deadline
    /// forbids it, says which, with times `offset` later than the situation's.
    pub(crate) fn as_planned(
        &self,
        situation: &ExecutionState,
        offset: Time,
        pace: Pace,
    ) -> Result<(Order, Timetable), Blocker> {
        let last = members(&situation.open).rfind(|&node| self.plan.node(node).step().is_some());
        let (course, deadlines, probability) = self.lay_out(situation, |course, deadlines| {
            let mut probability = 1.0;
            for node in members(&situation.open).take_while(|&node| Some(node) <= last) {
                deadlines[node.index()] = course.deadline(node).unwrap_or(Time::NEVER);
                probability *= course.walk.force(node);
                (course.place(node, self.plan.causes(node, &self.task).flatten()))
                    .map_err(|obstacle| refusal(&course.walk, node, obstacle, offset).blocker)?;
            }
            match course.goal_deadline().filter(|&time| course.finish() > time) {
                Some(deadline) => Err(self.late_goal(deadline, offset)),
                None => Ok(probability * course.walk.goal()),
            }
        })?;
        let mut nodes = course.timed_nodes();
        nodes.sort_by_key(|&(_, time)| time);
        Ok((Order { probability, nodes }, read_off(&course, deadlines, pace)))
    }

    /// Has `lay` fill a course, and each node's deadline. The world decides which of two things at
    /// one instant comes first, so ends keep a margin unless there is no room for it.
    fn lay_out<T, E>(
        &self,
        situation: &ExecutionState,
        lay: impl Fn(&mut Course, &mut [Time]) -> Result<T, E>,
    ) -> Result<(Course<'_>, Vec<Time>, T), E> {
        let with = |margin| {
            let (mut course, mut deadlines) =
                (Course::new(self, situation), vec![Time::NEVER; self.plan.len()]);
            (course.coupled.with_readers, course.margin) = (false, margin);
            lay(&mut course, &mut deadlines).map(|result| (course, deadlines, result))
        };
        with(Time::TICK).or_else(|_| with(Time::ZERO))
    }
}

/// `deadlines` go by node.
fn read_off(course: &Course, mut deadlines: Vec<Time>, pace: Pace) -> Timetable {
    let (Extractor { plan, task, .. }, network) = (course.walk.extractor, &course.network);
    let nodes = course.walk.frames.iter().map(|frame| frame.node);
    let steps = nodes.clone().filter(|&node| plan.node(node).step().is_some());
    let goal_deadline = course.goal_deadline().unwrap_or(Time::NEVER);
    let mut started = FixedBitSet::with_capacity(plan.len());
    let (mut due, mut overdue) = (started.clone(), started.clone());
    for node in steps.clone() {
        deadlines[node.index()] = deadlines[node.index()].min(goal_deadline);
        if network.time(node) <= network.now {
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
        true => planned.map(|node| planned_time(node, task)).fold(course.finish(), Time::max),
        false => Time::NEVER,
    };
    let later = later_starts(course, &deadlines, horizon, overdue);

    // Nothing happens before now, so the order fails once now passes any node's latest time.
    let latest = steps.map(|node| deadlines[node.index()]).min().unwrap_or(Time::NEVER);
    let (mut ready, mut wakeup) = (Vec::new(), latest + Time::TICK);
    let mut edges = network.edges.iter().peekable();
    for node in nodes {
        let mut waits = plan.node(node).begins().is_none() || network.window(node).is_some();
        while let Some(edge) = edges
            .next_if(|edge| edge.to == node || edge.from == node && is_back(course, edge.to, node))
        {
            waits |= edge.to == node && !started.contains(edge.from.index());
        }
        if waits || (pace.held)(node) {
            continue;
        }
        match later.get(&node).copied().unwrap_or(network.time(node)) {
            _ if network.time(node) > network.now && receding.contains(node.index()) => {}
            time if time > network.now => wakeup = wakeup.min(time),
            _ => {
                ready.push(node);
                started.set(node.index(), matches!(plan.node(node), Node::Start(_)));
            }
        }
    }
    Timetable { ready, wakeup: Some(wakeup).filter(|&time| time < Time::NEVER) }
}

fn is_back(course: &Course, start: NodeId, end: NodeId) -> bool {
    start < end && course.walk.extractor.partner(end) == Some(start)
}
