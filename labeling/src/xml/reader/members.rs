//! The documents of an archive or a folder, one after another.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::documents::{Part, folder_of};
use crate::xml::input::archive::{Archive, Findings, Found};
use crate::xml::input::content::{Bytes, Container};
use crate::xml::input::unpacked_aside;
use crate::xml::{FolderListing, ReadOptions, XmlError};

pub(super) struct Members {
    /// What has been passed over, and why.
    pub(super) notes: Vec<String>,
    remaining: Remaining,
}

#[derive(Default)]
struct Remaining {
    /// The archive at hand, and the folder that it is in.
    archive: Option<(Findings, Option<PathBuf>)>,
    files: std::vec::IntoIter<Result<PathBuf, XmlError>>,
    options: ReadOptions,
    /// Whether a document or an error has been given.
    has_given: bool,
}

impl Members {
    /// `path` is the file that `bytes` come from, if they do.
    pub(super) fn of_archive(
        container: Container,
        bytes: Bytes<'static>,
        name: &str,
        path: Option<&Path>,
        options: &ReadOptions,
    ) -> io::Result<Members> {
        Members::within(open_archive(container, bytes, name, path)?, name, path, options)
    }

    pub(super) fn of_borrowed_archive(
        container: Container,
        bytes: Bytes<'_>,
        name: &str,
        options: &ReadOptions,
    ) -> io::Result<Members> {
        Members::within(Archive::new(container, bytes, name)?.into_owned()?, name, None, options)
    }

    fn within(
        archive: Archive<'static>,
        name: &str,
        path: Option<&Path>,
        options: &ReadOptions,
    ) -> io::Result<Members> {
        let archive = Some((Findings::of(archive, name, path, &options.members)?, path.and_then(folder_of)));
        Ok(Members { notes: Vec::new(), remaining: Remaining { archive, ..Remaining::default() } })
    }

    pub(super) fn of_folder(path: &Path, options: &ReadOptions) -> Result<Members, XmlError> {
        let FolderListing { files, notes } = FolderListing::of(path, options)?;
        let remaining =
            Remaining { files: files.into_iter(), options: options.clone(), ..Remaining::default() };
        Ok(Members { notes, remaining })
    }

    pub(super) fn next(&mut self) -> Option<Result<Part<'static>, XmlError>> {
        let remaining = &mut self.remaining;
        let part = loop {
            let Some((findings, folder)) = &mut remaining.archive else {
                match remaining.files.next()?.and_then(|path| remaining.open(&path)).transpose() {
                    Some(part) => break part,
                    None => continue,
                }
            };
            match findings.next() {
                Some(Found::Document(name, bytes)) => {
                    break Ok(Part { name, bytes: Box::new(bytes), folder: folder.clone() });
                }
                Some(Found::Note(note)) => self.notes.push(note),
                Some(Found::Failure(error)) if !error.is_no_document() => break Err(error),
                // An archive without XML is no fault in a folder that has other files to read.
                Some(Found::Failure(error)) if remaining.has_given || remaining.files.len() > 0 => {
                    self.notes.push(error.to_string());
                }
                // No reader will be there to give the notes.
                Some(Found::Failure(error)) => break Err(error.with_details(self.notes.drain(..))),
                None => remaining.archive = None,
            }
        };
        remaining.has_given = true;
        Some(part)
    }
}

impl Remaining {
    /// The document in a file of the folder; or `None` for an archive, which is then the one at hand.
    fn open(&mut self, path: &Path) -> Result<Option<Part<'static>>, XmlError> {
        let name = path.display().to_string();
        let mut open = || {
            let (container, bytes) = unpacked_aside(Box::new(File::open(path)?), self.options.threads.count)?;
            let Some(container) = container else {
                return Ok(Some(Part { folder: folder_of(path), ..Part::new(&name, bytes) }));
            };
            let archive = open_archive(container, bytes, &name, Some(path))?;
            let findings = Findings::of(archive, &name, Some(path), &self.options.members)?;
            self.archive = Some((findings, folder_of(path)));
            io::Result::Ok(None)
        };
        open().map_err(|error| XmlError::new(&name, None, error.into()))
    }
}

/// A zip that lies unpacked at `path` is read there, without a copy.
fn open_archive(
    container: Container,
    bytes: Bytes<'static>,
    name: &str,
    path: Option<&Path>,
) -> io::Result<Archive<'static>> {
    let is_unpacked = |mut file: &File| {
        let mut first = [0; 2];
        file.read_exact(&mut first).is_ok() && first == *b"PK"
    };
    let path = path.filter(|path| container == Container::Zip && path.is_file());
    match path.and_then(|path| File::open(path).ok()).filter(is_unpacked) {
        Some(file) => Ok(Archive::Zip(file)),
        None => Archive::new(container, bytes, name),
    }
}
