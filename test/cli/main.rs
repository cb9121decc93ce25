//! Tests that run the `limber` command as users do.

mod check;
mod orders;
mod simulate;
mod support;
mod trace;
