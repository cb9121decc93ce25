//! The loop that drives the dispatcher.
//!
//! `event_loop` sleeps until an event or a timer, and then gives `node` a turn. A turn handles
//! every queued event, decides once, and sends the commands; what is only for people to watch comes
//! later, from the reporter. `switchboard` connects the dispatcher to the protocol, `requests` says
//! when a run may start, and `watchdog` when one is held or given up. After a restart, `recovery`
//! says when decisions may begin.

mod alternatives;
mod estimates;
mod event_loop;
mod node;
mod recorded;
mod recovery;
mod replanner;
mod requests;
mod startup;
mod switchboard;
mod timer;
mod watchdog;

pub(crate) use event_loop::{Driver, Parts};
#[cfg(feature = "ros2")]
pub(crate) use startup::read_problem;
