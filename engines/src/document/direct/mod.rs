//! `direct`: any number of queries in one pass over plain XML, with no fragments.
//!
//! Twigs become one automaton that follows the open elements. An element that no state can use is crossed by the
//! reader's scanner. Predicates are settled as their evidence arrives, and a selected node waits only for its
//! own predicates and for the nodes before it.
//!
//! Any other predicate, and each row, is a *task* for `dom`'s evaluator, on a tree that keeps only what it can reach.
//! A path that does not go downward is evaluated on such a tree, one record at a time. A number, a string or a boolean
//! is computed from totals over paths.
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

mod attributes;
mod automaton;
mod conditions;
mod demand;
mod fold;
mod gates;
mod group;
mod hint;
mod kept;
mod locator;
mod matcher;
mod outlets;
mod pass;
mod plan;
mod probe;
mod reach;
mod recorder;
mod relay;
mod results;
mod rewrite;
mod route;
mod settled;
mod spool;
mod tape;
mod tasks;
#[cfg(test)]
mod tests;
mod thresholds;
mod tracker;
mod zone;

use std::sync::Arc;

use fraglab_labeling::stream::Selection;
use fraglab_labeling::structure::TagStructure;
use fraglab_labeling::xml::{Reader, XmlError};

use self::attributes::ReadAttributes;
use self::automaton::Automaton;
pub use self::hint::AbsentName;
use self::outlets::{Outlet, Outlets, Passage, Scalar};
use self::plan::Output;
use self::reach::Reach;
use self::recorder::RecordPlan;
pub use self::relay::Recording;
use self::route::{Filter, Route};
use self::tasks::Task;
pub use super::dom::Field;
use crate::xpath::Query;
use crate::{Form, QueryId, Sink};

/// How much of the document a query may need as a tree, at worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Holding {
    /// None of it: only results that are not decided yet are held.
    #[default]
    Nothing,
    /// What it reads of one enclosing element at a time.
    Record,
    /// What it reads of the whole document.
    Document,
}

/// How a query is answered.
#[derive(Clone, Default)]
struct Way {
    holding: Holding,
    lines: Vec<String>,
    has_records: bool,
    /// What makes the whole document its record.
    part: Option<String>,
}

/// The part of a query that something is held for.
struct Cause {
    query: QueryId,
    part: String,
}

/// Queries made ready to run on any number of documents.
pub struct Plan {
    /// Its outlets are those below, and then one for each kind of record.
    automaton: Automaton,
    outlets: Vec<Outlet>,
    routes: Vec<Vec<Route>>,
    tasks: Vec<Task>,
    /// What the tasks can reach.
    reach: Reach,
    records: Vec<RecordPlan>,
    scalars: Vec<Scalar>,
    groups: group::Groups,
    /// Whether each result comes with its line and its path.
    locates: bool,
    thresholds: thresholds::Thresholds,
    ways: Vec<Way>,
    read_attributes: Arc<ReadAttributes>,
}

impl Plan {
    /// Plans `queries`. A number, a string or a boolean is one result, and has its value in every form.
    #[must_use]
    pub fn new(queries: &[Query], form: Form) -> Plan {
        plan::plan(queries, &Output { form, ..Output::default() })
    }

    /// Plans a row for each node: in its place the sink gets the value of each of `fields` there, one right after
    /// another. A field that selects nodes has the string value of the first.
    #[must_use]
    pub fn rows(queries: &[Query], fields: &[Query]) -> Plan {
        Plan::table(queries, &fields.iter().map(Field::first).collect::<Vec<_>>())
    }

    /// As [`Self::rows`], with fields that may be lists. [`Sink::accept_row`] gets each row whole.
    #[must_use]
    pub fn table(queries: &[Query], fields: &[Field]) -> Plan {
        plan::plan(queries, &Output { form: Form::Text, fields, ..Output::default() })
    }

    /// As [`Self::new`], or with fields as [`Self::table`]. Before each node or row, the sink is told
    /// [where it is](Sink::locate).
    #[must_use]
    pub fn located(queries: &[Query], form: Form, fields: &[Field]) -> Plan {
        let form = if fields.is_empty() { form } else { Form::Text };
        plan::plan(queries, &Output { form, fields, locates: true, ..Output::default() })
    }

    /// How many node-sets it finds by looking their predicates up together.
    #[doc(hidden)]
    #[must_use]
    pub fn grouped(&self) -> usize {
        self.groups.members.len()
    }

    /// Whether nodes must be counted among their siblings, which only one thread can do.
    fn needs_places(&self) -> bool {
        self.reach.needs_places || self.records.iter().any(|record| record.reach.needs_places)
    }

    /// How a query is answered and what is held for it, in a few lines.
    ///
    /// # Panics
    /// If there is no such query.
    #[must_use]
    pub fn explain(&self, query: QueryId) -> Vec<String> {
        let way = &self.ways[query.index()];
        let streams = (!way.has_records).then(|| "it streams, and holds only undecided results".to_owned());
        streams.into_iter().chain(way.lines.iter().cloned()).collect()
    }

    /// The part of a query for which it is not evaluated before the document has ended, if it has one.
    ///
    /// # Panics
    /// If there is no such query.
    #[must_use]
    pub fn cause(&self, query: QueryId) -> Option<&str> {
        self.ways[query.index()].part.as_deref()
    }

    fn why_results_wait(&self, outlet: usize, undecided: bool) -> String {
        let predicate = |filter: &Filter| match filter {
            Filter::Twig(predicate) => Some(predicate.to_string()),
            Filter::Asked(predicate) => Some(predicate.expr().to_string()),
            _ => None,
        };
        match self.routes[outlet]
            .iter()
            .flatten()
            .flat_map(|hop| &hop.filters)
            .find_map(predicate)
            .filter(|_| undecided)
        {
            Some(predicate) => format!("the predicate `{predicate}`, for which results must wait"),
            None => "a large result, which is held until it ends".to_owned(),
        }
    }

    /// How much of the document a query needs as a tree.
    ///
    /// # Panics
    /// If there is no such query.
    #[must_use]
    pub fn holding(&self, query: QueryId) -> Holding {
        self.ways[query.index()].holding
    }

    /// Reads a document from its start, until it ends or `sink` is full. Each query's results come in document
    /// order, each as soon as it and those before it are decided.
    ///
    /// # Errors
    /// If the reader fails. The results before the fault have been handed over by then.
    pub fn run(&self, reader: &mut Reader<'_>, sink: &mut dyn Sink) -> Result<(), XmlError> {
        let read = Arc::clone(&self.read_attributes);
        reader.read_only_attributes(move |element, attribute| read.contains(element, attribute));
        pass::run(self, reader, sink)
    }

    /// Reads a whole document ahead of its turn. `None` if it has a fault, or more results than are worth holding;
    /// it must then be [run](Self::run).
    pub fn record(&self, reader: &mut Reader<'_>) -> Option<Recording> {
        pass::record(self, reader)
    }

    /// Gives `sink` what a run would have, on the document that this plan has recorded.
    pub fn replay(&self, recording: &Recording, sink: &mut dyn Sink) {
        let mut outlets = Outlets::new(self, sink, Passage::Renumbered);
        if !outlets.sink.is_full() && recording.deliver(&mut outlets) {
            outlets.conclude(&self.scalars);
        }
    }
}

/// The nodes of a stream that `queries` and `fields` can reach. On the XML that
/// [`restore_part`](fraglab_labeling::stream::restore_part) makes of those, they give what they do on the whole document.
#[must_use]
pub fn selection(queries: &[Query], fields: &[Field], form: Form, structure: &TagStructure) -> Selection {
    let mut reach = Reach::default();
    queries.iter().for_each(|query| reach.query(query.expr(), form, fields));
    tracker::selection(&reach, structure)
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
