//! Whether a plan is for the problem expert's goal.
//!
//! The stock executor never looks at the goal, so clients leave an old one in place, run a part of
//! a plan, or add steps of their own. To skip what such a goal does not need would drop their work.

use std::collections::BTreeSet;

use crate::node::plansys2::reason::OtherPurpose;
use crate::pddl::lifted::Formula;
use crate::pddl::{Atom, Domain, PlannedStep, Problem};
use crate::plan::{Footprint, Node, planned_time};
use crate::task::{Condition, Literal, State, StepId, Task, validate};

pub(super) struct Purpose {
    /// `Ok` where the plan is for the goal, with the facts that its other steps achieve.
    pub(super) verdict: Result<Vec<Atom>, OtherPurpose>,
    /// The positions of the goal's conjuncts, in the order in which the plan first makes them hold.
    pub(super) sub_goals: Vec<usize>,
}

/// `None` where the plan or the goal does not ground. Conditions are left aside, because the world
/// may have moved on since the plan was made.
pub(super) fn judge(domain: &Domain, problem: &Problem, steps: &[PlannedStep]) -> Option<Purpose> {
    let mut task = Task::ground(domain, problem, steps).ok()?;
    let parts = match &problem.goal {
        Formula::And(parts) => &parts[..],
        whole => std::slice::from_ref(whole),
    };
    let conjuncts = parts.iter().map(|part| task.ground_condition(domain, problem, part).ok());
    let conjuncts: Vec<Condition> = conjuncts.collect::<Option<_>>()?;
    let nodes = in_planned_order(&task);

    let (mut state, mut sub_goals) = (task.initial.clone(), Vec::new());
    let mut open: Vec<usize> = (0..conjuncts.len()).collect();
    let mut note_reached = |state: &State| {
        sub_goals.extend(open.extract_if(.., |part| state.holds(&conjuncts[*part], 0.0)));
    };
    note_reached(&state);
    for node in &nodes {
        let timing = &task.steps[node.number()].timing;
        let duration = timing.as_ref().map_or(0.0, |timing| timing.duration.seconds());
        state.apply(&node.happening(&task)?.effects, duration);
        note_reached(&state);
    }

    Some(Purpose { verdict: verdict(&task, &nodes, &state), sub_goals })
}

/// `last` is the state after all `nodes`.
fn verdict(task: &Task, nodes: &[Node], last: &State) -> Result<Vec<Atom>, OtherPurpose> {
    let holds_already = task.initial.holds(&task.goal, 0.0);
    if task.goal == Condition::default() {
        return Err(OtherPurpose::NoGoal);
    } else if !last.holds(&task.goal, 0.0) {
        return Err(OtherPurpose::FallsShort);
    } else if holds_already && validate(task).is_ok() {
        return Err(OtherPurpose::GoalHolds);
    }
    // A planner's needless step looks the same as a client's own, so what either achieves is kept.
    let extra = unrelated_steps(task, nodes, &task.goal);
    let extra = nodes.iter().filter(|node| extra.contains(&StepId::new(node.number())));
    let is_achieved = |own: &Literal| {
        let is_latch = task.facts[own.fact.index()].name.starts_with('#');
        own.positive && last.has(*own) && !task.initial.has(*own) && !is_latch && !holds_already
    };
    let writes = extra.flat_map(|&node| Footprint::of_node(node, task).writes);
    let achieved: BTreeSet<_> = writes.filter(is_achieved).collect();
    let mut goal = task.goal.clone();
    goal.literals.extend(&achieved);
    match unrelated_steps(task, nodes, &goal).first() {
        Some(step) => Err(OtherPurpose::Unrelated(task.steps[step.index()].action.clone())),
        None => Ok(achieved.iter().map(|own| task.facts[own.fact.index()].clone()).collect()),
    }
}

/// At equal times the plan's own order counts.
fn in_planned_order(task: &Task) -> Vec<Node> {
    let mut nodes = Vec::new();
    for (index, step) in task.steps.iter().enumerate() {
        nodes.push(Node::first_of(StepId::new(index), task));
        nodes.extend(step.timing.as_ref().map(|_| Node::End(StepId::new(index))));
    }
    nodes.sort_by_key(|&node| planned_time(node, task));
    nodes
}

/// The steps that write nothing which the goal needs, or which a later step reads that leads there.
/// To give back what a step took at its own start is no contribution.
fn unrelated_steps(task: &Task, nodes: &[Node], goal: &Condition) -> BTreeSet<StepId> {
    let footprints: Vec<_> = nodes.iter().map(|&node| Footprint::of_node(node, task)).collect();
    let goal = Footprint::of_condition(goal);
    let mut related = BTreeSet::new();
    // A step may turn out to be related only at its start, after its end was passed over.
    loop {
        let known = related.len();
        let mut literals = BTreeSet::from_iter(&goal.reads);
        let mut fluents = BTreeSet::from_iter(goal.fluents_read.iter().copied());
        for (node, footprint) in nodes.iter().zip(&footprints).rev() {
            let step = StepId::new(node.number());
            let start = Footprint::of_node(Node::first_of(step, task), task);
            let is_lock = |literal: &Literal| {
                matches!(node, Node::End(_))
                    && start.needs.contains(literal)
                    && start.writes.contains(&literal.negated())
            };
            if footprint.writes.iter().any(|own| literals.contains(own) && !is_lock(own))
                || footprint.fluents_written().any(|own| fluents.contains(&own))
            {
                related.insert(step);
            }
            if related.contains(&step) {
                literals.extend(&footprint.reads);
                fluents.extend(&footprint.fluents_read);
            }
        }
        if related.len() == known {
            let all = (0..task.steps.len()).map(StepId::new);
            return all.filter(|step| !related.contains(step)).collect();
        }
    }
}
