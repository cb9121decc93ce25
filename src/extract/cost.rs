//! The cost of an order, and the work that a search may do.

/// Worth about 50 ms.
pub(crate) const DEFAULT_BUDGET: u64 = 10_000_000;

/// Probabilities whose logarithms are this close are equal: the order of the factors decides
/// nothing.
pub(crate) const TOLERANCE: f64 = 1e-9;

/// Searches add costs, since a product of many factors would round to 0.
pub(crate) fn cost_of(probability: f64) -> f64 {
    if probability >= 1.0 { 0.0 } else { -probability.ln() }
}

/// Counts work in place of time, so that runs repeat exactly.
#[derive(Debug)]
pub(crate) struct Budget(u64);

impl Budget {
    pub(crate) fn new(work: u64) -> Self {
        Self(work)
    }

    /// Takes over what is left of `other`.
    pub(crate) fn absorb(&mut self, other: Self) {
        self.0 = self.0.saturating_add(other.0);
    }

    pub(crate) fn spend(&mut self, work: usize) {
        self.0 = self.0.saturating_sub(work as u64);
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.0 == 0
    }
}
