//! Turns tokens into results and string values, and holds the pieces of those that span fragments.

use fraglab_labeling::stream::token::{Token, TokenKind};
use fraglab_labeling::stream::{Fillers, Renderer};
use fraglab_labeling::structure::{TagStructure, Tsid};
use fraglab_labeling::{Damage, Position};

use crate::{Answer, Form, Kind, QueryId, Sink};

/// A copied piece of a subtree: its top element's tokens, or the body of a fragment below that.
#[derive(Debug)]
struct Part {
    position: Position,
    next: u32,
    tokens: Box<[u8]>,
}

const NONE: u32 = u32::MAX;

/// The pieces of one subtree, in any order. Give it back to the [`Stitcher`] that made it.
#[derive(Debug)]
#[must_use]
pub(crate) struct Parts {
    head: u32,
    tail: u32,
}

impl Default for Parts {
    fn default() -> Self {
        Parts { head: NONE, tail: NONE }
    }
}

pub(crate) struct Stitcher<'a> {
    renderer: Renderer<'a>,
    form: Form,
    value: Vec<u8>,
    parts: Vec<Part>,
    free: u32,
    order: Vec<(Position, u32)>,
}

impl<'a> Stitcher<'a> {
    pub(crate) fn new(structure: &'a TagStructure, form: Form) -> Self {
        Stitcher {
            renderer: Renderer::new(structure),
            form,
            value: Vec::new(),
            parts: Vec::new(),
            free: NONE,
            order: Vec::new(),
        }
    }

    /// About how many bytes the pieces take.
    pub(crate) fn bytes(&self) -> usize {
        self.parts.iter().map(|part| size_of::<Part>() + part.tokens.len()).sum()
    }

    /// The string value of a token that is whole in `bytes` and has no gap.
    #[inline(always)]
    pub(crate) fn string_value<'v>(&'v mut self, token: Token, bytes: &'v [u8]) -> Result<&'v [u8], Damage> {
        let payload = token.payload(bytes).ok_or(Damage::BODY)?;
        if !token.is_element() {
            return Ok(payload);
        }
        match Token::read(payload, Token::skip(payload, 0, |kind, _| kind == TokenKind::Attribute)) {
            Some(only) if only.kind == TokenKind::Text && only.end == payload.len() => {
                Ok(&payload[only.start..])
            }
            _ => self.rendered(payload, false),
        }
    }

    #[inline(never)]
    fn rendered(&mut self, tokens: &[u8], as_xml: bool) -> Result<&[u8], Damage> {
        self.value.clear();
        self.renderer.whole(tokens, as_xml, &mut self.value).map(|()| &self.value[..])
    }

    /// Hands out the result whose token starts at `at` in `bytes`. Unless only counted, it is whole and has no gap.
    #[inline(always)]
    pub(crate) fn emit(
        &mut self,
        queries: &[QueryId],
        position: Position,
        bytes: &[u8],
        at: usize,
        token: Token,
        sink: &mut dyn Sink,
    ) -> Result<(), Damage> {
        let kind = match token.kind {
            TokenKind::Attribute => Kind::Attribute,
            TokenKind::Text => Kind::Text,
            _ => Kind::Element,
        };
        let value: &[u8] = match self.form {
            Form::Count => &[],
            Form::Xml if kind == Kind::Element => {
                self.rendered(bytes.get(at..token.end).ok_or(Damage::BODY)?, true)?
            }
            _ => self.string_value(token, bytes)?,
        };
        queries.iter().for_each(|&query| sink.accept(Answer::new(query, kind, position, value)));
        Ok(())
    }

    /// Hands out a result that has waited.
    pub(crate) fn emit_parts(
        &mut self,
        queries: &[QueryId],
        kind: Kind,
        position: Position,
        parts: Parts,
        sink: &mut dyn Sink,
    ) -> Result<(), Damage> {
        let value = self.join(parts, self.form == Form::Xml && kind == Kind::Element)?;
        queries.iter().for_each(|&query| sink.accept(Answer::new(query, kind, position, value)));
        Ok(())
    }

    /// Makes room for a result with this many bytes of tokens. Doubling would leave up to twice as much held.
    #[inline]
    pub(crate) fn expect(&mut self, tokens: usize) {
        if self.value.capacity() < tokens + tokens / 8 {
            self.value = Vec::new();
            self.value.reserve_exact(tokens + tokens / 4);
        }
    }

    /// Hands out an element whose gaps are filled by the bodies `below`, in document order.
    pub(crate) fn emit_stitched<'b>(
        &mut self,
        queries: &[QueryId],
        position: Position,
        top: &'b [u8],
        below: impl Iterator<Item = &'b [u8]>,
        sink: &mut dyn Sink,
    ) -> Result<(), Damage> {
        let value = self.stitched(top, below, self.form == Form::Xml)?;
        queries.iter().for_each(|&query| sink.accept(Answer::new(query, Kind::Element, position, value)));
        Ok(())
    }

    /// Such an element, as XML or as its string value.
    #[inline]
    pub(crate) fn stitched<'b>(
        &mut self,
        top: &'b [u8],
        below: impl Iterator<Item = &'b [u8]>,
        as_xml: bool,
    ) -> Result<&[u8], Damage> {
        self.value.clear();
        stitch(&mut self.renderer, top, below, as_xml, &mut self.value).map(|()| &self.value[..])
    }

    /// Copies a piece, and adds it to `parts`.
    #[inline]
    pub(crate) fn keep(&mut self, parts: &mut Parts, position: Position, tokens: &[u8]) {
        let part = Part { position, next: NONE, tokens: tokens.into() };
        let mut index = self.free;
        if let Some(vacant) = self.parts.get_mut(index as usize) {
            self.free = std::mem::replace(vacant, part).next;
        } else {
            index = self.parts.len() as u32;
            self.parts.push(part);
        }
        self.append(parts, Parts { head: index, tail: index });
    }

    #[inline]
    pub(crate) fn append(&mut self, parts: &mut Parts, more: Parts) {
        if more.head != NONE {
            *self.parts.get_mut(parts.tail as usize).map_or(&mut parts.head, |last| &mut last.next) =
                more.head;
            parts.tail = more.tail;
        }
    }

    #[inline]
    pub(crate) fn discard(&mut self, parts: Parts) {
        let mut index = parts.head;
        while let Some(part) = self.parts.get_mut(index as usize) {
            part.tokens = Box::default();
            let next = std::mem::replace(&mut part.next, self.free);
            (self.free, index) = (index, next);
        }
    }

    /// Puts a whole subtree together, as XML or as its string value.
    pub(crate) fn join(&mut self, parts: Parts, as_xml: bool) -> Result<&[u8], Damage> {
        self.value.clear();
        self.order.clear();
        let mut index = parts.head;
        while let Some(part) = self.parts.get(index as usize) {
            self.order.push((part.position, index));
            index = part.next;
        }
        self.order.sort_unstable();
        if let Some((&(_, top), below)) = self.order.split_first() {
            let top = &self.parts[top as usize].tokens[..];
            let below = below.iter().map(|&(_, index)| &self.parts[index as usize].tokens[..]);
            match Token::read(top, 0).filter(|token| token.kind == TokenKind::Attribute) {
                Some(attribute) => self.value.extend_from_slice(&top[attribute.start..]),
                None => stitch(&mut self.renderer, top, below, as_xml, &mut self.value)?,
            }
        }
        self.discard(parts);
        Ok(&self.value)
    }
}

fn stitch<'b>(
    renderer: &mut Renderer<'_>,
    top: &'b [u8],
    below: impl Iterator<Item = &'b [u8]>,
    as_xml: bool,
    out: &mut Vec<u8>,
) -> Result<(), Damage> {
    let mut fillers = InOrder(below);
    renderer.stitch(top, &mut fillers, as_xml, out)?;
    fillers.0.next().map_or(Ok(()), |_| Err(Damage::MISFIT))
}

struct InOrder<I>(I);

impl<'b, I: Iterator<Item = &'b [u8]>> Fillers for InOrder<I> {
    type Body = &'b [u8];
    type Error = Damage;

    #[inline]
    fn next(&mut self, _: Tsid, _: &mut Vec<u8>) -> Result<&'b [u8], Damage> {
        self.0.next().ok_or(Damage::MISFIT)
    }
}
