//! What PlanSys2's clients and viewers see: feedback, results, and the executor's other topics.
//!
//! The desk only listens to the loop, so a transport can run it on a thread of its own, where a
//! long list of steps never delays a dispatch. `job` is one goal of `execute_plan`, `jobs` says
//! when each message is sent, and `sub_goals` takes the goal apart.

mod job;
mod jobs;
mod sub_goals;
#[cfg(test)]
mod tests;

pub(crate) use jobs::{Desk, DeskMessage, DeskTransmit, End, Ticket};
