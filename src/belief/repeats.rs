//! Tells an estimator's news from its repeats.
//!
//! Many estimators publish the same value again and again. Once a failure has shown that value
//! wrong, hearing it again must not bring back the bet that was lost.

/// Probabilities this close are one value.
const JITTER: f64 = 0.03;

/// What estimators last said of one fact.
#[derive(Clone, Copy, Debug)]
pub(super) struct Heard {
    value: f64,
    is_repeated: bool,
    is_refuted: bool,
}

pub(crate) fn is_same_estimate(a: f64, b: f64) -> bool {
    (a - b).abs() < JITTER
}

impl Heard {
    /// What has been heard after `value`. `None` where that is to be ignored. A value that was said
    /// only once may be said again: someone has had another look.
    pub(super) fn after(last: Option<Self>, value: f64) -> Option<Self> {
        match last.filter(|last| is_same_estimate(last.value, value)) {
            Some(Self { is_repeated: true, is_refuted: true, .. }) => None,
            Some(last) => Some(Self { is_repeated: true, is_refuted: false, ..last }),
            None => Some(Self { value, is_repeated: false, is_refuted: false }),
        }
    }

    pub(super) fn refute(&mut self) {
        self.is_refuted = true;
    }

    /// An effect has set the fact to `probability`, which may have made the estimate right.
    pub(super) fn handle_effect(&mut self, probability: f64) {
        self.is_refuted &= (probability >= 0.5) != (self.value >= 0.5);
    }
}
