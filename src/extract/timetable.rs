//! Which steps of a chosen order can start now, and when the clock next matters.

use fixedbitset::FixedBitSet;

use super::blocker::obstacle_text;
use super::course::Course;
use super::order::members;
use super::{Extractor, Order, Situation};
use crate::pddl::Time;
use crate::plan::{Node, NodeId};

#[derive(Debug, Default)]
pub(crate) struct Timetable {
    /// First nodes of steps, in an order in which to dispatch them.
    pub(crate) ready: Vec<NodeId>,
    /// When a step that waits only for the clock can start, or just after the last moment at which
    /// the order can still meet its deadlines.
    pub(crate) wakeup: Option<Time>,
}

impl Extractor {
    /// `held` says which steps the caller will not start yet.
    pub(crate) fn timetable(
        &self,
        situation: &Situation,
        order: &Order,
        held: impl Fn(NodeId) -> bool,
    ) -> Timetable {
        let laid = self.lay_out(situation, |course, deadlines| {
            order.sequence().try_for_each(|node| {
                deadlines.push(course.deadline(node));
                course.apply(node).map_err(drop)
            })?;
            course.cost_of_stopping().map_err(drop)
        });
        debug_assert!(laid.is_ok(), "{order:?}");
        laid.map(|(course, deadlines, _)| read_off(&course, &deadlines, held)).unwrap_or_default()
    }

    /// The plan as it stands, causal edges and all, whatever its conditions say. Where a deadline
    /// forbids it, says which, with times `offset` later than the situation's.
    pub(crate) fn as_planned(
        &self,
        situation: &Situation,
        offset: Time,
        held: impl Fn(NodeId) -> bool,
    ) -> Result<(Order, Timetable), String> {
        let last = members(&situation.open).rfind(|&node| self.plan.node(node).step().is_some());
        let (course, deadlines, probability) = self.lay_out(situation, |course, deadlines| {
            let mut probability = 1.0;
            for node in members(&situation.open).take_while(|&node| Some(node) <= last) {
                deadlines.push(course.deadline(node));
                probability *= course.walk.force(node);
                (course.place(node, self.plan.causes(node, &self.task).flatten()))
                    .map_err(|obstacle| obstacle_text(&course.walk, node, obstacle, offset))?;
            }
            match course.goal_deadline().filter(|&time| course.finish() > time) {
                Some(deadline) => Err(self.late_goal(deadline, offset)),
                None => Ok(probability * course.walk.goal()),
            }
        })?;
        let mut nodes = course.timed_nodes();
        nodes.sort_by_key(|&(_, time)| time);
        Ok((Order { probability, nodes }, read_off(&course, &deadlines, held)))
    }

    /// Has `lay` fill a course, and each node's deadline. The world decides which of two things at
    /// one instant comes first, so ends keep a margin unless there is no room for it.
    fn lay_out<T, E>(
        &self,
        situation: &Situation,
        lay: impl Fn(&mut Course, &mut Vec<Option<Time>>) -> Result<T, E>,
    ) -> Result<(Course<'_>, Vec<Option<Time>>, T), E> {
        let with = |margin| {
            let (mut course, mut deadlines) = (Course::new(self, situation), Vec::new());
            (course.coupled.with_readers, course.margin) = (false, margin);
            lay(&mut course, &mut deadlines).map(|result| (course, deadlines, result))
        };
        with(Time::TICK).or_else(|_| with(Time::ZERO))
    }
}

/// `deadlines` goes with the course's nodes.
fn read_off(
    course: &Course,
    deadlines: &[Option<Time>],
    held: impl Fn(NodeId) -> bool,
) -> Timetable {
    let (plan, network) = (&course.walk.extractor.plan, &course.network);
    let mut timetable = Timetable::default();
    let mut edges = network.edges.iter().peekable();
    let mut started = FixedBitSet::with_capacity(plan.len());
    // Nodes whose times move with the clock, as they wait for something that is overdue.
    let mut receding = started.clone();
    let mut on_the_clock = Vec::new();
    for node in course.walk.frames.iter().map(|frame| frame.node) {
        let mut waits =
            plan.node(node).begins().is_none() || course.walk.pending.contains(node.index());
        while let Some(edge) = edges
            .next_if(|edge| edge.to == node || edge.from == node && is_back(course, edge.to, node))
        {
            waits |= edge.to == node && !started.contains(edge.from.index());
        }
        match (waits || held(node), network.time(node) <= network.now) {
            (false, true) => {
                timetable.ready.push(node);
                started.set(node.index(), matches!(plan.node(node), Node::Start(_)));
            }
            (false, false) => on_the_clock.push(node),
            (true, is_due) => receding.set(node.index(), is_due),
        }
    }
    let mut changed = !on_the_clock.is_empty();
    while std::mem::take(&mut changed) {
        for edge in &network.edges {
            if receding.contains(edge.from.index())
                && network.time(edge.from) + edge.gap == network.time(edge.to)
            {
                changed |= !receding.put(edge.to.index());
            }
        }
    }
    let starts = on_the_clock.into_iter().filter(|node| !receding.contains(node.index()));
    timetable.wakeup = starts.map(|node| network.time(node)).chain(expiry(course, deadlines)).min();
    timetable
}

fn is_back(course: &Course, start: NodeId, end: NodeId) -> bool {
    start < end && course.walk.extractor.partner(end) == Some(start)
}

/// Nothing happens before now, so the order fails once now passes any node's latest time.
fn expiry(course: &Course, deadlines: &[Option<Time>]) -> Option<Time> {
    let plan = &course.walk.extractor.plan;
    let steps = course.walk.frames.iter().map(|frame| frame.node).zip(deadlines);
    let steps = steps.filter(|&(node, _)| plan.node(node).step().is_some());
    let mut latest = vec![Time::NEVER; plan.len()];
    for (node, deadline) in steps.clone() {
        latest[node.index()] =
            deadline.iter().copied().chain(course.goal_deadline()).min().unwrap_or(Time::NEVER);
    }
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for edge in course.network.edges.iter().rev() {
            let (from, to) = (edge.from.index(), edge.to.index());
            if latest[to] < Time::NEVER && latest[to] - edge.gap < latest[from] {
                latest[from] = latest[to] - edge.gap;
                changed = true;
            }
        }
    }
    let first = steps.map(|(node, _)| latest[node.index()]).min();
    first.filter(|&time| time < Time::NEVER).map(|time| time + Time::TICK)
}
