//! What one node needs of a belief, and what it does to it.

use super::probability::{Belief, blend, conjunction};
use super::psi::Psi;
use crate::plan::{Footprint, Node};
use crate::task::{
    Assignment, Change, Condition, Effect, Expr, FactId, FluentId, Literal, StateVariable, Task,
};

#[derive(Clone, Debug, Default)]
pub(crate) struct Transition {
    /// Judged before the effects. For a start, its at-start and `over all` conditions together.
    pub(crate) before: Condition,
    /// The parts of a start's `over all` condition that its own effects touch.
    pub(crate) after: Condition,
    /// Grouped by fact, deletes first, so that an add wins.
    pub(crate) facts: Vec<FactEffect>,
    fluents: Vec<FluentEffect>,
}

#[derive(Clone, Debug)]
pub(crate) struct FactEffect {
    pub(crate) fact: FactId,
    /// The probability that the fact gets.
    pub(crate) psi: f64,
    /// Whether the user gave `psi`.
    pub(crate) custom: bool,
    pub(crate) when: Option<Condition>,
}

#[derive(Clone, Debug)]
struct FluentEffect {
    fluent: FluentId,
    assignment: Assignment,
    operand: Expr,
    when: Option<Condition>,
}

/// A variable's new value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Update {
    Fact(FactId, f64),
    Fluent(FluentId, f64),
}

impl Update {
    pub(crate) fn variable(self) -> StateVariable {
        match self {
            Self::Fact(fact, _) => StateVariable::Fact(fact),
            Self::Fluent(fluent, _) => StateVariable::Fluent(fluent),
        }
    }
}

impl Transition {
    pub(crate) fn new(node: Node, footprint: &Footprint, task: &Task, psi: &Psi) -> Self {
        let Some(happening) = node.happening(task) else {
            let change = task.timed[node.number()].change.clone();
            return Self::of_effects(&[Effect { when: None, change }], |_| None);
        };
        let step = &task.steps[node.number()];
        let mut transition = Self::of_effects(&happening.effects, |l| psi.of(step, l, task));
        let mut before = happening.condition.clone();
        let mut after = Condition::default();
        if let (Node::Start(_), Some(timing)) = (node, &step.timing) {
            let writes = |fact| footprint.writes.iter().any(|literal| literal.fact == fact);
            for &literal in &timing.invariant.literals {
                if writes(literal.fact) { &mut after } else { &mut before }.literals.push(literal);
            }
            for formula in &timing.invariant.rest {
                let read = Footprint::of_formulas(std::slice::from_ref(formula));
                let touched = read.needs.iter().any(|literal| writes(literal.fact))
                    || transition.fluents.iter().any(|e| read.fluents_read.contains(&e.fluent));
                if touched { &mut after } else { &mut before }.rest.push(formula.clone());
            }
        }
        transition.before = conjunction(before.literals, before.rest);
        transition.after = conjunction(after.literals, after.rest);
        transition
    }

    fn of_effects(effects: &[Effect], psi: impl Fn(Literal) -> Option<f64>) -> Self {
        let mut transition = Self::default();
        let mut facts = Vec::new();
        for Effect { when, change } in effects {
            let when = when.clone().map(|when| conjunction(when.literals, when.rest));
            match change.clone() {
                Change::Fact(literal) => facts.push((literal, when)),
                Change::Fluent(fluent, assignment, operand) => {
                    transition.fluents.push(FluentEffect { fluent, assignment, operand, when });
                }
            }
        }
        facts.sort_by_key(|&(literal, _)| literal);
        transition.fluents.sort_by_key(|effect| effect.fluent);
        transition.facts.extend(facts.into_iter().map(|(literal, when)| {
            let usual = f64::from(literal.positive);
            let psi = psi(literal).unwrap_or(usual);
            FactEffect { fact: literal.fact, psi, custom: psi != usual, when }
        }));
        transition
    }

    /// Whether the literal is certainly false afterwards.
    pub(crate) fn falsifies(&self, literal: Literal) -> bool {
        let last = self.facts.iter().rfind(|effect| effect.fact == literal.fact);
        last.is_some_and(|effect| {
            effect.when.is_none() && effect.psi == f64::from(!literal.positive)
        })
    }

    pub(crate) fn effect_conditions(&self) -> impl Iterator<Item = &Condition> {
        let of_facts = self.facts.iter().map(|effect| &effect.when);
        of_facts.chain(self.fluents.iter().map(|effect| &effect.when)).flatten()
    }

    /// Fills `updates` with one entry for each variable that an effect may set. All effects read
    /// `belief` as it is. Returns a fluent that was given an undefined operand, if any.
    ///
    /// A conditional effect moves a fact toward ψ by its condition's probability. A fluent has one
    /// value, so it changes where the condition is at least as likely as not.
    #[inline]
    pub(crate) fn updates(
        &self,
        belief: &Belief,
        duration: f64,
        updates: &mut Vec<Update>,
    ) -> Option<FluentId> {
        let chance =
            |when: &Option<Condition>| when.as_ref().map_or(1.0, |c| belief.condition(c, duration));
        updates.clear();
        for effect in &self.facts {
            let chance = chance(&effect.when);
            match updates.last_mut() {
                _ if chance == 0.0 => {}
                Some(Update::Fact(fact, value)) if *fact == effect.fact => {
                    *value = blend(chance, effect.psi, *value);
                }
                _ => {
                    let old = belief.facts[effect.fact.index()];
                    updates.push(Update::Fact(effect.fact, blend(chance, effect.psi, old)));
                }
            }
        }
        let mut undefined = None;
        for effect in self.fluents.iter().filter(|effect| chance(&effect.when) >= 0.5) {
            let operand = effect.operand.value(&belief.fluents, duration);
            if operand.is_nan() {
                undefined = Some(effect.fluent);
            }
            match updates.last_mut() {
                Some(Update::Fluent(fluent, value)) if *fluent == effect.fluent => {
                    *value = effect.assignment.apply(*value, operand);
                }
                _ => {
                    let old = belief.fluents[effect.fluent.index()];
                    updates
                        .push(Update::Fluent(effect.fluent, effect.assignment.apply(old, operand)));
                }
            }
        }
        undefined
    }
}

impl Belief {
    /// Whether the update would change nothing. An undefined fluent equals itself.
    pub(crate) fn has(&self, update: Update) -> bool {
        let (old, new) = match update {
            Update::Fact(fact, value) => (self.facts[fact.index()], value),
            Update::Fluent(fluent, value) => (self.fluents[fluent.index()], value),
        };
        old.to_bits() == new.to_bits()
    }

    /// Makes the update, and returns the one that takes it back.
    #[inline]
    pub(crate) fn update(&mut self, update: Update) -> Update {
        match update {
            Update::Fact(fact, value) => {
                Update::Fact(fact, std::mem::replace(&mut self.facts[fact.index()], value))
            }
            Update::Fluent(fluent, value) => {
                Update::Fluent(fluent, std::mem::replace(&mut self.fluents[fluent.index()], value))
            }
        }
    }
}
