//! What each step of a plan needs and leaves behind, and which steps are moves.

use std::collections::{BTreeMap, BTreeSet};

use crate::pddl::Atom;
use crate::plan::Footprint;
use crate::task::{Change, Condition, Literal, Step, Task};

pub(super) struct Steps<'a> {
    pub(super) task: &'a Task,
    /// In the order of their starts.
    pub(super) outlines: Vec<Outline<'a>>,
    pub(super) goal: BTreeSet<Literal>,
}

/// A step without its times, fluents and conditional effects.
pub(super) struct Outline<'a> {
    pub(super) step: &'a Step,
    pub(super) needs: BTreeSet<Literal>,
    /// What holds after it, apart from what it needed and has only given back.
    pub(super) leaves: BTreeSet<Literal>,
}

/// A step that swaps one argument of a fact, as `(at r0 a)` becomes `(at r0 b)`.
pub(super) struct Move<'a> {
    pub(super) action: &'a Atom,
    /// The fact that it deletes, and the position of the place in it.
    pub(super) origin: &'a Atom,
    pub(super) place: usize,
    /// Positions among the action's arguments.
    pub(super) from: usize,
    pub(super) to: usize,
}

impl<'a> Steps<'a> {
    pub(super) fn new(task: &'a Task) -> Self {
        let mut outlines: Vec<_> = task.steps.iter().map(Outline::new).collect();
        outlines.sort_by_key(|outline| outline.step.time);
        Self { task, outlines, goal: reads(&task.goal).collect() }
    }

    pub(super) fn name(&self, literal: Literal) -> &'a Atom {
        &self.task.facts[literal.fact.index()]
    }

    /// The steps that lead to the goal. A policy may skip the others, and never meet their trouble.
    pub(super) fn useful(&self) -> Vec<&Outline<'a>> {
        let mut needed = self.goal.clone();
        let mut useful = Vec::new();
        for outline in self.outlines.iter().rev() {
            if !outline.leaves.is_disjoint(&needed) {
                needed.retain(|literal| !outline.leaves.contains(literal));
                needed.extend(&outline.needs);
                useful.push(outline);
            }
        }
        useful
    }

    pub(super) fn as_move(&self, outline: &Outline<'a>) -> Option<Move<'a>> {
        let action = &outline.step.action;
        let position = |object: &String| action.args.iter().position(|arg| arg == object);
        let with_sign = |positive| outline.leaves.iter().filter(move |l| l.positive == positive);
        let mut taken = with_sign(false).filter(|left| outline.needs.contains(&left.negated()));
        taken.find_map(|&left| {
            let origin = self.name(left);
            let reached = with_sign(true).map(|&literal| self.name(literal));
            reached.filter(|fact| fact.name == origin.name).find_map(|fact| {
                let mut swapped = (0..fact.args.len()).filter(|&n| fact.args[n] != origin.args[n]);
                let place = swapped.next().filter(|_| swapped.next().is_none())?;
                let (from, to) = (position(&origin.args[place])?, position(&fact.args[place])?);
                Some(Move { action, origin, place, from, to })
            })
        })
    }
}

impl<'a> Outline<'a> {
    pub(super) fn new(step: &'a Step) -> Self {
        let needs: BTreeSet<_> = conditions(step).flat_map(reads).collect();
        let mut last = BTreeMap::new();
        for happening in [&step.start].into_iter().chain(step.timing.iter().map(|t| &t.end)) {
            let plain = happening.effects.iter().filter(|effect| effect.when.is_none());
            let literals = plain.filter_map(|effect| match effect.change {
                Change::Fact(literal) => Some(literal),
                Change::Fluent(..) => None,
            });
            // Adds sort after deletes, and so win.
            last.extend(BTreeSet::from_iter(literals).into_iter().map(|l| (l.fact, l)));
        }
        let leaves = last.into_values().filter(|literal| !needs.contains(literal)).collect();
        Self { step, needs, leaves }
    }
}

impl Move<'_> {
    /// The same mover's action between two other places.
    pub(super) fn between(&self, from: &str, to: &str) -> Atom {
        let mut action = self.action.clone();
        action.args[self.from] = from.to_owned();
        action.args[self.to] = to.to_owned();
        action
    }
}

pub(super) fn conditions(step: &Step) -> impl Iterator<Item = &Condition> {
    let later = step.timing.iter().flat_map(|timing| [&timing.invariant, &timing.end.condition]);
    [&step.start.condition].into_iter().chain(later)
}

fn reads(condition: &Condition) -> impl Iterator<Item = Literal> + use<> {
    Footprint::of_condition(condition).reads.into_iter()
}
