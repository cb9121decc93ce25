//! Episodes, planners and experiments.
