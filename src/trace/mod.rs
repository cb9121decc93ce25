//! Recording, replay and the report.
