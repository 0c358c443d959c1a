//! Tokens back to XML or to a string value, with each gap filled by the fragments that were cut from it.

use super::token::{Gap, Token, TokenKind, leaf_text, split_pair};
use crate::Damage;
use crate::structure::{TagStructure, Tsid};
use crate::xml::{XmlWriter, put_value, put_xmlns};

/// Supplies the fragments that fill gaps, in document order.
pub trait Fillers {
    /// A fragment's body.
    type Body: AsRef<[u8]>;
    /// Why there is none, which includes finding a body malformed.
    type Error: From<Damage>;

    /// The next fragment, which must have this tsid. `out` is what has been written so far, and may be drained.
    ///
    /// # Errors
    /// If the next fragment is missing, or has another tsid.
    fn next(&mut self, tsid: Tsid, out: &mut Vec<u8>) -> Result<Self::Body, Self::Error>;
}

/// Writes tokens out. It keeps its stacks from one use to the next.
#[derive(Debug)]
pub struct Renderer<'s> {
    structure: &'s TagStructure,
    pub(crate) writer: XmlWriter,
    /// Whether tokens can be copied out without the writer: there is no namespace, and XML 1.0 will do.
    is_plain: bool,
    /// Each open element, and where it ends in its own fragment's body.
    open: Vec<(Tsid, usize)>,
}

/// How far a body has been written.
#[derive(Default)]
pub(crate) struct Place {
    at: usize,
    /// How many of the open elements belong to enclosing fragments.
    base: usize,
}

impl<'s> Renderer<'s> {
    /// A renderer for bodies of this structure.
    #[must_use]
    pub fn new(structure: &'s TagStructure) -> Self {
        let writer = structure.writer();
        let is_plain = !structure.names().has_namespaces() && !writer.is_xml_1_1();
        Renderer { structure, writer, is_plain, open: Vec::new() }
    }

    /// Appends tokens without gaps: as XML, or only their text.
    ///
    /// # Errors
    /// If the tokens are malformed or have a gap.
    #[inline]
    pub fn whole(&mut self, tokens: &[u8], as_xml: bool, out: &mut Vec<u8>) -> Result<(), Damage> {
        if as_xml && self.is_plain && self.leaf(tokens, out).is_some() {
            return Ok(());
        }
        self.until_gap(tokens, &mut Place::default(), as_xml, out)?.map_or(Ok(()), |_| Err(Damage::BODY))
    }

    /// Writes an element that has only a plain text, as most results do.
    #[inline(always)]
    fn leaf(&mut self, tokens: &[u8], out: &mut Vec<u8>) -> Option<()> {
        let (text, tsid) =
            (leaf_text(tokens).filter(|text| !text.is_empty())?, Tsid(Token::read(tokens, 0)?.id));
        let name = (tsid.index() < self.structure.len()).then(|| self.structure.name_id(tsid))?;
        let (names, name) = self.structure.names().spelling(name.index())?;
        self.writer.content(out);
        out.push(b'<');
        copy(names, name.clone(), out);
        out.push(b'>');
        out.extend_from_slice(text);
        out.extend_from_slice(b"</");
        copy(names, name, out);
        out.push(b'>');
        Some(())
    }

    /// Appends tokens with their gaps filled: as XML, or only their text.
    ///
    /// # Errors
    /// If a body is malformed, or `fillers` has none for a gap.
    pub fn stitch<F: Fillers>(
        &mut self,
        first: F::Body,
        fillers: &mut F,
        as_xml: bool,
        out: &mut Vec<u8>,
    ) -> Result<(), F::Error> {
        let mut suspended: smallvec::SmallVec<[(F::Body, Place, Gap); 4]> = smallvec::SmallVec::new();
        let (mut body, mut place) = (first, Place::default());
        loop {
            if let Some(gap) = self.until_gap(body.as_ref(), &mut place, as_xml, out)? {
                suspended.push((body, place, gap));
            }
            let Some((parent, at, mut gap)) = suspended.pop() else { return Ok(()) };
            if gap.count == 0 {
                (body, place) = (parent, at);
            } else {
                gap.count -= 1;
                suspended.push((parent, at, gap));
                (body, place) = (fillers.next(gap.tsid, out)?, Place { at: 0, base: self.open.len() });
            }
        }
    }

    #[inline]
    pub(crate) fn until_gap(
        &mut self,
        body: &[u8],
        place: &mut Place,
        as_xml: bool,
        out: &mut Vec<u8>,
    ) -> Result<Option<Gap>, Damage> {
        match (as_xml, self.is_plain) {
            (true, false) => self.xml_until_gap(body, place, out),
            (true, true) => self.plain_until_gap(body, place, out),
            (false, _) => text_until_gap(body, &mut place.at, out),
        }
    }

    /// The same bytes as [`Self::xml_until_gap`] gives, where no scope has to be kept.
    fn plain_until_gap(
        &mut self,
        body: &[u8],
        place: &mut Place,
        out: &mut Vec<u8>,
    ) -> Result<Option<Gap>, Damage> {
        let (structure, mut at) = (self.structure, place.at);
        #[inline(always)]
        fn name(structure: &TagStructure, index: usize, out: &mut Vec<u8>) -> Result<(), Damage> {
            let (text, name) = structure.names().spelling(index).ok_or(Damage::BODY)?;
            copy(text, name, out);
            Ok(())
        }
        let innermost_end =
            |open: &[(Tsid, usize)]| open[place.base..].last().map_or(body.len(), |&(_, end)| end);
        let mut end = innermost_end(&self.open);
        self.writer.content(out);
        loop {
            if at == end {
                let is_own = self.open.len() > place.base;
                let Some((tsid, _)) = self.open.pop_if(|_| is_own) else { return Ok(None) };
                out.extend_from_slice(b"</");
                name(structure, structure.name_id(tsid).index(), out)?;
                out.push(b'>');
                end = innermost_end(&self.open);
                continue;
            }
            let token = Token::read(body, at).filter(|token| token.end <= end).ok_or(Damage::BODY)?;
            at = token.end;
            if token.kind == TokenKind::Text && token.id == 0 {
                copy(body, token.start..token.end, out);
            } else if token.is_element() {
                let tsid =
                    Some(Tsid(token.id)).filter(|tsid| tsid.index() < structure.len()).ok_or(Damage::BODY)?;
                out.push(b'<');
                name(structure, structure.name_id(tsid).index(), out)?;
                at = token.start;
                while let Some(inner) = Token::read(&body[..token.end], at) {
                    let payload = || inner.payload(&body[..token.end]).ok_or(Damage::BODY);
                    let value = match inner.kind {
                        TokenKind::Attribute => {
                            out.push(b' ');
                            name(structure, inner.id as usize, out)?;
                            payload()?
                        }
                        TokenKind::Declaration => {
                            let (prefix, uri) = split_pair(payload()?);
                            put_xmlns(out, prefix);
                            uri
                        }
                        _ => break,
                    };
                    put_value(out, value);
                    at = inner.end;
                }
                if at == token.end {
                    out.extend_from_slice(b"/>");
                } else {
                    out.push(b'>');
                    self.open.push((tsid, token.end));
                    end = token.end;
                }
            } else if token.kind == TokenKind::Gap {
                place.at = at;
                return Gap::read(token, body).map(Some).ok_or(Damage::BODY);
            } else {
                self.rare(token.kind, &body[token.start..token.end], out)?;
            }
        }
    }

    /// Text that must be escaped, a comment or an instruction.
    fn rare(&mut self, kind: TokenKind, payload: &[u8], out: &mut Vec<u8>) -> Result<(), Damage> {
        match kind {
            TokenKind::Text => self.writer.text(out, payload),
            TokenKind::Comment => self.writer.comment(out, payload),
            TokenKind::Instruction => {
                let (target, data) = split_pair(payload);
                self.writer.instruction(out, target, data);
            }
            _ => return Err(Damage::BODY),
        }
        Ok(())
    }

    fn xml_until_gap(
        &mut self,
        body: &[u8],
        place: &mut Place,
        out: &mut Vec<u8>,
    ) -> Result<Option<Gap>, Damage> {
        let structure = self.structure;
        let mut at = place.at;
        loop {
            let (writer, innermost) = (&mut self.writer, self.open[place.base..].last().copied());
            let end = innermost.map_or(body.len(), |(_, end)| end);
            if at == end {
                let Some((tsid, _)) = innermost else { return Ok(None) };
                writer.end(out, structure.name(tsid));
                self.open.pop();
                continue;
            }
            let token = Token::read(body, at).filter(|token| token.end <= end).ok_or(Damage::BODY)?;
            let payload = &body[token.start..token.end];
            at = token.end;
            match token.kind {
                TokenKind::Element | TokenKind::GappedElement => {
                    let tsid = Some(Tsid(token.id))
                        .filter(|tsid| tsid.index() < structure.len())
                        .ok_or(Damage::BODY)?;
                    writer.start(out, structure.name(tsid));
                    self.open.push((tsid, token.end));
                    at = token.start;
                }
                TokenKind::Text if token.id == 0 => writer.plain_text(out, payload),
                TokenKind::Attribute => {
                    let names = structure.names();
                    writer.attribute(out, names.get(names.id(token.id).ok_or(Damage::BODY)?), payload);
                }
                TokenKind::Gap => {
                    place.at = at;
                    return Gap::read(token, body).map(Some).ok_or(Damage::BODY);
                }
                TokenKind::Text | TokenKind::Comment | TokenKind::Instruction => {
                    self.rare(token.kind, payload, out)?
                }
                TokenKind::Declaration => {
                    let (prefix, uri) = split_pair(payload);
                    writer.declaration(out, prefix, uri);
                }
            }
        }
    }
}

/// Appends a range of `from`. A short one is copied at a fixed width and trimmed, which saves a call.
#[inline(always)]
fn copy(from: &[u8], range: std::ops::Range<usize>, out: &mut Vec<u8>) {
    match from[range.start..].first_chunk::<16>() {
        Some(wide) if range.len() <= 16 => {
            let length = out.len() + range.len();
            out.extend_from_slice(wide);
            out.truncate(length);
        }
        _ => out.extend_from_slice(&from[range]),
    }
}

fn text_until_gap(body: &[u8], at: &mut usize, out: &mut Vec<u8>) -> Result<Option<Gap>, Damage> {
    while *at < body.len() {
        let token = Token::read(body, *at).filter(|token| token.end <= body.len()).ok_or(Damage::BODY)?;
        *at = if token.is_element() { token.start } else { token.end };
        match token.kind {
            TokenKind::Text => out.extend_from_slice(&body[token.start..token.end]),
            TokenKind::Gap => return Gap::read(token, body).map(Some).ok_or(Damage::BODY),
            _ => {}
        }
    }
    Ok(None)
}
