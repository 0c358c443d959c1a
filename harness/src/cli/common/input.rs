//! An input that may be XML or a stream, for the commands that read it whole.

use std::fs::File;
use std::io::{self, BufWriter, Cursor, Read, Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use fraglab_labeling::cut::Cut;
use fraglab_labeling::stream::{self, Input, Layout, WriteOptions};
use fraglab_labeling::xml::{ReadOptions, Reader};
use fraglab_labeling::{Document, Error};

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

fn spooled(write: impl FnOnce(&mut dyn Write) -> Result<(), Error>) -> Result<File, Error> {
    let mut out = BufWriter::with_capacity(64 << 10, tempfile::tempfile()?);
    write(&mut out)?;
    let mut file = out.into_inner().map_err(io::IntoInnerError::into_error)?;
    file.rewind()?;
    Ok(file)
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

/// Opens a path, or standard input for `-`, and tells XML from a stream by its content.
pub(crate) fn open(path: &Path, options: &ReadOptions) -> anyhow::Result<Opened> {
    let cannot_read = || format!("cannot read {}", name(path));
    let file = (path != Path::new("-")).then(|| File::open(path)).transpose().with_context(cannot_read)?;
    let regular = file.as_ref().filter(|file| file.metadata().is_ok_and(|found| found.is_file()));
    let regular = regular.map(File::try_clone).transpose()?;
    let mut rest: Box<dyn Read + Send> =
        file.map_or_else(|| Box::new(io::stdin()) as _, |file| Box::new(file) as _);
    let mut first = Vec::new();
    (&mut rest).take(Layout::SNIFF_BYTES as u64).read_to_end(&mut first).with_context(cannot_read)?;
    let (layout, mut whole) = (Layout::sniff(&first), Cursor::new(first).chain(rest));
    Ok(match (layout, regular) {
        (Some(layout), Some(file)) => Opened::Stream(StreamInput { file, layout }),
        (Some(layout), None) => Opened::Stream(StreamInput {
            file: spooled(|out| Ok(io::copy(&mut whole, out).map(drop)?))?,
            layout,
        }),
        (None, regular) => {
            let reader = Reader::new(whole, &name(path), options)?;
            Opened::Xml(Box::new(Document::read(&mut if regular.is_some() {
                reader.located_at(path)
            } else {
                reader
            })?))
        }
    })
}

/// Reads the document in a file of XML, or in a stream.
pub(crate) fn read_document(path: &Path, options: &ReadOptions) -> anyhow::Result<Document> {
    match open(path, options)? {
        Opened::Xml(document) => Ok(*document),
        Opened::Stream(stream) => stream.document(options).with_context(|| name(path)),
    }
}
