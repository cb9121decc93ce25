//! Whether a plan still works with its nodes in another order.

use rustc_hash::{FxHashMap, FxHashSet};

use super::joint::joint_groups;
use super::node::{Node, planned_time};
use crate::task::{Condition, SIMULTANEOUS, State, StepId, Task};
use crate::time::Time;

/// After this many passes a temporal network that has not settled counts as inconsistent.
const MOST_PASSES: usize = 32;

/// A point in an order.
#[derive(Clone)]
pub(super) struct Snapshot {
    state: State,
    running: Vec<StepId>,
    last: Option<Node>,
    last_timed: Option<(Time, usize)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Requirement {
    Condition(Node),
    Invariant(StepId),
    Duration(StepId),
    Goal,
}

/// A requirement, and the position of a conjunct in it.
type Conjunct = (Requirement, usize);

pub(super) struct Replay<'a> {
    task: &'a Task,
    /// What fails in the reference order too. The world may differ from the problem, so that is no
    /// reason to reject an order.
    waived: FxHashSet<Conjunct>,
    /// The number of each joint node's group.
    groups: FxHashMap<Node, usize>,
    work: usize,
}

impl Snapshot {
    pub(super) fn initial(task: &Task) -> Self {
        Self { state: task.initial.clone(), running: Vec::new(), last: None, last_timed: None }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.running.is_empty()
    }

    /// Sums of the same increases in another order may differ in their last bits.
    pub(super) fn has_state_of(&self, other: &Self) -> bool {
        let is_same = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-10 || a.to_bits() == b.to_bits();
        self.state.facts == other.state.facts
            && self.state.fluents.iter().zip(&other.state.fluents).all(is_same)
    }

    /// Whatever its conditions say.
    pub(super) fn apply(&mut self, node: Node, task: &Task) {
        node.apply_to(&mut self.state, task);
        self.last = Some(node);
        match node {
            Node::Start(step) => self.running.push(step),
            Node::End(step) => self.running.retain(|&other| other != step),
            Node::Timed(index) => self.last_timed = Some((task.timed[index].time, index)),
            Node::Instant(_) => {}
        }
    }
}

impl<'a> Replay<'a> {
    pub(super) fn new(reference: &[Node], task: &'a Task) -> Self {
        let groups = joint_groups(reference, task).into_iter().enumerate();
        let groups = groups.flat_map(|(number, group)| group.into_iter().map(move |p| (p, number)));
        let groups = groups.map(|(position, number)| (reference[position], number)).collect();
        let replay = Self { task, waived: FxHashSet::default(), groups, work: 0 };
        let (mut snapshot, mut waived) = (Snapshot::initial(task), FxHashSet::default());
        for &node in reference {
            replay.step(&mut snapshot, node, &mut |fault| _ = waived.insert(fault));
        }
        waived.extend(unmet(Requirement::Goal, &task.goal, &snapshot.state, f64::NAN));
        Self { waived, work: 0, ..replay }
    }

    /// The work done so far.
    pub(super) fn work(&self) -> usize {
        self.work
    }

    pub(super) fn charge(&mut self, work: usize) {
        self.work += work;
    }

    /// The snapshot after `nodes`, unless one of them cannot happen.
    pub(super) fn run(&mut self, from: &Snapshot, nodes: &[Node]) -> Option<Snapshot> {
        let mut snapshot = from.clone();
        self.work += 1 + from.state.facts.len() / 1024 + from.state.fluents.len() / 64;
        for &node in nodes {
            self.work += 1 + snapshot.running.len() / 4;
            let mut is_valid = match node {
                Node::End(step) => snapshot.running.contains(&step),
                Node::Timed(at) => snapshot.last_timed < Some((self.task.timed[at].time, at)),
                Node::Start(_) | Node::Instant(_) => true,
            };
            self.step(&mut snapshot, node, &mut |f| is_valid &= self.waived.contains(&f));
            if !is_valid {
                return None;
            }
        }
        Some(snapshot)
    }

    pub(super) fn reaches_goal(&mut self, from: &Snapshot, rest: &[Node]) -> bool {
        self.run(from, rest).is_some_and(|end| {
            unmet(Requirement::Goal, &self.task.goal, &end.state, f64::NAN)
                .all(|fault| self.waived.contains(&fault))
        })
    }

    /// `over all` conditions are judged before each node, except between joint nodes.
    fn step(&self, snapshot: &mut Snapshot, node: Node, report: &mut impl FnMut(Conjunct)) {
        let task = self.task;
        let group = self.groups.get(&node);
        if group.is_none() || group != snapshot.last.and_then(|last| self.groups.get(&last)) {
            for &step in &snapshot.running {
                let Some(timing) = &task.steps[step.index()].timing else { continue };
                let (requirement, seconds) =
                    (Requirement::Invariant(step), timing.duration.seconds());
                unmet(requirement, &timing.invariant, &snapshot.state, seconds)
                    .for_each(&mut *report);
            }
        }
        if let Some(happening) = node.happening(task) {
            let (requirement, seconds) = (Requirement::Condition(node), node.seconds(task));
            unmet(requirement, &happening.condition, &snapshot.state, seconds)
                .for_each(&mut *report);
        }
        if let (Node::Start(step), Some(timing)) = (node, node.timing(task))
            && timing.duration_in(&snapshot.state.fluents).is_none()
        {
            report((Requirement::Duration(step), 0));
        }
        snapshot.apply(node, task);
    }

    /// Whether the steps that lie wholly in `nodes` can have their durations in that order. Nodes
    /// may coincide only where they do in the plan, since the world decides which comes first.
    pub(super) fn fits(&mut self, nodes: &[Node]) -> bool {
        let (mut starts, mut partners) = (FxHashMap::default(), vec![None; nodes.len()]);
        for (position, &node) in nodes.iter().enumerate() {
            if let Node::Start(step) = node {
                starts.insert(step, position);
            } else if let (Node::End(step), Some(timing)) = (node, node.timing(self.task)) {
                partners[position] = starts.get(&step).map(|&start| (start, timing.duration));
            }
        }
        let gap = |pair: &[Node]| match planned_time(pair[0], self.task)
            .distance(planned_time(pair[1], self.task))
        {
            distance if distance <= SIMULTANEOUS => Time::ZERO,
            _ => Time::TICK,
        };
        let gaps: Vec<_> = [Time::ZERO].into_iter().chain(nodes.windows(2).map(gap)).collect();
        let mut times = vec![Time::ZERO; nodes.len()];
        for _ in 0..MOST_PASSES {
            self.work += 1 + nodes.len() / 8;
            let (mut now, mut is_settled) = (Time::ZERO, true);
            for position in 0..nodes.len() {
                now = times[position].max(now + gaps[position]);
                if let Some((start, duration)) = partners[position] {
                    now = now.max(times[start] + duration);
                    is_settled &= times[start] == now - duration;
                    times[start] = now - duration;
                }
                times[position] = now;
            }
            if is_settled {
                return true;
            }
        }
        false
    }
}

fn unmet(
    requirement: Requirement,
    condition: &Condition,
    state: &State,
    seconds: f64,
) -> impl Iterator<Item = Conjunct> {
    let literals = condition.literals.iter().map(|&literal| state.has(literal));
    let holds = literals.chain(condition.rest.iter().map(move |f| state.satisfies(f, seconds)));
    holds.enumerate().filter(|&(_, holds)| !holds).map(move |(position, _)| (requirement, position))
}
