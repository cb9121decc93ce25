//! Failures and time in `Q`, where the risks of actions are given.
//!
//! The searches know nothing of risk. `rating` multiplies the `Q` of an order that they found by
//! the chance that no step fails, which is exact, and by the chance that it keeps time, which is
//! sampled: `timeline` runs the order as the dispatcher would, on the durations that `durations`
//! draws. `safest` has the searches find a few variations of the best order, and takes the best
//! rated.

mod durations;
pub(super) mod rating;
pub(super) mod safest;
mod timeline;
