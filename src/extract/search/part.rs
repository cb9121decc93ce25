//! Searches again only the part of the plan that a surprise can reach.
//!
//! Two steps are in one *part* if they share a resource, or a variable that some node writes or
//! that is uncertain. `Q` is the product of the parts' own, so in every other part the last choice
//! is still the best. The search starts from the state in which those have been carried out.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use crate::extract::order::ExecutionState;
use crate::extract::prepared::extractor::Extractor;
use crate::extract::search::best::Best;
use crate::extract::search::linearise::linearise;
use crate::extract::sequence::schedule::Schedule;
use crate::plan::NodeId;
use crate::task::{StateVariable, StepId};

/// What has gone otherwise than an order expected.
#[derive(Debug, Default)]
pub(crate) struct Surprises {
    pub(crate) nodes: Vec<NodeId>,
    pub(crate) variables: Vec<StateVariable>,
}

impl Surprises {
    pub(crate) fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.variables.is_empty()
    }
}

/// The order that is being followed.
#[derive(Clone, Copy, Default)]
pub(crate) struct LastChoice<'a> {
    pub(crate) nodes: &'a [NodeId],
    /// All that keeps it from being the best still, where that is known.
    pub(crate) surprises: Option<&'a Surprises>,
}

/// The nodes of one or more parts.
#[derive(Debug)]
pub(crate) struct Part(FixedBitSet);

impl Part {
    pub(crate) fn contains(&self, node: NodeId) -> bool {
        self.0.contains(node.index())
    }

    /// Whether the variable's value can matter to its orders.
    pub(crate) fn depends_on(&self, extractor: &Extractor, variable: StateVariable) -> bool {
        match extractor.plan.writers_of(variable).next() {
            Some(writer) if extractor.plan.node(writer).step().is_some() => self.contains(writer),
            _ => true,
        }
    }
}

impl Extractor {
    /// As [`Self::best`].
    pub(crate) fn best_after(&self, state: &ExecutionState, last: LastChoice, budget: u64) -> Best {
        let part = self.reached_part(state, last);
        let best = part.and_then(|part| self.best_within(&part, state, last.nodes, budget));
        best.unwrap_or_else(|| self.best(state, last.nodes, budget))
    }

    /// The part that the surprises have left without an order, however long it waits. `None` where
    /// that is the whole plan.
    pub(crate) fn dead_part(
        &self,
        state: &ExecutionState,
        last: LastChoice,
        budget: u64,
    ) -> Option<Part> {
        let part = self.reached_part(state, last)?;
        let best = self.best_within(&part, state, last.nodes, budget)?;
        (best.order.is_none() && best.is_lasting).then_some(part)
    }

    fn reached_part(&self, state: &ExecutionState, last: LastChoice) -> Option<Part> {
        // Every part has to take its side of a timed literal.
        let is_timed = self.plan.timed().last().is_some_and(|n| state.open.contains(n.index()));
        last.surprises.filter(|_| !is_timed).map(|surprises| self.reach(state, surprises))
    }

    /// The best order that differs from `hint` only in `part`. `None` where nothing of `hint` would
    /// be left, or the clock no longer allows what is.
    fn best_within(
        &self,
        part: &Part,
        state: &ExecutionState,
        hint: &[NodeId],
        budget: u64,
    ) -> Option<Best> {
        let is_inside = |node: &NodeId| part.contains(*node);
        let left = hint.iter().copied().filter(|node| state.open.contains(node.index()));
        let (inside, mut sequence): (Vec<_>, Vec<_>) = left.partition(is_inside);
        if sequence.is_empty() {
            return None;
        }
        let mut schedule = Schedule::new(self, state);
        sequence.iter().try_for_each(|&node| schedule.apply(node)).ok()?;
        let rest = ExecutionState {
            now: state.now,
            belief: schedule.progression().belief().clone(),
            open: &state.open & &part.0,
            running: state.running.iter().filter(|r| is_inside(&r.node)).cloned().collect(),
            kept: state.kept.iter().copied().filter(is_inside).collect(),
        };
        let best = self.best(&rest, &inside, budget);
        let Some(order) = &best.order else { return Some(best) };
        order.sequence().try_for_each(|node| schedule.apply(node)).ok()?;
        sequence.extend(order.sequence());
        let order = linearise(&mut schedule, &sequence)?;
        Some(Best { order: Some(order), ..best })
    }

    /// The nodes of the parts that the surprises are in.
    fn reach(&self, state: &ExecutionState, surprises: &Surprises) -> Part {
        let (plan, exclusions) = (&self.plan, &self.exclusions);
        let mut in_goal = Vec::new();
        self.goal.rest.iter().for_each(|formula| formula.collect_variables(&mut in_goal));
        let mut in_goal = FxHashSet::from_iter(in_goal);
        let is_link = |&variable: &StateVariable| {
            plan.writers_of(variable).next().is_some()
                || matches!(variable, StateVariable::Fact(fact) if state.belief.is_uncertain(fact))
        };
        let step_of = |node: NodeId| plan.node(node).step();
        let mut steps: Vec<StepId> = surprises.nodes.iter().copied().filter_map(step_of).collect();
        let mut variables = surprises.variables.clone();
        let (mut part, mut seen) = (FixedBitSet::with_capacity(plan.len()), FxHashSet::default());
        let mut shared = FixedBitSet::with_capacity(exclusions.resource_count());
        loop {
            if let Some(step) = steps.pop() {
                if part.put(plan.first(step).index()) {
                    continue;
                }
                part.insert(plan.last(step).index());
                let footprints = [plan.first(step), plan.last(step)].map(|n| plan.footprint(n));
                variables.extend(footprints.iter().flat_map(|f| f.variables()).filter(is_link));
                let resources = exclusions.resources(step).iter();
                let resources = resources.filter(|resource| !shared.put(resource.index()));
                steps.extend(resources.flat_map(|&resource| exclusions.users(resource)));
            } else if let Some(variable) = variables.pop() {
                if !seen.insert(variable) {
                    continue;
                }
                let users = plan.readers_of(variable).chain(plan.writers_of(variable));
                steps.extend(users.filter_map(step_of));
                // A disjunction in the goal may take from one part what another no longer gives.
                if in_goal.contains(&variable) {
                    variables.extend(in_goal.drain().filter(is_link));
                }
            } else {
                return Part(part);
            }
        }
    }
}
