//! `limber report`.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::{Exit, Failure};
use crate::trace::{Trace, report};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A trace from `limber simulate` or a node
    trace: PathBuf,
    /// The HTML file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let mut trace = Trace::open(&args.trace)?;
    let Some(path) = args.output.filter(|path| path != Path::new("-")) else {
        io::stdout().write_all(report(&mut trace)?.as_bytes())?;
        return Ok(Exit::Yes);
    };
    let name = path.display();
    let identity = |path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    if identity(&path).is_some_and(|output| Some(output) == identity(&args.trace)) {
        return Err(Failure::bad_input(format_args!("{name} is the trace; name another output")));
    }
    fs::write(&path, report(&mut trace)?)
        .map_err(|cause| Failure::bad_input(format_args!("cannot write {name}: {cause}")))?;
    Ok(Exit::Yes)
}
