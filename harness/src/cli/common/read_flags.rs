//! The flags of every command that reads XML.

use std::path::{Path, PathBuf};

use fraglab_labeling::xml::{Encoding, Limits, ReadOptions, Reader, XmlError};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Reading XML")]
pub(crate) struct ReadFlags {
    /// Drop text that is only whitespace
    #[arg(long)]
    strip_space: bool,
    /// Read the bytes in this encoding, whatever the document declares
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// Read this DTD in place of the external one that the document names
    #[arg(long, value_name = "FILE")]
    dtd: Option<PathBuf>,
    /// Refuse elements that nest deeper than this
    #[arg(long, value_name = "N", default_value_t = Limits::default().max_depth, hide_short_help = true)]
    max_depth: usize,
    /// Refuse an element with more attributes than this
    #[arg(long, value_name = "N", default_value_t = Limits::default().max_attributes, hide_short_help = true)]
    max_attributes: usize,
    /// Refuse a document with more distinct paths than this
    #[arg(long, value_name = "N", default_value_t = Limits::default().max_paths, hide_short_help = true)]
    max_paths: usize,
    /// Refuse entities that make a document more than this many times as long
    #[arg(long, value_name = "N", default_value_t = Limits::default().max_entity_ratio, hide_short_help = true)]
    max_entity_ratio: usize,
}

impl ReadFlags {
    pub(crate) fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.strip_space = self.strip_space;
        options.encoding = self.encoding;
        options.dtd.clone_from(&self.dtd);
        options.limits.max_depth = self.max_depth;
        options.limits.max_attributes = self.max_attributes;
        options.limits.max_paths = self.max_paths;
        options.limits.max_entity_ratio = self.max_entity_ratio;
        options
    }

    /// Opens a document; `-` is standard input.
    pub(crate) fn open(&self, path: &Path) -> Result<Reader<'static>, XmlError> {
        if path == Path::new("-") {
            return Reader::new(std::io::stdin(), "<stdin>", &self.options());
        }
        Reader::open(path, &self.options())
    }
}
