//! The fragment stream: writing it, reading its frames, and restoring the document from it.

mod blocks;
mod fragmenter;
mod frame;
mod head;
pub(crate) mod input;
mod order;
mod render;
mod restore;
pub(crate) mod section;
pub(crate) mod sorter;
mod text;
pub mod token;
mod writer;

use std::ops::ControlFlow;

pub use frame::{Fragment, Frame, Joiner};
pub use head::Head;
pub use input::Input;
pub use order::{Layout, Order};
pub use render::{Fillers, Renderer};
pub use restore::restore;
pub use text::ElementLabels;
pub use writer::{DEFAULT_LIMIT, Summary, WriteOptions, write};

use crate::structure::TsidSet;
use crate::{Damage, Error};

/// Reads the head of a stream of fragments, tokenised or in the text notation.
///
/// # Errors
/// If the input is no such stream, or its head is damaged.
pub fn open(input: Input<'_>) -> Result<(Head, Frames<'_>), Error> {
    open_with(input, false)
}

/// As [`open`], and also reads RL-Frag's structure.xml, which a stream in the text notation has under `relab`.
///
/// # Errors
/// As [`open`].
pub fn open_with_element_labels(input: Input<'_>) -> Result<(Head, Frames<'_>), Error> {
    open_with(input, true)
}

fn open_with(mut input: Input<'_>, element_labels: bool) -> Result<(Head, Frames<'_>), Error> {
    if input.layout()? == Some(Layout::Xml) {
        let (head, reader) = text::TextReader::open(input, element_labels)?;
        return Ok((head, Frames(Reader::Text(Box::new(reader)))));
    }
    Ok((blocks::read_head(&mut input)?, Frames(Reader::Blocks(input))))
}

/// The rest of a stream, after its head.
pub struct Frames<'a>(Reader<'a>);

enum Reader<'a> {
    Blocks(Input<'a>),
    Text(Box<text::TextReader<'a>>),
}

impl Frames<'_> {
    /// Hands every frame of a wanted tsid to `each`, in arrival order, until the stream ends or `each` breaks.
    ///
    /// # Errors
    /// If the stream is damaged or incomplete, or `each` finds a frame so.
    #[inline]
    pub fn read(
        &mut self,
        wanted: &TsidSet,
        mut each: impl FnMut(Frame<'_>) -> Result<ControlFlow<()>, Damage>,
    ) -> Result<ControlFlow<()>, Error> {
        match &mut self.0 {
            Reader::Blocks(input) => blocks::read_frames(input, wanted, each),
            Reader::Text(reader) => reader.read(wanted, &mut each),
        }
    }

    /// How far into the stream the reader is, in bytes.
    #[must_use]
    pub fn offset(&self) -> u64 {
        match &self.0 {
            Reader::Blocks(input) => input.offset(),
            Reader::Text(reader) => reader.offset(),
        }
    }

    /// How many of those bytes it read rather than skipped.
    #[must_use]
    pub fn bytes_read(&self) -> u64 {
        match &self.0 {
            Reader::Blocks(input) => input.bytes_read(),
            Reader::Text(reader) => reader.bytes_read(),
        }
    }
}

impl Input<'_> {
    /// The stream's layout, told from its first bytes; `None` if it is no stream. Nothing is used up.
    ///
    /// # Errors
    /// If reading fails.
    pub fn layout(&mut self) -> Result<Option<Layout>, Error> {
        Ok(Layout::sniff(&self.peek(Layout::SNIFF_BYTES)?))
    }
}
