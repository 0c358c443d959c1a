//! The commands that write, read and describe streams.

mod explain;
mod fragment;
mod inspect;
mod labels;
mod list;
mod outline;
mod table;
mod update;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Cut a document into labelled fragments, and write them as a stream
    Fragment(Box<fragment::Args>),
    /// Add a version to a stream for each document, at the cost of what has changed
    Update(Box<update::Args>),
    /// Print the document that a stream was made from
    Restore(fragment::RestoreArgs),
    /// Show what is in a document and how to get rows out of it; or a stream's paths and their cut
    Inspect(Box<inspect::Args>),
    /// Show what an engine runs for some queries, and which fragments it reads
    Explain(Box<explain::Args>),
    /// Label every element under every scheme, and compare the schemes
    Labels(Box<labels::Args>),
    /// List the engines, labelings and cuts
    List(list::Args),
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Command::Fragment(args) => fragment::run(&args),
            Command::Update(args) => update::run(&args),
            Command::Restore(args) => fragment::restore(&args),
            Command::Inspect(args) => inspect::run(&args),
            Command::Explain(args) => explain::run(&args),
            Command::Labels(args) => labels::run(&args),
            Command::List(args) => list::run(&args),
        }
        .map(|()| ExitCode::SUCCESS)
    }
}
