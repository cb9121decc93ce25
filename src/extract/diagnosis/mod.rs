//! Why there is no valid order.

pub(super) mod blocker;
pub(super) mod diagnose;
mod doubt;
