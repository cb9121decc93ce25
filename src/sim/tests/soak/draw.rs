//! Random choices.

use rand::Rng;
use rand::seq::IndexedRandom;

use crate::time::Time;

pub(super) type Random = rand_chacha::ChaCha8Rng;

pub(super) trait Draw: Rng + Sized {
    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options.choose(self).unwrap().clone()
    }

    /// Up to `most`, on a coarse grid, so that things often happen at one instant.
    fn time(&mut self, most: Time) -> Time {
        let grid = if most.seconds() > 2.0 { 500_000 } else { 10_000 };
        Time::from_micros(self.random_range(0..=most.micros() / grid) * grid)
    }
}

impl Draw for Random {}
