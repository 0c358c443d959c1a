//! The one pass: asks the reader for no more than is needed, and hands each event to those that need it.

pub(super) mod split;

use fraglab_labeling::xml::{Detail, Element, Event, Reader, XmlError};

use self::split::Splitter;
use super::conditions::Condition;
use super::locator::Locator;
use super::matcher::Matcher;
use super::outlets::{Goal, Outlet, Outlets, Passage};
use super::recorder::Recorder;
use super::relay::{Recording, Relay};
use super::results::{Hit, Results};
use super::tasks::{Ask, Takers, Then, Worker};
use super::{Cause, Plan};
use crate::document::dom::Field;
use crate::document::dom::row::{Purpose, put_location, put_result};
use crate::{Cell, Form, Kind, Sink};

/// The sink is told when more than this many bytes are held.
const MUCH: usize = 32 << 20;
/// How many events pass between two looks at that.
const PACE: u32 = 1024;

/// What a pass knows of the open elements.
#[derive(Clone)]
struct State<'p> {
    matcher: Matcher<'p>,
    worker: Option<Worker<'p>>,
    recorders: Vec<Recorder<'p>>,
    locator: Option<Locator>,
}

struct Pass<'p, 's> {
    plan: &'p Plan,
    state: State<'p>,
    results: Results<'s>,
    /// Whether there is a worker or a recorder, which needs the start tag of every element that it may look below.
    keeps_trees: bool,
    has_warned: bool,
    splitter: Splitter,
    /// In a piece, how many elements are open around it.
    fence: usize,
}

impl<'p> State<'p> {
    fn new(plan: &'p Plan) -> Self {
        State {
            matcher: Matcher::new(&plan.automaton),
            worker: (!plan.tasks.is_empty())
                .then(|| Worker::new(&plan.tasks, &plan.reach, plan.thresholds.small_tree)),
            recorders: plan.records.iter().map(Recorder::new).collect(),
            locator: plan.needs_places().then(|| Locator::new(plan.locates)),
        }
    }
}

pub(super) fn run(plan: &Plan, reader: &mut Reader<'_>, sink: &mut dyn Sink) -> Result<(), XmlError> {
    let splitter = Splitter::new(plan, reader);
    let outlets =
        Outlets::new(plan, sink, if splitter.is_idle() { Passage::Straight } else { Passage::Renumbered });
    let mut pass = Pass { splitter, ..Pass::new(plan, State::new(plan), outlets) };
    if !pass.results.outlets.sink.is_full() && pass.read_all(reader)? {
        pass.results.outlets.conclude(&plan.scalars);
    }
    Ok(())
}

pub(super) fn record(plan: &Plan, reader: &mut Reader<'_>) -> Option<Recording> {
    let mut recording = Recording::default();
    let mut relay = Relay(&mut recording);
    let outcome =
        Pass::new(plan, State::new(plan), Outlets::new(plan, &mut relay, Passage::Relayed)).read_all(reader);
    (outcome.is_ok() && !recording.has_overflowed()).then_some(recording)
}

impl<'p, 's> Pass<'p, 's> {
    fn new(plan: &'p Plan, state: State<'p>, outlets: Outlets<'s>) -> Self {
        let keeps_trees = !(plan.tasks.is_empty() && plan.records.is_empty());
        Pass {
            plan,
            state,
            results: Results::new(outlets, plan.thresholds.waiting_bytes),
            keeps_trees,
            has_warned: false,
            splitter: Splitter::idle(),
            fence: 0,
        }
    }

    /// As [`Self::read`], and then does what has waited for the end.
    fn read_all(&mut self, reader: &mut Reader<'_>) -> Result<bool, XmlError> {
        if !self.read(reader)? {
            return Ok(false);
        }
        let Pass { state: State { matcher, worker, .. }, results, .. } = self;
        if let Some(worker) = worker {
            worker.retry(
                true,
                &mut Takers { names: reader.names(), conditions: matcher.conditions(), results },
            );
        }
        results.flush(reader.names(), matcher.conditions());
        self.look_at_memory(reader)?;
        for recorder in &mut self.state.recorders {
            recorder.end(0, reader.names(), &mut self.results.outlets);
        }
        Ok(true)
    }
    /// False if the sink filled up before the document ended, or a piece closes an element around it.
    fn read(&mut self, reader: &mut Reader<'_>) -> Result<bool, XmlError> {
        let mut events = 0_u32;
        loop {
            self.advance(reader)?;
            if let Some(locator) = &mut self.state.locator {
                locator.take(reader);
            }
            match reader.event() {
                None => return Ok(true),
                Some(Event::Start(element)) => {
                    self.results.tape.writer.set_xml_1_1(reader.is_xml_1_1());
                    self.state.matcher.jump(reader.depth() - 1);
                    self.state.matcher.start(element);
                    if self.may_take_leaf()
                        && let Some(text) = reader.leaf_text()
                    {
                        self.whole_leaf(element, text);
                        reader.leave_leaf();
                    } else {
                        self.start(element);
                        self.keep(reader)?;
                    }
                }
                Some(Event::End) if reader.depth() < self.fence => return Ok(false),
                Some(Event::End) => self.end(reader),
                Some(event) => {
                    self.content(event, reader.text_is_plain());
                    self.keep(reader)?;
                }
            }
            self.results.flush(reader.names(), self.state.matcher.conditions());
            events = events.wrapping_add(1);
            if events.is_multiple_of(PACE) || self.results.spool.failure.is_some() {
                self.look_at_memory(reader)?;
            }
            let is_due = |pass: &Self| {
                !pass.splitter.is_idle()
                    && reader.progress() >= pass.splitter.due
                    && matches!(reader.event(), Some(Event::End))
            };
            if self.results.outlets.has_filled() || (is_due(self) && !self.split(reader)) {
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
        let records =
            self.state.recorders.iter().map(|recorder| (recorder.kept.tree.size(), &recorder.plan.cause));
        let tasks = self.state.worker.iter().filter_map(|worker| Some((worker.size(), worker.cause()?)));
        let distinct = self.results.outlets.distinct_size();
        let distinct = distinct
            .map(|(size, query)| (size, Cause { query, part: "the distinct values so far".to_owned() }));
        let compared = self.plan.groups.members.first().map(|&member| {
            let part = "a long value that several queries compare with numbers".to_owned();
            (self.results.outlets.joiner.text_size(), Cause { query: self.plan.outlets[member].query, part })
        });
        let values = distinct.iter().chain(&compared).map(|(size, cause)| (*size, cause));
        let trees = records.chain(tasks).chain(values).max_by_key(|held| held.0);
        let (size, outlet, undecided) = self.results.size(self.state.matcher.conditions());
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
        let (matcher, kept) =
            (&self.state.matcher, if self.keeps_trees { self.wanted_for_trees() } else { None });
        let detail = match self.results.taping() {
            Form::Xml => Detail::All,
            _ if matcher.wants_remarks() => Detail::All,
            Form::Count if !matcher.wants_text() && !self.results.outlets.joiner.wants_text() => Detail::Tags,
            _ => Detail::Text,
        };
        if detail == Detail::Tags && reader.depth() > 0 && kept.is_none() {
            if self.keeps_trees {
                if !matcher.wants_content() {
                    return reader.skip_element();
                }
            } else if let Some(floor) = matcher.floor() {
                return reader.seek(floor.max(self.fence), self.splitter.due, matcher.filter());
            }
        }
        reader.next_with(kept.map_or(detail, |kept| detail.max(kept))).map(drop)
    }

    fn wanted_for_trees(&self) -> Option<Detail> {
        let wanted = self
            .state
            .recorders
            .iter()
            .map(Recorder::wanted)
            .chain(self.state.worker.iter().map(|worker| worker.kept.wanted()));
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
        let place = self.state.locator.as_ref().map(|locator| locator.place).unwrap_or_default();
        self.state.recorders.iter_mut().try_for_each(|recorder| recorder.feed(reader, &place))?;
        let Some(worker) = &mut self.state.worker else { return Ok(()) };
        worker.feed(reader, &place)?;
        let mut asks = std::mem::take(&mut self.state.matcher.asks);
        let mut takers = Takers {
            names: reader.names(),
            conditions: self.state.matcher.conditions(),
            results: &mut self.results,
        };
        asks.drain(..).for_each(|ask| worker.ask(ask, &mut takers));
        self.state.matcher.asks = asks;
        Ok(())
    }

    /// Whether the element that has started is needed for its value alone. With several outlets, its result must
    /// keep its turn among theirs.
    #[inline]
    fn may_take_leaf(&self) -> bool {
        self.results.outlets.len() == 1
            && !self.keeps_trees
            && self.results.taping() == Form::Count
            && self.state.matcher.wants_only_value()
    }

    /// Takes the start, the text and the end of an element at once, so that nothing is taped, and what fails is never
    /// written.
    #[inline]
    fn whole_leaf(&mut self, element: Element<'_>, text: &str) {
        let matcher = &mut self.state.matcher;
        let (hit, rank) = (matcher.hits.pop(), matcher.rank());
        matcher.text(text);
        matcher.end();
        if let Some(hit) = hit {
            self.results.whole(Hit::unowned(hit), rank, (element, text), matcher.conditions());
        }
    }

    /// Takes the rest of a start that the matcher has had.
    #[inline]
    fn start(&mut self, element: Element<'_>) {
        while let Some(hit) = self.state.matcher.hits.pop() {
            self.element(hit);
        }
        self.results.start(element);
        if self.state.matcher.wants_attributes() {
            for (name, value) in element.attributes() {
                if self.state.matcher.attribute(name, value) {
                    self.leaf(Kind::Attribute, value, element.names().get(name).qualified);
                }
            }
        }
        let depth = self.state.matcher.depth();
        if self.results.outlets.joiner.depth() == depth {
            self.results.outlets.joiner.after_tag(depth, self.state.matcher.conditions());
        } else {
            self.state.matcher.after_tag();
        }
    }

    #[inline]
    fn content(&mut self, event: Event<'_>, plain: bool) {
        let (kind, value) = match event {
            Event::Text(text) => {
                self.results.text(text, plain);
                self.results.outlets.joiner.text(text);
                if self.state.matcher.wants_text() {
                    self.state.matcher.text(text);
                    self.leaf(Kind::Text, text, "");
                }
                return;
            }
            Event::Comment(text) => (Kind::Comment, text),
            Event::Instruction { data, .. } => (Kind::Instruction, data),
            Event::Start(_) | Event::End => return,
        };
        self.results.remark(event);
        if self.state.matcher.wants_remarks() {
            self.state.matcher.remark(kind == Kind::Comment, value);
            self.leaf(kind, value, "");
        }
    }

    /// Takes the element that has just started to one of its outlets.
    #[inline]
    fn element(&mut self, hit: (usize, Condition)) {
        let State { matcher, recorders, .. } = &mut self.state;
        let rank = matcher.rank();
        let depth = matcher.depth();
        if let Some(recorder) = hit.0.checked_sub(self.results.outlets.len()) {
            recorders[recorder].open(depth);
            return matcher.conditions().release(hit.1);
        }
        let hit = self.results.after_owners(hit, depth, matcher.conditions());
        let Hit { outlet, condition, .. } = hit;
        match *self.results.outlets.get(outlet) {
            Outlet { goal: Goal::Owner(group), task, .. } => {
                debug_assert_eq!(condition, Condition::TRUE);
                self.results.outlets.joiner.open_owner(group, depth);
                matcher.asks.extend(task.map(|task| Ask {
                    task,
                    then: Then::Compare(group as u32),
                    guard: condition,
                }));
            }
            Outlet { goal: Goal::Operand(path), .. } => {
                self.results.outlets.joiner.meet_operand(
                    (path, condition),
                    depth,
                    None,
                    matcher.conditions(),
                );
            }
            Outlet { task: Some(task), .. } => {
                let guard = matcher.conditions().share(condition);
                matcher.asks.push(Ask { task, then: Then::Fill(outlet as u32, rank), guard });
                self.results.row(hit, rank, matcher.conditions());
            }
            _ => self.results.element(hit, rank, depth, matcher.conditions()),
        }
    }

    /// Takes any other node to its outlets. Only an attribute has a name.
    fn leaf(&mut self, kind: Kind, value: &str, name: &str) {
        let State { matcher, locator, .. } = &mut self.state;
        while let Some(hit) = matcher.hits.pop() {
            let rank = matcher.rank();
            let depth = matcher.depth() + 1;
            let hit = self.results.after_owners(hit, depth, matcher.conditions());
            match self.results.outlets.get(hit.outlet) {
                Outlet { goal: Goal::Operand(path), .. } => {
                    let joiner = &mut self.results.outlets.joiner;
                    joiner.meet_operand((*path, hit.condition), depth, Some(value), matcher.conditions());
                }
                Outlet { fields, .. } if fields.is_empty() => {
                    self.results.leaf(hit, (kind, rank), value.as_bytes(), matcher.conditions())
                }
                Outlet { fields, .. } => {
                    let row = leaf_row(fields, (kind, name, value), locator.as_ref());
                    self.results.leaf(hit, (kind, rank), &row, matcher.conditions());
                }
            }
        }
    }

    #[inline]
    fn end(&mut self, reader: &Reader<'_>) {
        let depth = reader.depth() + 1;
        self.state.matcher.jump(depth);
        self.state.matcher.end();
        self.results.end(reader.element_name(), depth, self.state.matcher.conditions());
        if let Some(worker) = &mut self.state.worker {
            worker.end(
                depth,
                &mut Takers {
                    names: reader.names(),
                    conditions: self.state.matcher.conditions(),
                    results: &mut self.results,
                },
            );
        }
        self.results.outlets.joiner.end(depth, self.state.matcher.conditions());
        for recorder in &mut self.state.recorders {
            recorder.end(depth, reader.names(), &mut self.results.outlets);
        }
    }
}

/// The row of a node that is no element, for fields that a plan has added. It needs no tree.
fn leaf_row(fields: &[Field], (kind, name, value): (Kind, &str, &str), locator: Option<&Locator>) -> Vec<u8> {
    let mut row = Vec::new();
    for field in fields {
        match (field.purpose, locator) {
            (Purpose::Key, _) => Cell::String(value).write(&mut row),
            (Purpose::Location, Some(locator)) => {
                put_location(&mut row, locator.place.line, &locator.leaf_path(kind, name))
            }
            (Purpose::Result(form), _) => {
                put_result(&mut row, kind, if form == Form::Count { b"" } else { value.as_bytes() })
            }
            (Purpose::Location | Purpose::Column, _) => {
                debug_assert!(false, "such a plan has a locator, and no column")
            }
        }
    }
    row
}
