//! ROSPlan's knowledge base as the source of state.
//!
//! `reader` makes the calls, and `functions` keeps them small. `tracker` makes sense of a read:
//! `model` turns it into a problem and a state, `blanks` fills in what the interfaces could not
//! write, `flicker` holds back changes that may not last, and `mirror` picks what the dispatcher is
//! told. It is all told as ordinary inputs, so traces replay without a knowledge base. `source`
//! decides when the state is good enough to act on, and `health` when the knowledge base is in
//! trouble.

mod blanks;
mod flicker;
mod functions;
mod goal;
mod health;
mod item;
mod mirror;
mod model;
mod outline;
mod reader;
mod snapshot;
mod source;
#[cfg(test)]
mod tests;
mod timing;
mod tracker;
mod usage;

pub(crate) use item::{Answer, Call, Item, KnowledgeMessage, Query, Token};
pub(super) use source::Knowledge;
pub(super) use timing::Timing;
