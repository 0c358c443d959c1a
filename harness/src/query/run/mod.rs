//! Takes an input to the engine that fits it.

mod streams;

use std::io::Read;
use std::ops::ControlFlow;

use anyhow::Context;
use fraglab_engines::engine::Reads;
use fraglab_engines::engine::direct::{self, Plan};
use fraglab_engines::xpath::twig::Twig;
use fraglab_engines::{Form, QueryId, Sink};
use fraglab_labeling::stream::{self, Input, Layout, Selection, WriteOptions};
use fraglab_labeling::structure::TagStructure;
use fraglab_labeling::xml::{Names, Reader, XmlError};
use fraglab_labeling::{Document, cut};

use super::found::Caller;
use super::hints::MOST_REMARKS;
use super::named::spooled;
use super::{Error, Flow, Found, Query, Request, Source, source};

impl<'a> Request<'a> {
    /// Reads `source` once, and calls `each` with every result or row. Those of one query come in document order, and
    /// the members of an archive are read in turn. Says whether the callback stopped it before the end.
    ///
    /// # Errors
    /// If the input is bad, the engine cannot answer on such an input, or the callback fails.
    pub fn run<'s>(
        &self,
        source: impl Into<Source<'s>>,
        each: impl FnMut(Found<'_>) -> Flow,
    ) -> Result<ControlFlow<()>, Error> {
        let mut source = source.into();
        let name = source.name().to_owned();
        self.calling(each, |sink| {
            if source.layout().with_context(|| format!("cannot read {name}"))?.is_some() {
                return self
                    .stream_file(source, sink)
                    .map_err(|error| if error.is::<Error>() { error } else { error.context(name) });
            }
            let mut documents = source.into_documents(&self.reading)?;
            loop {
                let reader = documents.next();
                documents.take_notes().iter().for_each(|note| self.tell(note));
                let Some(reader) = reader else { return Ok(()) };
                self.xml(reader?, sink)?;
                if sink.is_full() {
                    return Ok(());
                }
            }
        })
    }

    /// As [`Self::run`], on one document.
    pub(crate) fn run_document(
        &self,
        reader: Reader<'_>,
        each: impl FnMut(Found<'_>) -> Flow,
    ) -> Result<ControlFlow<()>, Error> {
        self.calling(each, |sink| self.xml(reader, sink))
    }

    pub(super) fn calling<F>(
        &self,
        each: F,
        answer: impl FnOnce(&mut Caller<'_, 'a, F>) -> anyhow::Result<()>,
    ) -> Result<ControlFlow<()>, Error> {
        let mut caller = Caller::new(self, each);
        let outcome = answer(&mut caller);
        let flow = caller.flow.map_err(Error::Callback)?;
        outcome.map(|()| flow).map_err(Error::of)
    }

    pub(super) fn tell(&self, note: &str) {
        self.note.borrow_mut()(note, false);
    }

    pub(super) fn warn(&self, warning: &str) {
        self.note.borrow_mut()(warning, true);
    }

    fn xml(&self, mut reader: Reader<'_>, sink: &mut impl Sink) -> anyhow::Result<()> {
        if self.at.is_some() {
            anyhow::bail!(Error::Request(format!(
                "{} is XML, and only a stream has versions; leave out --at",
                reader.name()
            )));
        }
        let mut stream = None;
        let mut read = || -> anyhow::Result<()> {
            match self.engine.map(|engine| (engine, engine.reads())) {
                Some((engine, Reads::Xml)) if engine.name != "direct" => {
                    self.refuse_what_needs_direct()?;
                    engine.run_on_xml(&mut reader, &self.queries, self.form, sink)?;
                }
                None | Some((_, Reads::Xml)) => self.plan().run(&mut reader, sink)?,
                Some((_, reads)) => {
                    self.twigs()?;
                    stream = Some(self.fragment(&Document::read(&mut reader)?, reads)?);
                }
            }
            Ok(())
        };
        let outcome = read();
        reader.notes().iter().for_each(|note| self.tell(note));
        if outcome.is_ok() {
            self.learn_names(reader.names(), reader.dtd().unread(), sink);
        }
        drop(reader);
        outcome.and_then(|()| stream.map_or(Ok(()), |stream| self.stream(stream, sink)))
    }

    /// Takes the names of a document for the hints, if all of it has been read.
    pub(super) fn learn_names(&self, names: &Names, unread_dtd: Option<&str>, sink: &impl Sink) {
        if !sink.is_full() {
            let mut hints = self.hints.borrow_mut();
            hints.check(self.queries.iter().chain(&self.field_queries), names);
            hints.unread = hints.unread.take().or_else(|| unread_dtd.map(String::from));
        }
    }

    pub(super) fn plan(&self) -> &Plan {
        self.plan.get_or_init(|| {
            let plan = if self.located {
                Plan::located(&self.queries, self.form, &self.fields)
            } else if self.fields.is_empty() {
                Plan::new(&self.queries, self.form)
            } else {
                Plan::table(&self.queries, &self.fields)
            };
            let whole = (0..)
                .map(QueryId)
                .zip(&self.queries)
                .filter_map(|(id, query)| Some((query.text(), plan.cause(id)?)));
            for (text, part) in whole.take(MOST_REMARKS) {
                self.tell(&format!(
                    "`{text}` needs the whole document in memory, as far as it reads it, because of {part}"
                ));
            }
            plan
        })
    }

    fn refuse_what_needs_direct(&self) -> Result<(), Error> {
        let flag = (!self.fields.is_empty()).then_some("--field").or(self.located.then_some("--location"));
        flag.map_or(Ok(()), |flag| {
            Err(Error::Request(format!("{flag} needs the engine `direct`, or none named")))
        })
    }

    /// What the engines of streams are asked: the queries as twigs, or the twigs that they all count.
    fn twigs(&self) -> Result<&(Vec<Twig>, Form), Error> {
        self.refuse_what_needs_direct()?;
        let twigs = self.twigs.get_or_init(|| match self.queries.iter().map(Query::counted_twig).collect() {
            Some(counted) => Ok((counted, Form::Count)),
            None => {
                let mut twigs = Vec::with_capacity(self.queries.len());
                self.queries.iter().try_for_each(|query| {
                    query.twig().map(|twig| twigs.push(twig)).map_err(|refusal| refusal.to_string())
                })?;
                Ok((twigs, self.form))
            }
        });
        twigs.as_ref().map_err(|refusal| Error::Request(refusal.clone()))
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
        Ok(Input::file(spooled(|out| stream::write(document, &*cut, &options, out).map(drop))?)?)
    }

    /// As much of a stream's document as the queries can reach.
    pub(super) fn select(&self, structure: &TagStructure) -> Selection {
        let all = || self.queries.iter().chain(&self.field_queries);
        if all().any(Query::uses_ids) {
            self.tell("a stream keeps no DTD, so id() finds only elements that have xml:id");
        }
        self.hints.borrow_mut().check(all(), structure.names());
        direct::selection(&self.queries, &self.fields, self.form, structure)
    }

    pub(super) fn restored(&self, xml: &mut dyn Read, sink: &mut dyn Sink) -> Result<(), XmlError> {
        self.plan().run(&mut source::restored(xml, "its content")?, sink)
    }
}
