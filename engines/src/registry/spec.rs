//! An engine as the registry knows it: its name, what it reads, and how to start it.

use std::fmt::Write;

use fraglab_labeling::Error;
use fraglab_labeling::scheme::{Ancestry, Scheme};
use fraglab_labeling::stream::{self, Frames, Head, Input, Layout};
#[cfg(feature = "xml")]
use fraglab_labeling::xml::{Reader, XmlError};

use super::controls::{BuildControl, Controls};
use super::{ENGINES, run};
use crate::contract::{Counts, Engine};
use crate::fragments::control::{Choices, Plan};
#[cfg(feature = "xml")]
use crate::xpath::Query;
use crate::xpath::twig::Twig;
use crate::{Form, Sink};

pub(super) const XFL: &str = "step reduction; ancestry from labels; frees finished state";

/// Plans twigs for a stream whose labeling is the engine's. The queries are numbered in order, from 0.
pub type Build = for<'a> fn(&'a Head, &'a [Twig], Form) -> Result<Box<dyn Engine + 'a>, Error>;
type RunOnColumns = fn(Input<'_>, &[Twig], Form, &mut dyn Sink) -> Result<Counts, Error>;
type ExplainColumns = fn(Input<'_>, &[Twig]) -> Result<String, Error>;
#[cfg(feature = "xml")]
type RunOnXml = fn(&mut Reader<'_>, &[Query], Form, &mut dyn Sink) -> Result<(), XmlError>;

/// What an engine takes as input.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Reads {
    /// A stream of fragments with this labeling, tokenised or in the text notation.
    Fragments(Scheme),
    /// The G-node stream.
    GNodes,
    /// Plain XML.
    Xml,
}

impl std::fmt::Display for Reads {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Reads::Fragments(scheme) => scheme.name,
            Reads::GNodes => "gnode",
            Reads::Xml => "xml",
        })
    }
}

#[derive(Clone, Copy, Debug)]
enum Start {
    Fragments(Scheme, Planner),
    GNodes(RunOnColumns, ExplainColumns),
    #[cfg(feature = "xml")]
    Xml(RunOnXml),
}

#[derive(Clone, Copy, Debug)]
enum Planner {
    Own(Build),
    /// It also wants the label of every element, where a stream has them.
    WithElementLabels(Build),
    Choosing(Choices<'static>, BuildControl),
}

/// An engine that can be started.
#[derive(Clone, Copy, Debug)]
pub struct Spec {
    /// Its name on the command line.
    pub name: &'static str,
    /// What is its own, in a few words.
    pub about: &'static str,
    start: Start,
}

impl Spec {
    /// An engine for streams of fragments with this labeling.
    #[must_use]
    pub const fn new(name: &'static str, about: &'static str, labeling: Scheme, build: Build) -> Spec {
        Spec { name, about, start: Start::Fragments(labeling, Planner::Own(build)) }
    }

    /// As [`Self::new`]. The head that `build` gets has the label of every element, if the stream does.
    pub(super) const fn with_element_labels(
        name: &'static str,
        about: &'static str,
        labeling: Scheme,
        build: Build,
    ) -> Spec {
        Spec { name, about, start: Start::Fragments(labeling, Planner::WithElementLabels(build)) }
    }

    /// A control under a name of its own.
    pub(super) const fn choosing(
        name: &'static str,
        about: &'static str,
        labeling: Scheme,
        choices: Choices<'static>,
        build: BuildControl,
    ) -> Spec {
        Spec { name, about, start: Start::Fragments(labeling, Planner::Choosing(choices, build)) }
    }

    /// The XFL engine over any labeling that decides ancestry.
    ///
    /// ```compile_fail
    /// // Hole ids say nothing of ancestry.
    /// fraglab_engines::engine::Spec::xfl::<fraglab_labeling::scheme::HoleFiller>("xfl:hole-filler");
    /// ```
    #[must_use]
    pub const fn xfl<L: Ancestry>(name: &'static str) -> Spec {
        Controls::by_ancestry::<L>().named(name, XFL, Plan::Reduced, true)
    }

    pub(super) const fn on_gnodes(
        name: &'static str,
        about: &'static str,
        run: RunOnColumns,
        explain: ExplainColumns,
    ) -> Spec {
        Spec { name, about, start: Start::GNodes(run, explain) }
    }

    #[cfg(feature = "xml")]
    pub(super) const fn on_xml(name: &'static str, about: &'static str, run: RunOnXml) -> Spec {
        Spec { name, about, start: Start::Xml(run) }
    }

    /// What it takes as input.
    #[must_use]
    pub fn reads(&self) -> Reads {
        match self.start {
            Start::Fragments(scheme, _) => Reads::Fragments(scheme),
            Start::GNodes(..) => Reads::GNodes,
            #[cfg(feature = "xml")]
            Start::Xml(_) => Reads::Xml,
        }
    }

    /// Plans twigs for a stream, for a caller that will push the frames itself.
    ///
    /// Plain `xfl` takes a stream with any labeling that one of its variants reads.
    ///
    /// # Errors
    /// If the engine cannot read a stream with this head.
    pub fn build<'a>(
        &self,
        head: &'a Head,
        twigs: &'a [Twig],
        form: Form,
    ) -> Result<Box<dyn Engine + 'a>, Error> {
        let variants = ENGINES
            .iter()
            .filter(|spec| spec.name.split_once(':').is_some_and(|(family, _)| family == self.name));
        let planner = [self].into_iter().chain(variants).find_map(|spec| match spec.start {
            Start::Fragments(scheme, planner) if scheme.name == head.labeling => Some(planner),
            _ => None,
        });
        match planner {
            Some(Planner::Own(build) | Planner::WithElementLabels(build)) => build(head, twigs, form),
            Some(Planner::Choosing(choices, build)) => build(choices, head, twigs, form),
            None => Err(self.refusal(&format!("a stream of fragments with `{}` labels", head.labeling))),
        }
    }

    pub(super) fn open<'a>(&self, input: Input<'a>) -> Result<(Head, Frames<'a>), Error> {
        match self.start {
            Start::Fragments(_, Planner::WithElementLabels(_)) => stream::open_with_element_labels(input),
            _ => stream::open(input),
        }
    }

    /// Answers twigs from a stream, until it ends or `sink` is full.
    ///
    /// # Errors
    /// If the engine cannot read this stream, or the stream is damaged or incomplete.
    pub fn run(
        &self,
        mut input: Input<'_>,
        twigs: &[Twig],
        form: Form,
        sink: &mut dyn Sink,
    ) -> Result<Counts, Error> {
        if let Some((run, _)) = self.for_columns(&mut input)? {
            return run(input, twigs, form, sink);
        }
        let (head, frames) = self.open(input)?;
        run::drive(&head, frames, &mut *self.build(&head, twigs, form)?, sink)
    }

    /// Answers queries from plain XML.
    ///
    /// # Errors
    /// If the engine needs a stream, or the XML is not well-formed.
    #[cfg(feature = "xml")]
    pub fn run_on_xml(
        &self,
        reader: &mut Reader<'_>,
        queries: &[Query],
        form: Form,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        match self.start {
            Start::Xml(run) => Ok(run(reader, queries, form, sink)?),
            _ => Err(self.refusal("plain XML")),
        }
    }

    /// What it would run on this stream, and which fragments or columns it would read.
    ///
    /// # Errors
    /// If the engine cannot read this stream, or its head is damaged.
    pub fn explain(&self, mut input: Input<'_>, twigs: &[Twig]) -> Result<String, Error> {
        if let Some((_, explain)) = self.for_columns(&mut input)? {
            return explain(input, twigs);
        }
        let (head, _) = self.open(input)?;
        let (engine, structure) = (self.build(&head, twigs, Form::Xml)?, &head.structure);
        let (mut text, fillers) =
            (engine.explain(), structure.tsids().filter(|&tsid| structure.is_filler(tsid)).count());
        let _ = writeln!(text, "Relevant fragments: {} of {fillers} tsids", engine.wants().iter().count());
        for tsid in engine.wants().iter() {
            let _ = writeln!(text, "  {tsid} {}", structure.path(tsid));
        }
        Ok(text)
    }

    fn for_columns(&self, input: &mut Input<'_>) -> Result<Option<(RunOnColumns, ExplainColumns)>, Error> {
        match (self.start, input.layout()?) {
            (Start::GNodes(..), Some(Layout::Fragments | Layout::Xml)) => {
                Err(self.refusal("a stream of fragments"))
            }
            (Start::GNodes(run, explain), _) => Ok(Some((run, explain))),
            (_, Some(Layout::GNode)) => Err(self.refusal("a G-node stream")),
            _ => Ok(None),
        }
    }

    fn refusal(&self, given: &str) -> Error {
        let (needs, remedy) = match self.start {
            Start::Fragments(Scheme { name, .. }, _) => {
                (format!("`{name}` labels"), format!("`fraglab fragment --labeling {name}` writes them"))
            }
            Start::GNodes(..) => {
                ("the G-node stream".to_owned(), "`fraglab fragment --layout gnode` writes it".to_owned())
            }
            #[cfg(feature = "xml")]
            Start::Xml(_) => ("plain XML".to_owned(), "`fraglab restore` gives it back".to_owned()),
        };
        Error::Options(format!("the engine `{}` reads {needs}, and this is {given}; {remedy}", self.name))
    }
}
