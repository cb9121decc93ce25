//! Finds out why there is no valid order.
//!
//! It follows the reference order, notes why each node was refused, and then goes back from the
//! goal through the refused achievers to the first cause.

use rustc_hash::FxHashMap;

use crate::belief::Belief;
use crate::extract::cost::{Budget, DEFAULT_BUDGET};
use crate::extract::diagnosis::blocker::{Blocker, Deadline, Shortfall, Subject};
use crate::extract::order::{ExecutionState, members};
use crate::extract::prepared::exclusion::Overlap;
use crate::extract::prepared::extractor::Extractor;
use crate::extract::search::best::Best;
use crate::extract::search::greedy::{Limits, follow};
use crate::extract::sequence::obstacle::Obstacle;
use crate::extract::sequence::progression::Progression;
use crate::extract::sequence::schedule::Schedule;
use crate::pddl::Atom;
use crate::plan::{Footprint, Node, NodeId};
use crate::task::{Condition, FluentId, Literal, Step, StepId};
use crate::time::Time;

pub(crate) struct Refusal {
    pub(crate) blocker: Blocker,
    /// The nodes that would have supplied what was missing.
    achievers: Vec<NodeId>,
}

impl Extractor {
    /// Why `best` has no order. Times in the answer are `offset` later than those of `state`.
    pub(crate) fn blocker(&self, state: &ExecutionState, best: &Best, offset: Time) -> Blocker {
        self.blame_overlap(self.first_cause(state, offset), || {
            let unruled = || Schedule::new(self, state).without_exclusions();
            // The overlap rule is a matter of time alone.
            !best.is_lasting && self.best_from(unruled(), &[], DEFAULT_BUDGET / 10).order.is_some()
        })
    }

    /// Names the overlap rule where the plan works without it. Under `never` the rule has also
    /// ordered the plan itself, so it is named with every deadline.
    pub(crate) fn blame_overlap(
        &self,
        symptom: Blocker,
        works_without: impl FnOnce() -> bool,
    ) -> Blocker {
        let overlap = self.exclusions.overlap();
        let is_late = matches!(symptom, Blocker::Late { .. } | Blocker::Expired { .. });
        match overlap {
            Overlap::Any => symptom,
            _ if overlap == Overlap::Never && is_late || works_without() => {
                Blocker::Overlap { overlap, symptom: Box::new(symptom) }
            }
            _ => symptom,
        }
    }

    /// As [`Self::blocker`], without the search that tells whether `overlap` is to blame.
    pub(crate) fn first_cause(&self, state: &ExecutionState, offset: Time) -> Blocker {
        let mut schedule = Schedule::new(self, state);
        let mut refusals = FxHashMap::default();
        let essential = schedule.progression().mandatory().clone();
        let limits =
            Limits { essential: &essential, least_factors: None, most_cost: f64::INFINITY };
        let reference: Vec<_> = members(&state.open).collect();
        let mut stuck = None;
        follow(
            &mut schedule,
            &reference,
            &limits,
            &mut Budget::new(DEFAULT_BUDGET),
            |schedule, node, obstacle| {
                if obstacle != Obstacle::OutOfTurn {
                    refusals.insert(node, refusal(schedule.progression(), node, obstacle, offset));
                }
                stuck = stuck.or(Some(node).filter(|node| essential.contains(node.index())));
            },
        );
        let goal = unmet(schedule.progression(), &self.goal, 0.0, None, offset);
        let mut chain = match (stuck, schedule.cost_of_stopping()) {
            (Some(node), _) => &Refusal { blocker: goal.blocker, achievers: vec![node] },
            (None, Err(deadline)) => return self.late_goal(deadline, offset),
            (None, Ok(_)) => &goal,
        };
        for _ in 0..=refusals.len() {
            let nodes =
                chain.achievers.iter().flat_map(|&node| [Some(node), self.partner(node)]).flatten();
            let joint = nodes.clone().flat_map(|node| self.joints.group(node));
            match nodes.chain(joint).find_map(|node| refusals.get(&node)) {
                Some(deeper) => chain = deeper,
                None => break,
            }
        }
        chain.blocker.clone()
    }

    pub(crate) fn late_goal(&self, deadline: Time, offset: Time) -> Blocker {
        let deadline = self.deadline(deadline, &self.goal_footprint, offset);
        Blocker::Late { subject: Subject::Goal, deadline }
    }

    /// What happens at `time`: if possible, a timed literal that undoes what `reader` needs.
    fn deadline(&self, time: Time, reader: &Footprint, offset: Time) -> Deadline {
        let timed = self.plan.timed().iter();
        let at_time =
            timed.filter(|&&timed| self.task.timed[self.plan.node(timed).number()].time == time);
        let undoes = |&&timed: &&NodeId| {
            self.plan.footprint(timed).writes.iter().any(|l| reader.reads.contains(&l.negated()))
        };
        let at = time + offset;
        match at_time.clone().find(undoes).or(at_time.clone().next()) {
            Some(&timed) => {
                Deadline::TimedLiteral { change: self.plan.node(timed).subject(&self.task), at }
            }
            None => Deadline::RunningStep { at },
        }
    }

    /// The least likely part of a condition.
    pub(crate) fn weakest(
        &self,
        belief: &Belief,
        condition: &Condition,
        duration: f64,
    ) -> Shortfall {
        let literals =
            condition.literals.iter().map(|&literal| (belief.literal(literal), Ok(literal)));
        let rest = condition.rest.iter().map(|formula| {
            let alone = std::slice::from_ref(formula);
            (belief.given(&condition.literals, alone, duration), Err(formula))
        });
        match literals.chain(rest).min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((probability, Ok(literal))) => self.odds(literal, probability),
            Some((probability, Err(formula))) => {
                let read = Footprint::of_formulas(std::slice::from_ref(formula)).fluents_read;
                let formula = self.task.describe(formula);
                Shortfall::Formula { formula, probability, fluents: self.values(&read, belief) }
            }
            None => Shortfall::NoCondition,
        }
    }

    fn values(&self, fluents: &[FluentId], belief: &Belief) -> Vec<(Atom, Option<f64>)> {
        let value =
            |fluent: &FluentId| Some(belief.fluents[fluent.index()]).filter(|v| !v.is_nan());
        fluents
            .iter()
            .map(|fluent| (self.task.fluents[fluent.index()].clone(), value(fluent)))
            .collect()
    }

    /// Why `step` has no duration under `belief`.
    pub(crate) fn no_duration(&self, step: &Step, belief: &Belief) -> Blocker {
        let (action, state) = (step.action.clone(), belief.rounded());
        let mut bounds = step.timing.iter().flat_map(|timing| &timing.bounds);
        match bounds.find_map(|bound| self.task.why_undefined(&bound.value, &state, 0.0)) {
            Some(cause) => Blocker::UndefinedDuration { action, cause },
            None => {
                let mut read = Vec::new();
                for bound in step.timing.iter().flat_map(|timing| &timing.bounds) {
                    bound.value.visit_fluents(&mut |fluent| read.push(fluent));
                }
                read.sort_unstable();
                read.dedup();
                Blocker::DurationOutOfBounds { action, fluents: self.values(&read, belief) }
            }
        }
    }

    pub(crate) fn odds(&self, literal: Literal, probability: f64) -> Shortfall {
        Shortfall::Literal { literal: self.task.describe(&literal), probability }
    }

    fn subject(&self, id: NodeId) -> Subject {
        let action = |step: StepId| Box::new(self.task.steps[step.index()].action.clone());
        match self.plan.node(id) {
            Node::Start(step) | Node::Instant(step) => Subject::Step(action(step)),
            Node::End(step) => Subject::EndOf(action(step)),
            node @ Node::Timed(_) => Subject::TimedLiteral(node.subject(&self.task)),
        }
    }
}

pub(crate) fn refusal(
    progression: &Progression,
    id: NodeId,
    obstacle: Obstacle,
    offset: Time,
) -> Refusal {
    let (extractor, task) = (progression.extractor(), &progression.extractor().task);
    let (node, subject) = (extractor.plan.node(id), extractor.subject(id));
    let blocker = match obstacle {
        Obstacle::Condition => {
            let transition = extractor.transition(id);
            let duration = progression.duration(node).unwrap_or_default().seconds();
            if progression.belief().condition(&transition.before, duration)
                <= extractor.options.threshold
            {
                return unmet(progression, &transition.before, duration, Some(id), offset);
            }
            Blocker::OwnInvariant { subject, invariant: task.describe(&transition.after) }
        }
        Obstacle::OutOfTurn => Blocker::OutOfTurn { subject },
        Obstacle::Skips(mandatory) => {
            Blocker::MustWait { subject, awaited: extractor.subject(mandatory) }
        }
        Obstacle::Duration => {
            extractor.no_duration(&task.steps[node.number()], progression.belief())
        }
        Obstacle::Undefined(fluent) => {
            Blocker::UndefinedEffect { subject, fluent: task.fluents[fluent.index()].clone() }
        }
        Obstacle::Breaks(step) => Blocker::BreaksInvariant {
            subject,
            invariant: task.describe(&extractor.invariants[step.index()]),
            of: Box::new(task.steps[step.index()].action.clone()),
        },
        Obstacle::Late(late, time) => {
            match extractor.deadline(time, extractor.plan.footprint(late), offset) {
                Deadline::RunningStep { at } if late == id && node.step().is_some() => {
                    Blocker::NoRoom { subject, before: at }
                }
                deadline => Blocker::Late { subject: extractor.subject(late), deadline },
            }
        }
        Obstacle::Cycle => match subject {
            Subject::Step(action) | Subject::EndOf(action) => Blocker::TooShort { action },
            Subject::Goal | Subject::TimedLiteral(_) => Blocker::OutOfTurn { subject },
        },
    };
    Refusal { blocker, achievers: Vec::new() }
}

/// Why `condition` fails for `reader`. `None` stands for the goal.
fn unmet(
    progression: &Progression,
    condition: &Condition,
    duration: f64,
    reader: Option<NodeId>,
    offset: Time,
) -> Refusal {
    let (extractor, plan) = (progression.extractor(), &progression.extractor().plan);
    let subject = reader.map_or(Subject::Goal, |reader| extractor.subject(reader));
    let can_precede = |node: &NodeId| reader.is_none_or(|r| *node != r && !plan.precedes(r, *node));
    let achievers = |literal: Literal| {
        extractor.influences[literal].achievers.iter().copied().filter(can_precede)
    };
    // A literal that no step achieves is the deeper cause.
    let lacking = condition
        .literals
        .iter()
        .copied()
        .filter(|&literal| progression.belief().literal(literal) == 0.0);
    let Some(lacked) = lacking.min_by_key(|&literal| achievers(literal).next().is_some()) else {
        let read = Footprint::of_condition(condition);
        let writers = read.fluents_read.iter().flat_map(|&fluent| plan.fluent_writers(fluent));
        let doubtful =
            read.reads.iter().filter(|&&literal| progression.belief().literal(literal) < 1.0);
        let achievers =
            doubtful.flat_map(|&l| achievers(l)).chain(writers.copied().filter(can_precede));
        let shortfall = extractor.weakest(progression.belief(), condition, duration);
        return Refusal {
            blocker: Blocker::Unlikely { subject, shortfall },
            achievers: achievers.collect(),
        };
    };
    let mut deleters = extractor.influences[lacked].deleters.iter().rev();
    let expired = deleters.find_map(|&node| match plan.node(node) {
        Node::Timed(index) if !progression.is_open(node) => Some(extractor.task.timed[index].time),
        _ => None,
    });
    let literal = extractor.task.describe(&lacked);
    let blocker = match expired {
        Some(time) => Blocker::Expired { subject, literal, at: time + offset },
        None => Blocker::Unachievable { subject, literal },
    };
    Refusal { blocker, achievers: achievers(lacked).rev().collect() }
}
