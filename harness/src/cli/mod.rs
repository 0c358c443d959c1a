//! The command line.

mod common;
mod lab;
mod network;
mod query;
mod streams;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// XPath over huge XML in a few megabytes, and a lab for XML fragment streams.
#[derive(Parser)]
#[command(name = "fraglab", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Query(query::Command),
    #[command(flatten)]
    Lab(lab::Command),
    #[command(flatten)]
    Streams(streams::Command),
    #[command(flatten)]
    Network(network::Command),
}

/// A fault in the command or in a query, rather than in the data. It exits with 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Usage(pub(crate) String);

/// Runs the command that the process was started with.
#[must_use]
pub fn main() -> ExitCode {
    let outcome = match parse() {
        Command::Query(command) => command.run(),
        Command::Lab(command) => command.run(),
        Command::Streams(command) => command.run(),
        Command::Network(command) => command.run(),
    };
    outcome.unwrap_or_else(|error| {
        let closed = |cause: &std::io::Error| cause.kind() == std::io::ErrorKind::BrokenPipe;
        if error.chain().any(|cause| cause.downcast_ref().is_some_and(closed)) {
            return ExitCode::SUCCESS;
        }
        say!("error: {error:#}");
        ExitCode::from(if is_misuse(&error) { 2 } else { 1 })
    })
}

/// Describing every command to the parser takes as long as a small query, so `query` is first tried alone.
fn parse() -> Command {
    let alone = || {
        let parser = <query::Command as Subcommand>::augment_subcommands(clap::Command::new("fraglab"));
        clap::FromArgMatches::from_arg_matches_mut(&mut parser.try_get_matches().ok()?).ok()
    };
    std::env::args_os()
        .nth(1)
        .filter(|word| word == "query")
        .and_then(|_| alone())
        .map_or_else(|| Cli::parse().command, Command::Query)
}

fn is_misuse(error: &anyhow::Error) -> bool {
    error.is::<Usage>() || matches!(error.downcast_ref(), Some(fraglab_labeling::Error::Options(_)))
}
