//! The commands that answer queries, and the flags and output that other commands share with them.
#![allow(dead_code, unused_imports)]

mod output_file;
mod query_flags;
mod read_flags;

use std::process::ExitCode;

pub(crate) use output_file::OutputFile;
pub(crate) use query_flags::{QueryFlags, QueryList};
pub(crate) use read_flags::ReadFlags;

#[derive(clap::Subcommand)]
pub(super) enum Command {}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        match self {}
    }
}
