//! The simulated world, its scenarios, and experiments in it.

mod chance;
pub(crate) mod delivery;
mod disturbance;
mod episode;
pub(crate) mod experiment;
mod jobs;
mod scenario;
mod script;
mod surroundings;
#[cfg(test)]
mod tests;
mod truth;
mod world;

pub(crate) use episode::{Episode, Observer, Opening, SetupError, Summary};
pub(crate) use scenario::{BUILT_IN, Scenario};
pub(crate) use surroundings::Report;
pub(crate) use world::{Executed, Fate, World};
