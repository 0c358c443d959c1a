//! A document as the sender holds it: parsed once, analysed, and spooled as tokens for later passes.

use std::io;

use super::survey::Survey;
use crate::Error;
use crate::format::token::{self, MAX_HEADER, Token, TokenKind};
use crate::sender::cut::Element;
use crate::spool::Spill;
use crate::structure::{PathStats, TagStructure, Tsid};
use crate::xml::{Event, ReadOptions, Reader, XmlWriter};

/// The spool has no gaps, so it uses their kind for the end of an element.
const END: TokenKind = TokenKind::Gap;

/// A parsed document. Only its tag structure is in memory; past a few megabytes the rest is in a temporary file.
#[derive(Debug)]
pub struct Document {
    structure: TagStructure,
    stats: Vec<PathStats>,
    /// Tokens in document order. An element's payload is only its number of child elements.
    spool: Spill,
    /// The longest declared prefix that starts with `stream`, which the text notation must avoid.
    longest_stream_prefix: usize,
}

/// One step of a pass over a document.
pub(crate) enum Step<'a> {
    Start(Element),
    /// A declaration, an attribute, a text, a comment or an instruction, as one whole token.
    Leaf {
        bytes: &'a [u8],
    },
    End,
}

/// Whether XML 1.1 writes an event's characters otherwise than XML 1.0.
fn differs_in_xml_1_1(event: Event<'_>) -> bool {
    let differs = |text: &str| XmlWriter::differs_in_xml_1_1(text.as_bytes());
    match event {
        Event::Start(element) => element.attributes().any(|(_, value)| differs(value)),
        Event::Text(text) => differs(text),
        _ => false,
    }
}

impl Document {
    /// Reads a document to its end.
    ///
    /// # Errors
    /// If it is not well-formed or passes a limit, or the spool cannot be written.
    pub fn read(reader: &mut Reader<'_>) -> Result<Document, Error> {
        let mut survey = Survey::default();
        let mut spool = Spill::default();
        let mut counts_at = Vec::new();
        let mut outside = 0;
        let mut longest_stream_prefix = 0;
        let mut needs_xml_1_1 = false;
        let most_paths = reader.options().limits.max_paths;
        while let Some(event) = reader.next()? {
            let mut own_from = spool.len();
            let is_text = matches!(event, Event::Text(_));
            match event {
                Event::Start(element) => {
                    let tsid = survey.start(element.name());
                    token::put(&mut spool.tail, TokenKind::Element, tsid.0, &[0; 4]);
                    own_from = spool.len();
                    counts_at.push(own_from - 4);
                    for (prefix, uri) in element.declarations() {
                        if prefix.starts_with("stream") {
                            longest_stream_prefix = longest_stream_prefix.max(prefix.len());
                        }
                        token::put_pair(&mut spool.tail, TokenKind::Declaration, prefix, uri);
                    }
                    for (name, value) in element.attributes() {
                        survey.attribute(tsid, name);
                        token::put(&mut spool.tail, TokenKind::Attribute, name.0, value.as_bytes());
                    }
                    // A result that is printed from its fragment alone must still declare the prefix of its type.
                    if let Some((prefix, uri)) = element.type_declaration() {
                        token::put_pair(&mut spool.tail, TokenKind::Declaration, prefix, uri);
                    }
                }
                Event::End => {
                    let children = u32::try_from(survey.end()).unwrap_or(u32::MAX);
                    if let Some(at) = counts_at.pop().filter(|_| children > 0) {
                        spool.patch(at, &children.to_le_bytes())?;
                    }
                    token::put(&mut spool.tail, END, 0, &[]);
                    own_from = spool.len();
                }
                Event::Text(text) => token::put_text(&mut spool.tail, text),
                Event::Comment(text) => token::put(&mut spool.tail, TokenKind::Comment, 0, text.as_bytes()),
                Event::Instruction { target, data } => {
                    token::put_pair(&mut spool.tail, TokenKind::Instruction, target, data)
                }
            }
            needs_xml_1_1 =
                needs_xml_1_1 || (reader.is_xml_1_1() && reader.event().is_some_and(differs_in_xml_1_1));
            let own = spool.len() - own_from;
            if own > u64::from(u32::MAX) {
                return Err(reader.limit_error("a stream cannot carry a node of more than 4 GiB").into());
            }
            if survey.paths() > most_paths {
                return Err(reader
                    .limit_error(format!("more than {most_paths} distinct paths; raise --max-paths"))
                    .into());
            }
            survey.content(own, is_text);
            outside += if counts_at.is_empty() { own } else { 0 };
            spool.settle()?;
        }
        let (mut structure, mut stats) = survey.finish(reader.names().clone(), outside);
        if reader.has_controls() || needs_xml_1_1 {
            structure.note_controls();
        }
        for (tsid, stats) in structure.tsids().zip(&mut stats) {
            let (parent, name) = (structure.parent(tsid), structure.name(tsid).qualified);
            stats.may_repeat =
                parent.and_then(|parent| reader.dtd().may_repeat(structure.name(parent).qualified, name));
        }
        Ok(Document { structure, stats, spool, longest_stream_prefix })
    }

    /// Reads a document that is in memory.
    ///
    /// # Errors
    /// As [`read`](Self::read).
    pub fn from_bytes(xml: &[u8], options: &ReadOptions) -> Result<Document, Error> {
        Document::read(&mut Reader::from_slice(xml, "document", options)?)
    }

    /// Its paths. They are not yet cut: only the root starts a fragment.
    #[must_use]
    pub fn structure(&self) -> &TagStructure {
        &self.structure
    }

    /// What is known of one path.
    ///
    /// # Panics
    /// If the tsid is not one of [`structure`](Self::structure)'s.
    #[must_use]
    pub fn stats(&self, tsid: Tsid) -> &PathStats {
        &self.stats[tsid.index()]
    }

    /// Takes over what a DTD said of the paths of a document that has all of this one's.
    pub(super) fn take_repeats_of(&mut self, whole: &Document) {
        let paths = whole.structure.joined(&self.structure).map(|(_, ids)| ids.paths).unwrap_or_default();
        for (stats, path) in self.stats.iter_mut().zip(paths) {
            stats.may_repeat = whole.stats.get(path.index()).and_then(|stats| stats.may_repeat);
        }
    }

    /// A namespace prefix that the document does not use.
    pub(crate) fn free_prefix(&self) -> String {
        format!("{:_<width$}", "stream", width = self.longest_stream_prefix + 1)
    }

    /// Makes one pass over the document.
    pub(crate) fn replay(&self, mut each: impl FnMut(Step<'_>) -> Result<(), Error>) -> Result<(), Error> {
        let (mut reader, mut number, mut wanted) = (self.spool.reader(0..self.spool.len()), 0, MAX_HEADER);
        loop {
            let (bytes, mut at) = (reader.fill(wanted)?, 0);
            while let Some(token) = Token::read(bytes, at).filter(|token| token.end <= bytes.len()) {
                each(match (token.kind, bytes[token.start..].first_chunk()) {
                    (TokenKind::Element, Some(&children)) => {
                        number += 1;
                        Step::Start(Element {
                            tsid: Tsid(token.id),
                            number: number - 1,
                            children: u32::from_le_bytes(children),
                        })
                    }
                    (END, _) => Step::End,
                    _ => Step::Leaf { bytes: &bytes[at..token.end] },
                })?;
                at = token.end;
            }
            if bytes.is_empty() {
                return Ok(());
            }
            if at == 0 && bytes.len() < wanted {
                return Err(io::Error::other("the spool changed on disk").into());
            }
            wanted = Token::read(bytes, at).map_or(MAX_HEADER, |token| token.end - at);
            reader.consume(at);
        }
    }
}
