//! What is believed about the world: probabilities of facts and values of fluents.

mod estimator;
mod settings;

pub(crate) use estimator::{Sensor, SensorModel};
pub(crate) use settings::{EffectProbabilities, Model};
