//! Samples of the steps' durations.
//!
//! They form a Latin hypercube: each step has one draw from each of as many equally likely slices
//! of its distribution as there are samples, shuffled by the step's number. So few samples are
//! accurate, and every order and every decision meets the same luck.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rustc_hash::FxHashMap;

use crate::belief::SHORTEST_SHARE;
use crate::task::StepId;
use crate::time::Time;

const MOST_SAMPLES: usize = 1_024;
const FEWEST_SAMPLES: usize = 64;
/// Larger plans get fewer samples, so that nodes times samples stays near this.
const SAMPLED_NODES: usize = 256 * MOST_SAMPLES;

pub(super) struct Durations {
    count: usize,
    /// The standard normal value in the middle of each slice. Filled when first needed.
    scores: Vec<f64>,
    /// Each step's slice in each sample.
    slices: FxHashMap<StepId, Vec<usize>>,
}

impl Durations {
    /// For a plan of this many nodes.
    pub(super) fn new(nodes: usize) -> Self {
        let count = (SAMPLED_NODES / nodes.max(1)).clamp(FEWEST_SAMPLES, MOST_SAMPLES);
        Self { count, scores: Vec::new(), slices: FxHashMap::default() }
    }

    pub(super) fn count(&self) -> usize {
        self.count
    }

    /// How long the step takes in each sample, given that it takes at least `elapsed`.
    pub(super) fn of(
        &mut self,
        step: StepId,
        nominal: Time,
        noise: f64,
        elapsed: Time,
    ) -> Vec<Time> {
        let count = self.count;
        if noise == 0.0 || nominal == Time::ZERO {
            return vec![nominal.max(elapsed); count];
        }
        let middle = |slice: usize| (slice as f64 + 0.5) / count as f64;
        if self.scores.is_empty() {
            self.scores = (0..count).map(|slice| score_with_tail(middle(slice))).collect();
        }
        let slices = self.slices.entry(step).or_insert_with(|| {
            let mut slices: Vec<_> = (0..count).collect();
            slices.shuffle(&mut ChaCha8Rng::seed_from_u64(step.index() as u64));
            slices
        });
        let share = elapsed.seconds() / nominal.seconds();
        let still_possible = (share > SHORTEST_SHARE).then(|| tail((share - 1.0) / noise));
        let duration = |&slice: &usize| {
            let score = still_possible
                .map_or(self.scores[slice], |possible| score_with_tail(possible * middle(slice)));
            nominal.scaled((1.0 + noise * score).max(SHORTEST_SHARE)).max(elapsed)
        };
        slices.iter().map(duration).collect()
    }
}

/// The chance that a standard normal value is above `score`. Abramowitz and Stegun's 26.2.17.
fn tail(score: f64) -> f64 {
    const TERMS: [f64; 6] =
        [0.0, 0.319_381_530, -0.356_563_782, 1.781_477_937, -1.821_255_978, 1.330_274_429];
    let density = (-score * score / 2.0).exp() / std::f64::consts::TAU.sqrt();
    let outer = density * polynomial(&TERMS, 1.0 / (1.0 + 0.231_641_9 * score.abs()));
    if score < 0.0 { 1.0 - outer } else { outer }
}

/// The inverse of [`tail`], within 0.0005. Their 26.2.23.
fn score_with_tail(chance: f64) -> f64 {
    let t = (-2.0 * chance.min(1.0 - chance).max(f64::MIN_POSITIVE).ln()).sqrt();
    let above = polynomial(&[2.515_517, 0.802_853, 0.010_328], t);
    let score = t - above / polynomial(&[1.0, 1.432_788, 0.189_269, 0.001_308], t);
    if chance > 0.5 { -score } else { score }
}

/// The constant term comes first.
fn polynomial(terms: &[f64], x: f64) -> f64 {
    terms.iter().rev().fold(0.0, |sum, term| sum * x + term)
}
