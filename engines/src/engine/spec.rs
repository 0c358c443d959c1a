//! An engine as the registry knows it: its name, what it reads, and how to start it.

use std::fmt::Write;

use fraglab_labeling::Error;
use fraglab_labeling::scheme::{self, Ancestry, Scheme};
use fraglab_labeling::stream::{self, Head, Input, Layout};
use fraglab_labeling::xml::{Reader, XmlError};

use super::{Counts, ENGINES, Engine, drive, xfl};
use crate::xpath::Query;
use crate::xpath::twig::Twig;
use crate::{Form, Sink};

/// Plans twigs for a stream whose labeling is the engine's. The queries are numbered in order, from 0.
pub type Build = for<'a> fn(&'a Head, &'a [Twig], Form) -> Result<Box<dyn Engine + 'a>, Error>;
type RunOnColumns = fn(Input<'_>, &[Twig], Form, &mut dyn Sink) -> Result<Counts, Error>;
type ExplainColumns = fn(Input<'_>, &[Twig]) -> Result<String, Error>;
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
    Fragments(Scheme, Build),
    GNodes(RunOnColumns, ExplainColumns),
    Xml(RunOnXml),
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
        Spec { name, about, start: Start::Fragments(labeling, build) }
    }

    /// The XFL engine over any labeling that decides ancestry.
    ///
    /// ```compile_fail
    /// // Hole ids say nothing of ancestry.
    /// fraglab_engines::engine::Spec::xfl::<fraglab_labeling::scheme::HoleFiller>("xfl:hole-filler");
    /// ```
    #[must_use]
    pub const fn xfl<L: Ancestry>(name: &'static str) -> Spec {
        Spec::new(name, xfl::ABOUT, Scheme::of::<L>(), xfl::build::<L, true>)
    }

    pub(super) const fn on_gnodes(
        name: &'static str,
        about: &'static str,
        run: RunOnColumns,
        explain: ExplainColumns,
    ) -> Spec {
        Spec { name, about, start: Start::GNodes(run, explain) }
    }

    pub(super) const fn on_xml(name: &'static str, about: &'static str, run: RunOnXml) -> Spec {
        Spec { name, about, start: Start::Xml(run) }
    }

    /// What it takes as input.
    #[must_use]
    pub fn reads(&self) -> Reads {
        match self.start {
            Start::Fragments(scheme, _) => Reads::Fragments(scheme),
            Start::GNodes(..) => Reads::GNodes,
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
        let build = [self].into_iter().chain(variants).find_map(|spec| match spec.start {
            Start::Fragments(scheme, build) if scheme.name == head.labeling => Some(build),
            _ => None,
        });
        build
            .ok_or_else(|| self.refusal(&format!("a stream of fragments with `{}` labels", head.labeling)))?(
            head, twigs, form,
        )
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
        let (head, frames) = stream::open(input)?;
        drive::drive(&head, frames, &mut *self.build(&head, twigs, form)?, sink)
    }

    /// Answers queries from plain XML.
    ///
    /// # Errors
    /// If the engine needs a stream, or the XML is not well-formed.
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
        let (head, _) = stream::open(input)?;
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
            Start::Xml(_) => ("plain XML".to_owned(), "`fraglab restore` gives it back".to_owned()),
        };
        Error::Options(format!("the engine `{}` reads {needs}, and this is {given}; {remedy}", self.name))
    }
}

/// The engine of this name in [`ENGINES`]. `ENGINE:LABELING` also names one.
///
/// # Errors
/// If there is none, or the engine cannot work with that labeling.
pub fn by_name(name: &str) -> Result<Spec, Error> {
    let find = |name| ENGINES.iter().find(|spec| spec.name == name).copied();
    if let Some(spec) = find(name) {
        return Ok(spec);
    }
    let Some((spec, labeling)) =
        name.split_once(':').and_then(|(engine, labeling)| Some((find(engine)?, labeling)))
    else {
        let known: Vec<_> = ENGINES.iter().map(|spec| spec.name).collect();
        return Err(Error::Options(format!("there is no engine `{name}`; choose from {}", known.join(", "))));
    };
    let (scheme, own) = (scheme::by_name(labeling)?, spec.reads());
    let reason = match own {
        Reads::Fragments(own) if own.name == scheme.name => return Ok(spec),
        _ if spec.about == xfl::ABOUT => {
            format!("it needs labels that decide ancestry, and these decide {}", scheme.decides)
        }
        _ => format!("it is built on `{own}`"),
    };
    Err(Error::Options(format!("the engine `{}` cannot read `{labeling}` labels: {reason}", spec.name)))
}

/// The fastest engine for a stream of fragments with this head.
///
/// # Errors
/// If no engine here reads its labeling.
pub fn best_for(head: &Head) -> Result<Spec, Error> {
    let reads =
        |spec: &&Spec| matches!(spec.start, Start::Fragments(scheme, _) if scheme.name == head.labeling);
    let preferred = ENGINES.iter().filter(|spec| ["sieve", "mxfpro"].contains(&spec.name));
    let best = preferred.chain(ENGINES).find(reads).copied();
    best.ok_or_else(|| {
        Error::Refused(format!("no engine here reads the stream's labeling, `{}`", head.labeling))
    })
}
