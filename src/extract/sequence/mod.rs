//! A sequence of nodes under construction: its belief, its times, and undo.

pub(super) mod network;
pub(super) mod obstacle;
pub(super) mod progression;
pub(super) mod schedule;
pub(super) mod trail;
mod turns;
