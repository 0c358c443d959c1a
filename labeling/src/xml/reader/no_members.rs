//! What stands for `members` in a build without the feature `archives`.

use std::io;
use std::path::Path;

use super::documents::Part;
use crate::xml::input::content::{Bytes, Container};
use crate::xml::{ReadOptions, XmlError};

pub(super) struct Members {
    pub(super) notes: Vec<String>,
}

impl Members {
    pub(super) fn of_archive(
        container: Container,
        bytes: Bytes<'static>,
        name: &str,
        _: Option<&Path>,
        options: &ReadOptions,
    ) -> io::Result<Members> {
        Members::of_borrowed_archive(container, bytes, name, options)
    }

    pub(super) fn of_borrowed_archive(
        _: Container,
        _: Bytes<'_>,
        _: &str,
        _: &ReadOptions,
    ) -> io::Result<Members> {
        Err(io::Error::other("this is an archive, which needs the feature `archives`"))
    }

    pub(super) fn of_folder(path: &Path, _: &ReadOptions) -> Result<Members, XmlError> {
        let error = io::Error::other("this is a folder, which needs the feature `archives`");
        Err(XmlError::new(&path.display().to_string(), None, error.into()))
    }

    pub(super) fn next(&mut self) -> Option<Result<Part<'static>, XmlError>> {
        None
    }
}
