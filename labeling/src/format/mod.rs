//! The formats of streams, and reading them: all that a client needs.

pub(crate) mod blocks;
mod decoder;
pub(crate) mod frame;
pub(crate) mod gnode;
mod head;
pub(crate) mod input;
mod order;
mod read_ahead;
pub(crate) mod render;
pub(crate) mod restore;
pub(crate) mod section;
pub(crate) mod text;
pub mod token;
pub(crate) mod versions;

use std::ops::ControlFlow;

pub use decoder::Decoder;
pub use frame::{Fragment, Frame, Joiner};
pub use head::Head;
pub use input::Input;
pub use order::{Layout, Order};
pub use render::{Fillers, Renderer};
pub use restore::{Selection, restore, restore_part};
pub use text::ElementLabels;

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

#[cfg_attr(not(feature = "xml"), allow(unused_variables))]
fn open_with(mut input: Input<'_>, element_labels: bool) -> Result<(Head, Frames<'_>), Error> {
    if input.layout()? == Some(Layout::Xml) {
        #[cfg(feature = "xml")]
        return text::TextReader::open(input, element_labels)
            .map(|(head, text)| (head, Frames(Reader::Text(Box::new(text)))));
        #[cfg(not(feature = "xml"))]
        return Err(Error::Refused("a stream in the text notation needs the feature `xml`".into()));
    }
    Ok((blocks::read_head(&mut input)?, Frames(Reader::Blocks(input))))
}

/// The rest of a stream, after its head.
pub struct Frames<'a>(Reader<'a>);

enum Reader<'a> {
    Blocks(Input<'a>),
    #[cfg(feature = "xml")]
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
        #[cfg_attr(not(feature = "xml"), allow(unused_mut))] mut each: impl FnMut(
            Frame<'_>,
        ) -> Result<
            ControlFlow<()>,
            Damage,
        >,
    ) -> Result<ControlFlow<()>, Error> {
        match &mut self.0 {
            Reader::Blocks(input) => match blocks::read_frames(input, 0, wanted, each)? {
                ControlFlow::Continue(()) => input.expect_end().map(ControlFlow::Continue),
                stopped => Ok(stopped),
            },
            #[cfg(feature = "xml")]
            Reader::Text(reader) => reader.read(wanted, &mut each),
        }
    }

    /// How far into the stream the reader is, in bytes.
    #[must_use]
    pub fn offset(&self) -> u64 {
        match &self.0 {
            Reader::Blocks(input) => input.offset(),
            #[cfg(feature = "xml")]
            Reader::Text(reader) => reader.offset(),
        }
    }

    /// How many of those bytes it read rather than skipped.
    #[must_use]
    pub fn bytes_read(&self) -> u64 {
        match &self.0 {
            Reader::Blocks(input) => input.bytes_read(),
            #[cfg(feature = "xml")]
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

    /// Whether it is a stream that has been given [versions](crate::versions), or keeps their numbers. Nothing is used up.
    ///
    /// # Errors
    /// If reading fails.
    pub fn has_versions(&mut self) -> Result<bool, Error> {
        Ok(matches!(
            self.peek(section::PREAMBLE)?.strip_prefix(crate::wire::MAGIC),
            Some(&[letter, section::VERSIONED | section::NUMBERED]) if letter == Layout::Fragments.letter()
        ))
    }
}
