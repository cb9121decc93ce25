//! Why limber decides as it does, as enums, and the only place that puts them into words.

mod blocker;
mod figure;

pub(crate) use figure::figure;
