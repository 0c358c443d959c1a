//! A pull reader that checks well-formedness and namespaces, and expands what the DTD declares.
//!
//! Each step is first offered to the scanner (`scan`, `plain`), which takes plain text and tags whose names it
//! has seen. It accepts or declines, and never reports a fault. What it declines goes to the general path
//! (`content`, `tag`, `prolog`), where quick-xml splits the tags and every error is raised or mended (`repair`).

mod content;
mod documents;
mod foreign;
mod lines;
#[cfg_attr(not(feature = "archives"), path = "no_members.rs")]
mod members;
mod pieces;
mod plain;
mod prolog;
mod repair;
mod rewrite;
mod scan;
mod shapes;
mod shorten;
mod tag;
mod window;
mod words;

use std::collections::VecDeque;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use self::documents::Documents;
use self::documents::{Part, folder_of};
use self::lines::Lines;
use self::members::Members;
pub use self::pieces::Piece;
use self::repair::Repairs;
use self::shapes::Shapes;
use self::shorten::Interest;
use self::tag::Open;
use self::window::{Suspended, Window};
use super::dtd::Growth;
use super::error::{Fault, Place};
use super::event::Tag;
use super::input::Decoder;
use super::input::content::Bytes;
use super::input::http::EarlyEnd;
use super::long_tokens::Elisions;
use super::scope::{Scope, Spelling};
use super::{Dtd, Element, ErrorKind, Event, NameId, Names, ReadOptions, XmlError};

/// Which events are wanted. The others are checked all the same, but not held in memory, however long.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Detail {
    /// Starts and ends.
    Tags,
    /// Starts, ends and text.
    Text,
    /// Comments and processing instructions too.
    All,
}

/// An event without its borrows. Its content is in the reader.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Token {
    Start,
    End,
    /// Text that stands in the window as it is.
    PlainText,
    JoinedText,
    Comment,
    Instruction,
    Finished,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Beginning,
    BeforeDoctype,
    AfterDoctype,
    RootSeen,
    Ended,
}

/// Reads a document as [`Event`]s, in memory that does not grow with its length.
///
/// ```
/// use fraglab_labeling::xml::{Event, ReadOptions, Reader};
///
/// let mut reader = Reader::from_slice(b"<a>salt &amp; <![CDATA[pepper]]></a>", "menu", &ReadOptions::default())?;
/// assert!(matches!(reader.next()?, Some(Event::Start(_))));
/// assert!(matches!(reader.next()?, Some(Event::Text("salt & pepper"))));
/// # Ok::<(), fraglab_labeling::xml::XmlError>(())
/// ```
pub struct Reader<'a> {
    name: String,
    /// The only folder from which the document may load a DTD.
    folder: Option<PathBuf>,
    options: ReadOptions,
    decoder: Decoder<'a>,
    /// Decoded text that comes before the decoder's.
    lent_back: VecDeque<String>,
    /// In a fork, how many elements are open around each piece; otherwise 0.
    fence: usize,
    window: Window,
    /// Where the document's window starts, and how many bytes came before it.
    place: Place,
    passed: u64,
    /// What has been cut out of the token at the cursor. It counts among the bytes passed.
    elisions: Elisions,
    interest: Interest,
    lines: Lines,
    is_xml_1_1: bool,
    /// Whether the DOCTYPE or the root is that of a web page.
    is_html_page: bool,
    /// Whether this input or member has had an XML declaration.
    has_declaration: bool,
    early_end: EarlyEnd,
    suspended: Vec<Suspended>,
    spare: Vec<Window>,
    phase: Phase,
    /// The members of an archive, or files of a folder, that follow this one.
    later: Option<Members>,
    /// How many of the open elements are not the document's own: 1 if it is wrapped.
    base: usize,
    /// The text that `dtd` was read from, while documents are wrapped.
    doctype: Option<Box<str>>,
    repairs: Repairs,
    dtd: Arc<Dtd>,
    growth: Growth,
    scope: Scope,
    shapes: Shapes,
    open: Vec<Open>,
    tag: Tag,
    /// The attributes of a tag, until its declarations are known.
    written: Vec<(Spelling, Range<usize>)>,
    /// Whether the last tag was empty, so that its end is still to be reported.
    owes_end: bool,
    token: Token,
    plain_text: Range<usize>,
    joined: String,
    target_len: usize,
    failure: Option<XmlError>,
}

impl Reader<'static> {
    /// Opens a file, which may load a DTD from its own folder or below; or a folder, as [`Documents::open`] does.
    ///
    /// # Errors
    /// If the file cannot be read, or its encoding is unknown.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, XmlError> {
        Documents::open(path.as_ref(), options)?.into_one()
    }

    /// Reads `input`, which errors call `name`. Compressed input is unpacked on a second thread.
    ///
    /// # Errors
    /// If the input cannot be read, or its encoding is unknown.
    pub fn new(
        input: impl Read + Send + 'static,
        name: &str,
        options: &ReadOptions,
    ) -> Result<Self, XmlError> {
        Documents::new(input, name, None, options)?.into_one()
    }
}

impl<'a> Reader<'a> {
    /// Reads a document that is in memory, a chunk at a time and on this thread alone.
    ///
    /// # Errors
    /// If its encoding is unknown.
    pub fn from_slice(bytes: &'a [u8], name: &str, options: &ReadOptions) -> Result<Self, XmlError> {
        Documents::borrowing(bytes, name, options)?.into_one()
    }

    /// Reads bytes that are known to be plain XML.
    pub(crate) fn over(input: Bytes<'a>, name: &str, options: &ReadOptions) -> Result<Self, XmlError> {
        Reader::start(Part::new(name, input), None, options)
    }

    fn start(part: Part<'a>, later: Option<Members>, options: &ReadOptions) -> Result<Self, XmlError> {
        let mut reader =
            Reader { later, ..Reader::with_decoder(String::new(), Decoder::exhausted(), options) };
        reader.begin(part)?;
        Ok(reader)
    }

    fn with_decoder(name: String, decoder: Decoder<'a>, options: &ReadOptions) -> Self {
        Reader {
            name,
            folder: None,
            options: options.clone(),
            decoder,
            lent_back: VecDeque::new(),
            fence: 0,
            window: Window::default(),
            place: Place::START,
            passed: 0,
            elisions: Elisions::default(),
            interest: Interest::default(),
            lines: Lines::default(),
            is_xml_1_1: false,
            is_html_page: false,
            has_declaration: false,
            early_end: EarlyEnd::default(),
            suspended: Vec::new(),
            spare: Vec::new(),
            phase: Phase::Beginning,
            later: None,
            base: 0,
            doctype: None,
            repairs: Repairs::default(),
            dtd: Arc::default(),
            growth: Growth::new(options),
            scope: Scope::new(options.limits.max_paths),
            shapes: Shapes::default(),
            open: Vec::new(),
            tag: Tag::default(),
            written: Vec::new(),
            owes_end: false,
            token: Token::Finished,
            plain_text: 0..0,
            joined: String::new(),
            target_len: 0,
            failure: None,
        }
    }

    /// Says which file the bytes come from, so that a DTD may be loaded from that file's folder or below.
    #[must_use]
    pub fn located_at(mut self, path: &Path) -> Self {
        self.folder = folder_of(path);
        self
    }

    /// The next event, or `None` once the whole document has proved well-formed.
    ///
    /// # Errors
    /// At the first fault in the document, and from then on.
    #[inline]
    #[allow(
        clippy::should_implement_trait,
        reason = "an event borrows the reader, which `Iterator` cannot say"
    )]
    pub fn next(&mut self) -> Result<Option<Event<'_>>, XmlError> {
        self.next_with(Detail::All)
    }

    /// The next event of those that `detail` asks for.
    ///
    /// # Errors
    /// At the first fault in the document, and from then on.
    #[inline]
    pub fn next_with(&mut self, detail: Detail) -> Result<Option<Event<'_>>, XmlError> {
        self.token = self.advance(detail)?;
        Ok(self.event())
    }

    /// Checks and crosses the rest of the innermost open element, its end included.
    ///
    /// # Errors
    /// At the first fault in the document, and from then on.
    pub fn skip_element(&mut self) -> Result<(), XmlError> {
        if self.open.is_empty() {
            return Ok(());
        }
        self.interest.is_skipping = true;
        let skipped = self.next_start(self.open.len(), |_| false).map(drop);
        self.interest.is_skipping = false;
        skipped
    }

    /// Checks and crosses everything up to the next start of an element whose name is `wanted`, or up to the end
    /// of the open element at depth `floor`, and gives that event. With a floor of 0 it may reach the document's end.
    ///
    /// # Errors
    /// At the first fault in the document, and from then on.
    #[inline]
    pub fn next_start(
        &mut self,
        floor: usize,
        wanted: impl Fn(NameId) -> bool,
    ) -> Result<Option<Event<'_>>, XmlError> {
        self.seek(floor, u64::MAX, |name, _| wanted(name))?;
        Ok(self.event())
    }

    /// As [`Self::next_start`], but `wanted` also learns how many elements are open around the one in question, and
    /// shortly before the [`progress`](Self::progress) is `until`, it begins to stop at every start and end.
    ///
    /// # Errors
    /// At the first fault in the document, and from then on.
    #[inline]
    pub fn seek(
        &mut self,
        floor: usize,
        until: u64,
        wanted: impl Fn(NameId, usize) -> bool,
    ) -> Result<(), XmlError> {
        loop {
            if self.passed + self.window.text.len() as u64 >= until {
                return self.next_with(Detail::Tags).map(drop);
            }
            if !self.owes_end
                && self.open.len() > self.base
                && let Some(token) = self.plain_run(floor.max(self.base + 1), &wanted)
            {
                self.token = token;
            } else {
                self.token = self.advance(Detail::Tags)?;
            }
            match self.token {
                Token::Start if !wanted(self.tag.name, self.open.len() - 1) => {}
                Token::End if self.open.len() >= floor => {}
                _ => return Ok(()),
            }
        }
    }

    #[inline(always)]
    fn advance(&mut self, detail: Detail) -> Result<Token, XmlError> {
        if self.owes_end {
            self.owes_end = false;
            return Ok(self.close());
        }
        loop {
            if let Some(token) = self.plain_step(detail) {
                return Ok(token);
            }
            if let Some(token) = self.general_step(detail)? {
                return Ok(token);
            }
        }
    }

    /// Reads one piece of text or markup, whatever its form. `None` if it makes no event.
    fn general_step(&mut self, detail: Detail) -> Result<Option<Token>, XmlError> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        self.interest.detail = detail;
        let step =
            if self.open.len() <= self.base { self.outside_root(detail) } else { self.inside_root(detail) };
        let step = step.map_err(|error| {
            let error = if self.is_html_page { error.in_html_page() } else { error };
            if self.options.recover || self.options.controls { error } else { error.with_advice() }
        });
        match &step {
            Ok(_) => self.window.marks.seek(self.window.at),
            Err(error) => {
                self.failure = Some(error.clone());
                self.token = Token::Finished;
                self.window.marks.clear();
            }
        }
        step
    }

    /// The last event again, under a shared borrow, so that the reader can be asked while it is held.
    #[inline]
    #[must_use]
    pub fn event(&self) -> Option<Event<'_>> {
        Some(match self.token {
            Token::Start => {
                Event::Start(Element { tag: &self.tag, source: &self.window.text, scope: &self.scope })
            }
            Token::End => Event::End,
            Token::PlainText => Event::Text(&self.window.text[self.plain_text.clone()]),
            Token::JoinedText => Event::Text(&self.joined),
            Token::Comment => Event::Comment(&self.joined),
            Token::Instruction => {
                let (target, data) = self.joined.split_at(self.target_len);
                Event::Instruction { target, data }
            }
            Token::Finished => return None,
        })
    }

    /// Whether the last event is a text that is known to have no character which XML would escape.
    #[inline]
    #[must_use]
    pub fn text_is_plain(&self) -> bool {
        self.token == Token::PlainText
    }

    /// What errors call the input. For a member of an archive it is `ARCHIVE:MEMBER`.
    #[must_use]
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether a reference has stood for a control character, which only XML 1.1 allows.
    pub(crate) fn has_controls(&self) -> bool {
        self.growth.used_controls
    }

    /// Whether a declaration so far has said version 1.1.
    #[inline]
    #[must_use]
    pub fn is_xml_1_1(&self) -> bool {
        self.is_xml_1_1
    }

    /// Every name met so far.
    #[inline]
    #[must_use]
    pub fn names(&self) -> &Names {
        self.scope.names()
    }

    /// The name of the element that last started or ended. It means nothing before the root has started.
    #[inline]
    #[must_use]
    pub fn element_name(&self) -> NameId {
        self.tag.name
    }

    /// How many elements are open.
    #[inline]
    #[must_use]
    pub fn depth(&self) -> usize {
        self.open.len()
    }

    /// What the DTD declares. It is complete once the root has started.
    #[must_use]
    pub fn dtd(&self) -> &Dtd {
        &self.dtd
    }

    /// The options that the reader was given.
    #[must_use]
    pub fn options(&self) -> &ReadOptions {
        &self.options
    }

    /// An error at the place reached, for a caller that finds a limit of its own passed.
    #[must_use]
    pub fn limit_error(&self, cause: impl Into<String>) -> XmlError {
        self.fail_at(self.window.at, Fault::new(ErrorKind::Limit, cause))
    }
}
