//! Writes a document again without the nodes that do not count, and once more with no trace of its prefixes.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::fast::FixedState;
use fraglab_labeling::Error;
use fraglab_labeling::xml::{Element, Event, Name, Reader, XmlWriter};

use crate::Kind;
use crate::document::dom::tree::{Node, Tree};

const SCHEMA_INSTANCE: &str = "http://www.w3.org/2001/XMLSchema-instance";

pub(super) struct Copied {
    /// Without an XML declaration.
    pub(super) xml: Vec<u8>,
    /// Each node's number in the copy, where all but declarations count from 0. Texts that have come together share one.
    pub(super) numbers: Vec<Option<u32>>,
    pub(super) canonical: Option<Canonical>,
}

/// XML with sorted attributes and no declarations, in which a prefix depends on its namespace alone.
pub(super) struct Canonical {
    xml: Vec<u8>,
    extents: Vec<Range<usize>>,
}

impl Canonical {
    /// That of an element of the original, or of its document.
    pub(super) fn of(&self, node: Node) -> &[u8] {
        if node == Node::DOCUMENT { &self.xml } else { &self.xml[self.extents[node.index as usize].clone()] }
    }
}

/// Copies what `reader` reads. `tree` was made from the same XML, and `left_out` has an entry for each of its nodes.
pub(super) fn copy(
    reader: &mut Reader<'_>,
    tree: &Tree,
    left_out: &[bool],
    canonical: bool,
) -> Result<Copied, Error> {
    let mut copier = Copier {
        left_out,
        plain: Output::default(),
        canonical: canonical.then(Output::default),
        extents: vec![0..0; if canonical { left_out.len() } else { 0 }],
        numbers: vec![None; left_out.len()],
        written: 0,
        follows_text: false,
        scope: Vec::new(),
    };
    copier.copy(tree, reader)?;
    let Copier { plain, canonical, extents, numbers, .. } = copier;
    Ok(Copied {
        xml: plain.xml,
        numbers,
        canonical: canonical.map(|Output { xml, .. }| Canonical { xml, extents }),
    })
}

#[derive(Default)]
struct Output {
    writer: XmlWriter,
    xml: Vec<u8>,
}

/// Writes the nodes that count.
struct Copier<'a> {
    left_out: &'a [bool],
    plain: Output,
    canonical: Option<Output>,
    /// Where each element is in the canonical output.
    extents: Vec<Range<usize>>,
    /// Each node's number among those that are written, and how many those are.
    numbers: Vec<Option<u32>>,
    written: u32,
    follows_text: bool,
    /// The declarations of the open elements, each after its element's index.
    scope: Vec<(usize, String, String)>,
}

/// A name whose prefix depends on its namespace alone.
fn canonical_name(uri: &str, local: &str) -> String {
    if uri.is_empty() {
        local.to_owned()
    } else {
        format!("n{:x}:{local}", FixedState::default().hash_one(uri))
    }
}

impl Copier<'_> {
    /// The tree's nodes come in the order of the events.
    fn copy(&mut self, tree: &Tree, reader: &mut Reader<'_>) -> Result<(), Error> {
        let mut nodes = (1..tree.len()).map(Node::at).filter(|&node| tree.kind(node) != Kind::Namespace);
        let mut next_index = || nodes.next().map_or(0, |node| node.index as usize);
        let mut open = Vec::new();
        while let Some(event) = reader.next()? {
            match event {
                Event::Start(element) => {
                    let index = next_index();
                    let attributes: Vec<_> = element.attributes().map(|_| next_index()).collect();
                    open.push((index, element.name()));
                    if !self.left_out[index] {
                        self.start(index, element, &attributes);
                    }
                }
                Event::End => {
                    if let Some((index, name)) = open.pop().filter(|&(index, _)| !self.left_out[index]) {
                        self.end(index, reader.names().get(name));
                    }
                }
                _ => self.leaf(next_index(), event),
            }
        }
        Ok(())
    }

    fn number(&mut self, index: usize, is_text: bool) {
        self.written += u32::from(!(is_text && self.follows_text));
        self.numbers[index] = Some(self.written - 1);
        self.follows_text = is_text;
    }

    fn start(&mut self, index: usize, element: Element<'_>, attribute_indices: &[usize]) {
        let name = element.names().get(element.name());
        let mut attributes: Vec<_> = (attribute_indices.iter().zip(element.attributes()))
            .filter(|(index, _)| !self.left_out[**index])
            .map(|(&index, (name, value))| (index, element.names().get(name), value))
            .collect();
        if self.canonical.is_some() {
            attributes.sort_by_key(|(_, name, _)| (name.uri, name.local()));
        }
        self.number(index, false);
        self.plain.writer.start(&mut self.plain.xml, name);
        for (prefix, uri) in element.declarations() {
            self.plain.writer.declaration(&mut self.plain.xml, prefix.as_bytes(), uri.as_bytes());
            self.scope.push((index, prefix.to_owned(), uri.to_owned()));
        }
        for &(index, name, value) in &attributes {
            self.number(index, false);
            self.plain.writer.attribute(&mut self.plain.xml, name, value.as_bytes());
        }
        let Some(Output { writer, xml }) = &mut self.canonical else { return };
        writer.content(xml);
        self.extents[index].start = xml.len();
        writer.start(xml, Name { qualified: &canonical_name(name.uri, name.local()), uri: "" });
        for (_, name, value) in attributes {
            let as_type = (name.uri == SCHEMA_INSTANCE && name.local() == "type").then(|| {
                let (prefix, local) = value.trim().split_once(':').unwrap_or(("", value.trim()));
                let (_, _, uri) = self.scope.iter().rfind(|(_, declared, _)| declared == prefix)?;
                Some(canonical_name(uri, local))
            });
            let qualified = &canonical_name(name.uri, name.local());
            writer.attribute(
                xml,
                Name { qualified, uri: "" },
                as_type.flatten().as_deref().unwrap_or(value).as_bytes(),
            );
        }
    }

    fn end(&mut self, index: usize, name: Name<'_>) {
        self.follows_text = false;
        self.plain.writer.end(&mut self.plain.xml, name);
        while self.scope.pop_if(|(owner, ..)| *owner == index).is_some() {}
        if let Some(Output { writer, xml }) = &mut self.canonical {
            writer.end(xml, Name { qualified: &canonical_name(name.uri, name.local()), uri: "" });
            self.extents[index].end = xml.len();
        }
    }

    fn leaf(&mut self, index: usize, event: Event<'_>) {
        if self.left_out[index] {
            return;
        }
        self.number(index, matches!(event, Event::Text(_)));
        for Output { writer, xml } in [&mut self.plain].into_iter().chain(&mut self.canonical) {
            match event {
                Event::Text(text) => writer.text(xml, text.as_bytes()),
                Event::Comment(text) => writer.comment(xml, text.as_bytes()),
                Event::Instruction { target, data } => {
                    writer.instruction(xml, target.as_bytes(), data.as_bytes())
                }
                Event::Start(_) | Event::End => {}
            }
        }
    }
}
