//! The best order, the best K, and all orders.

pub(super) mod best;
mod enumerate;
mod exact;
pub(super) mod greedy;
mod incumbent;
mod linearise;
mod sleep;
mod trim;
