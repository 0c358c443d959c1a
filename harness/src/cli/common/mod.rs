//! The flags, inputs and output files that several commands share.

mod cut_flags;
mod ignore;
pub(super) mod input;
mod output_file;
mod query_flags;
mod read_flags;
mod settings;

use std::path::Path;

pub(crate) use cut_flags::{CutFlags, CutSettings, layouts, weighted_twigs};

pub(crate) use ignore::{IgnoreFlags, parse_ignored};
pub(crate) use output_file::OutputFile;
pub(crate) use query_flags::{QueryFlags, QueryList, name_and_value};
pub(crate) use read_flags::{ReadFlags, tell_notes};
pub(crate) use settings::{Given, KeyFlags, Settings};

/// Whether a word was surely meant as a file. Most file names are also valid XPath, and would match nothing.
pub(super) fn names_a_file(word: &str) -> bool {
    let endings = [".xml", ".gz", ".bz2", ".xz", ".zst", ".stream", ".gnode", ".zip", ".tar", ".tgz"];
    endings.iter().any(|ending| word.ends_with(ending)) || (word.contains('.') && Path::new(word).is_file())
}
