//! What both ROS nodes share: settings, ROSPlan's conventions and the tokio loop.
//!
//! A node reads its [`Config`], makes a [`Driver`], sends it [`Event`]s, and runs it with its own
//! [`Transport`].

pub(crate) mod clock;
mod config;
mod driver;
mod estimates;
pub(crate) mod knowledge;
pub(crate) mod logging;
pub(crate) mod messages;
mod parameters;
mod recorded;
mod replanner;
mod reporter;
pub(crate) mod rosplan;
mod signals;
mod startup;
mod transport;

pub(crate) use config::{Config, Topics};
pub(crate) use driver::Driver;
pub(crate) use parameters::{Parameters, Value};
pub(crate) use signals::Signals;
pub(crate) use startup::StartError;
#[cfg(feature = "ros2")]
pub(crate) use startup::read_problem;
pub(crate) use transport::{Caller, Control, Event, Events, Report, Transport, Verdict};
