//! The plan with one step at a time, except where it works only with steps that run together.
//!
//! A sweep takes each durative step in turn, and moves the nodes that fall between its start and
//! its end out: after the end or, failing that, before the start. A move stands if the plan still
//! works and every step still has room for what remains inside it. Timed literals count by their
//! order alone, since a deadline is no reason to overlap.

use fixedbitset::FixedBitSet;
use indexmap::IndexMap;

use super::node::Node;
use super::overlap::{Intervals, intervals_in};
use super::replay::{Replay, Snapshot};
use crate::task::{StepId, Task};

/// A unit is one replayed node. The whole takes about a second.
const MOST_WORK: usize = 10_000_000;
const MOST_WORK_PER_STEP: usize = MOST_WORK / 10;
/// How many nodes after a step's end are looked at to see whether the durations fit.
const LOOKAHEAD: usize = 256;

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Before,
    Inside,
    After,
}

struct Sweep<'a> {
    task: &'a Task,
    replay: Replay<'a>,
    order: Vec<Node>,
    /// The nodes before this one are final.
    position: usize,
    snapshot: Snapshot,
    /// The last position at which no step was running.
    last_idle: usize,
}

/// The new order, and which steps overlap in it. Where the work runs out, the remaining steps count
/// as overlapping nothing: a run that stops is safer than one that breaks the user's rule.
pub(crate) fn serialise(reference: Vec<Node>, task: &Task) -> (Vec<Node>, Intervals) {
    // The goal need not outlast the timed literals that follow the last step.
    let length =
        reference.iter().rposition(|node| node.step().is_some()).map_or(0, |last| last + 1);
    let (order, trailing) = reference.split_at(length);
    let mut sweep = Sweep {
        task,
        replay: Replay::new(order, task),
        order: order.to_vec(),
        position: 0,
        snapshot: Snapshot::initial(task),
        last_idle: 0,
    };
    let mut is_done = FixedBitSet::with_capacity(task.steps.len());
    while sweep.position < length && sweep.replay.work() < MOST_WORK {
        match sweep.order[sweep.position] {
            Node::Start(step) if !is_done.put(step.index()) => sweep.empty(step),
            _ => sweep.advance(),
        }
    }
    let mut intervals = intervals_in(sweep.order.iter().copied(), task);
    for step in is_done.zeroes().map(StepId::new) {
        intervals[step].last = intervals[step].first;
    }
    sweep.order.extend(trailing);
    (sweep.order, intervals)
}

impl Sweep<'_> {
    fn advance(&mut self) {
        self.snapshot.apply(self.order[self.position], self.task);
        self.position += 1;
        if self.snapshot.is_idle() {
            self.last_idle = self.position;
        }
    }

    /// Moves what it can out of the step that starts at `position`.
    fn empty(&mut self, step: StepId) {
        let rest = &self.order[self.position..];
        let Some(end) = rest.iter().position(|&node| node == Node::End(step)) else { return };
        let window = rest[..=end].to_vec();
        let inner = &window[1..end];
        if inner.iter().all(|node| node.step().is_none()) {
            return;
        }
        let limit = self.replay.work() + MOST_WORK_PER_STEP;
        let expected = self.replay.run(&self.snapshot, &window);
        for side in [Side::After, Side::Before] {
            if self.try_sides(&window, &vec![side; inner.len()], expected.as_ref()) {
                return;
            }
        }
        // A step's nodes move together. Latest first where they move later, so that a step follows
        // those that depend on it. The end of an envelope never moves later.
        let mut steps: IndexMap<Node, Vec<usize>> = IndexMap::new();
        for (position, &node) in inner.iter().enumerate() {
            let key = node.step().map_or(node, Node::Start);
            steps.entry(key).or_default().push(position);
        }
        let later = steps.values().rev().filter(|own| !matches!(inner[own[0]], Node::End(_)));
        let earlier = steps.values().map(|own| (own, Side::Before));
        let mut sides = vec![Side::Inside; inner.len()];
        for (own, side) in later.map(|own| (own, Side::After)).chain(earlier) {
            if sides[own[0]] == Side::Inside && self.replay.work() < limit {
                own.iter().for_each(|&position| sides[position] = side);
                if !self.try_sides(&window, &sides, expected.as_ref()) {
                    own.iter().for_each(|&position| sides[position] = Side::Inside);
                }
            }
        }
    }

    /// Puts the inner nodes of `window`, a step from its start to its end, on these sides of it if
    /// the plan works that way. From `expected`, the rest of the order is known to work.
    fn try_sides(&mut self, window: &[Node], sides: &[Side], expected: Option<&Snapshot>) -> bool {
        let on = |side| window[1..].iter().zip(sides).filter(move |n| *n.1 == side).map(|n| *n.0);
        // To move only starts earlier, or only ends later, parts no steps.
        let all_are =
            |side, kind: fn(Node) -> bool| on(side).next().is_some() && on(side).all(kind);
        if all_are(Side::Before, |node| matches!(node, Node::Start(_)))
            || all_are(Side::After, |node| matches!(node, Node::End(_)))
        {
            return false;
        }
        let mut moved: Vec<_> = on(Side::Before).collect();
        moved.push(window[0]);
        moved.extend(on(Side::Inside));
        moved.push(window[window.len() - 1]);
        moved.extend(on(Side::After));
        self.replay.charge(window.len() / 8);

        let span = self.position..self.position + window.len();
        let Some(reached) = self.replay.run(&self.snapshot, &moved) else { return false };
        let rest = &self.order[span.end..];
        // A step that goes first, with nothing around it, takes no other step's room.
        let is_free = self.snapshot.is_idle() && sides.iter().all(|&side| side == Side::After);
        let fits = is_free || {
            let ahead = &rest[..rest.len().min(LOOKAHEAD)];
            self.replay.fits(&[&self.order[self.last_idle..span.start], &moved, ahead].concat())
        };
        // The next node may be joint with the one that used to be last.
        let is_as_before = expected.is_some_and(|expected| expected.has_state_of(&reached))
            && self.replay.run(&reached, &rest[..rest.len().min(1)]).is_some();
        let works = fits && (is_as_before || self.replay.reaches_goal(&reached, rest));
        if works {
            self.order[span].copy_from_slice(&moved);
        }
        works
    }
}
