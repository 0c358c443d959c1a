//! The documents in an input: itself, the members of an archive, or the files of a folder.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::members::Members;
use super::{Phase, Reader};
use crate::xml::error::Place;
use crate::xml::input::content::Bytes;
use crate::xml::input::http::{EarlyEnd, without_framing};
use crate::xml::input::{Decoder, unpacked, unpacked_aside};
use crate::xml::{ReadOptions, XmlError};

/// One document's bytes, unpacked.
pub(super) struct Part<'a> {
    pub(super) name: String,
    pub(super) bytes: Bytes<'a>,
    /// The only folder from which it may load a DTD.
    pub(super) folder: Option<PathBuf>,
}

impl<'a> Part<'a> {
    pub(super) fn new(name: &str, bytes: Bytes<'a>) -> Self {
        Part { name: name.into(), bytes, folder: None }
    }
}

/// Gives a [`Reader`] for each chosen member of a zip or a tar archive, for each chosen file of a folder, or one for any
/// other input. With [`wrap`](ReadOptions::wrap), one reader takes them all.
///
/// A member that cannot be read is an error in its place. [`Self::take_notes`] names those that were passed over.
pub struct Documents<'a> {
    name: String,
    only: Option<Part<'a>>,
    members: Option<Members>,
    is_archive: bool,
    options: ReadOptions,
}

impl<'a> Documents<'a> {
    /// The documents in `input`, which errors call `name`. It is unpacked on a second thread. If it comes from a
    /// regular file at `path`, a DTD may be loaded from that folder, and a zip needs no temporary copy.
    ///
    /// # Errors
    /// If it cannot be read, or is an archive of another kind.
    pub fn new(
        input: impl Read + Send + 'static,
        name: &str,
        path: Option<&Path>,
        options: &ReadOptions,
    ) -> Result<Self, XmlError> {
        let open = || match unpacked_aside(Box::new(input), options.threads.count)? {
            (None, bytes) => Ok(Documents::one(bytes, name, path, options)),
            (Some(container), bytes) => Members::of_archive(container, bytes, name, path, options)
                .map(|members| Documents::several(members, name, options)),
        };
        open().map_err(|error| XmlError::new(name, None, error.into()))
    }

    /// As [`Self::new`], for an input that is read on this thread alone. An archive is copied to a temporary file.
    ///
    /// # Errors
    /// As [`Self::new`].
    pub fn borrowing(
        input: impl Read + Send + 'a,
        name: &str,
        options: &ReadOptions,
    ) -> Result<Self, XmlError> {
        let open = || match unpacked(Box::new(input))? {
            (None, bytes) => Ok(Documents::one(bytes, name, None, options)),
            (Some(container), bytes) => Members::of_borrowed_archive(container, bytes, name, options)
                .map(|members| Documents::several(members, name, options)),
        };
        open().map_err(|error| XmlError::new(name, None, error.into()))
    }

    /// The documents in a file, or in the XML files and archives of a folder and below it, in sorted order.
    ///
    /// # Errors
    /// As [`Self::new`], and if a folder has no such file.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self, XmlError> {
        let name = path.display().to_string();
        if path.is_dir() {
            return Ok(Documents::several(Members::of_folder(path, options)?, &name, options));
        }
        let file = File::open(path).map_err(|error| XmlError::new(&name, None, error.into()))?;
        Documents::new(file, &name, Some(path), options)
    }

    fn one(bytes: Bytes<'a>, name: &str, path: Option<&Path>, options: &ReadOptions) -> Self {
        Documents {
            name: name.into(),
            only: Some(Part { name: name.into(), bytes, folder: path.and_then(folder_of) }),
            members: None,
            is_archive: false,
            options: options.clone(),
        }
    }

    fn several(members: Members, name: &str, options: &ReadOptions) -> Self {
        Documents {
            name: name.into(),
            only: None,
            members: Some(members),
            is_archive: true,
            options: options.clone(),
        }
    }

    /// Whether the input is an archive or a folder.
    #[must_use]
    pub fn is_archive(&self) -> bool {
        self.is_archive
    }

    /// What has been passed over since the last call, and why: links, archives inside an archive, and names that were not
    /// chosen. Ask once more after the last document. A reader that takes the whole input has these among its own
    /// [`notes`](Reader::notes).
    pub fn take_notes(&mut self) -> Vec<String> {
        self.members.as_mut().map(|members| std::mem::take(&mut members.notes)).unwrap_or_default()
    }

    /// One reader for the whole input. Unless it wraps them, a second member is an error at the end of the first.
    ///
    /// # Errors
    /// If the first document cannot be read, or its encoding is unknown.
    pub fn into_one(mut self) -> Result<Reader<'a>, XmlError> {
        let first = self.part().unwrap_or_else(|| Ok(Part::new(&self.name, Box::new(io::empty()))))?;
        Reader::start(first, self.members, &self.options)
    }

    fn part(&mut self) -> Option<Result<Part<'a>, XmlError>> {
        self.only.take().map(Ok).or_else(|| self.members.as_mut()?.next())
    }
}

pub(super) fn folder_of(path: &Path) -> Option<PathBuf> {
    path.parent().map(|folder| Path::new(".").join(folder))
}

impl<'a> Iterator for Documents<'a> {
    type Item = Result<Reader<'a>, XmlError>;

    fn next(&mut self) -> Option<Self::Item> {
        let part = self.part()?;
        let later = self.members.take_if(|_| self.options.wrap.is_some());
        Some(part.and_then(|part| Reader::start(part, later, &self.options)))
    }
}

impl<'a> Reader<'a> {
    /// Turns to the first or a further document of the input.
    pub(super) fn begin(&mut self, Part { name, bytes, folder }: Part<'a>) -> Result<(), XmlError> {
        self.repairs.earlier_notes.extend(self.encoding_note());
        let at_start = |fault| XmlError::new(&name, Some(Place::START), fault);
        self.early_end = EarlyEnd::default();
        let (bytes, framing) = without_framing(bytes, self.options.recover, &self.early_end)
            .map_err(|fault| at_start(fault).with_advice())?;
        self.decoder = Decoder::new(bytes, &self.options).map_err(at_start)?;
        if let Some(fault) = framing {
            self.repairs.add(self.progress(), at_start(fault));
        }
        self.drop_read_text();
        self.name = name;
        self.place = Place::START;
        self.phase = Phase::Beginning;
        self.is_html_page = false;
        self.has_declaration = false;
        if self.folder != folder {
            // The same DOCTYPE names another DTD there.
            self.doctype = None;
            self.folder = folder;
        }
        Ok(())
    }
}
