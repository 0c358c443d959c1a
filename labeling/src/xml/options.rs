//! How a document is to be read.

use std::path::PathBuf;

use super::Encoding;
use super::error::Fault;

/// The choices that a [`Reader`](super::Reader) offers.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Drops text that is only whitespace.
    pub strip_space: bool,
    /// The encoding of the bytes, whatever the document declares.
    pub encoding: Option<Encoding>,
    /// A DTD to read in place of the external one that the document names, or if it names none.
    pub dtd: Option<PathBuf>,
    /// Reads on past faults that can be mended. [`Reader::notes`](super::Reader::notes) reports them.
    pub recover: bool,
    /// Keeps input that ends early an error under [`recover`](Self::recover), as a download that broke off does.
    /// Under [`wrap`](Self::wrap), so is an input or a member that ends where a root element should start.
    pub require_end: bool,
    /// Reads a run of root elements or of whole documents as the children of one element of this name.
    pub wrap: Option<String>,
    /// Patterns such as `*.gpx` for the members of an archive or the files of a folder to read, in place of those that end in `.xml`.
    pub members: Vec<String>,
    /// The sizes at which a document is refused.
    pub limits: Limits,
    /// How plain tags and text are crossed. Events and errors are the same with each.
    pub scanner: Scanner,
    /// How many threads may unpack the input, and answer queries on it. With more than one, it is read ahead.
    pub threads: crate::threads::Threads,
    /// Allows references to control characters, as if the document declared XML 1.1.
    pub(crate) controls: bool,
}

impl ReadOptions {
    /// For XML that was made from a stream, whose sender has held the document to its limits already.
    #[must_use]
    pub fn unlimited() -> ReadOptions {
        let limits = Limits {
            max_depth: usize::MAX,
            max_attributes: usize::MAX,
            max_paths: usize::MAX,
            max_name_length: usize::MAX,
            ..Limits::default()
        };
        ReadOptions { limits, ..ReadOptions::default() }
    }
}

/// The sizes at which a document is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// How deep elements may nest.
    pub max_depth: usize,
    /// How many attributes one element may have, counting namespace declarations.
    pub max_attributes: usize,
    /// How many distinct paths a document may have. The reader holds distinct names to the same number.
    pub max_paths: usize,
    /// How many bytes entities and attribute defaults may add for each byte read, beyond a first 4 MiB.
    pub max_entity_ratio: usize,
    /// How many bytes a name may have. The URI of a namespace and an identifier in a DTD count as names.
    pub max_name_length: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Limits {
            max_depth: 4096,
            max_attributes: 65_536,
            max_paths: 1_000_000,
            max_entity_ratio: 100,
            max_name_length: 65_536,
        }
    }
}

impl Limits {
    #[inline]
    pub(super) fn check_name(&self, len: usize) -> Result<(), Fault> {
        let limit = self.max_name_length;
        if len <= limit {
            return Ok(());
        }
        Err(Fault::limit(
            format_args!("a name or an identifier is longer than {limit} bytes"),
            "--max-name-length",
        ))
    }

    #[inline]
    pub(super) fn check_attributes(&self, count: usize) -> Result<(), Fault> {
        let limit = self.max_attributes;
        if count <= limit {
            return Ok(());
        }
        Err(Fault::limit(format_args!("an element has more than {limit} attributes"), "--max-attributes"))
    }
}

/// How plain tags and text are crossed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scanner {
    /// With the widest vector instructions that the processor has.
    #[default]
    Auto,
    /// With the same scanner in plain arithmetic.
    Portable,
    /// With no scanner: every tag goes to quick-xml.
    Off,
}
