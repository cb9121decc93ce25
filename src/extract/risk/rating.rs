//! An order's `Q` with the chance that its steps succeed and keep time.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::extract::cost::TOLERANCE;
use crate::extract::order::{ExecutionState, Order};
use crate::extract::prepared::extractor::Extractor;
use crate::extract::risk::durations::Durations;
use crate::extract::risk::timeline::Timeline;
use crate::extract::timing::forecast::Forecast;

/// How many timelines' results are remembered.
const MOST_REMEMBERED: usize = 10_000;

/// Rates orders that start from one state.
pub(crate) struct Rater<'a> {
    extractor: &'a Extractor,
    state: &'a ExecutionState,
    durations: Durations,
    /// The samples that keep time, by the timeline's hash.
    successes: FxHashMap<u64, usize>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Rating {
    /// The order's `Q` with risk.
    probability: f64,
    /// The standard error of that.
    error: f64,
    may_be_late: bool,
}

impl<'a> Rater<'a> {
    pub(crate) fn new(extractor: &'a Extractor, state: &'a ExecutionState) -> Self {
        let durations = Durations::new(extractor.plan.len());
        Self { extractor, state, durations, successes: FxHashMap::default() }
    }

    /// The `Q` with risk of an order that a search found.
    pub(crate) fn probability(&mut self, order: &Order) -> f64 {
        self.rate(order).probability
    }

    /// Likewise, for the order of [`Extractor::as_planned`].
    pub(crate) fn probability_as_planned(&mut self, order: &Order) -> f64 {
        let (extractor, state) = (self.extractor, self.state);
        self.rate_by(order, || extractor.forecast_as_planned(state)).probability
    }

    pub(super) fn rate(&mut self, order: &Order) -> Rating {
        let (extractor, state) = (self.extractor, self.state);
        self.rate_by(order, || extractor.forecast(state, order))
    }

    fn rate_by(
        &mut self,
        order: &Order,
        forecast: impl FnOnce() -> Option<Forecast<'a>>,
    ) -> Rating {
        let risks = &self.extractor.risks;
        let mut rating = Rating { probability: order.probability, error: 0.0, may_be_late: false };
        if risks.is_empty() {
            return rating;
        }
        // Sorted, so that all interleavings of the same steps round alike.
        let steps = order.steps(self.extractor);
        for &step in &steps {
            rating.scale(1.0 - risks.failure_probability(step));
        }
        if steps.iter().any(|&step| risks.duration_noise(step) > 0.0) {
            let samples = self.durations.count() as f64;
            let successes = forecast().map_or(0, |forecast| self.successes(&forecast));
            // A valid order keeps time at the planned durations, so its chance is never 0.
            let share = (successes as f64).max(0.5) / samples;
            rating.error = rating.probability * (share * (1.0 - share) / samples).sqrt();
            rating.may_be_late = share < 1.0;
            rating.scale(share);
        }
        rating
    }

    fn successes(&mut self, forecast: &Forecast) -> usize {
        let timeline = Timeline::new(forecast, self.state);
        if !timeline.is_constrained() {
            return self.durations.count();
        }
        if self.successes.len() > MOST_REMEMBERED {
            self.successes.clear();
        }
        let sample = || timeline.successes(self.extractor, self.state.now, &mut self.durations);
        *self.successes.entry(FxBuildHasher.hash_one(&timeline)).or_insert_with(sample)
    }
}

impl Rating {
    pub(super) fn probability(self) -> f64 {
        self.probability
    }

    pub(super) fn may_be_late(self) -> bool {
        self.may_be_late
    }

    /// By more than rounding.
    pub(super) fn is_above(self, other: Self) -> bool {
        self.probability > other.probability * (1.0 + TOLERANCE)
    }

    /// By more than the sampling error.
    pub(super) fn is_clearly_above(self, other: Self) -> bool {
        self.is_above(other) && self.probability - other.probability > self.error.hypot(other.error)
    }

    /// Only a factor of 0 makes it 0.
    fn scale(&mut self, factor: f64) {
        let least = if factor > 0.0 { self.probability.min(f64::MIN_POSITIVE) } else { 0.0 };
        self.probability = (self.probability * factor).max(least);
    }
}
