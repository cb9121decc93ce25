//! Topics, services and actions whose types are named at run time.
//!
//! A message is a [`Value`] by field name, checked against its type before it is sent. Fields that
//! are left out keep their defaults. Handles may be used from any thread. Handlers run on the
//! spinner's, with no lock held, and must be quick.
//!
//! An action is spoken as the three services and two topics that it consists of. r2r's own drop
//! feedback in a burst, and cannot abort a goal that is being cancelled.

#![deny(unsafe_code)]

mod action_client;
mod action_server;
mod error;
mod goal;
#[allow(unsafe_code)]
mod native;
mod service;
#[cfg(test)]
mod tests;
mod topic;
mod types;

pub(super) use self::action_client::ActionClient;
pub(super) use self::action_server::{ServerEvent, ServerGoal, serve_action};
pub(super) use self::error::Error;
pub(super) use self::goal::GoalId;
pub(super) use self::service::{Client, Responder, serve};
pub(super) use self::topic::{Publisher, subscribe, subscribe_to_fields};
pub(super) use self::types::{ActionType, MessageType, ServiceType};
pub(super) use crate::node::idl::{GoalEnd, GoalEvent, Value, message};
