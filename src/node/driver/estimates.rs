//! Merges estimates that arrive faster than decisions are worth making.

use std::collections::BTreeMap;

use crate::dispatch::{Detection, Estimates, Input};
use crate::node::messages::{Observation, StateEstimate};
use crate::node::reason::Warning;
use crate::pddl::Atom;
use crate::time::Time;

/// The newest value of each atom.
type Newest = BTreeMap<Atom, (Age, f64)>;

#[derive(Clone, Copy)]
struct Age {
    stamp: Option<Time>,
    /// As the belief counts it: when it was heard, unless it is stamped earlier.
    time: Time,
}

#[derive(Default)]
pub(super) struct Merged {
    facts: Newest,
    fluents: Newest,
}

impl Merged {
    /// A bad value is rejected here, so that it cannot replace a good one. The dispatcher
    /// rejects unknown names.
    pub(super) fn add(&mut self, estimate: StateEstimate, now: Time) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let stamp = stamp(estimate.stamp);
        let age = Age { stamp, time: stamp.map_or(now, |stamp| stamp.min(now)) };
        for (fact, probability) in estimate.facts {
            match fact.parse() {
                Ok(fact) if (0.0..=1.0).contains(&probability) => {
                    keep_newest(&mut self.facts, fact, age, probability);
                }
                Ok(fact) => warnings.push(Warning::NotAProbability(fact, probability)),
                Err(fault) => warnings.push(Warning::UnreadableEstimate(fault)),
            }
        }
        for (fluent, value) in estimate.fluents {
            match fluent.parse() {
                Ok(fluent) if value.is_finite() => {
                    keep_newest(&mut self.fluents, fluent, age, value);
                }
                Ok(fluent) => warnings.push(Warning::NotFinite(fluent, value)),
                Err(fault) => warnings.push(Warning::UnreadableEstimate(fault)),
            }
        }
        warnings
    }

    /// Empties it into one input for each stamp.
    pub(super) fn take(&mut self) -> Vec<Input> {
        let mut by_stamp = BTreeMap::<_, Estimates>::new();
        for (fact, (age, probability)) in std::mem::take(&mut self.facts) {
            by_stamp.entry(age.stamp).or_default().facts.push((fact, probability));
        }
        for (fluent, (age, value)) in std::mem::take(&mut self.fluents) {
            by_stamp.entry(age.stamp).or_default().fluents.push((fluent, value));
        }
        let input = |(stamp, estimates)| Input::Estimates(Estimates { stamp, ..estimates });
        by_stamp.into_iter().map(input).collect()
    }
}

/// Detections are not merged, because each one is evidence.
pub(super) fn detections(observation: Observation) -> (Input, Vec<Warning>) {
    let mut warnings = Vec::new();
    let mut detections = Vec::new();
    for (fact, detected) in observation.detections {
        match fact.parse() {
            Ok(fact) => detections.push(Detection { fact, detected }),
            Err(fault) => warnings.push(Warning::UnreadableDetection(fault)),
        }
    }
    (Input::Detections { stamp: stamp(observation.stamp), detections }, warnings)
}

fn stamp(time: Time) -> Option<Time> {
    (time != Time::ZERO).then_some(time)
}

fn keep_newest(newest: &mut Newest, atom: Atom, age: Age, value: f64) {
    let kept = newest.entry(atom).or_insert((age, value));
    if age.stamp.is_none() || age.time >= kept.0.time {
        *kept = (age, value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is left of estimates given as when they were heard, their stamp, fact and probability.
    fn merge(estimates: &[(i64, i64, &str, f64)]) -> (Vec<Input>, Vec<Warning>) {
        let (mut merged, mut warnings) = (Merged::default(), Vec::new());
        for &(heard, stamp, fact, probability) in estimates {
            let (stamp, facts) = (Time::from_micros(stamp), vec![(fact.into(), probability)]);
            let estimate = StateEstimate { stamp, facts, fluents: vec![] };
            warnings.extend(merged.add(estimate, Time::from_micros(heard)));
        }
        let inputs = merged.take();
        assert_eq!(merged.take(), []);
        (inputs, warnings)
    }

    fn only(stamp: Option<i64>, probability: f64) -> [Input; 1] {
        let facts = vec![(Atom::new("on", ["m"]), probability)];
        [Input::Estimates(Estimates {
            stamp: stamp.map(Time::from_micros),
            facts,
            ..Estimates::default()
        })]
    }

    #[test]
    fn the_newest_good_value_wins() {
        let (inputs, warnings) = merge(&[
            (5, 1, "(on m)", 0.1),
            (5, 3, "(ON  m)", 0.3),
            (5, 2, "on m", 0.2),
            (5, 4, "(on m)", f64::NAN),
        ]);
        assert_eq!(inputs, only(Some(3), 0.3));
        assert_eq!(warnings.len(), 1);
    }

    #[test]
    fn no_stamp_or_one_from_the_future_counts_as_when_it_was_heard() {
        assert_eq!(merge(&[(5, 0, "(on m)", 0.9), (6, 2, "(on m)", 0.1)]).0, only(None, 0.9));
        assert_eq!(merge(&[(5, 0, "(on m)", 0.9), (7, 6, "(on m)", 0.1)]).0, only(Some(6), 0.1));
        assert_eq!(merge(&[(5, 99, "(on m)", 0.9), (7, 6, "(on m)", 0.1)]).0, only(Some(6), 0.1));
    }
}
