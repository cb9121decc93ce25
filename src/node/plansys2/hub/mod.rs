//! The performers on `actions_hub`.
//!
//! Each attempt is auctioned: a REQUEST goes to all, and the first performer to respond gets a
//! CONFIRM. The hub has no ids, so a message is matched by its action, arguments and performer.
//! `attempt` has the stages of one attempt, `roster` what the performers say of themselves, and
//! `auction` acts on both.

mod attempt;
mod auction;
mod recalled;
mod roster;
#[cfg(test)]
mod tests;

pub(crate) use attempt::Progress;
pub(crate) use auction::{Hub, HubMessage, HubTransmit};
