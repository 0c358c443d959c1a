//! Writes each stream that a sweep needs, once.

use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use fraglab_engines::engine::Reads;
use fraglab_engines::xpath::Query;
use fraglab_engines::xpath::twig::Twig;
use fraglab_labeling::Document;
use fraglab_labeling::Error;
use fraglab_labeling::cut::{self, Context, Cut, Workload};
use fraglab_labeling::stream::{self, Layout, Summary, WriteOptions};

use super::least::{Arrivals, Least, Tree};
use super::plan::{Method, Setting};
use super::subject::Subject;

/// What an engine is given.
pub(super) struct Stream {
    pub(super) bytes: Arc<Vec<u8>>,
    pub(super) summary: Summary,
}

/// The queries that a cut is fitted to, with their frequencies.
pub(super) type Fitting<'a> = (&'a [Query], &'a [f64]);

#[derive(PartialEq, Eq, Hash)]
enum Key<'a> {
    Document,
    Gnode,
    Fragments(&'a Setting, &'static str),
}

pub(super) struct Streams<'a> {
    subject: &'a Subject,
    method: &'a Method,
    fitting: Fitting<'a>,
    /// By name and frame limit. One cut serves every labeling, order and layout, so their fragments are the same.
    cuts: HashMap<(&'a str, usize), Box<dyn Cut>>,
    written: HashMap<Key<'a>, Rc<Stream>>,
    /// For the least state: the document's nodes, and when they arrive in each setting.
    tree: Option<Tree>,
    arrivals: HashMap<&'a Setting, Arrivals>,
    /// What the cuts have to tell whoever asked for them.
    pub(super) warnings: Vec<String>,
}

impl<'a> Streams<'a> {
    pub(super) fn new(subject: &'a Subject, method: &'a Method) -> Self {
        let (cuts, written, tree, arrivals, warnings) = Default::default();
        Streams { subject, method, fitting: (&[], &[]), cuts, written, tree, arrivals, warnings }
    }

    /// Fits cuts to these queries from now on, and forgets what was fitted to others.
    pub(super) fn fit(&mut self, fitting: Fitting<'a>) {
        if !std::ptr::eq(self.fitting.0, fitting.0) {
            self.fitting = fitting;
            self.arrivals.retain(|setting, _| !setting.is_fitted());
            self.cuts.retain(|(cut, _), _| cut::strategy(cut).is_ok_and(|strategy| !strategy.needs_workload));
            self.written.retain(|key, _| !matches!(key, Key::Fragments(setting, _) if setting.is_fitted()));
        }
    }

    pub(super) fn get(&mut self, needs: Reads, setting: &'a Setting) -> Result<Rc<Stream>, Error> {
        let key = match needs {
            Reads::GNodes => Key::Gnode,
            Reads::Fragments(labeling) => Key::Fragments(setting, labeling.name),
            _ => Key::Document,
        };
        if let Some(stream) = self.written.get(&key) {
            return Ok(Rc::clone(stream));
        }
        let stream = Rc::new(self.write(needs, setting)?);
        self.written.insert(key, Rc::clone(&stream));
        Ok(stream)
    }

    /// The least state in a setting, of which `stream` is any stream of fragments.
    pub(super) fn least(
        &mut self,
        setting: &'a Setting,
        stream: &Stream,
        twigs: &[Twig],
    ) -> Result<Least, Error> {
        if let Some((tree, arrivals)) = self.tree.as_ref().zip(self.arrivals.get(setting)) {
            return Ok(Least::of(tree, arrivals, twigs));
        }
        self.tree = None;
        let (tree, arrivals) = Tree::read(&stream.bytes)?;
        Ok(Least::of(self.tree.insert(tree), self.arrivals.entry(setting).or_insert(arrivals), twigs))
    }

    fn write(&mut self, needs: Reads, setting: &'a Setting) -> Result<Stream, Error> {
        let mut options = WriteOptions::default();
        let cut = match needs {
            Reads::GNodes => {
                options.layout = Layout::GNode;
                ("none", options.limit)
            }
            Reads::Fragments(labeling) => {
                (options.labeling, options.order, options.layout) = (labeling, setting.order, setting.layout);
                (options.limit, options.seed) = (setting.limit, self.method.seed);
                (setting.cut.as_str(), setting.limit)
            }
            _ => return Ok(Stream { bytes: Arc::clone(&self.subject.bytes), summary: Summary::default() }),
        };
        let document = self.subject.spooled()?;
        if !self.cuts.contains_key(&cut) {
            let workload = cut::strategy(cut.0)?.needs_workload.then(|| workload(document, self.fitting));
            let mut context = Context::new(document);
            (context.limit, context.workload, context.model) = (cut.1, workload.as_ref(), self.method.model);
            let planned = cut::plan(cut.0, &context)?;
            self.warnings.extend(planned.warning());
            self.cuts.insert(cut, planned);
        }
        let mut bytes = Vec::new();
        let summary = stream::write(document, &*self.cuts[&cut], &options, &mut bytes)?;
        bytes.shrink_to_fit();
        Ok(Stream { bytes: Arc::new(bytes), summary })
    }
}

/// Only twigs count, since no other query is ever put to a stream.
fn workload(document: &Document, (queries, frequencies): Fitting<'_>) -> Workload {
    let twigs: Vec<_> = queries
        .iter()
        .zip(frequencies)
        .filter_map(|(query, &frequency)| Some((query.twig().ok()?, frequency)))
        .collect();
    let mut workload = fraglab_engines::workload(
        document.structure(),
        twigs.iter().map(|(twig, frequency)| (twig, *frequency)),
    );
    // A query that touches nothing stands in for none, so that the engines are recorded as refusing.
    workload.queries.resize_with(workload.queries.len().max(1), Default::default);
    workload
}
