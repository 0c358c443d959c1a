//! The flags of every command that reads XML.

use std::path::PathBuf;

use fraglab_labeling::xml::{Encoding, Limits, ReadOptions, Reader};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Reading XML")]
pub(crate) struct ReadFlags {
    /// Read on past faults such as a bare `&`, a bad byte or an unclosed element, and report each repair
    #[arg(long)]
    recover: bool,
    /// Read a run of root elements, of documents, of an archive's members or of a folder's files as the children of one element
    #[arg(long, value_name = "NAME", value_parser = element_name)]
    wrap: Option<String>,
    /// Read these members of a zip or a tar, or files of a folder, and not those that end in .xml; may be repeated
    #[arg(long = "member", value_name = "GLOB")]
    members: Vec<String>,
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
    /// Refuse a name, a namespace or an identifier in a DTD with more bytes than this
    #[arg(long, value_name = "N", default_value_t = Limits::default().max_name_length, hide_short_help = true)]
    max_name_length: usize,
}

fn element_name(name: &str) -> Result<String, &'static str> {
    let tag = format!("<{name}/>");
    let is_it = |mut reader: Reader<'_>| {
        reader.next().is_ok()
            && reader.depth() == 1
            && reader.names().iter().all(|(_, own)| own.qualified == name)
    };
    Reader::from_slice(tag.as_bytes(), "", &ReadOptions::default())
        .is_ok_and(is_it)
        .then(|| name.to_owned())
        .ok_or("this is no element's name, or has a prefix")
}

/// Prints what a reader has mended or assumed.
pub(crate) fn tell_notes(reader: &Reader<'_>) {
    reader.notes().iter().for_each(|note| say!("note: {note}"));
}

impl ReadFlags {
    pub(crate) fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.strip_space = self.strip_space;
        options.recover = self.recover;
        options.wrap.clone_from(&self.wrap);
        options.members.clone_from(&self.members);
        options.encoding = self.encoding;
        options.dtd.clone_from(&self.dtd);
        options.limits.max_depth = self.max_depth;
        options.limits.max_attributes = self.max_attributes;
        options.limits.max_paths = self.max_paths;
        options.limits.max_entity_ratio = self.max_entity_ratio;
        options.limits.max_name_length = self.max_name_length;
        options
    }

    /// The flags that are given, as they could be given again from any folder.
    pub(super) fn words(&self) -> Vec<String> {
        let (usual, dtd) =
            (Limits::default(), self.dtd.as_ref().and_then(|dtd| std::path::absolute(dtd).ok()));
        let limit = |flag, limit: usize, usual| (limit != usual).then(|| format!("--max-{flag}={limit}"));
        let words = [
            self.recover.then(|| "--recover".to_owned()),
            self.strip_space.then(|| "--strip-space".to_owned()),
            self.wrap.as_ref().map(|name| format!("--wrap={name}")),
            self.encoding.map(|encoding| format!("--encoding={}", encoding.name())),
            dtd.map(|dtd| format!("--dtd={}", dtd.display())),
            limit("depth", self.max_depth, usual.max_depth),
            limit("attributes", self.max_attributes, usual.max_attributes),
            limit("paths", self.max_paths, usual.max_paths),
            limit("entity-ratio", self.max_entity_ratio, usual.max_entity_ratio),
            limit("name-length", self.max_name_length, usual.max_name_length),
        ];
        words
            .into_iter()
            .flatten()
            .chain(self.members.iter().map(|glob| format!("--member={glob}")))
            .collect()
    }

    /// A flag that was given and that would make another document of a stream.
    pub(crate) fn changes_the_document(&self) -> Option<&'static str> {
        self.strip_space.then_some("--strip-space").or(self.wrap.as_ref().map(|_| "--wrap"))
    }
}
