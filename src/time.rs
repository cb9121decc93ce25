//! Time as an integer, so that sums and comparisons are exact.

use std::fmt;
use std::ops::{Add, AddAssign, Neg, Sub};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// An instant or a duration in microseconds. Files hold it as seconds. Arithmetic saturates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Time(i64);

impl Time {
    pub(crate) const ZERO: Self = Self(0);
    /// The smallest step.
    pub(crate) const TICK: Self = Self(1);
    /// The separation and rounding that planners and VAL use: 0.001 s.
    pub(crate) const EPSILON: Self = Self(1_000);
    /// Later than any real time.
    pub(crate) const NEVER: Self = Self(i64::MAX);
    /// The largest magnitude read from a file, in seconds: about 3,000 years.
    pub(crate) const MAX_SECONDS: f64 = 1e11;

    pub(crate) const fn from_micros(micros: i64) -> Self {
        Self(micros)
    }

    /// `None` for NaN and beyond [`Self::MAX_SECONDS`].
    pub(crate) fn from_seconds(seconds: f64) -> Option<Self> {
        (seconds.abs() <= Self::MAX_SECONDS).then(|| Self((seconds * 1e6).round() as i64))
    }

    pub(crate) const fn micros(self) -> i64 {
        self.0
    }

    pub(crate) fn seconds(self) -> f64 {
        self.0 as f64 / 1e6
    }

    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self((self.0 as f64 * factor).round() as i64)
    }

    pub(crate) fn distance(self, other: Self) -> Self {
        self.max(other) - self.min(other)
    }
}

impl Add for Time {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Time {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Time {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Neg for Time {
    type Output = Self;
    fn neg(self) -> Self {
        Self(self.0.saturating_neg())
    }
}

/// Seconds with three decimals, as planners print them, or six where three would lose something.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = if self.0 % 1_000 == 0 { 3 } else { 6 };
        f.pad(&format!("{:.decimals$}", self.seconds()))
    }
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_f64(self.seconds())
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let seconds = f64::deserialize(deserializer)?;
        Self::from_seconds(seconds).ok_or_else(|| {
            let limit = Self::MAX_SECONDS;
            de::Error::custom(format!("{seconds} is not a time of at most {limit:e} seconds"))
        })
    }
}
