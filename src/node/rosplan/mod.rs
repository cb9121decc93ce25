//! ROSPlan's protocol: its action interfaces perform, and its knowledge base may be the source of
//! state.
//!
//! A transport reads a [`Config`], calls [`open`], sends what it receives to the [`Inbox`], and
//! runs the driver.

mod config;
pub(crate) mod conventions;
mod graph;
mod interfaces;
pub(crate) mod knowledge;
pub(crate) mod messages;
mod outbox;
mod reason;
mod wiring;

pub(crate) use config::{Config, Topics};
pub(crate) use graph::esterel_plan;
pub(crate) use interfaces::{InterfaceMessage, InterfaceTransmit};
pub(crate) use reason::CallError;
#[cfg(feature = "ros1")]
pub(crate) use wiring::open;
#[cfg(feature = "ros2")]
pub(crate) use wiring::parts;
pub(crate) use wiring::{Event, Inbox, Transmit};
