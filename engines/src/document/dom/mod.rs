//! `dom`: the whole tree and a plain evaluator of all of XPath 1.0.
//!
//! It is the reference for answers, so it shares only the XML reader and the XPath parser with the engines that
//! it checks. `direct` uses its tree and evaluator on one record at a time.
//!
//! ```
//! use fraglab_engines::engine::dom::Document;
//! use fraglab_engines::xpath::{Options, Query};
//! use fraglab_engines::{Answer, Form, QueryId};
//! use fraglab_labeling::xml::{ReadOptions, Reader};
//!
//! let mut reader = Reader::from_slice(b"<a><b>1</b><b>2</b></a>", "example", &ReadOptions::default())?;
//! let document = Document::read(&mut reader)?;
//! let query = Query::parse("//b[last()]", &Options::default())?;
//! let mut found = Vec::<u8>::new();
//! document.answer(QueryId(0), &query, Form::Xml, &mut |answer: Answer<'_>| found.extend(answer.value));
//! assert_eq!(found, b"<b>2</b>");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod axis;
mod compare;
pub(crate) mod eval;
mod functions;
pub(crate) mod location;
pub(crate) mod path;
pub(crate) mod print;
pub(crate) mod row;
pub(crate) mod running;
pub(crate) mod tree;

use fraglab_labeling::Position;
use fraglab_labeling::xml::{Names, Reader, XmlError};

use crate::xpath::Query;
use crate::{Answer, Form, QueryId, Row, Sink};
use eval::{Context, Evaluator};
use print::Printer;
pub use row::Field;
use tree::{Node, Tree};

/// A whole document in memory.
#[derive(Debug)]
pub struct Document {
    tree: Tree,
    names: Names,
}

impl Document {
    /// Reads a document to its end.
    ///
    /// # Errors
    /// If the reader fails, or the document has more than two thousand million nodes.
    pub fn read(reader: &mut Reader<'_>) -> Result<Document, XmlError> {
        let mut tree = Tree::default();
        while reader.next()?.is_some() {
            tree.feed(reader)?;
        }
        Ok(Document { tree, names: reader.names().clone() })
    }

    /// Gives `sink` a row for each node that `query` selects, in document order, until it is full.
    pub fn rows<S: Sink + ?Sized>(&self, id: QueryId, query: &Query, fields: &[Field], sink: &mut S) {
        let (evaluator, mut row) = (Evaluator::new(&self.tree, &self.names), Vec::new());
        for &node in evaluator.value(query.expr(), Context::at(Node::DOCUMENT)).nodes() {
            if sink.is_full() {
                break;
            }
            evaluator.row(fields, node, &mut row);
            sink.accept_row(id, node.position(), Row(&row));
        }
    }

    /// Gives `sink` the results of `query` in document order, until it is full.
    ///
    /// A number, a string or a boolean is one result, and has its value in every form.
    pub fn answer<S: Sink + ?Sized>(&self, id: QueryId, query: &Query, form: Form, sink: &mut S) {
        let evaluator = Evaluator::new(&self.tree, &self.names);
        let value = evaluator.value(query.expr(), Context::at(Node::DOCUMENT));
        if let Some(kind) = value.scalar_kind() {
            return sink.accept(Answer::new(
                id,
                kind,
                Position::default(),
                evaluator.to_string(value).as_bytes(),
            ));
        }
        let mut printer = Printer::default();
        for &node in value.nodes() {
            if sink.is_full() {
                break;
            }
            let value = printer.value(&self.tree, &self.names, node, form);
            sink.accept(Answer::new(id, self.tree.kind(node), node.position(), value));
        }
    }
}

/// Reads a document, and then answers the queries one after another.
///
/// # Errors
/// As [`Document::read`], in which case `sink` gets nothing.
pub fn run<S: Sink + ?Sized>(
    reader: &mut Reader<'_>,
    queries: &[Query],
    form: Form,
    sink: &mut S,
) -> Result<(), XmlError> {
    let document = Document::read(reader)?;
    (0..).zip(queries).for_each(|(id, query)| document.answer(QueryId(id), query, form, sink));
    sink.settled(Position::END);
    Ok(())
}
