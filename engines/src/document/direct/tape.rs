//! The content of the open results, stored once however they nest.

use std::ops::Range;

use fraglab_labeling::xml::{Element, Event, NameId, Names, XmlWriter};

use crate::Form;

/// The numbers are lengths: of character data in `text`, and of everything else in `markup`.
#[derive(Clone, Copy)]
enum Piece {
    Start(NameId),
    Declaration(u32, usize),
    Attribute(NameId, usize),
    Text(usize),
    /// Text with nothing to escape.
    Plain(usize),
    Comment(usize),
    Instruction(u32, usize),
    End(NameId),
}

/// A place on the tape.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    piece: usize,
    markup: usize,
    text: usize,
}

#[derive(Default)]
pub(super) struct Tape {
    pieces: Vec<Piece>,
    markup: Vec<u8>,
    /// Character data alone, so that a string value is one slice.
    text: Vec<u8>,
    pub(super) writer: XmlWriter,
    xml: Vec<u8>,
}

impl Tape {
    pub(super) fn mark(&self) -> Mark {
        Mark { piece: self.pieces.len(), markup: self.markup.len(), text: self.text.len() }
    }

    /// About how many bytes it holds.
    pub(super) fn size(&self) -> usize {
        size_of_val(&self.pieces[..]) + self.markup.len() + self.text.len()
    }

    pub(super) fn clear(&mut self) {
        self.pieces.clear();
        self.markup.clear();
        self.text.clear();
    }

    fn push(&mut self, piece: impl FnOnce(usize) -> Piece, markup: &str) {
        self.pieces.push(piece(markup.len()));
        self.markup.extend_from_slice(markup.as_bytes());
    }

    #[inline]
    pub(super) fn start(&mut self, element: Element<'_>) {
        self.pieces.push(Piece::Start(element.name()));
        for (prefix, uri) in element.declarations() {
            self.pair(Piece::Declaration, prefix, uri);
        }
        for (name, value) in element.attributes() {
            self.push(|len| Piece::Attribute(name, len), value);
        }
        if let Some((prefix, uri)) = element.type_declaration() {
            self.pair(Piece::Declaration, prefix, uri);
        }
    }

    fn pair(&mut self, piece: fn(u32, usize) -> Piece, name: &str, value: &str) {
        self.markup.extend_from_slice(name.as_bytes());
        self.push(|len| piece(name.len() as u32, len), value);
    }

    #[inline]
    pub(super) fn end(&mut self, name: NameId) {
        self.pieces.push(Piece::End(name));
    }

    #[inline]
    pub(super) fn text(&mut self, text: &str, plain: bool, form: Form) {
        self.text.extend_from_slice(text.as_bytes());
        if form == Form::Xml {
            self.pieces.push(if plain { Piece::Plain(text.len()) } else { Piece::Text(text.len()) });
        }
    }

    pub(super) fn remark(&mut self, event: Event<'_>) {
        match event {
            Event::Comment(text) => self.push(Piece::Comment, text),
            Event::Instruction { target, data } => self.pair(Piece::Instruction, target, data),
            _ => {}
        }
    }

    /// The XML of an element that has nothing but a plain text, in a buffer to [`reuse`](Self::reuse).
    #[inline]
    pub(super) fn leaf(&mut self, element: Element<'_>, text: &str) -> Vec<u8> {
        let (writer, mut out, names) = (&mut self.writer, std::mem::take(&mut self.xml), element.names());
        out.clear();
        writer.start(&mut out, names.get(element.name()));
        element
            .declarations()
            .for_each(|(prefix, uri)| writer.declaration(&mut out, prefix.as_bytes(), uri.as_bytes()));
        element
            .attributes()
            .for_each(|(name, value)| writer.attribute(&mut out, names.get(name), value.as_bytes()));
        if let Some((prefix, uri)) = element.type_declaration() {
            writer.declaration(&mut out, prefix.as_bytes(), uri.as_bytes());
        }
        if !text.is_empty() {
            writer.plain_text(&mut out, text.as_bytes());
        }
        writer.end(&mut out, names.get(element.name()));
        out
    }

    #[inline]
    pub(super) fn reuse(&mut self, buffer: Vec<u8>) {
        self.xml = buffer;
    }

    /// The element that lies in `span`, as XML or as its string value.
    #[inline]
    pub(super) fn render(&mut self, span: &Range<Mark>, form: Form, names: &Names) -> &[u8] {
        let (mut text, mut markup) =
            (&self.text[span.start.text..span.end.text], &self.markup[span.start.markup..]);
        if form != Form::Xml {
            return text;
        }
        let (writer, out) = (&mut self.writer, &mut self.xml);
        out.clear();
        for &piece in &self.pieces[span.start.piece..span.end.piece] {
            match piece {
                Piece::Start(name) => writer.start(out, names.get(name)),
                Piece::Declaration(prefix, uri) => {
                    writer.declaration(out, take(&mut markup, prefix as usize), take(&mut markup, uri))
                }
                Piece::Attribute(name, len) => writer.attribute(out, names.get(name), take(&mut markup, len)),
                Piece::Text(len) => writer.text(out, take(&mut text, len)),
                Piece::Plain(len) => writer.plain_text(out, take(&mut text, len)),
                Piece::Comment(len) => writer.comment(out, take(&mut markup, len)),
                Piece::Instruction(target, data) => {
                    writer.instruction(out, take(&mut markup, target as usize), take(&mut markup, data))
                }
                Piece::End(name) => writer.end(out, names.get(name)),
            }
        }
        out
    }
}

#[inline]
fn take<'a>(bytes: &mut &'a [u8], len: usize) -> &'a [u8] {
    let (taken, rest) = bytes.split_at(len);
    *bytes = rest;
    taken
}
