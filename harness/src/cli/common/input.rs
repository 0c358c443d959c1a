//! An input that may be XML or a stream, for the commands that read it whole.

use std::cell::{OnceCell, RefCell};
use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::Context;
use fraglab_labeling::cut::Cut;
use fraglab_labeling::stream::{self, Head, Input, Layout, WriteOptions};
use fraglab_labeling::versions::head_at;
use fraglab_labeling::xml::{ReadOptions, Reader};
use fraglab_labeling::{Document, Error};

use super::tell_notes;
use crate::cli::Usage;
use crate::query::Source;
use crate::query::named::spooled;
use crate::query::versions::{Taken, alone};

/// A stream in a file, which can be read again and again.
pub(crate) struct StreamInput {
    file: File,
    pub(crate) layout: Layout,
    /// If it has been updated: its versions, and the one that it stands for.
    pub(crate) taken: Option<RefCell<Taken<'static>>>,
    alone: OnceCell<File>,
}

impl StreamInput {
    /// Writes a document's stream to a temporary file.
    pub(crate) fn of(
        document: &Document,
        cut: &dyn Cut,
        options: &WriteOptions,
    ) -> Result<StreamInput, Error> {
        StreamInput::at(
            spooled(|out| stream::write(document, cut, options, out).map(drop))?,
            options.layout,
            None,
        )
    }

    fn at(file: File, layout: Layout, at: Option<u32>) -> Result<StreamInput, Error> {
        let taken = Taken::of(Input::file(file.try_clone()?)?, at, |warning| say!("warning: {warning}"))?;
        Ok(StreamInput { file, layout, taken: taken.ok().map(RefCell::new), alone: OnceCell::new() })
    }

    /// As a stream with no other version.
    pub(crate) fn input(&self) -> Result<Input<'static>, Error> {
        if let (Some(taken), None) = (&self.taken, self.alone.get()) {
            let Taken { versions, number } = &mut *taken.borrow_mut();
            let _ = self.alone.set(alone(versions, *number)?);
        }
        Ok(Input::file(self.alone.get().unwrap_or(&self.file).try_clone()?)?)
    }

    pub(crate) fn bytes(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    /// The head of the version that it stands for, if it has been updated.
    pub(crate) fn updated_head(&self) -> Result<Option<Head>, Error> {
        let head = |taken: &mut Taken<'_>| head_at(&mut taken.versions, taken.number);
        self.taken.as_ref().map(|taken| head(&mut taken.borrow_mut())).transpose()
    }

    /// The document that it was made from.
    pub(crate) fn document(&self, options: &ReadOptions) -> Result<Document, Error> {
        let xml = spooled(|out| match &self.taken {
            Some(taken) => taken.borrow_mut().restore(out),
            None => stream::restore(self.input()?, out),
        })?;
        let mut restored = ReadOptions::default();
        (restored.strip_space, restored.limits) = (options.strip_space, options.limits);
        Document::read(&mut Reader::new(xml, "the restored document", &restored)?)
    }
}

pub(crate) enum Opened {
    Xml(Box<Document>),
    Stream(Box<StreamInput>),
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
pub(crate) fn read(mut source: Source<'_>, options: &ReadOptions, at: Option<u32>) -> anyhow::Result<Opened> {
    let name = source.name().to_owned();
    Ok(match (source.layout()?, source.twin()) {
        (Some(layout), file) => {
            let file = file.map_or_else(|| spooled(|out| Ok(source.copy_to(out)?)), Ok)?;
            Opened::Stream(Box::new(StreamInput::at(file, layout, at).context(name)?))
        }
        (None, _) if at.is_some() => {
            anyhow::bail!(Usage(format!("{name} is XML, and only a stream has versions; leave out --at")))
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
    read(source(path)?, options, None)
}

/// Reads the document in a file of XML, or in a stream.
pub(crate) fn read_document(path: &Path, options: &ReadOptions) -> anyhow::Result<Document> {
    open(path, options)?.into_document(options).with_context(|| name(path))
}

impl Opened {
    pub(crate) fn into_document(self, options: &ReadOptions) -> Result<Document, Error> {
        match self {
            Opened::Xml(document) => Ok(*document),
            Opened::Stream(stream) => stream.document(options),
        }
    }
}
