//! `direct`: any number of queries in one pass over plain XML, with no fragments.
//!
//! Twigs become one automaton that follows the open elements. An element that no state can use is crossed by the
//! reader's scanner. Predicates are settled as their evidence arrives, and a selected node waits only for its
//! own predicates and for the nodes before it. Any other path is evaluated by `dom` on one record at a time, and
//! a number, a string or a boolean is computed from totals over such paths.
//!
//! ```
//! use fraglab_engines::engine::direct;
//! use fraglab_engines::xpath::{Options, Query};
//! use fraglab_engines::{Answer, Form};
//! use fraglab_labeling::xml::{ReadOptions, Reader};
//!
//! let xml = b"<pets><pet><name>Rex</name><legs>4</legs></pet><pet><name>Tweety</name></pet></pets>";
//! let mut reader = Reader::from_slice(xml, "pets", &ReadOptions::default())?;
//! let queries = [Query::parse("//pet[legs > 2]/name", &Options::default())?];
//! let mut found = Vec::<u8>::new();
//! direct::run(&mut reader, &queries, Form::Text, &mut |answer: Answer<'_>| found.extend(answer.value))?;
//! assert_eq!(found, b"Rex");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod automaton;
mod conditions;
mod fold;
mod gates;
mod hint;
mod matcher;
mod outlets;
mod pass;
mod plan;
mod probe;
mod reach;
mod recorder;
mod results;
mod route;
mod tape;

use fraglab_labeling::xml::{Reader, XmlError};

use self::automaton::Automaton;
pub use self::hint::AbsentName;
use self::outlets::{Outlet, Scalar};
use self::recorder::RecordPlan;
use crate::xpath::Query;
use crate::xpath::syntax::Expr;
use crate::{Form, QueryId, Sink};

/// How much of the document a query needs as a tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Holding {
    /// None of it: only results that are not decided yet are held.
    Nothing,
    /// One enclosing element at a time.
    Record,
    /// All of it.
    Document,
}

/// Queries made ready to run on any number of documents.
pub struct Plan {
    /// Its outlets are those below, and then one for each kind of record.
    automaton: Automaton,
    outlets: Vec<Outlet>,
    records: Vec<RecordPlan>,
    scalars: Vec<Scalar>,
    fields: Vec<Expr>,
    holdings: Vec<Holding>,
}

impl Plan {
    /// Plans `queries`. A number, a string or a boolean is one result, and has its value in every form.
    #[must_use]
    pub fn new(queries: &[Query], form: Form) -> Plan {
        plan::plan(queries, form, &[])
    }

    /// Plans a row for each node: in its place the sink gets the value of each of `fields` there, one right after
    /// another. A field that selects nodes has the string value of the first.
    #[must_use]
    pub fn rows(queries: &[Query], fields: &[Query]) -> Plan {
        plan::plan(queries, Form::Text, fields)
    }

    /// How much of the document a query needs as a tree.
    ///
    /// # Panics
    /// If there is no such query.
    #[must_use]
    pub fn holding(&self, query: QueryId) -> Holding {
        self.holdings[query.index()]
    }

    /// Reads a document from its start, until it ends or `sink` is full. Each query's results come in document
    /// order, each as soon as it and those before it are decided.
    ///
    /// # Errors
    /// If the reader fails. The results before the fault have been handed over by then.
    pub fn run(&self, reader: &mut Reader<'_>, sink: &mut dyn Sink) -> Result<(), XmlError> {
        pass::run(self, reader, sink)
    }
}

/// Plans `queries` and runs them on one document.
///
/// # Errors
/// As [`Plan::run`].
pub fn run(
    reader: &mut Reader<'_>,
    queries: &[Query],
    form: Form,
    sink: &mut dyn Sink,
) -> Result<(), XmlError> {
    Plan::new(queries, form).run(reader, sink)
}
