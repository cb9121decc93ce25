//! Bindings: PDDL actions as ROS 2 actions and services, and topics as facts and fluents.
//!
//! `file` reads `bindings_path`. [`Bound`] performs the actions that it names, and passes the rest
//! to the performers that it wraps. `servers` follows each goal and call, and each server's health.
//! The transport sends the [`ServerCommand`]s, and turns each [`Topic`]'s messages into estimates.

mod binding;
mod file;
mod messages;
mod performers;
mod reading;
mod reason;
mod servers;
mod summary;
mod template;
#[cfg(test)]
mod tests;
mod wiring;

pub(crate) use file::{Interface, Types};
pub(crate) use messages::{Address, Message, Protocol, ServerCommand, ServerId, ServerMessage};
pub(crate) use performers::Bound;
pub(crate) use reading::Topic;
pub(crate) use wiring::{Opened, lift, open, route};
