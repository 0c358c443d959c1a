//! The files of a folder that are read when the folder is given as an input.

use std::io;
use std::path::{Path, PathBuf};

use super::choice::{Choice, Unchosen, is_apple_double, is_named_as_archive};
use crate::xml::error::Fault;
use crate::xml::{ReadOptions, XmlError};

/// The XML files and the archives in a folder and below it, packed or not.
#[derive(Debug)]
#[non_exhaustive]
pub struct FolderListing {
    /// Depth first, and sorted by name within each folder. A folder that cannot be listed is an error in its place.
    pub files: Vec<Result<PathBuf, XmlError>>,
    /// What was passed over, and why.
    pub notes: Vec<String>,
}

impl FolderListing {
    /// Lists `folder`. The [`members`](ReadOptions::members) of `options` pick other files in place of the XML files. A
    /// symbolic link to a folder is not followed, so no listing is endless.
    ///
    /// # Errors
    /// If it has no file to read.
    pub fn of(folder: &Path, options: &ReadOptions) -> Result<FolderListing, XmlError> {
        let name = folder.display().to_string();
        let choice =
            Choice::new(&options.members).map_err(|error| XmlError::new(&name, None, error.into()))?;
        let mut listing = FolderListing { files: Vec::new(), notes: Vec::new() };
        let mut unchosen = Unchosen::default();
        for entry in walkdir::WalkDir::new(folder).min_depth(1).sort_by_file_name() {
            match entry {
                Ok(entry) if entry.file_type().is_dir() => {}
                Ok(entry) => {
                    let relative =
                        entry.path().strip_prefix(folder).unwrap_or(entry.path()).to_string_lossy();
                    let is_wanted = choice.wants(&relative) || is_named_as_archive(&relative);
                    if is_wanted || (entry.path_is_symlink() && entry.path().is_dir()) {
                        listing.add(entry.path());
                    } else if !is_apple_double(&relative) {
                        unchosen.add(&relative);
                    }
                }
                Err(error) => {
                    let place = error.path().unwrap_or(folder).display().to_string();
                    let cause =
                        error.into_io_error().unwrap_or_else(|| io::Error::other("it cannot be listed"));
                    listing.files.push(Err(XmlError::new(&place, None, cause.into())));
                }
            }
        }
        if listing.files.is_empty() {
            let fault = Fault::no_document(unchosen.why_none("file in the folder", "folder", &choice));
            return Err(XmlError::new(&name, None, fault).with_details(listing.notes));
        }
        listing.notes.extend(unchosen.note(&name, &choice));
        Ok(listing)
    }

    fn add(&mut self, path: &Path) {
        let what = match path.metadata() {
            Ok(found) if found.is_dir() => "a link to a folder",
            // Opening a pipe could wait for ever.
            Ok(found) if !found.is_file() => "a pipe, a socket or a device",
            // A link that leads nowhere fails when it is opened.
            _ => return self.files.push(Ok(path.to_owned())),
        };
        self.notes
            .push(format!("{} is {what}, and was not read; name it as an input to read it", path.display()));
    }
}
