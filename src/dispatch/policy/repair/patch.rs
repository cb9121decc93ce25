//! The search behind `repair`: the rest of the plan, with the fewest of its own steps put in.
//!
//! It walks along the remaining nodes. A node that cannot come next is a flaw. There it may leave
//! that step out, let a running step end or a timed literal come, or put in a step that leads to
//! what is missing. Dijkstra's algorithm finds the cheapest mix. Durations are left to extraction.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::BuildHasher;

use fixedbitset::FixedBitSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::remainder::{CopiedNode, CopyId, Remainder, Role};
use super::running::{Running, RunningCopy};
use crate::belief::Belief;
use crate::extract::Extractor;
use crate::plan::{Footprint, Node, NodeId};
use crate::task::{Condition, StepId};
use crate::time::Time;

/// The cost of putting in a step. Waiting costs 1, and leaving out nothing.
const STEP_COST: u32 = 8;

/// A sequence of nodes.
#[derive(Clone, Debug, Default)]
pub(super) struct Patch {
    nodes: Vec<CopiedNode>,
    /// The steps of the copies that follow the remainder's.
    added: Vec<StepId>,
}

impl Patch {
    /// Its steps and nodes, as `Candidate::rearranged` takes them.
    pub(super) fn layout(&self, remainder: &Remainder) -> (Vec<StepId>, Vec<Node>) {
        let running = remainder.running().map(|running| running.copy);
        let mut steps = Vec::new();
        let mut positions = FxHashMap::default();
        for copy in running.chain(self.nodes.iter().filter_map(|&(_, copy)| copy)) {
            positions.entry(copy).or_insert_with(|| {
                steps.push(self.source(copy, remainder));
                StepId::new(steps.len() - 1)
            });
        }
        let renumbered =
            |&(node, copy): &CopiedNode| copy.map_or(node, |c| node.renumbered(|_| positions[&c]));
        (steps, self.nodes.iter().map(renumbered).collect())
    }

    fn source(&self, copy: CopyId, remainder: &Remainder) -> StepId {
        let copies = remainder.copies();
        copies.get(copy).map_or_else(|| self.added[copy.index() - copies.len()], |own| own.step)
    }
}

#[derive(Clone)]
struct Branch {
    patch: Patch,
    /// In the guide.
    position: usize,
    belief: Belief,
    running: Running,
    timed_done: usize,
}

/// The patches that reach the goal, cheapest first, until the budget is spent.
pub(super) struct Patches<'a> {
    /// The plan as it came.
    original: &'a Extractor,
    /// It has the goal that is pursued.
    current: &'a Extractor,
    remainder: &'a Remainder,
    /// A literal less likely than this counts as false.
    level: f64,
    /// The branches still to try, cheapest and then oldest first.
    queue: BinaryHeap<Reverse<(u32, usize)>>,
    branches: Vec<Option<Branch>>,
    seen: FxHashSet<u64>,
    work: u64,
    budget: u64,
}

impl Iterator for Patches<'_> {
    type Item = Patch;

    fn next(&mut self) -> Option<Patch> {
        while self.work < self.budget {
            let Reverse((cost, index)) = self.queue.pop()?;
            let mut branch = self.branches[index].take()?;
            self.walk_to_flaw(&mut branch, cost);
            if !self.seen.insert(self.fingerprint(&branch)) {
                continue;
            }
            if self.is_done(&branch) {
                return Some(branch.patch);
            }
            self.expand(&branch, cost);
        }
        None
    }
}

impl<'a> Patches<'a> {
    pub(super) fn new(
        [original, current]: [&'a Extractor; 2],
        remainder: &'a Remainder,
        belief: &Belief,
        timed_done: usize,
        level: f64,
        budget: u64,
    ) -> Self {
        let mut patches = Self {
            original,
            current,
            remainder,
            level,
            queue: BinaryHeap::new(),
            branches: Vec::new(),
            seen: FxHashSet::default(),
            work: 0,
            budget,
        };
        let (belief, mut running) = (belief.clone(), Running::default());
        remainder.running().for_each(|copy| running.start(copy, &original.plan));
        patches
            .push(0, Branch { patch: Patch::default(), position: 0, belief, running, timed_done });
        patches
    }

    /// Whether the budget has ended the search with branches still to try.
    pub(super) fn is_cut_short(&self) -> bool {
        self.work >= self.budget && !self.queue.is_empty()
    }

    fn push(&mut self, cost: u32, branch: Branch) {
        let size =
            branch.belief.facts.len() + branch.belief.fluents.len() + branch.patch.nodes.len();
        self.work += 200 + size as u64;
        self.queue.push(Reverse((cost, self.branches.len())));
        self.branches.push(Some(branch));
    }

    fn fingerprint(&self, branch: &Branch) -> u64 {
        let running = branch.running.in_start_order().map(|running| running.step);
        let (running, bits) = (Vec::from_iter(running), Vec::from_iter(branch.belief.bits()));
        FxBuildHasher.hash_one((branch.position, branch.timed_done, running, bits))
    }

    fn is_done(&self, branch: &Branch) -> bool {
        branch.position == self.remainder.guide().len()
            && branch.running.is_empty()
            && self.holds(&self.current.goal, &branch.belief, Time::ZERO)
    }

    fn walk_to_flaw(&mut self, branch: &mut Branch, cost: u32) {
        while let Some(&(node, copy)) = self.remainder.guide().get(branch.position) {
            let role = self.remainder.copies()[copy].role;
            let is_running = branch.running.get(copy).is_some();
            let is_past =
                !is_running && (matches!(node, Node::End(_)) || matches!(role, Role::Running(_)));
            let without = (role == Role::Retry && node.begins().is_some()).then(|| branch.clone());
            if !is_past && !self.apply((node, Some(copy)), branch) {
                return;
            }
            branch.position += 1;
            self.work += 20;
            if let Some(without) = without {
                self.push(cost + 1, Branch { position: branch.position, ..without });
            }
        }
    }

    fn expand(&mut self, branch: &Branch, cost: u32) {
        let (plan, copies) = (&self.original.plan, self.remainder.copies());
        let flaw = self.remainder.guide().get(branch.position).copied();
        let may_go = |(node, copy): (Node, CopyId)| {
            node.begins().is_some() && matches!(copies[copy].role, Role::Optional | Role::Retry)
        };
        if flaw.is_some_and(may_go) {
            self.push(cost, Branch { position: branch.position + 1, ..branch.clone() });
        }
        for RunningCopy { copy, step, .. } in branch.running.in_start_order() {
            let last = plan.node(plan.last(step));
            self.offer(branch, cost + 1, None, &[(last, Some(copy))]);
        }
        let copy = Some(CopyId::new(copies.len() + branch.patch.added.len()));
        for achiever in self.achievers(flaw.map(|(node, _)| node), branch).ones() {
            let achiever = plan.node(NodeId::new(achiever));
            let nodes = match achiever {
                Node::Timed(last) => {
                    (branch.timed_done..=last).map(|n| (Node::Timed(n), None)).collect()
                }
                Node::End(step) => vec![(Node::Start(step), copy), (achiever, copy)],
                Node::Start(_) | Node::Instant(_) => vec![(achiever, copy)],
            };
            self.work += 20;
            self.offer(branch, cost + STEP_COST, achiever.step(), &nodes);
        }
    }

    /// Queues `branch` with these nodes next, if they can come.
    fn offer(&mut self, branch: &Branch, cost: u32, added: Option<StepId>, nodes: &[CopiedNode]) {
        let mut next = branch.clone();
        next.patch.added.extend(added);
        match nodes.iter().all(|&node| self.apply(node, &mut next)) {
            true => self.push(cost, next),
            false => self.work += 200 + branch.belief.facts.len() as u64,
        }
    }

    /// The plan's nodes that lead to what the flaw is missing. `None` stands for the goal.
    fn achievers(&self, flaw: Option<Node>, branch: &Branch) -> FixedBitSet {
        let plan = &self.original.plan;
        let is_available = |node: Node| match node.step() {
            Some(step) => {
                branch.patch.added.iter().filter(|&&s| s == step).count()
                    < self.remainder.spare(step)
            }
            None => node.number() >= branch.timed_done,
        };
        let mut achievers = FixedBitSet::with_capacity(plan.len());
        let flaw = flaw.map(|node| plan.footprint(plan.id_of(node)));
        let mut agenda: Vec<&Footprint> = vec![flaw.unwrap_or(&self.current.goal_footprint)];
        while let Some(footprint) = agenda.pop() {
            let missing =
                footprint.reads.iter().filter(|&&l| !self.is_enough(branch.belief.literal(l)));
            let numeric = footprint.fluents_read.iter().flat_map(|&f| plan.fluent_writers(f));
            for &achiever in missing.flat_map(|&literal| plan.writers(literal)).chain(numeric) {
                let node = plan.node(achiever);
                if is_available(node) && !achievers.put(achiever.index()) {
                    let nodes = node.step().into_iter().flat_map(|s| [plan.first(s), plan.last(s)]);
                    agenda.extend(nodes.map(|node| plan.footprint(node)));
                }
            }
        }
        achievers
    }

    fn is_enough(&self, probability: f64) -> bool {
        probability >= self.level && probability > self.original.options.threshold
    }

    fn holds(&self, condition: &Condition, belief: &Belief, duration: Time) -> bool {
        let Condition { literals, rest } = condition;
        literals.iter().all(|&literal| self.is_enough(belief.literal(literal)))
            && (rest.is_empty() || self.is_enough(belief.given(literals, rest, duration.seconds())))
    }

    /// Changes nothing where it fails.
    fn apply(&self, (node, copy): CopiedNode, branch: &mut Branch) -> bool {
        let original = self.original;
        let running = copy.and_then(|copy| branch.running.get(copy));
        let timing = node.step().and_then(|step| original.task.steps[step.index()].timing.as_ref());
        let duration = match (running, timing) {
            (Some(running), _) => Some(running.duration),
            (None, Some(timing)) => timing.duration_in(&branch.belief.fluents),
            (None, None) => Some(Time::ZERO),
        };
        let Some(duration) = duration else { return false };
        let step_of = |step: StepId| &original.task.steps[step.index()];
        if let Some(own) = node.begins().filter(|_| running.is_none()).map(step_of)
            && own.reserves_fluents()
            && branch.running.iter().any(|other| own.must_not_overlap(step_of(other.step)))
        {
            return false;
        }
        let id = original.plan.id_of(node);
        let transition = original.transition(id);
        // The conditions of an instantaneous step that is already dispatched are past judging.
        let is_judged = running.is_none() || timing.is_some();
        if is_judged && !self.holds(&transition.before, &branch.belief, duration) {
            return false;
        }
        let mut updates = Vec::new();
        transition.updates(&branch.belief, duration.seconds(), &mut updates);
        let invariant_holds = |other: &RunningCopy, branch: &Branch| {
            self.holds(&original.invariants[other.step.index()], &branch.belief, other.duration)
        };
        let guarded: Vec<_> = (updates.iter())
            .flat_map(|update| branch.running.readers_of(update.variable()))
            .filter(|other| Some(other.copy) != copy && !original.ends_with(id, other.step))
            .filter(|other| invariant_holds(other, branch))
            .collect();
        let undo: Vec<_> = updates.into_iter().map(|update| branch.belief.update(update)).collect();
        if !self.holds(&transition.after, &branch.belief, duration)
            || !guarded.iter().all(|other| invariant_holds(other, branch))
        {
            undo.into_iter().for_each(|update| _ = branch.belief.update(update));
            return false;
        }
        match (node, copy, running) {
            (_, _, Some(running)) => branch.running.end(running, &original.plan),
            (Node::Start(step), Some(copy), _) => {
                branch.running.start(RunningCopy { copy, step, duration }, &original.plan);
            }
            (Node::Timed(_), ..) => branch.timed_done += 1,
            _ => {}
        }
        branch.patch.nodes.push((node, copy));
        true
    }
}
