//! Opens an input, and tells XML from a stream by its first bytes.

use std::fs::File;
use std::io::{self, Cursor, IsTerminal, Read};
use std::path::Path;

use fraglab_labeling::stream::{Input, Layout};
use fraglab_labeling::xml::{ReadOptions, Reader, XmlError};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::Printer;

/// A file smaller than this is read before a bar could be seen.
const WORTH_A_BAR: u64 = 4 << 20;

pub(super) struct Source<'a> {
    path: &'a Path,
    /// `None` for XML.
    pub(super) layout: Option<Layout>,
    /// The bytes taken to tell the layout, and the rest.
    head: Vec<u8>,
    rest: Rest,
}

enum Rest {
    File(File, u64),
    Pipe(Box<dyn Read + Send>),
}

/// What messages and `--with-filename` call an input.
pub(super) fn name(path: &Path) -> String {
    if path == Path::new("-") { "<stdin>".into() } else { path.display().to_string() }
}

impl<'a> Source<'a> {
    pub(super) fn open(path: &'a Path, printer: &mut Printer) -> io::Result<Self> {
        let mut rest = if path == Path::new("-") {
            if io::stdin().is_terminal() {
                eprintln!("note: reading from the terminal, since no input file was named");
            }
            Rest::Pipe(Box::new(printer.flushed_by(io::stdin())))
        } else {
            let file = File::open(path)?;
            match file.metadata()? {
                found if found.is_file() => Rest::File(file, found.len()),
                _ => Rest::Pipe(Box::new(printer.flushed_by(file))),
            }
        };
        let input: &mut dyn Read = match &mut rest {
            Rest::File(file, _) => file,
            Rest::Pipe(pipe) => pipe,
        };
        let mut head = Vec::with_capacity(Layout::SNIFF_BYTES);
        input.take(Layout::SNIFF_BYTES as u64).read_to_end(&mut head)?;
        Ok(Source { path, layout: Layout::sniff(&head), head, rest })
    }

    /// With `progress`, a bar on a terminal follows the bytes read, and is cleared when the reader is dropped.
    pub(super) fn into_xml(self, options: &ReadOptions, progress: bool) -> Result<Reader<'static>, XmlError> {
        let (rest, len): (Box<dyn Read + Send>, _) = match self.rest {
            Rest::File(file, len) => (Box::new(file), Some(len)),
            Rest::Pipe(pipe) => (pipe, None),
        };
        let input = Cursor::new(self.head).chain(rest);
        let reader = if progress && len.is_none_or(|len| len >= WORTH_A_BAR) && io::stderr().is_terminal() {
            Reader::new(bar(len).wrap_read(input), &name(self.path), options)?
        } else {
            Reader::new(input, &name(self.path), options)?
        };
        Ok(if len.is_some() { reader.located_at(self.path) } else { reader })
    }

    /// The same file again, unless it is a pipe.
    pub(super) fn twin(&self) -> Option<File> {
        match &self.rest {
            Rest::File(file, _) => file.try_clone().ok(),
            Rest::Pipe(_) => None,
        }
    }

    pub(super) fn into_stream(self) -> io::Result<Input<'static>> {
        match self.rest {
            Rest::File(file, _) => Input::file(file),
            Rest::Pipe(pipe) => Ok(Input::pipe(Cursor::new(self.head).chain(pipe))),
        }
    }
}

fn bar(len: Option<u64>) -> ProgressBar {
    let (bar, template) = match len {
        Some(len) => (ProgressBar::new(len), "{wide_bar} {bytes}/{total_bytes} {bytes_per_sec} {eta}"),
        None => (ProgressBar::no_length(), "{spinner} {bytes} {bytes_per_sec}"),
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style).with_finish(ProgressFinish::AndClear)
}
