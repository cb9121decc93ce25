//! Tests that run the `limber` command as users do.

mod check;
mod constructs;
mod orders;
mod simulate;
mod support;
mod texts;
mod trace;
mod tutorial;
mod validator;
