//! A belief about one task, and the probability of a condition under it.

use serde::{Deserialize, Serialize};

use crate::task::{Condition, FactId, Formula, Literal, State};

/// How many uncertain facts that occur twice in one condition are summed over exactly. Each
/// doubles the work. Further ones count as a new fact at each place.
const MOST_REPEATED_FACTS: usize = 12;

/// What a node's need of an uncertain fact means for later nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Model {
    /// The paper's: an uncertain fact is paid for each time it is needed.
    Independent,
    /// A literal that a node needed is certain after that node.
    #[default]
    Conditioned,
}

/// Facts are independent of each other.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Belief {
    pub(crate) facts: Vec<f64>,
    /// NaN where undefined.
    pub(crate) fluents: Vec<f64>,
}

impl From<&State> for Belief {
    fn from(state: &State) -> Self {
        let facts = state.facts.iter().map(|&holds| f64::from(holds)).collect();
        Self { facts, fluents: state.fluents.clone() }
    }
}

impl Belief {
    /// The likeliest state.
    pub(crate) fn rounded(&self) -> State {
        let facts = self.facts.iter().map(|&probability| probability >= 0.5).collect();
        State { facts, fluents: self.fluents.clone() }
    }

    /// Equal beliefs give equal words, also where a fluent is undefined.
    pub(crate) fn bits(&self) -> impl Iterator<Item = u64> {
        self.facts.iter().chain(&self.fluents).map(|value| value.to_bits())
    }

    pub(crate) fn literal(&self, literal: Literal) -> f64 {
        let probability = self.facts[literal.fact.index()];
        if literal.positive { probability } else { 1.0 - probability }
    }

    pub(crate) fn is_uncertain(&self, fact: FactId) -> bool {
        let probability = self.facts[fact.index()];
        0.0 < probability && probability < 1.0
    }

    /// `condition` comes from [`conjunction`]. `duration` is `?duration`, in seconds.
    #[inline]
    pub(crate) fn condition(&self, condition: &Condition, duration: f64) -> f64 {
        let product = condition.literals.iter().map(|&literal| self.literal(literal)).product();
        match condition.rest.is_empty() || product == 0.0 {
            true => product,
            false => product * self.given(&condition.literals, &condition.rest, duration),
        }
    }

    /// The probability that all `formulas` hold, given that all `known` do.
    pub(crate) fn given(&self, known: &[Literal], formulas: &[Formula], duration: f64) -> f64 {
        let mut pinned: Vec<_> =
            known.iter().copied().filter(|literal| self.is_uncertain(literal.fact)).collect();
        let mut uncertain = Vec::new();
        formulas.iter().for_each(|formula| self.collect_uncertain(formula, &mut uncertain));
        uncertain.sort_unstable();
        let repeated: Vec<_> = (uncertain.chunk_by(|a, b| a == b))
            .filter(|places| places.len() > 1 && pinned.iter().all(|l| l.fact != places[0]))
            .map(|places| places[0])
            .take(MOST_REPEATED_FACTS)
            .collect();
        self.expand(formulas, &repeated, &mut pinned, duration)
    }

    fn collect_uncertain(&self, formula: &Formula, found: &mut Vec<FactId>) {
        match formula {
            Formula::Literal(literal) if self.is_uncertain(literal.fact) => {
                found.push(literal.fact)
            }
            Formula::And(parts) | Formula::Or(parts) => {
                parts.iter().for_each(|part| self.collect_uncertain(part, found));
            }
            Formula::Recursive(fact) => {
                fact.inputs.iter().for_each(|input| self.collect_uncertain(input, found));
            }
            _ => {}
        }
    }

    /// Shannon expansion over `repeated`, after which the parts are independent.
    fn expand(
        &self,
        formulas: &[Formula],
        repeated: &[FactId],
        pinned: &mut Vec<Literal>,
        duration: f64,
    ) -> f64 {
        let Some((&fact, rest)) = repeated.split_first() else {
            return formulas.iter().map(|part| self.formula(part, pinned, duration)).product();
        };
        let [if_true, if_false] = [true, false].map(|positive| {
            pinned.push(Literal { fact, positive });
            let probability = self.expand(formulas, rest, pinned, duration);
            pinned.pop();
            probability
        });
        blend(self.facts[fact.index()], if_true, if_false)
    }

    fn formula(&self, formula: &Formula, pinned: &[Literal], duration: f64) -> f64 {
        let of = |part| self.formula(part, pinned, duration);
        match formula {
            Formula::Literal(literal) => match pinned.iter().find(|l| l.fact == literal.fact) {
                Some(known) => f64::from(known == literal),
                None => self.literal(*literal),
            },
            Formula::Compare(comparison) => f64::from(comparison.holds(&self.fluents, duration)),
            Formula::And(parts) => parts.iter().map(of).product(),
            Formula::Or(parts) => parts.iter().map(of).fold(0.0, |sum, p| blend(p, 1.0, sum)),
            Formula::Recursive(fact) => {
                fact.probability(|input| self.formula(input, pinned, duration))
            }
            Formula::Never(_) => 0.0,
        }
    }
}

/// `chance` of one value, else the other. Exact where they agree or the chance is 0 or 1, so that
/// rounding never makes a certain thing uncertain.
pub(super) fn blend(chance: f64, if_so: f64, otherwise: f64) -> f64 {
    if if_so == otherwise { if_so } else { chance * if_so + (1.0 - chance) * otherwise }
}

/// One condition in which each fact has at most one literal. The opposite of an earlier literal
/// goes with the formulas, where it has probability 0.
pub(crate) fn conjunction(
    literals: impl IntoIterator<Item = Literal>,
    rest: impl IntoIterator<Item = Formula>,
) -> Condition {
    let mut literals: Vec<_> = literals.into_iter().collect();
    let mut rest: Vec<_> = rest.into_iter().collect();
    literals.sort_unstable();
    literals.dedup_by(|later, earlier| {
        if *later == earlier.negated() {
            rest.push(Formula::Literal(*later));
        }
        later.fact == earlier.fact
    });
    Condition { literals, rest }
}
