//! The best order, the best K, and all orders.

pub(super) mod best;
mod enumerate;
mod exact;
pub(super) mod greedy;
mod incumbent;
mod linearise;
pub(super) mod part;
mod sleep;
mod trim;
