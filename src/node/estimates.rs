//! Merges estimates that arrive faster than decisions are worth making.

use std::collections::BTreeMap;

use super::logging::Warnings;
use super::messages::{Observation, StateEstimate};
use crate::dispatch::{Detection, Estimates, Input};
use crate::pddl::{Atom, Time};

/// The newest value of each atom, with its stamp.
type Newest = BTreeMap<Atom, (Option<Time>, f64)>;

#[derive(Default)]
pub(super) struct Merged {
    facts: Newest,
    fluents: Newest,
}

impl Merged {
    /// A bad value is rejected here, so that it cannot replace a good one. The dispatcher
    /// rejects unknown names.
    pub(super) fn add(&mut self, estimate: StateEstimate, warnings: &mut Warnings) {
        let stamp = stamp(estimate.stamp);
        for (fact, probability) in estimate.facts {
            match fact.parse() {
                Ok(fact) if (0.0..=1.0).contains(&probability) => {
                    keep_newest(&mut self.facts, fact, stamp, probability);
                }
                Ok(fact) => warnings.warn(&format!(
                    "rejected an estimate of {fact}: {probability} is not a probability"
                )),
                Err(fault) => warnings.warn(&format!("rejected an estimate: {fault}")),
            }
        }
        for (fluent, value) in estimate.fluents {
            match fluent.parse() {
                Ok(fluent) if value.is_finite() => {
                    keep_newest(&mut self.fluents, fluent, stamp, value);
                }
                Ok(fluent) => warnings.warn(&format!(
                    "rejected an estimate of {fluent}: {value} is not a finite number"
                )),
                Err(fault) => warnings.warn(&format!("rejected an estimate: {fault}")),
            }
        }
    }

    /// Empties it into one input for each stamp.
    pub(super) fn take(&mut self) -> Vec<Input> {
        let mut by_stamp = BTreeMap::<_, Estimates>::new();
        for (fact, (stamp, probability)) in std::mem::take(&mut self.facts) {
            by_stamp.entry(stamp).or_default().facts.push((fact, probability));
        }
        for (fluent, (stamp, value)) in std::mem::take(&mut self.fluents) {
            by_stamp.entry(stamp).or_default().fluents.push((fluent, value));
        }
        let input = |(stamp, estimates)| Input::Estimates(Estimates { stamp, ..estimates });
        by_stamp.into_iter().map(input).collect()
    }
}

/// Detections are not merged, because each one is evidence.
pub(super) fn detections(observation: Observation, warnings: &mut Warnings) -> Input {
    let mut detections = Vec::new();
    for (fact, detected) in observation.detections {
        match fact.parse() {
            Ok(fact) => detections.push(Detection { fact, detected }),
            Err(fault) => warnings.warn(&format!("rejected a detection: {fault}")),
        }
    }
    Input::Detections { stamp: stamp(observation.stamp), detections }
}

fn stamp(time: Time) -> Option<Time> {
    (time != Time::ZERO).then_some(time)
}

fn keep_newest(newest: &mut Newest, atom: Atom, stamp: Option<Time>, value: f64) {
    let kept = newest.entry(atom).or_insert((stamp, value));
    let overtaken = stamp.zip(kept.0).is_some_and(|(stamp, kept)| stamp < kept);
    if !overtaken {
        *kept = (stamp, value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_newest_good_value_wins() {
        let (mut merged, mut warnings) = (Merged::default(), Warnings::default());
        for (micros, fact, probability) in
            [(1, "(on m)", 0.1), (3, "(ON  m)", 0.3), (2, "on m", 0.2), (4, "(on m)", f64::NAN)]
        {
            let (stamp, facts) = (Time::from_micros(micros), vec![(fact.into(), probability)]);
            merged.add(StateEstimate { stamp, facts, fluents: vec![] }, &mut warnings);
        }
        let stamp = Some(Time::from_micros(3));
        let facts = vec![(Atom::new("on", ["m"]), 0.3)];
        assert_eq!(merged.take(), [Input::Estimates(Estimates { stamp, facts, fluents: vec![] })]);
        assert_eq!((merged.take(), warnings.total), (vec![], 1));
    }
}
