//! The paper's Algorithm 1, word for word: the reference for tests and the baseline for benchmarks.
//!
//! It shares only the plan graph, ψ and which steps are exclusive with the real searches.
//! It copies its state at each node,
//! sums probabilities over possible worlds, and solves each temporal network from scratch.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use petgraph::visit::{Dfs, Reversed, Walker};

use crate::belief::{Belief, Model};
use crate::extract::order::{ExecutionState, Order};
use crate::extract::prepared::extractor::Extractor;
use crate::plan::{Footprint, Node, NodeId};
use crate::task::{Change, Condition, Effect, Formula, Literal, StepId};
use crate::time::Time;

struct Algorithm<'a> {
    extractor: &'a Extractor,
    state: &'a ExecutionState,
    /// For each node `a`, every `b ≺ a`.
    before: Vec<BTreeSet<NodeId>>,
}

#[derive(Clone)]
struct Branch {
    belief: Belief,
    open: BTreeSet<NodeId>,
    /// The nodes that cannot be skipped.
    mandatory: BTreeSet<NodeId>,
    /// The running steps' durations.
    durations: BTreeMap<StepId, Time>,
    /// The durations of all the steps that the branch has started.
    lengths: BTreeMap<StepId, Time>,
    order: Order,
}

impl Extractor {
    /// Shows `visit` every valid order, and `None` at every other branch so that it can stop.
    pub(crate) fn literal_orders(
        &self,
        state: &ExecutionState,
        visit: &mut dyn FnMut(Option<Order>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let graph = self.plan.graph(&self.task, true);
        let before = graph.node_indices().skip(1).map(|node| {
            let found = Dfs::new(Reversed(&graph), node).iter(Reversed(&graph));
            found
                .filter(|&other| other != node)
                .map(|other| NodeId::new(other.index() - 1))
                .collect()
        });
        let running = state.running.iter();
        let step = |node| StepId::new(self.plan.node(node).number());
        let root = Branch {
            belief: state.belief.clone(),
            open: state.open.ones().map(NodeId::new).collect(),
            mandatory: running.clone().map(|r| r.node).chain(state.kept.iter().copied()).collect(),
            durations: running.map(|running| (step(running.node), running.duration)).collect(),
            lengths: BTreeMap::new(),
            order: Order { probability: 1.0, nodes: Vec::new() },
        };
        Algorithm { extractor: self, state, before: before.collect() }.extend(&root, visit)
    }
}

impl Algorithm<'_> {
    fn extend(
        &self,
        branch: &Branch,
        visit: &mut dyn FnMut(Option<Order>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let goal = match branch.mandatory.is_empty() {
            true => probability(&branch.belief, &self.extractor.task.goal, 0.0),
            false => 0.0,
        };
        let order =
            || Order { probability: branch.order.probability * goal, ..branch.order.clone() };
        visit((goal > 0.0).then(order))?;
        for &node in branch.open.iter().filter(|_| goal < 1.0) {
            if let Some(next) = self.apply(branch, node).and_then(|next| self.timed(next)) {
                self.extend(&next, visit)?;
            }
        }
        ControlFlow::Continue(())
    }

    fn apply(&self, branch: &Branch, id: NodeId) -> Option<Branch> {
        let (plan, task, options) =
            (&self.extractor.plan, &self.extractor.task, self.extractor.options);
        let node = plan.node(id);
        let is_timed = |other: &&NodeId| plan.node(**other).step().is_none();
        let timing = node.step().and_then(|step| task.steps[step.index()].timing.as_ref());
        let duration = match node {
            Node::Start(_) => timing?.duration_in(&branch.belief.fluents)?,
            Node::End(step) => *branch.durations.get(&step)?,
            Node::Timed(_) if branch.open.iter().find(is_timed) != Some(&id) => return None,
            Node::Timed(_) | Node::Instant(_) => Time::ZERO,
        };
        if !self.before[id.index()].is_disjoint(&branch.mandatory) {
            return None;
        }
        let is_exclusive = |&other: &StepId| {
            let step = node.begins().filter(|step| !branch.durations.contains_key(step));
            step.is_some_and(|step| self.extractor.exclusions.are_exclusive(step, other))
        };
        if branch.durations.keys().any(is_exclusive) {
            return None;
        }
        let is_pending =
            matches!(node, Node::Instant(_)) && self.state.running.iter().any(|r| r.node == id);
        let happening = node.happening(task).filter(|_| !is_pending);
        let mut needs =
            [happening.map(|h| h.condition.clone()).unwrap_or_default(), Condition::default()];
        if let (Node::Start(_), Some(timing)) = (node, timing) {
            let own = plan.footprint(id);
            let literals =
                timing.invariant.literals.iter().map(|&literal| Formula::Literal(literal));
            for part in literals.chain(timing.invariant.rest.iter().cloned()) {
                let read = Footprint::of_formulas(std::slice::from_ref(&part));
                let is_set = read.reads.iter().any(|r| own.writes.iter().any(|w| w.fact == r.fact))
                    || own.fluents_written().any(|fluent| read.fluents_read.contains(&fluent));
                match part {
                    Formula::Literal(literal) => needs[usize::from(is_set)].literals.push(literal),
                    formula => needs[usize::from(is_set)].rest.push(formula),
                }
            }
        }
        let mut factor = probability(&branch.belief, &needs[0], duration.seconds());
        if factor <= options.threshold {
            return None;
        }
        let mut next = branch.clone();
        let assume = |belief: &mut Belief, literals: &[Literal]| {
            let literals = literals.iter().filter(|_| options.model == Model::Conditioned);
            literals.for_each(|literal| {
                belief.facts[literal.fact.index()] = f64::from(literal.positive)
            });
        };
        assume(&mut next.belief, &needs[0].literals);
        let old = next.belief.clone();
        if !self.change(id, &old, &mut next.belief, duration.seconds()) && !is_pending {
            return None;
        }
        for (step, duration) in &branch.durations {
            let Some(timing) = &task.steps[step.index()].timing else { continue };
            let [before, after] =
                [&old, &next.belief].map(|b| probability(b, &timing.invariant, duration.seconds()));
            if Some(*step) != node.step() && after <= options.threshold && after < before {
                return None;
            }
        }
        factor *= probability(&next.belief, &needs[1], duration.seconds());
        assume(&mut next.belief, &needs[1].literals);
        next.open.retain(|other| *other != id && !self.before[id.index()].contains(other));
        next.mandatory.remove(&id);
        if let Node::Start(step) = node {
            next.mandatory.insert(plan.last(step));
            next.durations.insert(step, duration);
            next.lengths.insert(step, duration);
        } else if let Some(step) = node.step() {
            next.durations.remove(&step);
        }
        next.order.probability *= factor;
        next.order.nodes.push((id, Time::ZERO));
        (factor > options.threshold).then_some(next)
    }

    /// False where an operand is undefined.
    fn change(&self, id: NodeId, old: &Belief, new: &mut Belief, duration: f64) -> bool {
        let chance =
            |when: &Option<Condition>| when.as_ref().map_or(1.0, |c| probability(old, c, duration));
        for effect in &self.extractor.transition(id).facts {
            let (chance, value) = (chance(&effect.when), &mut new.facts[effect.fact.index()]);
            if *value != effect.psi {
                *value = chance * effect.psi + (1.0 - chance) * *value;
            }
        }
        let (node, task) = (self.extractor.plan.node(id), &self.extractor.task);
        let timed =
            || vec![Effect { when: None, change: task.timed[node.number()].change.clone() }];
        let mut is_defined = true;
        for Effect { when, change } in
            node.happening(task).map_or_else(timed, |h| h.effects.clone())
        {
            if let (Change::Fluent(fluent, assignment, operand), true) =
                (change, chance(&when) >= 0.5)
            {
                let (operand, value) =
                    (operand.value(&old.fluents, duration), &mut new.fluents[fluent.index()]);
                *value = assignment.apply(*value, operand);
                is_defined &= !operand.is_nan();
            }
        }
        is_defined
    }

    /// Bellman-Ford on the branch's network. Position 0 is the plan start.
    fn timed(&self, mut branch: Branch) -> Option<Branch> {
        let (plan, task) = (&self.extractor.plan, &self.extractor.task);
        let placed: Vec<_> = branch.order.sequence().collect();
        let is_due = |&&node: &&NodeId| {
            let is_running = |step| branch.durations.contains_key(&step) && plan.last(step) == node;
            plan.node(node).step().is_none_or(is_running)
        };
        let nodes: Vec<_> =
            placed.iter().chain(branch.open.iter().filter(is_due)).copied().collect();
        let position = |node| nodes.iter().position(|&other| other == node).map(|p| p + 1);
        // Each says that the second is at least so much later than the first.
        let mut constraints = Vec::new();
        for (at, &node) in (1..).zip(&nodes) {
            constraints
                .extend([(0, at, self.state.now), ((at - 1).min(placed.len()), at, Time::ZERO)]);
            let mut between = |from, least: Time, most: Time| {
                constraints.extend([(from, at, least), (at, from, -most)])
            };
            match (plan.node(node), self.state.running.iter().find(|r| r.node == node)) {
                (_, Some(running)) => between(0, running.due, running.latest),
                (Node::Timed(index), _) => {
                    between(0, task.timed[index].time, task.timed[index].time)
                }
                (Node::End(step), _) => {
                    let duration = branch.lengths[&step];
                    between(position(plan.first(step))?, duration, duration);
                }
                _ => {}
            }
        }
        let mut times = vec![Time::ZERO; nodes.len() + 1];
        for _ in 0..=times.len() {
            let before = times.clone();
            for &(from, to, gap) in &constraints {
                times[to] = times[to].max(times[from] + gap);
            }
            if times == before && times[0] == Time::ZERO {
                branch.order.nodes = placed.into_iter().zip(times.into_iter().skip(1)).collect();
                return Some(branch);
            }
        }
        None
    }
}

/// Sums over the values of the uncertain facts that the condition reads.
fn probability(belief: &Belief, condition: &Condition, duration: f64) -> f64 {
    if condition.rest.is_empty() && condition.literals.iter().all(|l| !belief.is_uncertain(l.fact))
    {
        return condition.literals.iter().map(|&literal| belief.literal(literal)).product();
    }
    let read = Footprint::of_condition(condition).reads;
    let Some(fact) =
        read.iter().map(|literal| literal.fact).find(|&fact| belief.is_uncertain(fact))
    else {
        return f64::from(belief.rounded().holds(condition, duration));
    };
    let [if_true, if_false] = [1.0, 0.0].map(|value| {
        let mut world = belief.clone();
        world.facts[fact.index()] = value;
        probability(&world, condition, duration)
    });
    let chance = belief.facts[fact.index()];
    if if_true == if_false { if_true } else { chance * if_true + (1.0 - chance) * if_false }
}
