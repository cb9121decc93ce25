//! The plan, and the tables that the searches read.

pub(super) mod coupling;
pub(super) mod extractor;
