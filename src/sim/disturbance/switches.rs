//! `misled`: what a plan has only to switch once may have been done already.

use std::collections::BTreeSet;

use super::steps::{Outline, Steps};
use crate::pddl::Atom;
use crate::sim::chance::Chance;
use crate::task::{Change, Literal};

/// What one step would change, such as `(machine_on m0)` with `(machine_off m0)`.
#[derive(Debug)]
pub(in crate::sim) struct Switch {
    /// Each fact with its value after the step.
    pub(in crate::sim) facts: Vec<(Atom, bool)>,
    /// The probability that the dispatcher hears.
    pub(in crate::sim) estimate: f64,
    pub(in crate::sim) is_done: bool,
}

pub(super) fn draw(steps: &Steps, estimate: f64, chance: Chance) -> Vec<Switch> {
    let task = steps.task;
    let timed = task.timed.iter().filter_map(|timed| match timed.change {
        Change::Fact(literal) => Some([literal, literal.negated()]),
        Change::Fluent(..) => None,
    });
    let mut written: BTreeSet<Literal> = timed.flatten().collect();
    written.extend(steps.outlines.iter().flat_map(|outline| &outline.leaves));
    let mut taken = BTreeSet::new();
    let mut switches = Vec::new();
    for outline in steps.outlines.iter().filter(|outline| steps.as_move(outline).is_none()) {
        let changes: Vec<_> =
            outline.leaves.iter().copied().filter(|&literal| !task.initial.has(literal)).collect();
        let others_need = |literal: Literal| {
            let is_other = |other: &&Outline| !std::ptr::eq(*other, outline);
            steps.outlines.iter().filter(is_other).any(|other| other.needs.contains(&literal))
        };
        let is_for_good = |&change: &Literal| {
            !steps.goal.contains(&change)
                && !taken.contains(&change)
                && !written.contains(&change.negated())
                && !others_need(change.negated())
        };
        if changes.iter().all(is_for_good) && changes.iter().copied().any(others_need) {
            let facts: Vec<_> =
                changes.iter().map(|&l| (steps.name(l).clone(), l.positive)).collect();
            let is_done = chance.of(&outline.step.action).happens(estimate);
            switches.push(Switch { facts, estimate, is_done });
            taken.extend(changes);
        }
    }
    switches
}
