//! Says in words why there is no valid order.
//!
//! It follows the reference order, notes why each node was refused, and then goes back from the
//! goal through the refused achievers to the first cause.

use rustc_hash::FxHashMap;

use super::course::Course;
use super::greedy::{Rules, follow};
use super::order::{Budget, members};
use super::walk::{Obstacle, Walk};
use super::{DEFAULT_BUDGET, ExecutionState, Extractor};
use crate::belief::Belief;
use crate::plan::{Footprint, Node, NodeId};
use crate::task::{Condition, Literal, Step};
use crate::time::Time;

struct Refusal {
    text: String,
    /// The node that would have supplied what was missing.
    cause: Vec<NodeId>,
}

impl Extractor {
    /// Times in the text are `offset` later than the situation's.
    pub(crate) fn blocker(&self, situation: &ExecutionState, offset: Time) -> String {
        let mut course = Course::new(self, situation);
        let mut refusals = FxHashMap::default();
        let essential = course.walk.owed.clone();
        let rules = Rules { essential: &essential, least_factors: &[], most_cost: f64::INFINITY };
        let reference: Vec<_> = members(&situation.open).collect();
        let mut stuck = None;
        follow(
            &mut course,
            &reference,
            &rules,
            &mut Budget(DEFAULT_BUDGET),
            |course, node, obstacle| {
                if obstacle != Obstacle::OutOfTurn {
                    refusals.insert(node, refusal(&course.walk, node, obstacle, offset));
                }
                stuck = stuck.or(Some(node).filter(|node| essential.contains(node.index())));
            },
        );
        let goal = missing(&course.walk, &self.goal, 0.0, None, "the goal", offset);
        let mut chain = match (stuck, course.cost_of_stopping()) {
            (Some(node), _) => &Refusal { text: goal.text, cause: vec![node] },
            (None, Err(deadline)) => return self.late_goal(deadline, offset),
            (None, Ok(_)) => &goal,
        };
        for _ in 0..=refusals.len() {
            let partners = chain.cause.iter().flat_map(|&node| [Some(node), self.partner(node)]);
            match partners.flatten().find_map(|node| refusals.get(&node)) {
                Some(deeper) => chain = deeper,
                None => break,
            }
        }
        chain.text.clone()
    }

    pub(super) fn late_goal(&self, deadline: Time, offset: Time) -> String {
        format!(
            "the goal cannot be reached before {}",
            self.deadline(deadline, &self.goal_footprint, offset)
        )
    }

    /// `the deadline (not (accepting wp1)) at 60.000`, for the timed literal that undoes `of`.
    fn deadline(&self, time: Time, of: &Footprint, offset: Time) -> String {
        let at_time = self
            .plan
            .timed()
            .iter()
            .filter(|&&timed| self.task.timed[self.plan.node(timed).number()].time == time);
        let undoes = |&&timed: &&NodeId| {
            self.plan.footprint(timed).writes.iter().any(|l| of.reads.contains(&l.negated()))
        };
        match at_time.clone().find(undoes).or(at_time.clone().next()) {
            Some(&timed) => {
                format!(
                    "the deadline {} at {}",
                    self.plan.node(timed).subject(&self.task),
                    time + offset
                )
            }
            None => format!("a running step ends, at {}", time + offset),
        }
    }

    /// The least likely part of a condition: `(machine_on m0) is 0.10`.
    pub(crate) fn weakest(&self, belief: &Belief, condition: &Condition, duration: f64) -> String {
        let literals =
            condition.literals.iter().map(|&literal| (belief.literal(literal), Ok(literal)));
        let rest = condition.rest.iter().map(|formula| {
            (
                belief.given(&condition.literals, std::slice::from_ref(formula), duration),
                Err(formula),
            )
        });
        match literals.chain(rest).min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((probability, Ok(literal))) => self.odds(literal, probability),
            Some((probability, Err(formula))) => {
                let level =
                    if probability == 0.0 { "false".to_owned() } else { figure(probability) };
                let mut text = format!("{} is {level}", self.task.describe(formula));
                for fluent in Footprint::of_formulas(std::slice::from_ref(formula)).fluents_read {
                    let (name, value) =
                        (&self.task.fluents[fluent.index()], belief.fluents[fluent.index()]);
                    text += &match value.is_nan() {
                        true => format!(", with {name} undefined"),
                        false => format!(", with {name} = {}", (value * 1e6).round() / 1e6),
                    };
                }
                text
            }
            None => "it has no condition".to_owned(),
        }
    }

    /// Why `step` has no duration under `belief`.
    pub(crate) fn no_duration(&self, step: &Step, belief: &Belief) -> String {
        let (action, state) = (&step.action, belief.rounded());
        let mut bounds = step.timing.iter().flat_map(|timing| &timing.bounds);
        match bounds.find_map(|bound| self.task.why_undefined(&bound.value, &state, 0.0)) {
            Some(why) => format!("the duration of {action} has no value: {why}"),
            None => format!("the duration of {action} is out of its bounds"),
        }
    }

    pub(crate) fn odds(&self, literal: Literal, probability: f64) -> String {
        format!("{} is {}", self.task.describe(&literal), figure(probability))
    }
}

/// Two decimals, or more where those would show a doubtful thing as certain.
pub(crate) fn figure(probability: f64) -> String {
    match probability {
        p if p > 0.0 && p < 0.005 => format!("{p:.1e}"),
        p if p < 1.0 && p > 0.995 => format!("{:.3}", p.min(0.999)),
        p => format!("{p:.2}"),
    }
}

pub(super) fn obstacle_text(walk: &Walk, node: NodeId, obstacle: Obstacle, offset: Time) -> String {
    refusal(walk, node, obstacle, offset).text
}

fn refusal(walk: &Walk, id: NodeId, obstacle: Obstacle, offset: Time) -> Refusal {
    let (extractor, task) = (walk.extractor, &walk.extractor.task);
    let label = |id| match extractor.plan.node(id) {
        node @ Node::End(_) => format!("the end of {}", node.subject(task)),
        node => node.subject(task),
    };
    let subject = label(id);
    let text = match obstacle {
        Obstacle::Condition => {
            let transition = extractor.transition(id);
            let duration = walk.duration(extractor.plan.node(id)).unwrap_or_default().seconds();
            if walk.belief.condition(&transition.before, duration) <= extractor.options.threshold {
                return missing(walk, &transition.before, duration, Some(id), &subject, offset);
            }
            let invariant = task.describe(&transition.after);
            format!("{subject} does not leave its own `over all` condition {invariant} true")
        }
        Obstacle::OutOfTurn => format!("{subject} cannot come next"),
        Obstacle::Skips(owed) => format!("{subject} has to wait for {}", label(owed)),
        Obstacle::Duration => {
            extractor.no_duration(&task.steps[extractor.plan.node(id).number()], &walk.belief)
        }
        Obstacle::Undefined(fluent) => {
            format!("the effect of {subject} on {} is undefined", task.fluents[fluent.index()])
        }
        Obstacle::Breaks(step) => format!(
            "{subject} would falsify {}, which {} needs throughout",
            task.describe(&extractor.invariants[step.index()]),
            task.steps[step.index()].action
        ),
        Obstacle::Late(late, time) => {
            let deadline = extractor.deadline(time, extractor.plan.footprint(late), offset);
            match late == id
                && extractor.plan.node(id).step().is_some()
                && !deadline.starts_with("the")
            {
                true => format!(
                    "what has to come before {subject} does not fit before {}",
                    time + offset
                ),
                false => format!("{} cannot come before {deadline}", label(late)),
            }
        }
        Obstacle::Cycle => {
            let step = extractor.plan.node(id).subject(task);
            format!("{step} is too short for what has to happen while it runs")
        }
    };
    Refusal { text, cause: Vec::new() }
}

fn missing(
    walk: &Walk,
    condition: &Condition,
    duration: f64,
    reader: Option<NodeId>,
    subject: &str,
    offset: Time,
) -> Refusal {
    let (extractor, plan) = (walk.extractor, &walk.extractor.plan);
    let can_precede = |node: &NodeId| reader.is_none_or(|r| *node != r && !plan.precedes(r, *node));
    let raisers = |literal: Literal| {
        extractor.influences[literal].raisers.iter().copied().filter(can_precede)
    };
    // A literal that no step achieves is the deeper cause.
    let lacking =
        condition.literals.iter().copied().filter(|&literal| walk.belief.literal(literal) == 0.0);
    let Some(literal) = lacking.min_by_key(|&literal| raisers(literal).next().is_some()) else {
        let read = Footprint::of_condition(condition);
        let writers = read.fluents_read.iter().flat_map(|&fluent| plan.fluent_writers(fluent));
        let doubtful = read.reads.iter().filter(|&&literal| walk.belief.literal(literal) < 1.0);
        let cause = doubtful.flat_map(|&l| raisers(l)).chain(writers.copied().filter(can_precede));
        let weakest = extractor.weakest(&walk.belief, condition, duration);
        return Refusal {
            text: format!("{subject} is blocked: {weakest}"),
            cause: cause.collect(),
        };
    };
    let mut text = format!("{subject} needs {}", extractor.task.describe(&literal));
    let mut lowerers = extractor.influences[literal].lowerers.iter().rev();
    let passed = lowerers.find_map(|&node| match plan.node(node) {
        Node::Timed(index) if !walk.open.contains(node.index()) => {
            Some(extractor.task.timed[index].time)
        }
        _ => None,
    });
    text += &match passed {
        Some(time) => format!(", which ends with the deadline at {}", time + offset),
        None => ", which is false, and no step that can still run achieves it".to_owned(),
    };
    Refusal { text, cause: raisers(literal).rev().collect() }
}
