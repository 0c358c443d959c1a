//! Writes fragments in the text notation.

mod elements;
mod head;

use std::io::{self, Write};

use crate::format::render::{Place, Renderer};
use crate::format::text::{NAMESPACE, REPEATS_TYPES, add_to_sum, vocabulary};
use crate::scheme::{Labeling, ReLab, Scheme};
use crate::sender::cut::Cut;

use crate::Error;
use crate::format::token::{Token, TokenKind, split_pair};
use crate::format::{Fragment, Head};
use crate::sender::Document;
use crate::structure::text::put_attribute;
use crate::structure::{TagStructure, Tsid};
use crate::xml::{Name, XmlWriter};

pub(super) struct TextWriter<'a> {
    out: &'a mut dyn Write,
    written: u64,
    text: Vec<u8>,
    structure: &'a TagStructure,
    scheme: &'a Scheme,
    renderer: Renderer<'a>,
    prefix: String,
    has_namespaces: bool,
    fragment: Vec<u8>,
    sums: Vec<u32>,
}

impl<'a> TextWriter<'a> {
    pub(super) fn new(
        out: &'a mut dyn Write,
        head: &'a Head,
        scheme: &'a Scheme,
        document: &Document,
        cut: &dyn Cut,
    ) -> Result<Self, Error> {
        let structure = &head.structure;
        let mut writer = TextWriter {
            out,
            written: 0,
            text: Vec::new(),
            structure,
            scheme,
            renderer: Renderer::new(structure),
            prefix: document.free_prefix(),
            has_namespaces: structure.names().has_namespaces(),
            fragment: Vec::new(),
            sums: vec![0; structure.len()],
        };
        head::write(head, &writer.prefix, &mut writer.text);
        if scheme.name == ReLab::NAME {
            elements::write(document, cut, |piece| {
                writer.text.extend_from_slice(piece);
                writer.flush()
            })?;
        }
        // The root declares the notation's prefix, so the fragments are written as if inside it.
        let inside_root = &mut writer.renderer.writer;
        inside_root.start(&mut Vec::new(), Name { qualified: "", uri: "" });
        inside_root.declaration(&mut Vec::new(), writer.prefix.as_bytes(), NAMESPACE.as_bytes());
        inside_root.content(&mut Vec::new());
        Ok(writer)
    }

    pub(super) fn append(&mut self, bytes: &[u8]) {
        self.fragment.extend_from_slice(bytes);
    }

    pub(super) fn end_fragment(&mut self, tsid: Tsid) -> io::Result<()> {
        add_to_sum(&mut self.sums[tsid.index()], &self.fragment);
        self.render(tsid)
            .ok_or_else(|| io::Error::other("the labeling cannot read back a label that it wrote"))?;
        self.fragment.clear();
        self.flush()
    }

    fn render(&mut self, tsid: Tsid) -> Option<()> {
        let Fragment { stretch, labels, body } = Fragment::split(&self.fragment)?;
        let labels = (self.scheme.section_to_text)(labels)?;
        let [filler, hole, id] = vocabulary(self.scheme);
        let (filler, hole) = (format!("{}:{filler}", self.prefix), format!("{}:{hole}", self.prefix));
        let (filler, hole) =
            (Name { qualified: &filler, uri: NAMESPACE }, Name { qualified: &hole, uri: NAMESPACE });
        let (out, renderer) = (&mut self.text, &mut self.renderer);

        renderer.writer.start(out, filler);
        put_attribute(out, id, labels.first()?);
        put_attribute(out, "tsid", tsid);
        put_attribute(out, "at", stretch);
        let header = out.len();
        if self.has_namespaces && declare_inherited(self.structure, body, &mut renderer.writer, out)? {
            put_attribute(out, REPEATS_TYPES, 1);
        }
        let mut place = Place::default();
        while let Some(gap) = renderer.until_gap(body, &mut place, true, out).ok()? {
            let marked = labels.get(1 + gap.before as usize..).filter(|marked| !marked.is_empty());
            let holes = marked.map_or(1, |_| gap.count as usize);
            for index in 0..holes {
                renderer.writer.start(out, hole);
                marked
                    .and_then(|marked| marked.get(index))
                    .into_iter()
                    .for_each(|label| put_attribute(out, id, label));
                put_attribute(out, "tsid", gap.tsid);
                if marked.is_none() {
                    put_attribute(out, "count", gap.count);
                }
                if index + 1 == holes {
                    put_attribute(out, "resume", gap.resume);
                }
                renderer.writer.end(out, hole);
            }
        }
        renderer.writer.end(out, filler);
        out.push(b'\n');
        let size = format!(" bytes=\"{}\"", out.len() - header);
        out.splice(header..header, size.bytes());
        Some(())
    }

    /// Ends the stream, and returns its size.
    pub(super) fn finish(mut self) -> io::Result<u64> {
        let prefix = self.prefix.clone();
        self.text.extend(format!("<{prefix}:end>\n").bytes());
        for (tsid, sum) in self.sums.iter().enumerate().filter(|&(_, &sum)| sum != 0) {
            self.text.extend(format!("  <sum tsid=\"{tsid}\" value=\"{sum}\"/>\n").bytes());
        }
        self.text.extend(format!("</{prefix}:end>\n</{prefix}:stream>\n").bytes());
        self.flush()?;
        Ok(self.written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.write_all(&self.text)?;
        self.written += self.text.len() as u64;
        self.text.clear();
        Ok(())
    }
}

/// Declares, on the open tag, each namespace that a body uses and that was declared above it in the document.
/// Says whether the body repeats a declaration for an `xsi:type`.
fn declare_inherited<'a>(
    structure: &'a TagStructure,
    body: &'a [u8],
    writer: &mut XmlWriter,
    out: &mut Vec<u8>,
) -> Option<bool> {
    let mut repeats_types = false;
    // Each prefix in scope, and where in the body its scope ends.
    let (mut scope, mut inherited) = (Vec::<(&[u8], usize)>::new(), Vec::new());
    let mut at = 0;
    while at < body.len() {
        let token = Token::read(body, at)?;
        scope.retain(|&(_, end)| end > at);
        at = if token.is_element() { token.start } else { token.end };
        while let Some(declaration) =
            Token::read(&body[..token.end], at).filter(|next| next.kind == TokenKind::Declaration)
        {
            scope.push((split_pair(declaration.payload(body)?).0, token.end));
            at = declaration.end;
        }
        let needs = |name: Name<'a>| (name.prefix().as_bytes(), name.uri.as_bytes());
        let (prefix, uri) = match token.kind {
            TokenKind::Attribute => needs(structure.names().get(structure.names().id(token.id)?)),
            TokenKind::Declaration => {
                repeats_types = true;
                split_pair(token.payload(body)?)
            }
            _ if token.is_element() => needs(structure.name(Tsid(token.id))),
            _ => continue,
        };
        let bound =
            prefix == b"xml" || inherited.contains(&prefix) || scope.iter().any(|(own, _)| *own == prefix);
        if !bound && !uri.is_empty() {
            inherited.push(prefix);
            writer.declaration(out, prefix, uri);
        }
    }
    Some(repeats_types)
}
