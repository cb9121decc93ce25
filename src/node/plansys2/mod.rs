//! PlanSys2's protocol, with limber in the place of its executor.
//!
//! The performers are reached over the `hub`, and the state comes from the `experts`, which are
//! told the steps' effects. The `desk` keeps what the clients of `execute_plan` see.
//!
//! A transport reads a [`Config`], fetches the domain, and runs a driver made of the [`parts`].

mod backlog;
mod config;
mod desk;
mod experts;
mod hub;
mod invocation;
pub(crate) mod lifecycle;
pub(crate) mod messages;
mod reason;
mod wiring;

pub(crate) use backlog::Backlog;
pub(crate) use config::Config;
pub(crate) use desk::{Desk, DeskMessage, DeskTransmit, End, Ticket};
pub(crate) use experts::{Call, ExpertMessage, ExpertTransmit, Reply, Request};
pub(crate) use hub::{HubMessage, HubTransmit};
pub(crate) use reason::{ExpertFault, NoDomain, NoPlan};
pub(crate) use wiring::{Event, Transmit, parts, submission};

/// The major version of the installed `plansys2_msgs`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Version {
    Two,
    Three,
}
