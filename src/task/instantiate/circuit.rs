//! The ground rules of predicates that recurse through each other. All the steps of a plan share
//! them, and each fact that is read gets the part that it depends on.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::connectives::TRUE;
use crate::pddl::Atom;
use crate::task::recursion::{Gate, Recursion};
use crate::task::{Formula, Literal};

pub(super) struct Circuit<'a> {
    pub(super) cycle: usize,
    /// The gate of each derived fact met so far, by predicate and arguments.
    facts: IndexMap<(usize, Vec<&'a str>), usize, FxBuildHasher>,
    /// How many of them have had their rules grounded.
    done: usize,
    gates: Vec<Gate>,
    inputs: Vec<Formula>,
    /// A fact that several rules read is one input.
    literals: FxHashMap<Literal, usize>,
    /// By gate and sign.
    recursions: FxHashMap<(usize, bool), Option<Arc<Recursion>>>,
}

impl<'a> Circuit<'a> {
    pub(super) fn new(cycle: usize) -> Self {
        let (facts, gates, inputs, literals, recursions) = Default::default();
        Self { cycle, facts, done: 0, gates, inputs, literals, recursions }
    }

    pub(super) fn add(&mut self, gate: Gate) -> usize {
        if let Gate::And(parts) | Gate::Or(parts) = &gate
            && let [only] = parts[..]
        {
            return only;
        }
        self.gates.push(gate);
        self.gates.len() - 1
    }

    /// A new fact's gate is false until it is defined.
    pub(super) fn fact(&mut self, symbol: usize, arguments: Vec<&'a str>) -> usize {
        *self.facts.entry((symbol, arguments)).or_insert_with(|| {
            self.gates.push(Gate::Or(Vec::new()));
            self.gates.len() - 1
        })
    }

    /// One that has yet to be defined: its predicate, arguments and gate.
    pub(super) fn next_fact(&mut self) -> Option<(usize, Vec<&'a str>, usize)> {
        let ((symbol, arguments), gate) = self.facts.get_index(self.done)?;
        self.done += 1;
        Some((*symbol, arguments.clone(), *gate))
    }

    pub(super) fn define(&mut self, fact: usize, ways: Vec<usize>) {
        self.gates[fact] = Gate::Or(ways);
    }

    pub(super) fn fact_count(&self) -> usize {
        self.facts.len()
    }

    /// The conjunction that named them has turned out to be false.
    pub(super) fn forget_facts_after(&mut self, count: usize) {
        self.facts.truncate(count);
    }

    /// `None` for one that never holds.
    pub(super) fn input(&mut self, input: Formula) -> Option<usize> {
        match input {
            Formula::Never(_) => return None,
            Formula::Literal(literal) => {
                let gate = *self.literals.entry(literal).or_insert(self.gates.len());
                if gate < self.gates.len() {
                    return Some(gate);
                }
            }
            _ if input == TRUE => return Some(self.add(Gate::And(Vec::new()))),
            _ => {}
        }
        self.inputs.push(input);
        Some(self.add(Gate::Input(self.inputs.len() - 1)))
    }

    /// For `fact`, whose gate is `root`. `None` where no inputs can make it true.
    pub(super) fn recursion(
        &mut self,
        root: usize,
        fact: Atom,
        is_positive: bool,
    ) -> Option<Arc<Recursion>> {
        let cut_out = || {
            let whole = part(&self.gates, root, |_| true);
            let possible = possible(&whole);
            let mut gates = possible[0].then(|| part(&whole, 0, |gate| possible[gate]))?;
            let mut inputs = Vec::new();
            for gate in &mut gates {
                if let Gate::Input(position) = gate {
                    let input = &self.inputs[std::mem::replace(position, inputs.len())];
                    inputs.push(if is_positive { input.clone() } else { input.negated() });
                }
            }
            Some(Arc::new(Recursion::new(fact, is_positive, inputs, gates)))
        };
        self.recursions.entry((root, is_positive)).or_insert_with(cut_out).clone()
    }
}

/// The gates that `root` depends on by way of those to `keep`, numbered anew from `root`.
fn part(gates: &[Gate], root: usize, keep: impl Fn(usize) -> bool) -> Vec<Gate> {
    let mut found = IndexSet::<_, FxBuildHasher>::from_iter([root]);
    let mut copies = Vec::new();
    while let Some(&next) = found.get_index(copies.len()) {
        let mut copy = gates[next].clone();
        if let Gate::And(parts) | Gate::Or(parts) = &mut copy {
            parts.retain(|&gate| keep(gate));
            parts.iter_mut().for_each(|gate| *gate = found.insert_full(*gate).0);
        }
        copies.push(copy);
    }
    copies
}

/// Which gates are true where every input is.
fn possible(gates: &[Gate]) -> Vec<bool> {
    let consumers = Gate::consumers(gates);
    let mut missing: Vec<_> = gates.iter().map(Gate::parts_needed).collect();
    let mut agenda: Vec<_> = (0..gates.len()).filter(|&gate| missing[gate] == 0).collect();
    while let Some(gate) = agenda.pop() {
        for &consumer in &consumers[gate] {
            agenda.extend((missing[consumer] == 1).then_some(consumer));
            missing[consumer] = missing[consumer].saturating_sub(1);
        }
    }
    missing.into_iter().map(|count| count == 0).collect()
}
