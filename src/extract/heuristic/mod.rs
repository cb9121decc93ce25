//! What can still happen, what still matters, and the least that it costs.

mod formula;
pub(super) mod landmarks;
pub(super) mod overload;
pub(super) mod relaxation;
pub(super) mod relevance;
mod windows;
