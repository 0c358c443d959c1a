//! The files of an external DTD. Only local ones are read, and only from within one folder.

use std::fs::File;
use std::path::{Component, Path, PathBuf};

use crate::xml::chars::first_illegal;
use crate::xml::error::{Fault, Place};
use crate::xml::input::{Decoder, decompressed};
use crate::xml::long_tokens::{Elisions, LONG, Stretches, next_due};
use crate::xml::{ReadOptions, XmlError};

/// Where the system identifiers in some text are looked up.
#[derive(Clone, Debug)]
pub(super) struct Home {
    /// The folder of the file that holds the text.
    base: PathBuf,
    /// The folder that no identifier may lead out of, without symbolic links.
    root: PathBuf,
}

impl Home {
    pub(super) fn new(folder: &Path) -> Option<Home> {
        let root = folder.canonicalize().ok()?;
        Some(Home { base: root.clone(), root })
    }

    /// The file that `system` names and the home of its own identifiers, or why it may not be read.
    pub(super) fn find(home: Option<&Home>, system: &str) -> Result<(PathBuf, Home), &'static str> {
        let schemes = ["file://localhost/", "file://", "file:"];
        let scheme = schemes.into_iter().find(|scheme| {
            system.get(..scheme.len()).is_some_and(|start| start.eq_ignore_ascii_case(scheme))
        });
        let local = &system[scheme.map_or(0, |scheme| scheme.len() - usize::from(scheme == schemes[0]))..];
        if local.contains("://") {
            return Err("nothing is ever fetched");
        }
        let home = home.ok_or("this input is in no folder")?;
        // The identifier is a URI, but some write a file's name as it is.
        let decoded = percent_encoding::percent_decode_str(local).decode_utf8_lossy();
        home.file(&decoded).or_else(|why| home.file(local).map_err(|_| why))
    }

    fn file(&self, local: &str) -> Result<(PathBuf, Home), &'static str> {
        const OUTSIDE: &str = "it is outside the document's folder";
        // Folding `..` first keeps the message from telling whether a file outside exists.
        let mut folded = PathBuf::new();
        for part in self.base.join(local).components() {
            if part != Component::ParentDir || !folded.pop() {
                folded.push(part);
            }
        }
        if !folded.starts_with(&self.root) {
            return Err(OUTSIDE);
        }
        let path = folded.canonicalize().map_err(|_| "there is no such file")?;
        match path.parent() {
            _ if !path.starts_with(&self.root) => Err(OUTSIDE),
            Some(base) if path.is_file() => {
                Ok((path.clone(), Home { base: base.into(), root: self.root.clone() }))
            }
            _ => Err("it is not a regular file"),
        }
    }
}

/// The decoded text of a DTD file.
pub(super) struct Text {
    pub(super) text: String,
    pub(super) elisions: Elisions,
    /// With what has been cut out.
    pub(super) len: u64,
}

/// Reads a file, and shortens its long tokens if given the options for that. A parameter entity must be left as it is,
/// because it may become part of a value.
pub(super) fn read(path: &Path, shortening: Option<&ReadOptions>) -> Result<Text, XmlError> {
    let name = path.display().to_string();
    let input = File::open(path).and_then(decompressed).map_err(Fault::from);
    let mut decoder = input
        .and_then(|input| Decoder::new(input, &Default::default()))
        .map_err(|fault| XmlError::new(&name, None, fault))?;
    let mut text = String::new();
    let mut elisions = Elisions::default();
    let mut removed = 0;
    let mut due = LONG;
    let (at, fault) = loop {
        let from = text.len();
        match decoder.fill(&mut text) {
            Ok(true) => {}
            Ok(false) => return Ok(Text { len: removed + text.len() as u64, text, elisions }),
            Err(fault) => break (from, fault),
        }
        if let Some(at) = first_illegal(&text[from..]) {
            break (from + at, Fault::malformed("this character is not allowed in XML"));
        }
        if let Some(options) = shortening.filter(|_| text.len() >= due) {
            let mut stretches = Stretches::new(&text, 0, options);
            if let Err(located) = stretches.dtd() {
                break located;
            }
            let ranges: Vec<_> = stretches.found.into_iter().map(|stretch| stretch.range).collect();
            removed += elisions.cut(&mut text, &ranges) as u64;
            due = next_due(text.len());
        }
    };
    Err(XmlError::new(&name, Some(elisions.place(Place::START, &text[..at])), fault))
}
