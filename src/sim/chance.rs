//! Random draws that depend on what they are for, and not on the draws made before them.
//!
//! Policies dispatch different actions in different orders. With one shared stream they would
//! meet different disturbances from the first difference on, and could not be compared in pairs.

use std::fmt::{self, Write};

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// A seed, narrowed by names: an FNV-1a hash, which is the same on every platform and version.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chance(u64);

impl Chance {
    pub(super) fn new(seed: u64) -> Self {
        Self(0xcbf2_9ce4_8422_2325).of(seed)
    }

    /// The independent draws for one purpose, action, attempt or the like.
    pub(super) fn of(mut self, name: impl fmt::Display) -> Self {
        write!(self, "{name}/").expect("hashing cannot fail");
        self
    }

    /// True with this probability.
    pub(super) fn happens(self, probability: f64) -> bool {
        probability > 0.0 && self.stream().random::<f64>() < probability
    }

    /// A key by which to sort things into a random order.
    pub(super) fn rank(self) -> u64 {
        self.stream().random()
    }

    pub(super) fn normal(self) -> f64 {
        self.stream().sample(rand_distr::StandardNormal)
    }

    /// With mean 1.
    pub(super) fn exponential(self) -> f64 {
        self.stream().sample(rand_distr::Exp1)
    }

    fn stream(self) -> ChaCha8Rng {
        ChaCha8Rng::seed_from_u64(self.0)
    }
}

impl Write for Chance {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            self.0 = (self.0 ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
        }
        Ok(())
    }
}
