//! The commands that generate, measure and report.

mod generate;
mod hot;

use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::ExitCode;

use super::query::OutputFile;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Make a document or a query file
    Generate(generate::Args),
    /// Find the frequent queries of a log, in fixed memory, and print them as a query file
    Hot(hot::Args),
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Command::Generate(args) => args.run().map(|()| ExitCode::SUCCESS),
            Command::Hot(args) => args.run().map(|()| ExitCode::SUCCESS),
        }
    }
}

/// Lets `write` fill the file at `path`, whole or not at all, or else standard output.
fn write_to(
    path: Option<&Path>,
    inputs: &[&Path],
    write: impl FnOnce(&mut dyn Write) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    if let Some(path) = path.filter(|&path| path != Path::new("-")) {
        let mut file = OutputFile::create(path, inputs)?;
        write(&mut file)?;
        return file.commit();
    }
    let mut out = BufWriter::new(std::io::stdout().lock());
    write(&mut out)?;
    Ok(out.flush()?)
}
