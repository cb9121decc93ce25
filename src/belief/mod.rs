//! What is believed about the world: probabilities of facts and values of fluents.
//!
//! A [`Belief`] is about one task, and is what extraction works on. The [`Store`] is about the
//! whole problem, and takes in estimates, detections, effects and evidence.

mod checks;
mod estimator;
mod exclusion;
mod file;
mod invariants;
mod newcomers;
mod probability;
mod projection;
mod psi;
mod repeats;
mod risk;
mod store;
#[cfg(test)]
mod tests;
mod transition;

pub(crate) use checks::{BadFigure, check_not_negative, check_probability, check_value};
pub(crate) use estimator::{Sensor, SensorModel};
pub(crate) use file::BeliefFile;
pub(crate) use newcomers::Newcomers;
pub(crate) use probability::{Belief, Model, conjunction};
pub(crate) use projection::Projection;
pub(crate) use psi::{EffectProbabilities, Psi, parse_literal};
pub(crate) use repeats::is_same_estimate;
pub(crate) use risk::{ActionRisks, BadEntry, Risk, Risks, SHORTEST_SHARE, parse_action};
pub(crate) use store::{Applied, Bookmark, Effect, Ignored, Revision, Shift, Store, Variable};
pub(crate) use transition::{Transition, Update};
