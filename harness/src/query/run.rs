//! Takes an input to the engine that fits it.

use std::io::{self, BufWriter};
use std::ops::ControlFlow;

use anyhow::Context;
use fraglab_engines::engine::direct::{Holding, Plan};
use fraglab_engines::engine::{self, Reads};
use fraglab_engines::{Form, QueryId, Sink};
use fraglab_labeling::stream::{self, Input, Layout, WriteOptions};
use fraglab_labeling::xml::Reader;
use fraglab_labeling::{Document, Position, cut};

use super::found::Caller;
use super::hints::{MOST_REMARKS, stream_names};
use super::reorder::Reorder;
use super::{Error, Flow, Found, Request, Source};

impl Request<'_> {
    /// Reads `source` once, and calls `each` with every result or row. Those of one query come in document order.
    /// Says whether the callback stopped it before the end.
    ///
    /// # Errors
    /// If the input is bad, the engine cannot answer on such an input, or the callback fails.
    pub fn run<'s>(
        &mut self,
        source: impl Into<Source<'s>>,
        each: impl FnMut(Found<'_>) -> Flow,
    ) -> Result<ControlFlow<()>, Error> {
        let answered = std::mem::take(&mut self.answered);
        let mut caller = Caller { each, answered, flow: Ok(ControlFlow::Continue(())) };
        let mut twin = None;
        let outcome = self.answer(source.into(), &mut twin, &mut caller);
        self.answered = caller.answered;
        let flow = caller.flow.map_err(Error::Callback)?;
        outcome.map_err(|error| match error.downcast_ref() {
            Some(fraglab_labeling::Error::Options(_)) => Error::Request(format!("{error:#}")),
            _ => error.downcast().unwrap_or_else(|error| Error::Input(error.into())),
        })?;
        if let Some(file) = twin {
            // An engine keeps the tag structure to itself, so it is read again, and only if a query found nothing.
            let unanswered = self.queries.iter().zip(&self.answered).filter(|query| !query.1);
            let mut unanswered = unanswered.map(|query| query.0).take(MOST_REMARKS).peekable();
            match unanswered.peek().and(file).and_then(|file| stream_names(file).ok()) {
                Some(names) => self.hints.check(unanswered, &names),
                None => self.hints.give_up(),
            }
        }
        Ok(flow)
    }

    /// For a stream, it leaves in `twin` the same file again, or `None` for a pipe.
    fn answer(
        &mut self,
        mut source: Source<'_>,
        twin: &mut Option<Option<std::fs::File>>,
        sink: &mut impl Sink,
    ) -> anyhow::Result<()> {
        let name = source.name().to_owned();
        if source.layout().with_context(|| format!("cannot read {name}"))?.is_some() {
            self.prepare_twigs()?;
            *twin = Some(source.twin());
            return self.stream(source.into_stream()?, sink).context(name);
        }
        match self.engine.map(|engine| (engine, engine.reads())) {
            Some((engine, Reads::Xml)) if engine.name != "direct" => {
                self.refuse_fields("fields need the engine `direct`")?;
                let mut reader = source.into_xml(&self.reading)?;
                engine.run_on_xml(&mut reader, &self.queries, self.form, sink)?;
                self.learn_names(&reader, sink);
            }
            None | Some((_, Reads::Xml)) => {
                let plan = self.plan.take().unwrap_or_else(|| self.new_plan());
                let mut reader = source.into_xml(&self.reading)?;
                self.plan.insert(plan).run(&mut reader, sink)?;
                self.learn_names(&reader, sink);
            }
            Some((_, reads)) => {
                self.prepare_twigs()?;
                let document = Document::read(&mut source.into_xml(&self.reading)?)?;
                self.hints.check(&self.queries, document.structure().names());
                let stream = self.fragment(&document, reads)?;
                drop(document);
                self.stream(stream, sink)?;
            }
        }
        Ok(())
    }

    fn learn_names(&mut self, reader: &Reader<'_>, sink: &impl Sink) {
        if !sink.is_full() {
            self.hints.check(self.queries.iter().chain(&self.fields), reader.names());
        }
    }

    fn new_plan(&mut self) -> Plan {
        let plan = match &self.fields[..] {
            [] => Plan::new(&self.queries, self.form),
            fields => Plan::rows(&self.queries, fields),
        };
        let whole =
            (0..).zip(&self.queries).filter(|&(id, _)| plan.holding(QueryId(id)) == Holding::Document);
        for (_, query) in whole.take(MOST_REMARKS) {
            (self.note)(&format!("`{}` needs the whole document in memory", query.text()));
        }
        plan
    }

    fn refuse_fields(&self, why: &str) -> Result<(), Error> {
        if self.fields.is_empty() { Ok(()) } else { Err(Error::Request(why.into())) }
    }

    fn prepare_twigs(&mut self) -> Result<(), Error> {
        self.refuse_fields("--field needs XML; `fraglab restore` gives it back")?;
        let missing = &self.queries[self.twigs.len()..];
        self.twigs.reserve_exact(missing.len());
        for query in missing {
            self.twigs.push(query.twig().map_err(|refusal| Error::Request(refusal.to_string()))?);
        }
        Ok(())
    }

    /// The stream that an engine reads, in a temporary file.
    fn fragment(&self, document: &Document, reads: Reads) -> anyhow::Result<Input<'static>> {
        let (cut, mut options) = match &self.cutter {
            Some(cutter) => cutter(document, &self.queries)?,
            None => (cut::plan("repeat", &cut::Context::new(document))?, WriteOptions::default()),
        };
        match reads {
            Reads::Fragments(labeling) => options.labeling = labeling,
            _ => options.layout = Layout::GNode,
        }
        let mut out = BufWriter::with_capacity(64 << 10, tempfile::tempfile()?);
        stream::write(document, &*cut, &options, &mut out)?;
        Ok(Input::file(out.into_inner().map_err(io::IntoInnerError::into_error)?)?)
    }

    fn stream(&self, input: Input<'_>, sink: &mut impl Sink) -> Result<(), fraglab_labeling::Error> {
        let (twigs, form) = (&self.twigs, self.form);
        match self.engine {
            Some(engine) => engine.run(input, twigs, form, sink).map(drop),
            None if self.unordered || form == Form::Count => {
                engine::run_best(input, twigs, form, sink).map(drop)
            }
            None => {
                let mut ordered = Reorder::new(sink);
                engine::run_best(input, twigs, form, &mut ordered).map(|_| ordered.settled(Position::END))
            }
        }
    }
}
