//! A document as XML again, whole or without some of its nodes.

use std::fs::File;
use std::io::{Seek, Write};

use super::document::{Document, Step};
use crate::Error;
use crate::format::token::{Token, TokenKind, split_pair};
use crate::spool::in_temporary_file;
use crate::xml::{NameId, ReadOptions, Reader, XmlWriter};

const BATCH: usize = 64 << 10;

impl Document {
    /// Reads the document again, from a temporary file.
    ///
    /// # Errors
    /// If that file fails.
    pub fn reader(&self) -> Result<Reader<'static>, Error> {
        self.reader_without(&[])
    }

    /// The document without some nodes, and all below them. Its elements, attributes, texts, comments and instructions are
    /// numbered from 0 in document order, and `left_out` has such numbers in rising order.
    ///
    /// # Errors
    /// If the root element is among them, or a temporary file fails.
    pub fn without(&self, left_out: &[u64]) -> Result<Document, Error> {
        let mut document = Document::read(&mut self.reader_without(left_out)?)?;
        document.take_repeats_of(self);
        Ok(document)
    }

    fn reader_without(&self, left_out: &[u64]) -> Result<Reader<'static>, Error> {
        let mut file = tempfile::tempfile().map_err(in_temporary_file)?;
        self.write_without(left_out, &mut file)?;
        file.rewind()?;
        Ok(Reader::new(file, "the spooled document", &ReadOptions::unlimited())?)
    }

    fn write_without(&self, left_out: &[u64], file: &mut File) -> Result<(), Error> {
        debug_assert!(left_out.is_sorted());
        let structure = self.structure();
        let mut writer = XmlWriter::default();
        let mut xml = structure.declaration().to_vec();
        let mut left_out = left_out.iter().copied().peekable();
        let mut numbers = 0..;
        let mut is_next_left_out =
            || numbers.next().and_then(|number| left_out.next_if_eq(&number)).is_some();
        let mut open = Vec::new();
        // How many of the open elements are left out.
        let mut hidden = 0_usize;
        let mut follows_attribute = false;
        // If the last token was a text, whether it was left out. Another right after it is part of the same node.
        let mut last_text = None;
        self.replay(|step| {
            let text_before = last_text.take();
            match step {
                Step::Start(element) => {
                    follows_attribute = false;
                    if is_next_left_out() || hidden > 0 {
                        hidden += 1;
                    } else {
                        writer.start(&mut xml, structure.name(element.tsid));
                        open.push(element.tsid);
                    }
                    if open.is_empty() {
                        return Err(Error::Options("the root element cannot be left out".into()));
                    }
                }
                Step::End if hidden > 0 => hidden -= 1,
                Step::End => {
                    open.pop().into_iter().for_each(|tsid| writer.end(&mut xml, structure.name(tsid)))
                }
                Step::Leaf { bytes } => {
                    let Some(token) = Token::read(bytes, 0) else { return Ok(()) };
                    follows_attribute |= token.kind == TokenKind::Attribute;
                    let is_left_out = match token.kind {
                        // One after the attributes only repeats one that is in scope, and reading brings it back.
                        TokenKind::Declaration => follows_attribute,
                        TokenKind::Text => {
                            *last_text.insert(text_before.unwrap_or_else(&mut is_next_left_out))
                        }
                        _ => is_next_left_out(),
                    };
                    if !is_left_out && hidden == 0 {
                        self.write_leaf(token, bytes, &mut writer, &mut xml);
                    }
                }
            }
            if xml.len() >= BATCH {
                file.write_all(&xml).map_err(in_temporary_file)?;
                xml.clear();
            }
            Ok(())
        })?;
        Ok(file.write_all(&xml).map_err(in_temporary_file)?)
    }

    fn write_leaf(&self, token: Token, bytes: &[u8], writer: &mut XmlWriter, xml: &mut Vec<u8>) {
        let payload = &bytes[token.start..token.end];
        match token.kind {
            TokenKind::Attribute => {
                writer.attribute(xml, self.structure().names().get(NameId(token.id)), payload)
            }
            TokenKind::Comment => writer.comment(xml, payload),
            TokenKind::Instruction => {
                let (target, data) = split_pair(payload);
                writer.instruction(xml, target, data);
            }
            TokenKind::Declaration => {
                let (prefix, uri) = split_pair(payload);
                writer.declaration(xml, prefix, uri);
            }
            _ => writer.text(xml, payload),
        }
    }
}
