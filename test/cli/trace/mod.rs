//! Traces, replay and the report.
