//! A node as XML.

use fraglab_labeling::xml::{NameId, Names, XmlWriter};

use super::tree::{Content, Node, Tree};
use crate::{Form, Kind};

/// Buffers for turning nodes into results.
#[derive(Clone, Debug, Default)]
pub(crate) struct Printer {
    writer: XmlWriter,
    out: Vec<u8>,
    /// The open elements, each with the index at which it ends.
    open: Vec<(u32, NameId)>,
}

impl Printer {
    /// The value of `node` in `form`.
    pub(crate) fn value<'a>(&'a mut self, tree: &'a Tree, names: &Names, node: Node, form: Form) -> &'a [u8] {
        match (form, tree.kind(node)) {
            (Form::Count, _) => &[],
            (Form::Xml, Kind::Element | Kind::Document) => self.xml(tree, names, node),
            _ => tree.string(node).as_bytes(),
        }
    }

    fn xml(&mut self, tree: &Tree, names: &Names, top: Node) -> &[u8] {
        let Printer { writer, out, open } = self;
        out.clear();
        writer.set_xml_1_1(tree.is_xml_1_1);
        for index in top.index..tree.after(top) {
            let node = Node::at(index);
            let value = || tree.string(node).as_bytes();
            match tree.content(index) {
                Content::Document => {}
                Content::Element(name) => {
                    writer.start(out, names.get(name));
                    open.push((tree.after(node), name));
                }
                Content::Declaration | Content::TypeDeclaration => {
                    writer.declaration(out, tree.label(node).as_bytes(), value())
                }
                Content::Attribute(name) => writer.attribute(out, names.get(name), value()),
                Content::Text => writer.text(out, value()),
                Content::Comment => writer.comment(out, value()),
                Content::Instruction => writer.instruction(out, tree.label(node).as_bytes(), value()),
            }
            while let Some((_, name)) = open.pop_if(|(end, _)| *end == index + 1) {
                writer.end(out, names.get(name));
            }
        }
        out
    }
}
