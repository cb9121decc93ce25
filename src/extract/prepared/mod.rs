//! The plan, and the tables that the searches read.

pub(super) mod coupling;
pub(super) mod exclusion;
pub(super) mod extractor;
pub(super) mod joint;
pub(super) mod risks;
