//! The problem expert as the source of state, and as the place where effects are written.
//!
//! The dispatcher believes an effect at once, and the expert is told afterwards. `mirror` knows
//! what the expert holds once those writes are done, so only other people's changes are news.
//! `link` makes the calls, one at a time, and so a read has every earlier write and no later one.
//! `purpose` says whether a plan is for the expert's goal, and `source` when the state is good
//! enough to act on.

mod early;
mod lag;
mod link;
mod mirror;
mod model;
mod purpose;
mod snapshot;
mod source;
#[cfg(test)]
mod tests;

pub(crate) use link::{Call, Reply, Request};
pub(crate) use source::{ExpertMessage, ExpertTransmit, Experts};
