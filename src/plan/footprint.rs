//! What a node reads and writes.

use std::ops::{Index, IndexMut};

use super::node::Node;
use crate::task::{
    Assignment, Change, Condition, Expr, FluentId, Formula, Literal, Reserved, StateVariable, Task,
};

/// Each list is sorted and without repeats.
#[derive(Clone, Debug, Default)]
pub(crate) struct Footprint {
    /// The literals in its conditions. An `over all` condition counts at both nodes of its step.
    pub(crate) needs: Vec<Literal>,
    /// `needs`, and both signs of each fact in an effect's condition, since either value can
    /// matter.
    pub(crate) reads: Vec<Literal>,
    /// Conditional ones too, and a delete even where an add wins over it.
    pub(crate) writes: Vec<Literal>,
    pub(crate) fluents_read: Vec<FluentId>,
    /// Increased or decreased. These commute with each other.
    pub(crate) fluents_shifted: Vec<FluentId>,
    /// Assigned or scaled.
    pub(crate) fluents_set: Vec<FluentId>,
}

impl Footprint {
    pub(crate) fn of_node(node: Node, task: &Task) -> Self {
        let mut footprint = Self::of_instant(node, task);
        if let Some(timing) = node.step().and_then(|step| task.steps[step.index()].timing.as_ref())
        {
            footprint.need(&timing.invariant);
        }
        if let Some(step) = node.step() {
            let Reserved { read, written } = &task.steps[step.index()].reserved;
            footprint.fluents_read.extend(read);
            footprint.fluents_shifted.extend(written);
        }
        footprint.sorted()
    }

    /// Without the step's `over all` condition.
    pub(crate) fn of_instant(node: Node, task: &Task) -> Self {
        let mut footprint = Self::default();
        let Some(happening) = node.happening(task) else {
            footprint.write(&task.timed[node.number()].change);
            return footprint.sorted();
        };
        footprint.need(&happening.condition);
        if let (Node::Start(_), Some(timing)) = (node, &task.steps[node.number()].timing) {
            timing.bounds.iter().for_each(|bound| footprint.read(&bound.value));
        }
        for effect in &happening.effects {
            if let Some(when) = &effect.when {
                let tested = Self::of_condition(when);
                footprint.reads.extend(tested.needs.iter().flat_map(|&l| [l, l.negated()]));
                footprint.fluents_read.extend(tested.fluents_read);
            }
            footprint.write(&effect.change);
        }
        footprint.sorted()
    }

    pub(crate) fn of_condition(condition: &Condition) -> Self {
        let mut footprint = Self::default();
        footprint.need(condition);
        footprint.sorted()
    }

    pub(crate) fn of_formulas(formulas: &[Formula]) -> Self {
        let mut footprint = Self::default();
        formulas.iter().for_each(|formula| footprint.need_formula(formula));
        footprint.sorted()
    }

    pub(crate) fn fluents_written(&self) -> impl Iterator<Item = FluentId> {
        self.fluents_shifted.iter().chain(&self.fluents_set).copied()
    }

    /// A fact that it reads with both signs comes twice.
    pub(crate) fn variables_read(&self) -> impl Iterator<Item = StateVariable> {
        let facts = self.reads.iter().map(|literal| StateVariable::Fact(literal.fact));
        facts.chain(self.fluents_read.iter().copied().map(StateVariable::Fluent))
    }

    /// The facts and fluents that it reads or writes, with repeats.
    pub(crate) fn variables(&self) -> impl Iterator<Item = StateVariable> {
        let facts = self.reads.iter().chain(&self.writes).map(|l| StateVariable::Fact(l.fact));
        let fluents = self.fluents_read.iter().copied().chain(self.fluents_written());
        facts.chain(fluents.map(StateVariable::Fluent))
    }

    /// Adds what `other` writes.
    pub(crate) fn add_writes(&mut self, other: &Self) {
        self.writes.extend(&other.writes);
        self.fluents_shifted.extend(&other.fluents_shifted);
        self.fluents_set.extend(&other.fluents_set);
        *self = std::mem::take(self).sorted();
    }

    /// Whether it writes a fact or a fluent that `other` reads or writes.
    pub(crate) fn touches(&self, other: &Self) -> bool {
        let uses =
            |fact| other.reads.iter().chain(&other.writes).any(|literal| literal.fact == fact);
        self.writes.iter().any(|literal| uses(literal.fact))
            || self.fluents_written().any(|fluent| {
                other.fluents_read.contains(&fluent) || other.fluents_written().any(|f| f == fluent)
            })
    }

    fn need(&mut self, condition: &Condition) {
        self.needs.extend(&condition.literals);
        condition.rest.iter().for_each(|formula| self.need_formula(formula));
    }

    fn need_formula(&mut self, formula: &Formula) {
        match formula {
            Formula::Literal(literal) => self.needs.push(*literal),
            Formula::Compare(comparison) => {
                self.read(&comparison.left);
                self.read(&comparison.right);
            }
            Formula::And(parts) | Formula::Or(parts) => {
                parts.iter().for_each(|part| self.need_formula(part));
            }
            Formula::Recursive(fact) => fact.inputs.iter().for_each(|part| self.need_formula(part)),
            Formula::Never(_) => {}
        }
    }

    fn read(&mut self, expr: &Expr) {
        expr.visit_fluents(&mut |fluent| self.fluents_read.push(fluent));
    }

    fn write(&mut self, change: &Change) {
        match change {
            Change::Fact(literal) => self.writes.push(*literal),
            Change::Fluent(fluent, assignment, operand) => {
                self.read(operand);
                match assignment {
                    Assignment::Increase | Assignment::Decrease => &mut self.fluents_shifted,
                    _ => &mut self.fluents_set,
                }
                .push(*fluent);
            }
        }
    }

    fn sorted(mut self) -> Self {
        self.reads.extend(&self.needs);
        for literals in [&mut self.needs, &mut self.reads, &mut self.writes] {
            literals.sort_unstable();
            literals.dedup();
        }
        for fluents in [&mut self.fluents_read, &mut self.fluents_shifted, &mut self.fluents_set] {
            fluents.sort_unstable();
            fluents.dedup();
        }
        self
    }
}

/// A value for each sign of each fact.
#[derive(Clone, Debug)]
pub(crate) struct LiteralMap<T>(Vec<[T; 2]>);

impl<T: Clone> LiteralMap<T> {
    pub(crate) fn new(task: &Task, value: T) -> Self {
        Self(vec![[value.clone(), value]; task.facts.len()])
    }
}

impl<T> Index<Literal> for LiteralMap<T> {
    type Output = T;
    fn index(&self, literal: Literal) -> &T {
        &self.0[literal.fact.index()][usize::from(literal.positive)]
    }
}

impl<T> IndexMut<Literal> for LiteralMap<T> {
    fn index_mut(&mut self, literal: Literal) -> &mut T {
        &mut self.0[literal.fact.index()][usize::from(literal.positive)]
    }
}
