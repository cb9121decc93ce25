//! `limber watch`.

use std::io::{self, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;
use std::sync::Arc;
use std::thread;

use super::{Exit, Failure};
use crate::trace::{Board, Follower, serve};

const USUAL_PORT: u16 = 8642;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A trace, or a folder whose newest trace is followed. It need not exist yet
    trace: PathBuf,
    /// The port on 127.0.0.1, or 0 for any [default: 8642, or any if that is taken]
    #[arg(long)]
    port: Option<u16>,
}

/// Returns only where it cannot start.
pub(super) fn run(Args { trace, port }: Args) -> Result<Exit, Failure> {
    let follower = Follower::new(&trace)?;
    let bind = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
    let listener = port.map_or_else(|| bind(USUAL_PORT).or_else(|_| bind(0)), bind);
    let listener = listener.map_err(|cause| {
        Failure::bad_input(format_args!("cannot listen on port {}: {cause}", port.unwrap_or(0)))
    })?;
    if !trace.exists() {
        tracing::warn!("{} does not exist yet; waiting for it", trace.display());
    }
    writeln!(io::stdout(), "http://{}/", listener.local_addr()?)?;
    let board = Arc::new(Board::default());
    let served = Arc::clone(&board);
    thread::spawn(move || serve(&listener, &served));
    follower.run(&board)
}
