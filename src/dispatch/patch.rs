//! The search behind `repair`: the rest of the plan, with the fewest of its own steps put in.
//!
//! It walks along the remaining nodes. Where one cannot come next, it may leave that step out, let
//! a running step end or a timed literal come, or put in a step that leads to what is missing.
//! Dijkstra's algorithm finds the cheapest mix. Durations are left to the caller.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::{BuildHasher, Hash};

use fixedbitset::FixedBitSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::belief::Belief;
use crate::extract::Extractor;
use crate::plan::{Footprint, Node, NodeId};
use crate::task::{Condition, StepId};
use crate::time::Time;

/// The cost of putting in a step. Waiting costs 1, and leaving out nothing.
const STEP_COST: u32 = 8;

/// One run of a step of the plan. Positions in a list of these name them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Use {
    pub(super) step: StepId,
    /// Already dispatched, with this duration.
    pub(super) running: Option<Time>,
    pub(super) is_kept: bool,
    /// It failed, and is there to be tried again.
    pub(super) is_retry: bool,
}

pub(super) struct Patcher<'a> {
    /// The plan as it came.
    pub(super) original: &'a Extractor,
    pub(super) uses: &'a [Use],
    /// The remaining nodes, which name positions in `uses` as their steps.
    pub(super) guide: &'a [Node],
    /// By step of the plan: how often it may be put in.
    pub(super) spare: &'a [u32],
    /// A literal less likely than this counts as false.
    pub(super) level: f64,
}

/// A sequence of nodes. Its steps are positions in `uses`, followed by `added`.
#[derive(Clone, Debug, Default)]
pub(super) struct Patch {
    pub(super) nodes: Vec<Node>,
    pub(super) added: Vec<StepId>,
}

#[derive(Clone)]
struct Branch {
    patch: Patch,
    /// In the guide.
    position: usize,
    belief: Belief,
    /// Positions in the patch's steps, with their durations.
    running: Vec<(StepId, Time)>,
    timed_done: usize,
}

/// The branches still to try, cheapest and then oldest first.
struct Frontier {
    queue: BinaryHeap<(Reverse<u32>, Reverse<usize>)>,
    branches: Vec<Option<Branch>>,
    work: u64,
}

impl Frontier {
    fn push(&mut self, cost: u32, branch: Branch) {
        let size =
            branch.belief.facts.len() + branch.belief.fluents.len() + branch.patch.nodes.len();
        self.work += 200 + size as u64;
        self.queue.push((Reverse(cost), Reverse(self.branches.len())));
        self.branches.push(Some(branch));
    }

    fn pop(&mut self) -> Option<(u32, Branch)> {
        let (Reverse(cost), Reverse(index)) = self.queue.pop()?;
        Some((cost, self.branches[index].take()?))
    }
}

impl Patcher<'_> {
    /// Offers patches that reach the goal, cheapest first, until `accept` takes one.
    pub(super) fn search<T>(
        &self,
        belief: &Belief,
        timed_done: usize,
        budget: u64,
        mut accept: impl FnMut(&Patch) -> std::ops::ControlFlow<Option<T>>,
    ) -> Option<T> {
        let running = self
            .uses
            .iter()
            .enumerate()
            .filter_map(|(i, used)| Some((StepId::new(i), used.running?)));
        let root = Branch {
            patch: Patch::default(),
            position: 0,
            belief: belief.clone(),
            running: running.collect(),
            timed_done,
        };
        let mut frontier = Frontier { queue: BinaryHeap::new(), branches: Vec::new(), work: 0 };
        frontier.push(0, root);
        let mut seen = FxHashSet::default();
        while let Some((cost, mut branch)) = frontier.pop().filter(|_| frontier.work < budget) {
            let position = branch.position;
            self.walk_on(&mut branch, cost, &mut frontier);
            frontier.work += 20 * (branch.position - position) as u64;
            let running: Vec<_> =
                branch.running.iter().map(|&(own, _)| self.source(own, &branch)).collect();
            let bits: Vec<_> = branch.belief.bits().collect();
            if !seen.insert(hash((branch.position, branch.timed_done, running, bits))) {
                continue;
            }
            if !self.is_done(&branch) {
                self.expand(&branch, cost, &mut frontier);
            } else if let std::ops::ControlFlow::Break(result) = accept(&branch.patch) {
                return result;
            }
        }
        None
    }

    fn is_done(&self, branch: &Branch) -> bool {
        branch.position == self.guide.len()
            && branch.running.is_empty()
            && self.holds(&self.original.goal, &branch.belief, Time::ZERO)
    }

    /// Follows the guide to its next flaw.
    fn walk_on(&self, branch: &mut Branch, cost: u32, frontier: &mut Frontier) {
        while let Some(&node) = self.guide.get(branch.position) {
            let used = self.uses[node.number()];
            let is_running = branch.running.iter().any(|&(own, _)| Some(own) == node.step());
            let is_past = !is_running && (matches!(node, Node::End(_)) || used.running.is_some());
            let without = (used.is_retry && node.begins().is_some()).then(|| branch.clone());
            if !is_past && !self.apply(node, branch) {
                return;
            }
            branch.position += 1;
            if let Some(without) = without {
                frontier.push(cost + 1, Branch { position: branch.position, ..without });
            }
        }
    }

    fn expand(&self, branch: &Branch, cost: u32, frontier: &mut Frontier) {
        let (plan, task) = (&self.original.plan, &self.original.task);
        let flaw = self.guide.get(branch.position).copied();
        if flaw.and_then(Node::begins).is_some_and(|own| !self.uses[own.index()].is_kept) {
            frontier.push(cost, Branch { position: branch.position + 1, ..branch.clone() });
        }
        let helpers = self.helpers(flaw, branch);
        frontier.work += 20 * helpers.count_ones(..) as u64;
        let mut offer = |extra: u32, added: Option<StepId>, nodes: &[Node]| {
            let mut next = branch.clone();
            next.patch.added.extend(added);
            match nodes.iter().all(|&node| self.apply(node, &mut next)) {
                true => frontier.push(cost + extra, next),
                false => frontier.work += 200 + branch.belief.facts.len() as u64,
            }
        };
        for &(own, _) in &branch.running {
            let is_durative = task.steps[self.source(own, branch).index()].timing.is_some();
            offer(1, None, &[if is_durative { Node::End(own) } else { Node::Instant(own) }]);
        }
        let own = StepId::new(self.uses.len() + branch.patch.added.len());
        for helper in helpers.ones().map(NodeId::new) {
            match plan.node(helper) {
                Node::Timed(index) => offer(
                    STEP_COST,
                    None,
                    &Vec::from_iter((branch.timed_done..=index).map(Node::Timed)),
                ),
                Node::Instant(step) => offer(STEP_COST, Some(step), &[Node::Instant(own)]),
                Node::End(step) => {
                    offer(STEP_COST, Some(step), &[Node::Start(own), Node::End(own)])
                }
                Node::Start(step) => offer(STEP_COST, Some(step), &[Node::Start(own)]),
            }
        }
    }

    /// The plan's nodes that lead to what the flaw, or with none the goal, is missing.
    fn helpers(&self, flaw: Option<Node>, branch: &Branch) -> FixedBitSet {
        let (original, plan) = (self.original, &self.original.plan);
        let mut helpers = FixedBitSet::with_capacity(plan.len());
        let flaw = flaw.map(|node| plan.footprint(self.in_plan(node, branch)));
        let mut wanting: Vec<&Footprint> = vec![flaw.unwrap_or(&original.goal_footprint)];
        while let Some(footprint) = wanting.pop() {
            let missing = footprint
                .reads
                .iter()
                .filter(|&&literal| !self.is_enough(branch.belief.literal(literal)));
            let counters =
                footprint.fluents_read.iter().flat_map(|&fluent| plan.fluent_writers(fluent));
            for &helper in missing.flat_map(|&literal| plan.writers(literal)).chain(counters) {
                let is_available = match plan.node(helper).step() {
                    Some(step) => {
                        branch.patch.added.iter().filter(|&&s| s == step).count()
                            < self.spare[step.index()] as usize
                    }
                    None => plan.node(helper).number() >= branch.timed_done,
                };
                if is_available && !helpers.put(helper.index()) {
                    let nodes = plan
                        .node(helper)
                        .step()
                        .into_iter()
                        .flat_map(|s| [plan.first(s), plan.last(s)]);
                    wanting.extend(nodes.map(|node| plan.footprint(node)));
                }
            }
        }
        helpers
    }

    fn source(&self, own: StepId, branch: &Branch) -> StepId {
        self.uses
            .get(own.index())
            .map_or_else(|| branch.patch.added[own.index() - self.uses.len()], |used| used.step)
    }

    fn in_plan(&self, node: Node, branch: &Branch) -> NodeId {
        self.original.plan.id_of(node.renumbered(|own| self.source(own, branch)))
    }

    fn is_enough(&self, probability: f64) -> bool {
        probability >= self.level && probability > self.original.options.threshold
    }

    fn holds(&self, condition: &Condition, belief: &Belief, duration: Time) -> bool {
        condition.literals.iter().all(|&literal| self.is_enough(belief.literal(literal)))
            && (condition.rest.is_empty()
                || self.is_enough(belief.given(
                    &condition.literals,
                    &condition.rest,
                    duration.seconds(),
                )))
    }

    /// Changes nothing where it fails.
    fn apply(&self, node: Node, branch: &mut Branch) -> bool {
        let (original, id) = (self.original, self.in_plan(node, branch));
        let running = branch.running.iter().position(|&(own, _)| Some(own) == node.step());
        let timing = original
            .plan
            .node(id)
            .step()
            .and_then(|step| original.task.steps[step.index()].timing.as_ref());
        let duration = match (running, timing) {
            (Some(index), _) => Some(branch.running[index].1),
            (None, Some(timing)) => timing.duration_in(&branch.belief.fluents),
            (None, None) => Some(Time::ZERO),
        };
        let (transition, is_judged) =
            (original.transition(id), running.is_none() || timing.is_some());
        let Some(duration) =
            duration.filter(|&d| !is_judged || self.holds(&transition.before, &branch.belief, d))
        else {
            return false;
        };
        let invariant_holds = |&(own, duration): &(StepId, Time), branch: &Branch| {
            self.holds(
                &original.invariants[self.source(own, branch).index()],
                &branch.belief,
                duration,
            )
        };
        let others = branch.running.iter().copied().filter(|&(own, _)| Some(own) != node.step());
        let guarded: Vec<_> = others.filter(|other| invariant_holds(other, branch)).collect();
        let mut updates = Vec::new();
        transition.updates(&branch.belief, duration.seconds(), &mut updates);
        updates.iter_mut().for_each(|update| *update = branch.belief.update(*update));
        if !self.holds(&transition.after, &branch.belief, duration)
            || !guarded.iter().all(|g| invariant_holds(g, branch))
        {
            updates.into_iter().for_each(|old| _ = branch.belief.update(old));
            return false;
        }
        match (node, running) {
            (_, Some(index)) => _ = branch.running.remove(index),
            (Node::Start(own), _) => branch.running.push((own, duration)),
            (Node::Timed(_), _) => branch.timed_done += 1,
            _ => {}
        }
        branch.patch.nodes.push(node);
        true
    }
}

pub(super) fn hash(value: impl Hash) -> u64 {
    FxBuildHasher.hash_one(value)
}
