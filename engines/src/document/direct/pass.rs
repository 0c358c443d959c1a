//! The one pass: asks the reader for no more than is needed, and hands each event to those that need it.

use fraglab_labeling::Position;
use fraglab_labeling::xml::{Detail, Element, Event, Reader, XmlError};

use super::Plan;
use super::matcher::Matcher;
use super::outlets::Outlets;
use super::recorder::Recorder;
use super::results::Results;
use crate::{Form, Kind, Sink};

struct Pass<'p> {
    matcher: Matcher<'p>,
    results: Results<'p>,
    recorders: Vec<Recorder<'p>>,
}

pub(super) fn run(plan: &Plan, reader: &mut Reader<'_>, sink: &mut dyn Sink) -> Result<(), XmlError> {
    let mut pass = Pass {
        matcher: Matcher::new(&plan.automaton),
        results: Results::new(Outlets::new(&plan.outlets, sink)),
        recorders: plan.records.iter().map(|record| Recorder::new(record, &plan.fields)).collect(),
    };
    if pass.results.outlets.sink.is_full() || !pass.read(reader)? {
        return Ok(());
    }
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
        loop {
            self.advance(reader)?;
            match reader.event() {
                None => return Ok(true),
                Some(Event::Start(element)) => {
                    self.matcher.jump(reader.depth() - 1);
                    self.start(element);
                    self.recorders.iter_mut().try_for_each(|recorder| recorder.feed(reader))?;
                }
                Some(Event::End) => self.end(reader),
                Some(event) => {
                    self.content(event, reader.text_is_plain());
                    let mut recording = self.recorders.iter_mut().filter(|recorder| recorder.is_recording());
                    recording.try_for_each(|recorder| recorder.feed(reader))?;
                }
            }
            self.results.flush(reader.names(), self.matcher.conditions());
            if self.results.outlets.has_filled() {
                return Ok(false);
            }
        }
    }

    /// Moves the reader to the next event that could matter.
    #[inline]
    fn advance(&self, reader: &mut Reader<'_>) -> Result<(), XmlError> {
        let (detail, matcher) = (self.detail(), &self.matcher);
        if detail == Detail::Tags && reader.depth() > 0 {
            if !matcher.wants_content() {
                return reader.skip_element();
            }
            // A recorder needs the start tag of every element that may turn out to be an ancestor.
            if let Some(floor) = matcher.floor().filter(|_| self.recorders.is_empty()) {
                return reader.next_start(floor, |name| matcher.knows(name)).map(drop);
            }
        }
        reader.next_with(detail).map(drop)
    }

    #[inline]
    fn detail(&self) -> Detail {
        match self.results.taping() {
            Form::Xml => Detail::All,
            _ if self.recorders.iter().any(Recorder::is_recording) => Detail::All,
            Form::Count if !self.matcher.wants_text() => Detail::Tags,
            _ => Detail::Text,
        }
    }

    #[inline]
    fn start(&mut self, element: Element<'_>) {
        self.matcher.start(element);
        while let Some(hit @ (outlet, condition)) = self.matcher.hits.pop() {
            let (rank, depth) = (self.matcher.rank(), self.matcher.depth());
            match outlet.checked_sub(self.results.outlets.len()) {
                None => self.results.element(hit, rank, depth, self.matcher.conditions()),
                Some(recorder) => {
                    self.recorders[recorder].open(depth);
                    self.matcher.conditions().release(condition);
                }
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
        let Event::Text(text) = event else { return self.results.remark(event) };
        self.results.text(text, plain);
        if self.matcher.wants_text() {
            self.matcher.text(text);
            self.leaf(Kind::Text, text);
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
        for recorder in &mut self.recorders {
            recorder.end(depth, reader.names(), &mut self.results.outlets);
        }
    }
}
