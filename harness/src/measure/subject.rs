//! The document that is measured on.

use std::cell::OnceCell;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, bail};
use fraglab_labeling::Document;
use fraglab_labeling::stream::Layout;
use fraglab_labeling::xml::{Documents, ReadOptions, Reader, XmlError, decompressed};

use super::record::digest;
use crate::generate;

/// A document in memory, as plain XML.
pub(crate) struct Subject {
    /// What records call it.
    pub(crate) name: String,
    pub(crate) bytes: Arc<Vec<u8>>,
    pub(super) digest: String,
    pub(super) options: ReadOptions,
    /// Where it came from, for its DTD and for errors.
    path: Option<PathBuf>,
    spooled: OnceCell<Document>,
}

impl Subject {
    pub(crate) fn new(name: &str, bytes: Vec<u8>, options: &ReadOptions) -> Subject {
        let (name, digest, options) = (name.to_owned(), digest(&bytes), options.clone());
        Subject { name, bytes: Arc::new(bytes), digest, options, path: None, spooled: OnceCell::new() }
    }

    /// The one document that a reader makes of an archive or a folder.
    fn of_members(name: &str, mut reader: Reader<'_>, options: &ReadOptions) -> anyhow::Result<Subject> {
        let mut xml = Vec::new();
        let outcome = reader.write_rest(&mut xml);
        reader.notes().iter().for_each(|note| say!("note: {note}"));
        outcome?;
        let mut plain = ReadOptions::default();
        plain.limits = options.limits;
        Ok(Subject::new(name, xml, &plain))
    }

    /// Loads a file or a folder, or standard input for `-`. It is unpacked first, so that no engine is timed on that.
    pub(crate) fn open(path: &Path, options: &ReadOptions) -> anyhow::Result<Subject> {
        let piped = path == Path::new("-");
        if !piped && path.is_dir() {
            return Subject::of_members(&path.display().to_string(), Reader::open(path, options)?, options);
        }
        let mut bytes = Vec::new();
        let mut unpack = |input: Box<dyn Read + Send>| decompressed(input)?.read_to_end(&mut bytes);
        let read = if piped {
            unpack(Box::new(std::io::stdin()))
        } else {
            std::fs::File::open(path).and_then(|file| unpack(Box::new(file)))
        };
        read.with_context(|| format!("cannot read {}", path.display()))?;
        if Layout::sniff(&bytes).is_some() {
            bail!(
                "{} is a stream, and the lab makes its own from XML; `fraglab restore` gives the XML",
                path.display()
            );
        }
        let name = if piped {
            "standard input".into()
        } else {
            path.file_name().unwrap_or_default().to_string_lossy()
        };
        let path = (!piped).then(|| path.to_owned());
        let subject = Subject { path: path.clone(), ..Subject::new(&name, bytes, options) };
        let documents = Documents::borrowing(&subject.bytes[..], &subject.shown(), options)?;
        let is_archive = documents.is_archive();
        let mut reader = subject.locate(documents.into_one()?);
        if is_archive {
            return Subject::of_members(&name, reader, options);
        }
        let outcome = reader.next_start(0, |_| false).map(drop);
        reader.notes().iter().for_each(|note| say!("note: {note}"));
        drop(reader);
        outcome?;
        Ok(subject)
    }

    pub(crate) fn xmark(factor: f64, seed: u64, options: &ReadOptions) -> std::io::Result<Subject> {
        let mut bytes = Vec::new();
        generate::xmark(&mut bytes, factor, seed)?;
        Ok(Subject::new("generated XMark-shaped site", bytes, options))
    }

    pub(crate) fn book(size: u64, seed: u64, options: &ReadOptions) -> std::io::Result<Subject> {
        let mut bytes = Vec::new();
        generate::book(&mut bytes, size, seed)?;
        Ok(Subject::new("generated book", bytes, options))
    }

    pub(crate) fn reader(&self) -> Result<Reader<'_>, XmlError> {
        Ok(self.locate(Reader::from_slice(&self.bytes, &self.shown(), &self.options)?))
    }

    /// A reader of the same bytes from elsewhere.
    pub(crate) fn reader_of(&self, input: impl Read + Send + 'static) -> Result<Reader<'static>, XmlError> {
        Ok(self.locate(Reader::new(input, &self.shown(), &self.options)?))
    }

    fn shown(&self) -> std::borrow::Cow<'_, str> {
        self.path.as_ref().map_or(self.name.as_str().into(), |path| path.to_string_lossy())
    }

    fn locate<'a>(&self, reader: Reader<'a>) -> Reader<'a> {
        match &self.path {
            Some(path) => reader.located_at(path),
            None => reader,
        }
    }

    /// The document as the sender holds it.
    pub(crate) fn spooled(&self) -> Result<&Document, fraglab_labeling::Error> {
        if let Some(document) = self.spooled.get() {
            return Ok(document);
        }
        let document = Document::read(&mut self.reader()?)?;
        Ok(self.spooled.get_or_init(|| document))
    }
}
