//! What an engine hands back, and to whom.

use fraglab_labeling::Position;

use super::{Engine, Row};

/// A query's index among those that run together, counting from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct QueryId(pub u32);

impl QueryId {
    /// The id as an index.
    #[must_use]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a result is: one of XPath's nodes, or a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Kind {
    Element,
    Attribute,
    Text,
    Comment,
    Instruction,
    Document,
    Namespace,
    Number,
    String,
    Boolean,
}

impl Kind {
    /// The kind that is `code` as a `u8`.
    #[doc(hidden)]
    #[must_use]
    pub fn from_code(code: u8) -> Option<Kind> {
        use Kind::{
            Attribute, Boolean, Comment, Document, Element, Instruction, Namespace, Number, String, Text,
        };
        [Element, Attribute, Text, Comment, Instruction, Document, Namespace, Number, String, Boolean]
            .get(usize::from(code))
            .copied()
    }

    /// The name that `--jsonl` prints.
    #[must_use]
    pub fn name(self) -> &'static str {
        match self {
            Kind::Element => "element",
            Kind::Attribute => "attribute",
            Kind::Text => "text",
            Kind::Comment => "comment",
            Kind::Instruction => "pi",
            Kind::Document => "document",
            Kind::Namespace => "namespace",
            Kind::Number => "number",
            Kind::String => "string",
            Kind::Boolean => "boolean",
        }
    }
}

/// How much of each result is wanted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// An element or a document as XML; anything else as its value.
    #[default]
    Xml,
    /// Every result as its string value.
    Text,
    /// Only that a node was found. Its value may be left empty, so its content need not be read.
    Count,
}

/// One result.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Answer<'a> {
    /// The query that it answers.
    pub query: QueryId,
    /// What it is.
    pub kind: Kind,
    /// Where it stands among the results of its query.
    pub position: Position,
    /// The result in the [`Form`] asked for, as UTF-8.
    pub value: &'a [u8],
}

impl<'a> Answer<'a> {
    /// A result, for an engine to hand to a sink.
    #[inline]
    #[must_use]
    pub fn new(query: QueryId, kind: Kind, position: Position, value: &'a [u8]) -> Self {
        Answer { query, kind, position, value }
    }
}

/// Receives results as an engine decides them.
pub trait Sink {
    /// Takes one result.
    fn accept(&mut self, answer: Answer<'_>);

    /// Takes a row in place of a result. Unless this is overridden, each cell comes as a result of its own.
    fn accept_row(&mut self, query: QueryId, position: Position, row: Row<'_>) {
        row.for_each(|cell| self.accept(Answer::new(query, cell.kind(), position, cell.text().as_bytes())));
    }

    /// Learns the line and the path of the result or the row that comes next, if the plan is one that locates them.
    fn locate(&mut self, line: u64, path: &str) {
        let _ = (line, path);
    }

    /// Learns, once a run, that a query holds much memory, and which `part` of it is the cause.
    fn holds_much(&mut self, query: QueryId, part: &str) {
        let _ = (query, part);
    }

    /// Is told now and then of the engine of fragments at work, so that it can ask [how much that
    /// holds](Engine::waiting_bytes), and be full if it is too much.
    fn watch_engine(&mut self, engine: &dyn Engine) {
        let _ = engine;
    }

    /// Learns that every result before `position` has been handed over, for all queries.
    fn settled(&mut self, position: Position) {
        let _ = position;
    }

    /// Learns, before the first result, that they will come in the order of their positions.
    fn will_be_in_order(&mut self) {}

    /// Whether no more results are wanted. Whoever drives an engine asks now and then, and stops reading.
    fn is_full(&self) -> bool {
        false
    }
}

impl<F: FnMut(Answer<'_>)> Sink for F {
    fn accept(&mut self, answer: Answer<'_>) {
        self(answer);
    }
}
