//! Checks estimates and detections, and gives them to the store.

use super::input::{Detection, Estimates};
use crate::belief::{Ignored, SensorModel, Shift, Store, Variable, check_probability, check_value};
use crate::pddl::{Atom, Domain, Problem};
use crate::reason::{BadReading, Warning};
use crate::time::Time;

/// A reading that an effect has overtaken by no more than this was merely slow. An older one
/// suggests a wrong clock.
const USUAL_LAG: Time = Time::from_micros(2_000_000);

/// What the names in a reading are checked against.
type Names<'a> = (&'a Domain, &'a Problem);

#[derive(Debug, Default)]
pub(super) struct Readings {
    accepted: u64,
    surprises: u64,
}

impl Readings {
    pub(super) fn accepted(&self) -> u64 {
        self.accepted
    }

    pub(super) fn surprises(&self) -> u64 {
        self.surprises
    }

    /// Returns a warning for each entry that it rejects.
    pub(super) fn take_estimates(
        &mut self,
        Estimates { stamp, facts, fluents, literal }: Estimates,
        (domain, problem): Names,
        store: &mut Store,
        now: Time,
    ) -> Vec<Warning> {
        let (mut shifts, mut warnings) = (Vec::new(), Vec::new());
        let take = if literal { Store::state } else { Store::estimate };
        for (fact, probability) in facts {
            let checked = problem.check_fact(domain, &fact).map_err(BadReading::Invalid);
            let taken = checked
                .and(check_probability(probability).map_err(BadReading::Figure))
                .and_then(|()| {
                    let variable = store.fact(&fact);
                    self.count(take(store, variable, probability, stamp, now), &mut shifts)
                });
            warnings.extend(taken.err().map(|fault| Warning::BadEstimate(fact, fault)));
        }
        for (fluent, value) in fluents {
            let checked = problem.check_fluent(domain, &fluent).map_err(BadReading::Invalid);
            let taken =
                checked.and(check_value(value).map_err(BadReading::Figure)).and_then(|()| {
                    let variable = store.fluent(&fluent);
                    self.count(store.state(variable, value, stamp, now), &mut shifts)
                });
            warnings.extend(taken.err().map(|fault| Warning::BadEstimate(fluent, fault)));
        }
        match literal {
            true => store.check_groups(shifts.iter().map(|shift| shift.variable)),
            false => _ = store.spread(&shifts, stamp.map_or(now, |stamp| stamp.min(now))),
        }
        self.count_surprises(&shifts);
        warnings
    }

    /// Returns a warning for each detection that it rejects. They were made at `time`, and a fact
    /// that nothing has changed drifts from `origin`.
    pub(super) fn take_detections(
        &mut self,
        detections: Vec<Detection>,
        sensors: &SensorModel,
        (domain, problem): Names,
        store: &mut Store,
        [origin, time]: [Time; 2],
    ) -> Vec<Warning> {
        let (mut shifts, mut warnings) = (Vec::new(), Vec::new());
        let mut take = |fact: &Atom, detected| {
            problem.check_fact(domain, fact).map_err(BadReading::Invalid)?;
            let sensor =
                sensors.get(&fact.name).ok_or_else(|| BadReading::NoSensor(fact.name.clone()))?;
            let variable = store.fact(fact);
            self.count(store.detect(variable, detected, sensor, time, origin), &mut shifts)
        };
        for Detection { fact, detected } in detections {
            warnings.extend(
                take(&fact, detected).err().map(|fault| Warning::BadDetection(fact, fault)),
            );
        }
        store.spread(&shifts, time);
        self.count_surprises(&shifts);
        warnings
    }

    pub(super) fn count_surprises(&mut self, shifts: &[Shift]) {
        let is_reversed = |s: &&Shift| {
            matches!(s.variable, Variable::Fact(_)) && (s.old >= 0.5) != (s.new >= 0.5)
        };
        self.surprises += shifts.iter().filter(is_reversed).count() as u64;
    }

    fn count(
        &mut self,
        taken: Result<Shift, Ignored>,
        shifts: &mut Vec<Shift>,
    ) -> Result<(), BadReading> {
        match taken {
            Ok(shift) => shifts.push(shift),
            Err(Ignored::Stale(by)) if by <= USUAL_LAG => {}
            Err(Ignored::Stale(by)) => return Err(BadReading::Stale(by)),
            Err(Ignored::Refuted) => return Err(BadReading::Refuted),
        }
        self.accepted += 1;
        Ok(())
    }
}
