//! The state probability estimator: a Bayes filter for each fact, fed by yes-or-no detections.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::time::Time;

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

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    const SECOND: Time = Time::from_micros(1_000_000);

    #[test]
    fn a_detection_follows_bayes_rule() {
        let sensor = Sensor { false_positive: 0.1, false_negative: 0.2, drift: 0.0 };
        assert!((sensor.update(0.5, SECOND, true) - 0.8 / 0.9).abs() < 1e-12);
        assert!((sensor.update(0.5, SECOND, false) - 0.2 / 1.1).abs() < 1e-12);
    }

    #[test]
    fn a_perfect_sensor_overrules_a_certain_belief() {
        assert_eq!(Sensor::default().update(0.0, SECOND, true), 1.0);
        assert_eq!(Sensor::default().update(1.0, SECOND, false), 0.0);
    }

    #[test]
    fn a_fact_is_true_as_often_as_the_filter_says() {
        let sensor = Sensor { false_positive: 0.2, false_negative: 0.3, drift: 0.05 };
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let (mut truth, mut belief, mut flips_at) = (false, 0.0, 0.0);
        // For each fifth of the scale: the count, the sum of the beliefs, and how often it was
        // true.
        let mut bins = [[0.0; 3]; 5];
        for second in 1..1_000_000 {
            while flips_at < f64::from(second) {
                truth ^= flips_at > 0.0;
                flips_at += random.sample::<f64, _>(rand_distr::Exp1) / sensor.drift;
            }
            let error = if truth { sensor.false_negative } else { sensor.false_positive };
            belief = sensor.update(belief, SECOND, truth != random.random_bool(error));
            let [count, believed, held] = &mut bins[(belief * 5.0) as usize];
            (*count, *believed, *held) =
                (*count + 1.0, *believed + belief, *held + f64::from(truth));
        }
        for [count, believed, held] in bins {
            assert!((believed - held).abs() < 0.02 * count, "{bins:?}");
        }
    }
}
