//! The commands that answer queries, and the printer that `subscribe` shares with them.

mod alignment;
mod args;
mod cells;
mod changes;
mod columns;
mod inputs;
mod line;
mod objects;
mod output_flags;
mod printer;
mod rows;
mod run;
mod stdout;

use std::io::Write;
use std::process::ExitCode;

use clap::CommandFactory;
pub(crate) use columns::{Columns, RowFlags};
pub(crate) use output_flags::{ChangeFlags, OutputFlags};
pub(crate) use printer::Printer;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Answer XPath 1.0 on XML of any size, or on a stream
    Query(Box<args::Args>),
    /// Print a script that makes a shell complete fraglab's commands
    #[command(display_order = 100)]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Command::Query(args) => run::run(&args),
            Command::Completions { shell } => {
                // The generator panics if a write fails, as one to a closed pipe does.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut super::Cli::command(), "fraglab", &mut script);
                std::io::stdout().write_all(&script)?;
                Ok(ExitCode::SUCCESS)
            }
        }
    }
}
