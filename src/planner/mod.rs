//! Runs an external planner.
