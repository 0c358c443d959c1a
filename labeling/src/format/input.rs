//! Where a stream's bytes come from: memory, a file or a pipe.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::time::SystemTime;

use super::section::PREAMBLE;
use crate::spool::Spill;
use crate::threads::Threads;
use crate::{Damage, Error};

pub(crate) const CUT_SHORT: Damage = Damage("it ends too early; it was cut short, or is still being written");
pub(crate) const MORE_FOLLOWS: Damage = Damage("more bytes follow its end");
/// The window grows by at most this much before the bytes are seen to exist.
const STEP: usize = 1 << 20;
const FORMAT_AT: u64 = PREAMBLE as u64 - 1;

enum Origin<'a> {
    Memory(&'a [u8]),
    File {
        file: File,
        length: u64,
        modified: Option<SystemTime>,
        /// The format version as it was just after the length was taken. The first update changes it in place before it
        /// appends, so within that length the file has the format that this says.
        format: Option<u8>,
    },
    Pipe(Box<dyn Read + Send + 'a>),
    /// A pipe, and all that it has given.
    Kept(Box<dyn Read + Send + 'a>, Box<Spill>),
}

/// A stream's bytes, read from front to back. What is skipped in memory or in a file is never touched.
pub struct Input<'a> {
    origin: Origin<'a>,
    offset: u64,
    bytes_read: u64,
    /// What has been taken since the last release, up to `held`. The rest is kept only to save zeroing it again.
    window: Vec<u8>,
    held: usize,
    /// Where the bytes are taken to end, if that is before they do.
    horizon: Option<u64>,
    threads: Threads,
}

/// A file that several threads may read at once.
#[derive(Debug)]
pub struct SharedFile {
    file: File,
    pub(crate) threads: Threads,
}

impl SharedFile {
    pub(crate) fn read(&self, offset: u64, into: &mut [u8]) -> Result<(), Error> {
        read_file(&self.file, offset, into).map_err(|error| failure(error, offset))
    }
}

fn failure(error: io::Error, offset: u64) -> Error {
    if error.kind() == io::ErrorKind::UnexpectedEof { CUT_SHORT.at(offset) } else { error.into() }
}

#[cfg(unix)]
fn read_file(file: &File, offset: u64, into: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, into, offset)
}

#[cfg(not(unix))]
fn read_file(mut file: &File, offset: u64, into: &mut [u8]) -> io::Result<()> {
    io::Seek::seek(&mut file, io::SeekFrom::Start(offset)).and_then(|_| file.read_exact(into))
}

impl<'a> Input<'a> {
    /// A stream in memory, which is read in place.
    #[must_use]
    pub fn memory(bytes: &'a [u8]) -> Self {
        Input::new(Origin::Memory(bytes))
    }

    /// A stream from anything that can be read.
    #[must_use]
    pub fn pipe(reader: impl Read + Send + 'a) -> Self {
        Input::new(Origin::Pipe(Box::new(reader)))
    }

    /// A stream in a file. A regular file is read from its first byte, wherever its cursor is.
    ///
    /// # Errors
    /// If the file's size cannot be learnt.
    pub fn file(file: File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Ok(Input::pipe(file));
        }
        let mut format = [0];
        let format = read_file(&file, FORMAT_AT, &mut format).ok().map(|()| format[0]);
        Ok(Input::new(Origin::File {
            file,
            length: metadata.len(),
            modified: metadata.modified().ok(),
            format,
        }))
    }

    fn new(origin: Origin<'a>) -> Self {
        Input {
            origin,
            offset: 0,
            bytes_read: 0,
            window: Vec::new(),
            held: 0,
            horizon: None,
            threads: Threads::default(),
        }
    }

    /// Lets other threads read and check a regular file ahead of the engine, on Unix. Results and errors stay the same.
    #[must_use]
    pub fn with_threads(self, threads: Threads) -> Self {
        Input { threads, ..self }
    }

    pub(crate) fn shared(&self) -> Option<SharedFile> {
        match &self.origin {
            Origin::File { file, .. } if cfg!(unix) && self.threads.count > 1 => {
                Some(SharedFile { file: file.try_clone().ok()?, threads: self.threads })
            }
            _ => None,
        }
    }

    /// Skips bytes that another thread takes, and gives their offset.
    pub(crate) fn leave(&mut self, length: u64) -> Result<u64, Error> {
        self.advance(length).inspect(|_| self.bytes_read += length)
    }

    /// The same, able to [go back](Self::seek).
    pub(crate) fn kept(self) -> Self {
        match self.origin {
            Origin::Pipe(reader) => Input::new(Origin::Kept(reader, Box::default())),
            _ => self,
        }
    }

    pub(crate) fn spilt(bytes: Spill) -> Self {
        Input::new(Origin::Kept(Box::new(io::empty()), Box::new(bytes)))
    }

    pub(crate) fn seek(&mut self, offset: u64) {
        self.offset = offset;
        self.held = 0;
    }

    pub(crate) fn is_kept_pipe(&self) -> bool {
        matches!(self.origin, Origin::Kept(..))
    }

    /// How many bytes a kept pipe has given so far, or how many anything else has.
    pub(crate) fn kept_length(&self) -> u64 {
        match &self.origin {
            Origin::Kept(_, kept) => kept.len(),
            origin => origin.length().unwrap_or(0),
        }
    }

    /// Makes taking or skipping past this offset fail as at the end, so that a pipe is not waited for.
    pub(crate) fn set_horizon(&mut self, horizon: Option<u64>) {
        self.horizon = horizon;
    }

    /// Takes a file's length anew, and says whether the file has changed since that was last done.
    pub(crate) fn refresh(&mut self) -> io::Result<bool> {
        let Origin::File { file, length, modified, .. } = &mut self.origin else { return Ok(false) };
        let metadata = file.metadata()?;
        let has_changed = *length != metadata.len() || *modified != metadata.modified().ok();
        *length = metadata.len();
        *modified = metadata.modified().ok();
        Ok(has_changed)
    }

    /// How many of the next `most` bytes there are, after waiting only for the first `least`.
    pub(crate) fn at_hand(&mut self, least: u64, most: u64) -> io::Result<u64> {
        self.available(least)?;
        Ok(self.kept_length().saturating_sub(self.offset).min(most))
    }

    /// How many of the next `wanted` bytes there are. It waits for them if it is a kept pipe.
    pub(crate) fn available(&mut self, wanted: u64) -> io::Result<u64> {
        let length = match &mut self.origin {
            Origin::Kept(reader, kept) => keep(reader, kept, self.offset.saturating_add(wanted))?,
            origin => origin.length().unwrap_or(0),
        };
        Ok(length.saturating_sub(self.offset).min(wanted))
    }

    /// How many bytes have been taken or skipped.
    pub(crate) fn offset(&self) -> u64 {
        self.offset
    }

    /// How many bytes have been taken.
    pub(crate) fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    /// Reads the next bytes, and says where they are in [`Self::window`].
    pub(crate) fn take(&mut self, length: usize) -> Result<Range<usize>, Error> {
        let start = self.advance(length as u64)?;
        self.bytes_read += length as u64;
        if let Origin::Memory(_) = self.origin {
            return Ok(start as usize..self.offset as usize);
        }
        let taken = self.held..self.held + length;
        while self.held < taken.end {
            let end = taken.end.min(self.held + STEP);
            if self.window.len() < end {
                self.window.resize(end, 0);
            }
            let at = start + (self.held - taken.start) as u64;
            self.origin
                .read_exact(at, &mut self.window[self.held..end])
                .map_err(|error| failure(error, start))?;
            self.held = end;
        }
        Ok(taken)
    }

    pub(crate) fn skip(&mut self, length: u64) -> Result<(), Error> {
        let start = self.advance(length)?;
        let is_short = match &mut self.origin {
            Origin::Pipe(reader) => io::copy(&mut reader.take(length), &mut io::sink())? < length,
            Origin::Kept(reader, kept) => keep(reader, kept, self.offset)? < self.offset,
            Origin::Memory(_) | Origin::File { .. } => false,
        };
        if is_short { Err(CUT_SHORT.at(start)) } else { Ok(()) }
    }

    pub(crate) fn window(&self) -> &[u8] {
        match self.origin {
            Origin::Memory(bytes) => bytes,
            _ => &self.window,
        }
    }

    /// Lets go of everything taken so far.
    pub(crate) fn release(&mut self) {
        self.held = 0;
    }

    /// Checks that nothing follows.
    pub(crate) fn expect_end(&mut self) -> Result<(), Error> {
        let more = match &mut self.origin {
            Origin::Pipe(reader) => io::copy(&mut reader.take(1), &mut io::sink())? > 0,
            origin => origin.length() > Some(self.offset),
        };
        if more { Err(MORE_FOLLOWS.at(self.offset)) } else { Ok(()) }
    }

    /// Up to `length` of the first bytes, without using them up. Call it before anything is taken.
    pub(crate) fn peek(&mut self, length: usize) -> io::Result<Vec<u8>> {
        let mut first = Vec::new();
        if let Origin::Pipe(reader) = &mut self.origin {
            reader.take(length as u64).read_to_end(&mut first)?;
            let rest = std::mem::replace(reader, Box::new(io::empty()));
            *reader = Box::new(io::Cursor::new(first.clone()).chain(rest));
        } else {
            first.resize(self.origin.length().unwrap_or(0).min(length as u64) as usize, 0);
            self.origin.read_exact(0, &mut first)?;
        }
        Ok(first)
    }

    /// The size of a stream that can be read in any order; `None` for a pipe.
    pub(crate) fn length(&self) -> Option<u64> {
        self.origin.length()
    }

    /// Reads bytes that lie within [`Self::length`], wherever the front is.
    pub(crate) fn read_at(&mut self, offset: u64, into: &mut [u8]) -> io::Result<()> {
        self.origin.read_exact(offset, into)
    }

    /// Everything, for a layout that is parsed as text.
    pub(crate) fn into_text(self) -> io::Result<Text<'a>> {
        let buffered =
            |reader: Box<dyn Read + Send + 'a>| Text::Pipe(io::BufReader::with_capacity(64 << 10, reader));
        Ok(match self.origin {
            Origin::Memory(bytes) => Text::Memory(bytes),
            Origin::Pipe(reader) | Origin::Kept(reader, _) => buffered(reader),
            Origin::File { mut file, .. } => {
                io::Seek::rewind(&mut file)?;
                buffered(Box::new(file))
            }
        })
    }

    fn advance(&mut self, length: u64) -> Result<u64, Error> {
        let all = self.horizon.or(self.origin.length());
        let end = self.offset.checked_add(length).filter(|&end| all.is_none_or(|all| end <= all));
        let end = end.ok_or_else(|| CUT_SHORT.at(self.offset))?;
        Ok(std::mem::replace(&mut self.offset, end))
    }
}

pub(crate) enum Text<'a> {
    Memory(&'a [u8]),
    Pipe(io::BufReader<Box<dyn Read + Send + 'a>>),
}

impl Origin<'_> {
    fn length(&self) -> Option<u64> {
        match self {
            Origin::Memory(bytes) => Some(bytes.len() as u64),
            Origin::File { length, .. } => Some(*length),
            Origin::Pipe(_) | Origin::Kept(..) => None,
        }
    }

    /// A pipe is always at `offset` already.
    fn read_exact(&mut self, offset: u64, into: &mut [u8]) -> io::Result<()> {
        match self {
            Origin::Memory(bytes) => (&bytes[offset as usize..]).read_exact(into),
            Origin::File { file, format, .. } => {
                read_file(file, offset, into)?;
                let byte = FORMAT_AT.checked_sub(offset).and_then(|at| into.get_mut(at as usize));
                if let (Some(byte), Some(format)) = (byte, format) {
                    *byte = *format;
                }
                Ok(())
            }
            Origin::Pipe(reader) => reader.read_exact(into),
            Origin::Kept(reader, kept) => {
                let end = offset + into.len() as u64;
                if keep(reader, kept, end)? < end {
                    Err(io::ErrorKind::UnexpectedEof.into())
                } else {
                    kept.read(offset, into)
                }
            }
        }
    }
}

/// Reads until `length` bytes are kept or the pipe ends, and gives how many are.
fn keep(reader: &mut dyn Read, kept: &mut Spill, length: u64) -> io::Result<u64> {
    while kept.len() < length {
        let mut piece = [0; 32 << 10];
        match reader.read(&mut piece) {
            Ok(0) => break,
            Ok(read) => kept.append(&piece[..read])?,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(kept.len())
}
