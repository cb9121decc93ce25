//! The reference order: the plan's nodes in the sequence that the planner meant.
//!
//! Nodes go by time; at equal times timed literals, then ends, then starts. Planners round their
//! times and start a step at the instant its `over all` condition is achieved, so within each run
//! of nodes at most 0.001 s apart, a bounded search looks for a sequence that can be executed.

use super::footprint::Footprint;
use super::joint::joint_groups;
use super::node::{Node, planned_duration, planned_time};
use crate::task::{FactId, FluentId, InvariantWatch, Literal, State, StateVariable, StepId, Task};
use crate::time::Time;

/// How many nodes the search of one run may try, for each node in it.
const TRIES_PER_NODE: usize = 64;

/// One node, or joint nodes that stay together. `over all` conditions are judged after the last.
type Unit<'n> = &'n [Node];

/// Gives an order for a plan that cannot be executed, too: the world may already differ.
pub(super) fn reference_order(task: &Task) -> Vec<Node> {
    executable_order(by_time(task).chunks(1).collect(), task)
}

/// The reference order, with the members of each joint group next to each other.
pub(crate) fn dispatch_order(task: &Task) -> Vec<Node> {
    let nodes = by_time(task);
    let mut units: Vec<Vec<Node>> = nodes.iter().map(|&node| vec![node]).collect();
    for group in joint_groups(&nodes, task) {
        group.iter().for_each(|&position| units[position].clear());
        units[group[0]].extend(group.iter().map(|&position| nodes[position]));
    }
    executable_order(units.iter().map(Vec::as_slice).filter(|u| !u.is_empty()).collect(), task)
}

fn by_time(task: &Task) -> Vec<Node> {
    let mut nodes: Vec<_> = (0..task.timed.len()).map(Node::Timed).collect();
    for step in (0..task.steps.len()).map(StepId::new) {
        nodes.push(Node::first_of(step, task));
        nodes.extend(task.steps[step.index()].timing.as_ref().map(|_| Node::End(step)));
    }
    nodes.sort_by_key(|&node| {
        let rank = match node {
            Node::Timed(_) => 0,
            Node::End(step) if planned_duration(step, task) > Time::ZERO => 1,
            Node::Start(_) | Node::Instant(_) => 2,
            Node::End(_) => 3,
        };
        (planned_time(node, task), rank, node.number())
    });
    nodes
}

fn executable_order(mut units: Vec<Unit>, task: &Task) -> Vec<Node> {
    let mut executor =
        Executor { task, state: task.initial.clone(), running: InvariantWatch::default() };
    let close =
        |a: &Unit, b: &Unit| planned_time(b[0], task) - planned_time(a[0], task) <= Time::EPSILON;
    for run in units.chunk_by_mut(close) {
        if run.len() == 1 || !executor.search(run) {
            executor.execute_regardless(run);
        }
    }
    units.concat()
}

struct Executor<'a> {
    task: &'a Task,
    state: State,
    running: InvariantWatch<StepId, StateVariable>,
}

/// The values that a node overwrote.
struct Overwritten {
    node: Node,
    facts: Vec<(FactId, bool)>,
    fluents: Vec<(FluentId, f64)>,
}

impl Executor<'_> {
    /// Sorts `run` into the first executable sequence and executes it, or changes nothing.
    fn search(&mut self, run: &mut [Unit]) -> bool {
        let mut path: Vec<(usize, Vec<Overwritten>)> = Vec::new();
        let (mut from, mut tries) = (0, TRIES_PER_NODE * run.len());
        while path.len() < run.len() {
            let rest = &mut run[path.len()..];
            if let Some((choice, overwritten)) = self.first_executable(rest, from, &mut tries) {
                rest[..=choice].rotate_right(1);
                path.push((choice, overwritten));
                from = 0;
            } else {
                let Some((choice, overwritten)) = path.pop() else { return false };
                self.undo(overwritten);
                run[path.len()..][..=choice].rotate_left(1);
                from = choice + 1;
            }
        }
        true
    }

    /// Takes executable nodes first, and executes the others as if their conditions held.
    fn execute_regardless(&mut self, run: &mut [Unit]) {
        let mut tries = if run.len() == 1 { 0 } else { TRIES_PER_NODE * run.len() };
        for done in 0..run.len() {
            let rest = &mut run[done..];
            if let Some((choice, _)) = self.first_executable(rest, 0, &mut tries) {
                rest[..=choice].rotate_right(1);
                continue;
            }
            for &node in rest[0] {
                if let Some(happening) = node.happening(self.task) {
                    self.assume(&happening.condition.literals);
                }
                self.apply(node);
                if let (Node::Start(_), Some(timing)) = (node, node.timing(self.task)) {
                    self.assume(&timing.invariant.literals);
                }
            }
        }
    }

    fn assume(&mut self, literals: &[Literal]) {
        literals.iter().for_each(|l| self.state.facts[l.fact.index()] = l.positive);
    }

    /// Executes the first node from `rest[from]` on that can come next.
    fn first_executable(
        &mut self,
        rest: &[Unit],
        from: usize,
        tries: &mut usize,
    ) -> Option<(usize, Vec<Overwritten>)> {
        let limit = planned_time(rest[0][0], self.task) + Time::EPSILON;
        for (choice, &unit) in rest.iter().enumerate().skip(from) {
            if *tries == 0 || planned_time(unit[0], self.task) > limit {
                break;
            }
            *tries -= 1;
            let in_turn = unit.iter().all(|node| match node {
                Node::Timed(_) => !rest[..choice].iter().any(|n| matches!(n[0], Node::Timed(_))),
                Node::End(step) => self.running.contains(*step),
                Node::Start(_) | Node::Instant(_) => true,
            });
            if in_turn && let Some(overwritten) = self.execute(unit) {
                return Some((choice, overwritten));
            }
        }
        None
    }

    /// Applies the unit if its conditions hold and it leaves no `over all` condition newly false.
    fn execute(&mut self, unit: Unit) -> Option<Vec<Overwritten>> {
        let holds = |node: &Node| {
            let happening = node.happening(self.task);
            happening.is_none_or(|h| self.state.holds(&h.condition, node.seconds(self.task)))
        };
        if !unit.iter().all(holds) {
            return None;
        }
        let written = unit.iter().flat_map(|node| node.variables_written(self.task));
        let touched = written.flat_map(|variable| self.running.readers(variable));
        let others = touched.filter(|&step| !unit.contains(&Node::End(step)));
        let mut guarded: Vec<_> = others.filter(|&step| self.invariant_holds(step)).collect();
        guarded.extend(unit.iter().filter_map(|node| node.begins()));
        let overwritten = unit.iter().map(|&node| self.apply(node)).collect();
        if guarded.into_iter().all(|step| self.invariant_holds(step)) {
            return Some(overwritten);
        }
        self.undo(overwritten);
        None
    }

    fn invariant_holds(&self, step: StepId) -> bool {
        let timing = self.task.steps[step.index()].timing.as_ref();
        timing.is_none_or(|timing| self.state.holds(&timing.invariant, timing.duration.seconds()))
    }

    fn apply(&mut self, node: Node) -> Overwritten {
        let (footprint, state) = (Footprint::of_node(node, self.task), &self.state);
        let overwritten = Overwritten {
            node,
            facts: footprint.writes.iter().map(|l| (l.fact, state.facts[l.fact.index()])).collect(),
            fluents: footprint.fluents_written().map(|f| (f, state.fluents[f.index()])).collect(),
        };
        node.apply_to(&mut self.state, self.task);
        self.toggle_running(node);
        overwritten
    }

    fn undo(&mut self, unit: Vec<Overwritten>) {
        for Overwritten { node, facts, fluents } in unit.into_iter().rev() {
            facts.into_iter().for_each(|(fact, old)| self.state.facts[fact.index()] = old);
            fluents.into_iter().for_each(|(fluent, old)| self.state.fluents[fluent.index()] = old);
            self.toggle_running(node);
        }
    }

    fn toggle_running(&mut self, node: Node) {
        if let (Some(step), Some(timing)) = (node.step(), node.timing(self.task)) {
            match self.running.contains(step) {
                true => self.running.remove(step),
                false => self.running.insert(step, timing.invariant.variables()),
            }
        }
    }
}
