//! A fact of a recursive derived predicate, grounded: a circuit whose gates may feed each other.
//! A gate is true only where that follows from the inputs, so a circle proves nothing.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::Formula;
use crate::pddl::Atom;

/// How many gates one probability may visit. Beyond that it is a lower bound.
const WORK: usize = 200_000;
const MOST_CASES: usize = 1_024;
const MOST_REMEMBERED: usize = 256;

#[derive(Debug)]
pub(crate) struct Recursion {
    pub(super) fact: Atom,
    pub(super) is_positive: bool,
    /// What it depends on, each with the sign that helps it to hold.
    pub(crate) inputs: Vec<Formula>,
    /// The first is the fact.
    gates: Vec<Gate>,
    /// The gates that each gate feeds.
    consumers: Vec<Vec<usize>>,
    /// A search asks again and again with the same probabilities.
    answers: Mutex<FxHashMap<Vec<u64>, f64>>,
}

/// Each names an input, or other gates, by position.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Gate {
    Input(usize),
    And(Vec<usize>),
    Or(Vec<usize>),
}

impl Gate {
    /// The gates that each one feeds.
    pub(super) fn consumers(gates: &[Self]) -> Vec<Vec<usize>> {
        let mut consumers = vec![Vec::new(); gates.len()];
        for (position, gate) in gates.iter().enumerate() {
            if let Self::And(parts) | Self::Or(parts) = gate {
                parts.iter().for_each(|&part| consumers[part].push(position));
            }
        }
        consumers
    }

    pub(super) fn parts_needed(&self) -> usize {
        match self {
            Self::Input(_) => 0,
            Self::And(parts) => parts.len(),
            Self::Or(_) => 1,
        }
    }
}

/// The likeliest way to make a gate true.
#[derive(Clone, Copy)]
struct Proof {
    probability: f64,
    gate: usize,
    /// One of the uncertain inputs that it rests on.
    doubt: Option<usize>,
}

impl Recursion {
    /// For a negated fact, `inputs` are the negations of what the gates read.
    pub(super) fn new(
        fact: Atom,
        is_positive: bool,
        inputs: Vec<Formula>,
        gates: Vec<Gate>,
    ) -> Self {
        let consumers = Gate::consumers(&gates);
        Self { fact, is_positive, inputs, gates, consumers, answers: Mutex::default() }
    }

    pub(super) fn negated(&self) -> Self {
        let inputs = self.inputs.iter().map(Formula::negated).collect();
        Self::new(self.fact.clone(), !self.is_positive, inputs, self.gates.clone())
    }

    pub(super) fn size(&self) -> usize {
        self.gates.len()
    }

    pub(crate) fn holds(&self, mut input_holds: impl FnMut(&Formula) -> bool) -> bool {
        self.probability(|input| f64::from(input_holds(input))) > 0.5
    }

    /// The inputs count as independent.
    pub(crate) fn probability(&self, mut of_input: impl FnMut(&Formula) -> f64) -> f64 {
        let signed =
            |probability: f64| if self.is_positive { probability } else { 1.0 - probability };
        let mut values: Vec<_> = self.inputs.iter().map(|input| signed(of_input(input))).collect();
        let question: Vec<_> = values.iter().map(|value| value.to_bits()).collect();
        let mut answers = self.answers.lock().unwrap_or_else(PoisonError::into_inner);
        if answers.len() == MOST_REMEMBERED {
            answers.clear();
        }
        let cases = (WORK / self.gates.len()).clamp(1, MOST_CASES);
        signed(*answers.entry(question).or_insert_with(|| self.by_cases(&mut values, cases).0))
    }

    /// Sums over both values of an input of the best proof. Where the `cases` run out, that proof
    /// alone counts. Also returns how many cases it took.
    fn by_cases(&self, values: &mut [f64], cases: usize) -> (f64, usize) {
        let Some(proof) = self.best_proof(values) else { return (0.0, 1) };
        let Some(input) = proof.doubt.filter(|_| cases >= 3) else { return (proof.probability, 1) };
        let chance = values[input];
        values[input] = 0.0;
        let (if_false, first) = self.by_cases(values, (cases - 1) / 2);
        values[input] = 1.0;
        let (if_true, second) = self.by_cases(values, cases - 1 - first);
        values[input] = chance;
        (if_false + chance * (if_true - if_false), 1 + first + second)
    }

    /// Knuth's generalisation of Dijkstra's algorithm.
    fn best_proof(&self, values: &[f64]) -> Option<Proof> {
        let mut queue = BinaryHeap::new();
        // For each gate: how many more parts it needs, and what it has so far.
        let mut pending = Vec::with_capacity(self.gates.len());
        for (gate, kind) in self.gates.iter().enumerate() {
            let mut proof = Proof { probability: 1.0, gate, doubt: None };
            let mut missing = kind.parts_needed();
            if let Gate::Input(input) = *kind {
                proof.probability = values[input];
                proof.doubt = (values[input] < 1.0).then_some(input);
                missing = usize::from(values[input] <= 0.0);
            }
            queue.extend((missing == 0).then_some(proof));
            pending.push((missing, proof));
        }
        while let Some(part) = queue.pop() {
            if part.gate == 0 {
                return Some(part);
            }
            for &consumer in &self.consumers[part.gate] {
                let (missing @ 1.., proof) = &mut pending[consumer] else { continue };
                *missing -= 1;
                proof.probability *= part.probability;
                proof.doubt = proof.doubt.or(part.doubt);
                queue.extend((*missing == 0).then_some(*proof));
            }
        }
        None
    }
}

impl PartialEq for Recursion {
    fn eq(&self, other: &Self) -> bool {
        self.fact == other.fact
            && self.is_positive == other.is_positive
            && self.inputs == other.inputs
            && self.gates == other.gates
    }
}

impl Ord for Proof {
    fn cmp(&self, other: &Self) -> Ordering {
        self.probability.total_cmp(&other.probability).then(other.gate.cmp(&self.gate))
    }
}

impl PartialOrd for Proof {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Proof {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Proof {}
