//! What the ROS nodes share: settings, the tokio loop, and the protocols that it can speak.
//!
//! The loop in `driver` knows a protocol only by the two traits in `protocol`. Each protocol has a
//! folder, such as `rosplan`, which implements them without any ROS library. A transport carries
//! their messages: it sends the loop events, and publishes each `Transmit`.

pub(crate) mod allocator;
#[cfg(feature = "ros2")]
pub(crate) mod bindings;
pub(crate) mod clock;
mod config;
mod driver;
mod event;
mod exit;
#[cfg(feature = "ros2")]
pub(crate) mod idl;
mod journal;
pub(crate) mod logging;
pub(crate) mod messages;
mod parameters;
#[cfg(feature = "ros2")]
pub(crate) mod plansys2;
mod protocol;
mod reason;
mod reporter;
pub(crate) mod rosplan;
mod signals;
mod spool;
mod writes;

#[cfg(feature = "ros2")]
pub(crate) use driver::{Driver, Parts, read_problem};
pub(crate) use event::{Caller, Control, ControlReply, Verdict};
#[cfg(feature = "ros2")]
pub(crate) use event::{Event, Transmit};
pub(crate) use exit::exit_code;
pub(crate) use messages::Report;
pub(crate) use parameters::{Parameters, Value};
#[cfg(feature = "ros2")]
pub(crate) use protocol::{Performers, StateSource};
#[cfg(feature = "ros2")]
pub(crate) use reason::Cause;
pub(crate) use reason::StartError;
#[cfg(feature = "ros2")]
pub(crate) use signals::Signals;
