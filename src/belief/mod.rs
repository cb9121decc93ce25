//! What is believed about the world: probabilities of facts and values of fluents.

mod estimator;
mod file;
mod probability;
mod projection;
mod psi;
mod store;
mod transition;

pub(crate) use estimator::{Sensor, SensorModel};
pub(crate) use file::BeliefFile;
pub(crate) use probability::{Belief, Model, conjunction};
pub(crate) use projection::Projection;
pub(crate) use psi::{EffectProbabilities, Psi};
pub(crate) use store::{Applied, Effect, Revision, Stale, Store, Variable};
pub(crate) use transition::{Transition, Update};

pub(crate) fn check_probability(value: f64) -> Result<(), String> {
    match (0.0..=1.0).contains(&value) {
        true => Ok(()),
        false => Err(format!("{value} is not a probability from 0 to 1")),
    }
}

pub(crate) fn check_value(value: f64) -> Result<(), String> {
    if value.is_finite() { Ok(()) } else { Err(format!("{value} is not a finite number")) }
}
