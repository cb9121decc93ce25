//! The `limber` command. Results go to standard output, logs and progress to standard error.

mod check;
mod episode_flags;
mod exit;
mod experiment;
mod graph;
mod inputs;
mod orders;
mod replay;
mod report;
mod simulate;
mod watch;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tracing_subscriber::EnvFilter;

use exit::{Exit, Failure};

/// A plan dispatcher for robots that skips and reorders actions instead of replanning.
#[derive(Parser)]
#[command(name = "limber", version, after_help = exit::HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Validate a plan as timed
    Check(check::Args),
    /// Print the plan graph as DOT
    Graph(graph::Args),
    /// Print the best order, the best K, or all
    Orders(orders::Args),
    /// Run one episode in virtual time
    Simulate(simulate::Args),
    /// Run many episodes, and write tables, CSV and plots
    Experiment(experiment::Args),
    /// Decide a recorded run again, and show the first decision that differs
    Replay(replay::Args),
    /// Draw a recorded run as one HTML page
    Report(report::Args),
    /// Serve the report of a growing trace to a browser on this machine
    Watch(watch::Args),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_from_default_env().unwrap_or_else(|_| "warn".into()))
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .with_target(false)
        .without_time()
        .init();
    let result = match cli.command {
        Command::Check(args) => check::run(args),
        Command::Graph(args) => graph::run(args),
        Command::Orders(args) => orders::run(args),
        Command::Simulate(args) => simulate::run(args),
        Command::Experiment(args) => experiment::run(args),
        Command::Replay(args) => replay::run(args),
        Command::Report(args) => report::run(args),
        Command::Watch(args) => watch::run(args),
    };
    result.unwrap_or_else(Failure::report).into()
}
