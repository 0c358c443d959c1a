//! The one pass: asks the reader for no more than is needed, and hands each event to those that need it.

use fraglab_labeling::Position;
use fraglab_labeling::xml::{Detail, Element, Event, Reader, XmlError};

use super::Plan;
use super::matcher::Matcher;
use super::outlets::Outlets;
use super::recorder::Recorder;
use super::results::Results;
use super::tasks::{Ask, Takers, Then, Worker};
use crate::{Form, Kind, Sink};

/// The sink is told when more than this many bytes are held.
const MUCH: usize = 32 << 20;
/// How many events pass between two looks at that.
const PACE: u32 = 1024;

struct Pass<'p> {
    plan: &'p Plan,
    matcher: Matcher<'p>,
    results: Results<'p>,
    worker: Option<Worker<'p>>,
    recorders: Vec<Recorder<'p>>,
    /// Whether there is a worker or a recorder, which needs the start tag of every element that it may look below.
    keeps_trees: bool,
    has_warned: bool,
}

pub(super) fn run(plan: &Plan, reader: &mut Reader<'_>, sink: &mut dyn Sink) -> Result<(), XmlError> {
    let mut pass = Pass {
        plan,
        matcher: Matcher::new(&plan.automaton),
        results: Results::new(Outlets::new(&plan.outlets, sink)),
        worker: (!plan.tasks.is_empty()).then(|| Worker::new(&plan.tasks, &plan.reach)),
        recorders: plan.records.iter().map(Recorder::new).collect(),
        keeps_trees: !(plan.tasks.is_empty() && plan.records.is_empty()),
        has_warned: false,
    };
    if pass.results.outlets.sink.is_full() || !pass.read(reader)? {
        return Ok(());
    }
    let Pass { matcher, results, worker, .. } = &mut pass;
    if let Some(worker) = worker {
        worker.retry(true, &mut Takers { names: reader.names(), conditions: matcher.conditions(), results });
    }
    results.flush(reader.names(), matcher.conditions());
    pass.look_at_memory(reader)?;
    let outlets = &mut pass.results.outlets;
    for recorder in &mut pass.recorders {
        recorder.end(0, reader.names(), outlets);
    }
    plan.scalars.iter().for_each(|scalar| outlets.conclude(scalar));
    outlets.sink.settled(Position::END);
    Ok(())
}

impl Pass<'_> {
    /// False if the sink filled up before the document ended.
    fn read(&mut self, reader: &mut Reader<'_>) -> Result<bool, XmlError> {
        let mut events = 0_u32;
        loop {
            self.advance(reader)?;
            match reader.event() {
                None => return Ok(true),
                Some(Event::Start(element)) => {
                    self.matcher.jump(reader.depth() - 1);
                    self.start(element);
                    self.keep(reader)?;
                }
                Some(Event::End) => self.end(reader),
                Some(event) => {
                    self.content(event, reader.text_is_plain());
                    self.keep(reader)?;
                }
            }
            self.results.flush(reader.names(), self.matcher.conditions());
            events = events.wrapping_add(1);
            if events.is_multiple_of(PACE) || self.results.spool.failure.is_some() {
                self.look_at_memory(reader)?;
            }
            if self.results.outlets.has_filled() {
                return Ok(false);
            }
        }
    }

    #[cold]
    fn look_at_memory(&mut self, reader: &Reader<'_>) -> Result<(), XmlError> {
        if let Some(error) = &self.results.spool.failure {
            let folder = std::env::temp_dir();
            return Err(reader.limit_error(format!(
                "results cannot wait in a temporary file in {}: {error}",
                folder.display()
            )));
        }
        if self.has_warned || self.plan.outlets.is_empty() {
            return Ok(());
        }
        let records = self.recorders.iter().map(|recorder| (recorder.kept.tree.size(), &recorder.plan.cause));
        let tasks = self.worker.iter().filter_map(|worker| Some((worker.size(), worker.cause()?)));
        let trees = records.chain(tasks).max_by_key(|held| held.0);
        let (size, outlet, undecided) = self.results.size(self.matcher.conditions());
        if size + trees.map_or(0, |trees| trees.0) > MUCH {
            self.has_warned = true;
            let outlets = &mut self.results.outlets;
            match trees.filter(|trees| 2 * trees.0 > size) {
                Some((_, cause)) => outlets.sink.holds_much(cause.query, &cause.part),
                None => outlets
                    .sink
                    .holds_much(outlets.get(outlet).query, &self.plan.why_results_wait(outlet, undecided)),
            }
        }
        Ok(())
    }

    /// Moves the reader to the next event that could matter.
    #[inline]
    fn advance(&self, reader: &mut Reader<'_>) -> Result<(), XmlError> {
        let (matcher, kept) = (&self.matcher, if self.keeps_trees { self.wanted_for_trees() } else { None });
        let detail = match self.results.taping() {
            Form::Xml => Detail::All,
            _ if matcher.wants_remarks() => Detail::All,
            Form::Count if !matcher.wants_text() => Detail::Tags,
            _ => Detail::Text,
        };
        if detail == Detail::Tags && reader.depth() > 0 && kept.is_none() {
            if !matcher.wants_content() {
                return reader.skip_element();
            }
            if let Some(floor) = matcher.floor().filter(|_| !self.keeps_trees) {
                return reader.next_start(floor, |name| matcher.knows(name)).map(drop);
            }
        }
        reader.next_with(kept.map_or(detail, |kept| detail.max(kept))).map(drop)
    }

    fn wanted_for_trees(&self) -> Option<Detail> {
        let wanted = self
            .recorders
            .iter()
            .map(Recorder::wanted)
            .chain(self.worker.iter().map(|worker| worker.kept.wanted()));
        let detail = |form| match form {
            Form::Count => Detail::Tags,
            Form::Text => Detail::Text,
            Form::Xml => Detail::All,
        };
        wanted.flatten().map(detail).max()
    }

    /// Gives the trees an event that is not an end, and the worker its tasks.
    #[inline]
    fn keep(&mut self, reader: &Reader<'_>) -> Result<(), XmlError> {
        if !self.keeps_trees {
            return Ok(());
        }
        self.recorders.iter_mut().try_for_each(|recorder| recorder.feed(reader))?;
        let Some(worker) = &mut self.worker else { return Ok(()) };
        worker.feed(reader)?;
        let mut asks = std::mem::take(&mut self.matcher.asks);
        let mut takers = Takers {
            names: reader.names(),
            conditions: self.matcher.conditions(),
            results: &mut self.results,
        };
        asks.drain(..).for_each(|ask| worker.ask(ask, &mut takers));
        self.matcher.asks = asks;
        Ok(())
    }

    #[inline]
    fn start(&mut self, element: Element<'_>) {
        self.matcher.start(element);
        while let Some(hit @ (outlet, condition)) = self.matcher.hits.pop() {
            let (rank, depth) = (self.matcher.rank(), self.matcher.depth());
            if let Some(recorder) = outlet.checked_sub(self.results.outlets.len()) {
                self.recorders[recorder].open(depth);
                self.matcher.conditions().release(condition);
            } else if let Some(task) = self.results.outlets.get(outlet).task {
                let guard = self.matcher.conditions().share(condition);
                self.matcher.asks.push(Ask { task, then: Then::Fill(outlet as u32, rank), guard });
                self.results.row(hit, rank, self.matcher.conditions());
            } else {
                self.results.element(hit, rank, depth, self.matcher.conditions());
            }
        }
        self.results.start(element);
        if self.matcher.wants_attributes() {
            for (name, value) in element.attributes() {
                self.matcher.attribute(name, value);
                self.leaf(Kind::Attribute, value);
            }
        }
    }

    #[inline]
    fn content(&mut self, event: Event<'_>, plain: bool) {
        let (kind, value) = match event {
            Event::Text(text) => {
                self.results.text(text, plain);
                if self.matcher.wants_text() {
                    self.matcher.text(text);
                    self.leaf(Kind::Text, text);
                }
                return;
            }
            Event::Comment(text) => (Kind::Comment, text),
            Event::Instruction { data, .. } => (Kind::Instruction, data),
            Event::Start(_) | Event::End => return,
        };
        self.results.remark(event);
        if self.matcher.wants_remarks() {
            self.matcher.remark(kind == Kind::Comment, value);
            self.leaf(kind, value);
        }
    }

    fn leaf(&mut self, kind: Kind, value: &str) {
        while let Some(hit) = self.matcher.hits.pop() {
            self.results.leaf(hit, (kind, self.matcher.rank()), value, self.matcher.conditions());
        }
    }

    #[inline]
    fn end(&mut self, reader: &Reader<'_>) {
        let depth = reader.depth() + 1;
        self.matcher.jump(depth);
        self.matcher.end();
        self.results.end(reader.element_name(), depth, self.matcher.conditions());
        if let Some(worker) = &mut self.worker {
            worker.end(
                depth,
                &mut Takers {
                    names: reader.names(),
                    conditions: self.matcher.conditions(),
                    results: &mut self.results,
                },
            );
        }
        for recorder in &mut self.recorders {
            recorder.end(depth, reader.names(), &mut self.results.outlets);
        }
    }
}
