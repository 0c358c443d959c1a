//! Text files that people write: queries, logs and experiments.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::{Decoder, decompressed};
use crate::xml::XmlError;
use crate::xml::error::{ErrorKind, Fault, Place};

/// The whole of a text file, as [`TextLines`] decodes it, with a line feed after each line.
///
/// # Errors
/// If the file cannot be read, or is neither UTF-8 nor UTF-16.
pub fn read_text(path: &Path) -> Result<String, XmlError> {
    let (mut lines, mut text) = (TextLines::open(path)?, String::new());
    while let Some(line) = lines.next_line()? {
        text.push_str(line);
        text.push('\n');
    }
    Ok(text)
}

/// The lines of a text file of any length: UTF-8 or UTF-16, with or without a byte-order mark, with any line
/// ends, and compressed or not.
pub struct TextLines<'a> {
    name: String,
    decoder: Decoder<'a>,
    text: String,
    at: usize,
    number: u64,
}

impl<'a> TextLines<'a> {
    /// Opens a file.
    ///
    /// # Errors
    /// If it cannot be read.
    pub fn open(path: &Path) -> Result<Self, XmlError> {
        let name = path.display().to_string();
        TextLines::new(File::open(path).map_err(|error| XmlError::new(&name, None, error.into()))?, &name)
    }

    /// Reads `input`, which errors call `name`.
    ///
    /// # Errors
    /// If it cannot be read.
    pub fn new(input: impl Read + Send + 'a, name: &str) -> Result<Self, XmlError> {
        let decoder = decompressed(input)
            .map_err(Fault::from)
            .and_then(|input| Decoder::new(input, &Default::default()));
        let decoder = decoder.map_err(|fault| XmlError::new(name, None, fault))?;
        Ok(TextLines { name: name.to_owned(), decoder, text: String::new(), at: 0, number: 0 })
    }

    /// The next line, without its end.
    ///
    /// # Errors
    /// If the input cannot be read, or is neither UTF-8 nor UTF-16.
    pub fn next_line(&mut self) -> Result<Option<&str>, XmlError> {
        let mut searched = self.at;
        let end = loop {
            if let Some(found) = memchr::memchr(b'\n', &self.text.as_bytes()[searched..]) {
                break searched + found;
            }
            self.text.drain(..std::mem::take(&mut self.at));
            searched = self.text.len();
            match self.decoder.fill(&mut self.text) {
                Ok(true) => {}
                Ok(false) if self.text.is_empty() => return Ok(None),
                Ok(false) => self.text.push('\n'),
                Err(fault) => return Err(self.error(fault)),
            }
        };
        self.number += 1;
        let start = std::mem::replace(&mut self.at, end + 1);
        // Files that were joined end to end carry a mark at each seam.
        Ok(Some(self.text[start..end].trim_start_matches('\u{FEFF}')))
    }

    /// The number of the line last returned, counting from 1.
    #[must_use]
    pub fn number(&self) -> u64 {
        self.number
    }

    fn error(&self, mut fault: Fault) -> XmlError {
        if fault.kind == ErrorKind::Encoding {
            fault.cause = "these bytes are neither UTF-8 nor UTF-16; save the file as UTF-8".into();
        }
        XmlError::new(&self.name, Some(Place { line: self.number + 1, column: 1 }.after(&self.text)), fault)
    }
}
