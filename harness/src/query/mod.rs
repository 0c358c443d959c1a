//! One call that answers XPath on XML or on a stream, from anything that can be read. `fraglab query` makes this call.
//!
//! ```
//! use std::ops::ControlFlow;
//!
//! use fraglab::query::{Query, Request};
//!
//! let xml = "<pets><pet legs='4'><name>Rex</name></pet><pet legs='2'><name>Tweety</name></pet></pets>";
//! let field = |text| Query::parse(text, &Default::default());
//! let mut rows = Vec::new();
//! Request::parse("//pet")?.field(field("name")?).field(field("@legs * 2")?).run(xml.as_bytes(), |found| {
//!     rows.push(found.cells().map(|cell| cell.text()).collect::<Vec<_>>().join(" "));
//!     Ok(ControlFlow::Continue(()))
//! })?;
//! assert_eq!(rows, ["Rex 8", "Tweety 4"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod ahead;
mod found;
mod hints;
pub(crate) mod named;
mod reorder;
mod run;
pub(crate) mod source;
pub(crate) mod versions;

use std::cell::{OnceCell, RefCell};

use fraglab_engines::engine::Spec;
use fraglab_engines::engine::direct::{Field, Plan};
use fraglab_engines::engine::standing::Comparison;
pub use fraglab_engines::xpath::Query;
use fraglab_engines::xpath::SyntaxError;
use fraglab_engines::xpath::twig::Twig;
pub use fraglab_engines::{Cell, Form, Kind, Row};
use fraglab_labeling::Document;
use fraglab_labeling::cut::Cut;
use fraglab_labeling::stream::WriteOptions;
pub use fraglab_labeling::threads::Threads;
pub use fraglab_labeling::xml::ReadOptions;

pub use self::found::{Flow, Found};
use self::hints::Hints;
#[cfg(feature = "nats")]
pub(crate) use self::reorder::Reorder;
pub use self::source::Source;
pub use self::versions::Event;

/// Why a request did not run to its end. The results before the fault have been handed over.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request cannot be met on such an input, whatever is in it.
    #[error("{0}")]
    Request(String),
    /// The input cannot be read, is not well-formed, or is damaged.
    #[error(transparent)]
    Input(Box<dyn std::error::Error + Send + Sync>),
    /// The callback failed, with this.
    #[error(transparent)]
    Callback(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    fn of(error: anyhow::Error) -> Error {
        match error.downcast_ref() {
            Some(fraglab_labeling::Error::Options(_)) => Error::Request(format!("{error:#}")),
            _ => error.downcast().unwrap_or_else(|error| Error::Input(error.into())),
        }
    }
}

/// Chooses how XML is cut and sent, for an engine that reads only streams.
pub(crate) type Cutter<'a> = dyn Fn(&Document, &[Query]) -> anyhow::Result<(Box<dyn Cut>, WriteOptions)> + 'a;

/// It is told a remark, and whether that is a warning.
type Listener<'a> = dyn FnMut(&str, bool) + 'a;

/// Some queries, and how they are to be answered. It can be [run](Self::run) on any number of inputs.
pub struct Request<'a> {
    queries: Vec<Query>,
    fields: Vec<Field>,
    /// The same as they were given, for hints.
    field_queries: Vec<Query>,
    form: Form,
    engine: Option<Spec>,
    unordered: bool,
    pub(super) located: bool,
    at: Option<u32>,
    comparison: Comparison,
    reading: ReadOptions,
    cutter: Option<Box<Cutter<'a>>>,
    note: RefCell<Box<Listener<'a>>>,
    /// The queries as `direct` and as the stream engines take them, each made when first needed.
    plan: OnceCell<Plan>,
    twigs: OnceCell<Result<(Vec<Twig>, Form), String>>,
    /// For each query, whether it has had a result.
    answered: Vec<std::cell::Cell<bool>>,
    hints: RefCell<Hints>,
}

impl<'a> Request<'a> {
    /// A request for one query. [`Query::parse`] also takes namespaces and variables.
    ///
    /// # Errors
    /// If the text is not XPath.
    pub fn parse(xpath: &str) -> Result<Self, SyntaxError> {
        Ok(Request::new(vec![Query::parse(xpath, &Default::default())?]))
    }

    /// A request for queries that are all answered in one pass.
    #[must_use]
    pub fn new(queries: Vec<Query>) -> Self {
        Request {
            answered: vec![false.into(); queries.len()],
            queries,
            fields: Vec::new(),
            field_queries: Vec::new(),
            form: Form::Xml,
            engine: None,
            unordered: false,
            located: false,
            at: None,
            comparison: Comparison::default(),
            reading: ReadOptions::default(),
            cutter: None,
            note: RefCell::new(Box::new(|_, _| {})),
            plan: OnceCell::new(),
            twigs: OnceCell::new(),
            hints: RefCell::default(),
        }
    }

    /// How much of each result is wanted: by default, an element's XML.
    #[must_use]
    pub fn form(self, form: Form) -> Self {
        Request { form, ..self.unplanned() }
    }

    /// Makes each result a row, and adds a cell to it: the value of `field` at that result.
    #[must_use]
    pub fn field(mut self, field: Query) -> Self {
        self.fields.push(Field::first(&field));
        self.field_queries.push(field);
        self.unplanned()
    }

    /// As [`Self::field`], for a cell that lists the values of all the nodes that `field` selects.
    #[must_use]
    pub fn list(mut self, field: Query) -> Self {
        self.fields.push(Field::list(&field));
        self.field_queries.push(field);
        self.unplanned()
    }

    /// The engine, in place of the fastest one for each input. A stream's results then come as they are decided.
    #[must_use]
    pub fn engine(self, engine: Spec) -> Self {
        Request { engine: Some(engine), ..self.unplanned() }
    }

    /// Lets a stream's results come as they are decided, and not in document order.
    #[must_use]
    pub fn unordered(self) -> Self {
        Request { unordered: true, ..self }
    }

    /// Gives each result of XML its [line and path](Found::location).
    #[must_use]
    pub fn located(self) -> Self {
        Request { located: true, ..self.unplanned() }
    }

    /// The version of a stream to answer from, in place of the newest. The first is 0, unless the stream has kept the
    /// numbers of another.
    #[must_use]
    pub fn at(self, version: u32) -> Self {
        Request { at: Some(version), ..self }
    }

    /// How XML is read.
    #[must_use]
    pub fn reading(self, reading: ReadOptions) -> Self {
        Request { reading, ..self }
    }

    /// Hears what a person should know and that stops nothing, such as that a query holds much memory.
    #[must_use]
    pub fn on_note(self, mut note: impl FnMut(&str) + 'a) -> Self {
        Request { note: RefCell::new(Box::new(move |text, _| note(text))), ..self }
    }

    /// Has notes and warnings printed on standard error.
    pub(crate) fn aloud(self) -> Self {
        let say = |text: &str, warns| say!("{}: {text}", if warns { "warning" } else { "note" });
        Request { note: RefCell::new(Box::new(say)), ..self }
    }

    pub(crate) fn queries(&self) -> &[Query] {
        &self.queries
    }

    /// Gives each change a form that is [compared](Found::compared).
    pub(crate) fn comparing(self, comparison: Comparison) -> Self {
        Request { comparison, ..self }
    }

    pub(crate) fn is_located(&self) -> bool {
        self.located
    }

    pub(crate) fn counts(&self) -> bool {
        self.form == Form::Count
    }

    pub(crate) fn cutter(self, cutter: Box<Cutter<'a>>) -> Self {
        Request { cutter: Some(cutter), ..self }
    }

    /// A sentence for each name in the queries that no input so far has had, with the nearest one that does occur.
    #[must_use]
    pub fn hints(&self) -> Vec<String> {
        self.hints.borrow().sentences()
    }

    fn unplanned(self) -> Self {
        Request { plan: OnceCell::new(), twigs: OnceCell::new(), ..self }
    }
}
