//! The documents in an input: itself, or the members of an archive.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::Reader;
#[cfg(feature = "archives")]
use crate::xml::input::archive::Archive;
use crate::xml::input::container::{Bytes, Container, sniff};
use crate::xml::input::{decompressed, decompressed_aside};
use crate::xml::{ReadOptions, XmlError};

/// A document's name and bytes.
pub(super) type Part<'a> = Result<(String, Bytes<'a>), XmlError>;
pub(super) type Members = Box<dyn Iterator<Item = Part<'static>> + Send>;

/// Gives a [`Reader`] for each chosen member of a zip or a tar archive, or one for any other input. With
/// [`wrap`](ReadOptions::wrap), one reader takes all the members.
pub struct Documents<'a> {
    name: String,
    only: Option<Bytes<'a>>,
    members: Option<Members>,
    is_archive: bool,
    folder: Option<PathBuf>,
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
        let open = || -> io::Result<_> {
            Ok(match sniff(decompressed_aside(input, options.threads.count)?, name)? {
                (None, bytes) => Documents::one(bytes, name, options),
                (Some(container), bytes) => Documents::of_archive(container, Ok(bytes), path, name, options)?,
            })
        };
        let documents = open().map_err(|error| XmlError::new(name, None, error.into()))?;
        Ok(Documents { folder: path.and_then(folder_of), ..documents })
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
        let open = || match sniff(decompressed(input)?, name)? {
            (None, bytes) => Ok(Documents::one(bytes, name, options)),
            (Some(container), mut bytes) => {
                Documents::of_archive(container, Err(&mut bytes), None, name, options)
            }
        };
        open().map_err(|error| XmlError::new(name, None, error.into()))
    }

    fn one(bytes: Bytes<'a>, name: &str, options: &ReadOptions) -> Self {
        Documents {
            name: name.into(),
            only: Some(bytes),
            members: None,
            is_archive: false,
            folder: None,
            options: options.clone(),
        }
    }

    /// `bytes` can go to another thread, or else are only lent.
    #[cfg(feature = "archives")]
    fn of_archive(
        container: Container,
        bytes: Result<Bytes<'static>, &mut dyn Read>,
        path: Option<&Path>,
        name: &str,
        options: &ReadOptions,
    ) -> io::Result<Self> {
        let is_bare = |mut file: &File| {
            let mut first = [0; 2];
            file.read_exact(&mut first).is_ok() && first == *b"PK"
        };
        let file =
            || path.filter(|path| path.is_file()).and_then(|path| File::open(path).ok()).filter(is_bare);
        let archive = match (container, bytes) {
            (Container::Tar, Ok(bytes)) => Archive::Tar(bytes),
            (_, Ok(mut bytes)) => file()
                .map_or_else(|| Archive::spooled(container, &mut bytes), |file| Ok(Archive::Zip(file)))?,
            (_, Err(bytes)) => Archive::spooled(container, bytes)?,
        };
        let outer = name.to_owned();
        let parts = archive.members(&options.members)?.map(move |member| -> Part<'static> {
            let (member, bytes) = member.map_err(|error| XmlError::new(&outer, None, error.into()))?;
            let name = format!("{outer}:{member}");
            let bytes = decompressed(bytes).map_err(|error| XmlError::new(&name, None, error.into()))?;
            Ok((name, bytes))
        });
        Ok(Documents {
            name: name.into(),
            only: None,
            members: Some(Box::new(parts)),
            is_archive: true,
            folder: None,
            options: options.clone(),
        })
    }

    #[cfg(not(feature = "archives"))]
    fn of_archive(
        _: Container,
        _: Result<Bytes<'static>, &mut dyn Read>,
        _: Option<&Path>,
        _: &str,
        _: &ReadOptions,
    ) -> io::Result<Self> {
        Err(io::Error::other("this is an archive, which needs the feature `archives`"))
    }

    pub(super) fn open(path: &Path, options: &ReadOptions) -> Result<Self, XmlError> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| XmlError::new(&name, None, error.into()))?;
        Documents::new(file, &name, Some(path), options)
    }

    /// Whether the input is an archive.
    #[must_use]
    pub fn is_archive(&self) -> bool {
        self.is_archive
    }

    /// One reader for the whole input. Unless it wraps them, a second member is an error at the end of the first.
    ///
    /// # Errors
    /// If the first document cannot be read, or its encoding is unknown.
    pub fn into_one(mut self) -> Result<Reader<'a>, XmlError> {
        let first = self.part().unwrap_or_else(|| Ok((self.name.clone(), Box::new(io::empty()))))?;
        Reader::start(first, self.members, self.folder, &self.options)
    }

    fn part(&mut self) -> Option<Part<'a>> {
        self.only.take().map(|bytes| Ok((self.name.clone(), bytes))).or_else(|| self.members.as_mut()?.next())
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
        Some(part.and_then(|part| Reader::start(part, later, self.folder.clone(), &self.options)))
    }
}
