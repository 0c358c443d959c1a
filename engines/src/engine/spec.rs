//! An engine as the registry knows it: its name, what it reads, and how to start it.

use std::fmt::Write;

use fraglab_labeling::Error;
use fraglab_labeling::scheme::{self, Ancestry, Holes, Scheme};
use fraglab_labeling::stream::{self, Frames, Head, Input, Layout};
use fraglab_labeling::xml::{Reader, XmlError};

use super::control::{BuildControl, Choices, Plan};
use super::{CONTROLS, Counts, ENGINES, Engine, drive, xfl, xfpro};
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
    Fragments(Scheme, Planner),
    GNodes(RunOnColumns, ExplainColumns),
    Xml(RunOnXml),
}

#[derive(Clone, Copy, Debug)]
enum Planner {
    Own(Build),
    /// It also wants the label of every element, where a stream has them.
    WithElementLabels(Build),
    Choosing(Choices<'static>, BuildControl),
}

/// The controls of one labeling.
#[derive(Clone, Copy, Debug)]
pub struct Controls {
    labeling: Scheme,
    build: BuildControl,
}

impl Controls {
    /// For a labeling that decides ancestry.
    #[must_use]
    pub const fn by_ancestry<L: Ancestry>() -> Controls {
        Controls::new(Scheme::of::<L>(), xfl::build::<L>)
    }

    /// For a labeling under which a parent has a hole for each child.
    #[must_use]
    pub const fn by_holes<L: Holes>() -> Controls {
        Controls::new(Scheme::of::<L>(), xfpro::build::<L>)
    }

    pub(super) const fn new(labeling: Scheme, build: BuildControl) -> Controls {
        Controls { labeling, build }
    }

    /// The labeling.
    #[must_use]
    pub fn labeling(&self) -> Scheme {
        self.labeling
    }

    /// The control with this plan, that frees finished rows or not, and has one plan for all queries or not.
    #[must_use]
    pub fn control(&self, plan: Plan, frees: bool, shared: bool) -> Spec {
        let choices = Choices { plan, labeling: self.labeling.name, frees, shared };
        Spec::choosing(
            choices.lasting_name(),
            "a control, named by its choices",
            self.labeling,
            choices,
            self.build,
        )
    }

    /// Every plan, without and with freeing.
    pub fn all(&self, shared: bool) -> impl Iterator<Item = Spec> {
        Plan::ALL.iter().flat_map(move |&plan| [false, true].map(|frees| self.control(plan, frees, shared)))
    }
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
        let choices = Choices::new(Plan::Reduced, L::NAME, true);
        Spec::choosing(name, xfl::ABOUT, Scheme::of::<L>(), choices, xfl::build::<L>)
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

    /// The control that it is, if it has nothing else of its own.
    #[must_use]
    pub fn choices(&self) -> Option<Choices<'static>> {
        match self.start {
            Start::Fragments(_, Planner::Choosing(choices, _)) => Some(choices),
            _ => None,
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

    fn open<'a>(&self, input: Input<'a>) -> Result<(Head, Frames<'a>), Error> {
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
            Start::Xml(_) => ("plain XML".to_owned(), "`fraglab restore` gives it back".to_owned()),
        };
        Error::Options(format!("the engine `{}` reads {needs}, and this is {given}; {remedy}", self.name))
    }
}

/// The engine of this name in [`ENGINES`], or the control that [`Choices`] describes. `ENGINE:LABELING` also names one.
///
/// # Errors
/// If there is none, or the engine cannot work with that labeling.
pub fn by_name(name: &str) -> Result<Spec, Error> {
    let find = |name| ENGINES.iter().find(|spec| spec.name == name).copied();
    if let Some(spec) = find(name) {
        return Ok(spec);
    }
    if name.contains('+') {
        let Choices { plan, labeling, frees, shared } = Choices::parse(name)?;
        let labeling = scheme::by_name(labeling)?.name;
        let controls = CONTROLS.iter().find(|controls| controls.labeling.name == labeling);
        let none =
            || Error::Options(format!("no control can find a fragment's ancestors by `{labeling}` labels"));
        return controls.map(|controls| controls.control(plan, frees, shared)).ok_or_else(none);
    }
    let Some((spec, labeling)) =
        name.split_once(':').and_then(|(engine, labeling)| Some((find(engine)?, labeling)))
    else {
        let known: Vec<_> = ENGINES.iter().map(|spec| spec.name).collect();
        return Err(Error::Options(format!(
            "there is no engine `{name}`; choose from {}, or name a control as PLAN+LABELING+FREEING",
            known.join(", ")
        )));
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
