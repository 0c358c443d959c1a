//! An input that may be XML or a stream, for the commands that read it whole.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::Context;
use fraglab_labeling::cut::Cut;
use fraglab_labeling::stream::{self, Input, Layout, WriteOptions};
use fraglab_labeling::xml::{ReadOptions, Reader};
use fraglab_labeling::{Document, Error};

use super::tell_notes;
use crate::query::Source;
use crate::query::named::spooled;

/// A stream in a file, which can be read again and again.
pub(crate) struct StreamInput {
    file: File,
    pub(crate) layout: Layout,
}

impl StreamInput {
    /// Writes a document's stream to a temporary file.
    pub(crate) fn of(
        document: &Document,
        cut: &dyn Cut,
        options: &WriteOptions,
    ) -> Result<StreamInput, Error> {
        let file = spooled(|out| stream::write(document, cut, options, out).map(drop))?;
        Ok(StreamInput { file, layout: options.layout })
    }

    pub(crate) fn input(&self) -> io::Result<Input<'static>> {
        Input::file(self.file.try_clone()?)
    }

    pub(crate) fn bytes(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    /// The document that it was made from.
    pub(crate) fn document(&self, options: &ReadOptions) -> Result<Document, Error> {
        let xml = spooled(|out| stream::restore(self.input()?, out))?;
        let mut restored = ReadOptions::default();
        (restored.strip_space, restored.limits) = (options.strip_space, options.limits);
        Document::read(&mut Reader::new(xml, "the restored document", &restored)?)
    }
}

pub(crate) enum Opened {
    Xml(Box<Document>),
    Stream(StreamInput),
}

pub(crate) fn name(path: &Path) -> String {
    if path == Path::new("-") { "<stdin>".to_owned() } else { path.display().to_string() }
}

pub(crate) fn standard_input() -> PathBuf {
    "-".into()
}

/// Opens a path, or standard input for `-`. A bar on a terminal will follow the reading.
pub(crate) fn source(path: &Path) -> anyhow::Result<Source<'static>> {
    let source =
        if path == Path::new("-") { Ok(Source::owned(io::stdin(), &name(path))) } else { Source::open(path) };
    let sniffed = source
        .and_then(|mut source| source.layout().map(|_| source.with_progress(io::stderr().is_terminal())));
    sniffed.with_context(|| format!("cannot read {}", name(path)))
}

/// Reads an input whole, and tells XML from a stream by its content.
pub(crate) fn read(mut source: Source<'_>, options: &ReadOptions) -> anyhow::Result<Opened> {
    Ok(match (source.layout()?, source.twin()) {
        (Some(layout), Some(file)) => Opened::Stream(StreamInput { file, layout }),
        (Some(layout), None) => {
            Opened::Stream(StreamInput { file: spooled(|out| Ok(source.copy_to(out)?))?, layout })
        }
        (None, _) => {
            let mut reader = source.into_xml(options)?;
            let document = Document::read(&mut reader);
            tell_notes(&reader);
            Opened::Xml(Box::new(document?))
        }
    })
}

pub(crate) fn open(path: &Path, options: &ReadOptions) -> anyhow::Result<Opened> {
    read(source(path)?, options)
}

/// Reads the document in a file of XML, or in a stream.
pub(crate) fn read_document(path: &Path, options: &ReadOptions) -> anyhow::Result<Document> {
    match open(path, options)? {
        Opened::Xml(document) => Ok(*document),
        Opened::Stream(stream) => stream.document(options).with_context(|| name(path)),
    }
}
