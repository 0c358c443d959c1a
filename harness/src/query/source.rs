//! An input to a request, told to be XML or a stream by its first bytes.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use fraglab_labeling::stream::{Input, Layout};
use fraglab_labeling::xml::{Documents, ReadOptions, Reader, XmlError};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use send_wrapper::SendWrapper;

/// A file smaller than this is read before a bar could be seen.
const WORTH_A_BAR: u64 = 4 << 20;

/// The first read has room for a whole tar header, which the reader of XML then finds at hand.
const HEAD_LEN: usize = 512;

/// Bytes that hold a stream, or XML, which may be compressed or in an archive. Anything that implements [`Read`] converts to one.
pub struct Source<'a> {
    name: String,
    bytes: Bytes<'a>,
    /// The bytes that were taken to tell the layout.
    head: Option<Vec<u8>>,
    progress: bool,
}

enum Bytes<'a> {
    File {
        file: File,
        path: PathBuf,
        len: u64,
    },
    Folder(PathBuf),
    Owned(Box<dyn Read + Send>),
    /// It is read only on the caller's thread.
    Borrowed(Local<'a>),
}

impl Bytes<'_> {
    fn rest(&mut self) -> io::Result<&mut dyn Read> {
        Ok(match self {
            Bytes::File { file, .. } => file,
            Bytes::Folder(_) => return Err(io::ErrorKind::IsADirectory.into()),
            Bytes::Owned(read) => read,
            Bytes::Borrowed(read) => read,
        })
    }
}

/// The readers take only what could change threads, so that they can themselves.
struct Local<'a>(SendWrapper<Box<dyn Read + 'a>>);

impl Read for Local<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl<'a, R: Read + 'a> From<R> for Source<'a> {
    fn from(read: R) -> Self {
        Source::new("input".into(), Bytes::Borrowed(Local(SendWrapper::new(Box::new(read)))))
    }
}

impl<'a> Source<'a> {
    /// A file by its name. Unlike a plain reader, it can load a DTD from its folder, is unpacked on a second thread,
    /// and if it is a stream has what no query needs left unread. A folder is read as its XML files and archives.
    ///
    /// # Errors
    /// If it cannot be opened.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        Source::open_with(path.as_ref(), |pipe| Box::new(pipe))
    }

    /// As [`Self::open`]. What is no regular file goes through `wrap`.
    pub(crate) fn open_with(
        path: &Path,
        wrap: impl FnOnce(File) -> Box<dyn Read + Send>,
    ) -> io::Result<Self> {
        if path.is_dir() {
            let source = Source::new(path.display().to_string(), Bytes::Folder(path.into()));
            return Ok(Source { head: Some(Vec::new()), ..source });
        }
        let file = File::open(path)?;
        let bytes = match file.metadata()? {
            found if found.is_file() => Bytes::File { file, path: path.into(), len: found.len() },
            _ => Bytes::Owned(wrap(file)),
        };
        Ok(Source::new(path.display().to_string(), bytes))
    }

    /// A reader that may be given to a second thread for unpacking. Errors call it `name`.
    pub fn owned(read: impl Read + Send + 'static, name: &str) -> Self {
        Source::new(name.into(), Bytes::Owned(Box::new(read)))
    }

    fn new(name: String, bytes: Bytes<'a>) -> Self {
        Source { name, bytes, head: None, progress: false }
    }

    /// Has a bar on standard error follow the reading of XML.
    pub(crate) fn with_progress(self, progress: bool) -> Self {
        Source { progress, ..self }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// `None` for XML.
    pub(crate) fn layout(&mut self) -> io::Result<Option<Layout>> {
        if self.head.is_none() {
            self.head = Some(read_head(self.bytes.rest()?)?);
        }
        Ok(self.head.as_deref().and_then(|head| Layout::sniff(&head[..head.len().min(Layout::SNIFF_BYTES)])))
    }

    pub(crate) fn copy_to(mut self, out: &mut dyn io::Write) -> io::Result<()> {
        out.write_all(&self.head.unwrap_or_default())?;
        io::copy(self.bytes.rest()?, out).map(drop)
    }

    /// For a command that takes one document.
    pub(crate) fn into_xml(self, options: &ReadOptions) -> Result<Reader<'a>, XmlError> {
        self.into_documents(options)?.into_one()
    }

    pub(crate) fn into_documents(self, options: &ReadOptions) -> Result<Documents<'a>, XmlError> {
        let head = Cursor::new(self.head.unwrap_or_default());
        let (rest, path, len): (Box<dyn Read + Send>, _, _) = match self.bytes {
            Bytes::File { file, path, len } => (Box::new(file), Some(path), Some(len)),
            Bytes::Folder(path) => return Documents::open(&path, options),
            Bytes::Owned(read) => (read, None, None),
            Bytes::Borrowed(read) => return Documents::borrowing(head.chain(read), &self.name, options),
        };
        if self.progress && len.is_none_or(|len| len >= WORTH_A_BAR) {
            Documents::new(bar(len).wrap_read(head.chain(rest)), &self.name, path.as_deref(), options)
        } else {
            Documents::new(head.chain(rest), &self.name, path.as_deref(), options)
        }
    }

    /// The same file again, if it is one.
    pub(crate) fn twin(&self) -> Option<File> {
        if let Bytes::File { file, .. } = &self.bytes { file.try_clone().ok() } else { None }
    }

    pub(crate) fn into_stream(self) -> io::Result<Input<'a>> {
        let head = Cursor::new(self.head.unwrap_or_default());
        match self.bytes {
            Bytes::File { file, .. } => Input::file(file),
            Bytes::Folder(_) => Err(io::ErrorKind::IsADirectory.into()),
            Bytes::Owned(read) => Ok(Input::pipe(head.chain(read))),
            Bytes::Borrowed(read) => Ok(Input::pipe(head.chain(read))),
        }
    }
}

/// Enough of the first bytes to tell the layout. It waits for no more, since a pipe's first record may be short.
fn read_head(input: &mut dyn Read) -> io::Result<Vec<u8>> {
    let mut head = vec![0; HEAD_LEN];
    let mut len = 0;
    while len < Layout::SNIFF_BYTES && may_open_a_stream(&head[..len]) {
        match input.read(&mut head[len..]) {
            Ok(0) => break,
            Ok(more) => len += more,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    head.truncate(len);
    Ok(head)
}

/// A stream starts with a magic number whose first byte starts no XML, or is told by its root's start tag.
fn may_open_a_stream(head: &[u8]) -> bool {
    match head {
        [] | [0x89, ..] => true,
        [b'<' | 0xEF, ..] => !head.contains(&b'>'),
        _ => false,
    }
}

/// A reader of what [`restore_part`](fraglab_labeling::stream::restore_part) gives.
pub(crate) fn restored<'a>(xml: &'a mut dyn Read, name: &str) -> Result<Reader<'a>, XmlError> {
    Source { name: name.into(), ..Source::from(xml) }.into_xml(&ReadOptions::unlimited())
}

/// It is cleared when it is dropped, and hidden where standard error is no terminal.
pub(crate) fn bar(len: Option<u64>) -> ProgressBar {
    let (bar, template) = match len {
        Some(len) => (ProgressBar::new(len), "{wide_bar} {bytes}/{total_bytes} {bytes_per_sec} {eta}"),
        None => (ProgressBar::no_length(), "{spinner} {bytes} {bytes_per_sec}"),
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style).with_finish(ProgressFinish::AndClear)
}
