//! The state probability estimator: a Bayes filter for each fact, fed by yes-or-no detections.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::pddl::Time;

/// The sensor of each observed predicate, by the predicate's lower-case name.
pub(crate) type SensorModel = BTreeMap<String, Sensor>;

/// How one predicate's detections err, and how its facts change unseen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Sensor {
    /// The chance of a yes when the fact is false.
    pub(crate) false_positive: f64,
    /// The chance of a no when the fact is true.
    pub(crate) false_negative: f64,
    /// How often a fact flips by itself, per second.
    pub(crate) drift: f64,
}

impl Sensor {
    /// The probability after `elapsed` of drift from `prior` and then one detection.
    pub(crate) fn update(&self, prior: f64, elapsed: Time, detected: bool) -> f64 {
        let memory = (-2.0 * self.drift * elapsed.seconds().max(0.0)).exp();
        let predicted = 0.5 + (prior - 0.5) * memory;
        let (if_true, if_false) = match detected {
            true => (1.0 - self.false_negative, self.false_positive),
            false => (self.false_negative, 1.0 - self.false_positive),
        };
        let evidence = predicted * if_true + (1.0 - predicted) * if_false;
        if evidence > 0.0 {
            predicted * if_true / evidence
        } else {
            // The model calls this detection impossible, so the belief was wrong.
            f64::from(detected)
        }
    }
}
