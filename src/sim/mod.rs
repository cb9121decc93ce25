//! The simulated world, scenarios and experiments.
