//! `limber replay`.

use super::{Exit, Failure};

#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_: Args) -> Result<Exit, Failure> {
    Err(Failure::bad_input("`replay` is not built yet"))
}
