//! An engine as the lab sees it: something that takes bytes and queries, and fills a sink.

use std::ops::ControlFlow;

use fraglab_engines::engine::{self, Counts, ENGINES, Reads, Spec};
use fraglab_engines::xpath::Query;
use fraglab_engines::xpath::twig::Twig;
use fraglab_engines::{Form, Sink};
use fraglab_labeling::Error;
use fraglab_labeling::stream::{self, Input, Layout};

use super::subject::Subject;
use super::trace::Probe;

/// How an engine gets its bytes.
pub(super) enum Source<'a> {
    Memory(&'a [u8]),
    Probed(&'a Probe),
}

/// A workload, with all that comes before the clock starts already done.
pub(super) struct Task<'a> {
    pub(super) subject: &'a Subject,
    pub(super) queries: &'a [Query],
    /// Or why a stream engine cannot answer the queries.
    pub(super) twigs: Result<Vec<Twig>, String>,
    pub(super) form: Form,
}

impl<'a> Task<'a> {
    pub(super) fn new(subject: &'a Subject, queries: &'a [Query], form: Form) -> Self {
        let lower = |query: &Query| {
            query.twig().map_err(|why| format!("{} is not supported on a stream", why.construct()))
        };
        Task { subject, queries, twigs: queries.iter().map(lower).collect(), form }
    }
}

pub(crate) struct Entrant {
    /// As it was typed.
    pub(super) name: String,
    /// `None` is the floor, which walks the frames that the queries need and does nothing with them.
    pub(super) spec: Option<Spec>,
}

impl From<Spec> for Entrant {
    fn from(spec: Spec) -> Entrant {
        Entrant { name: spec.name.to_owned(), spec: Some(spec) }
    }
}

impl Entrant {
    pub(super) fn all() -> Vec<Entrant> {
        ENGINES.iter().copied().map(Entrant::from).collect()
    }

    pub(super) fn named(name: &str) -> Result<Entrant, Error> {
        Ok(Entrant { name: name.to_owned(), spec: Some(engine::by_name(name)?) })
    }

    pub(super) fn floor() -> Entrant {
        Entrant { name: "floor".to_owned(), spec: None }
    }

    pub(super) fn is_floor(&self) -> bool {
        self.spec.is_none()
    }

    /// What must be made for it. The floor borrows another's stream, and so needs nothing made.
    pub(super) fn needs(&self) -> Reads {
        self.spec.map_or(Reads::Xml, |spec| spec.reads())
    }

    pub(super) fn labeling(&self) -> Option<&'static str> {
        match self.needs() {
            Reads::Fragments(scheme) => Some(scheme.name),
            Reads::GNodes => Some("lineage"),
            _ => None,
        }
    }

    /// A query that it does not answer gives [`Error::Refused`].
    pub(super) fn run(
        &self,
        source: Source<'_>,
        task: &Task<'_>,
        sink: &mut dyn Sink,
    ) -> Result<Counts, Error> {
        if let Some(spec) = self.spec.filter(|spec| matches!(spec.reads(), Reads::Xml)) {
            let mut reader = match source {
                Source::Memory(_) => task.subject.reader()?,
                Source::Probed(probe) => task.subject.reader_of(probe.clone())?,
            };
            spec.run_on_xml(&mut reader, task.queries, task.form, sink)?;
            let mut counts = Counts::default();
            counts.bytes_read = task.subject.bytes.len() as u64;
            return Ok(counts);
        }
        let twigs = task.twigs.as_ref().map_err(|why| Error::Refused(why.clone()))?;
        let input = match source {
            Source::Memory(bytes) => Input::memory(bytes),
            Source::Probed(probe) => match (&self.spec, Layout::sniff(probe.input())) {
                (Some(spec), Some(Layout::Fragments)) => {
                    return push_frames(spec, probe, twigs, task.form, sink);
                }
                _ => Input::pipe(probe.clone()),
            },
        };
        match &self.spec {
            Some(spec) => spec.run(input, twigs, task.form, sink),
            None => engine::floor(input, twigs, task.form),
        }
    }
}

/// Drives an engine over frames that stay where they are, since a pipe's buffer would dwarf its own heap.
fn push_frames(
    spec: &Spec,
    probe: &Probe,
    twigs: &[Twig],
    form: Form,
    sink: &mut dyn Sink,
) -> Result<Counts, Error> {
    let (head, mut frames) = stream::open(Input::memory(probe.input()))?;
    let mut engine = spec.build(&head, twigs, form)?;
    let _ = frames.read(&engine.wants().clone(), |frame| {
        let end = frame.bytes.last().and_then(|last| probe.input().element_offset(last));
        end.inspect(|&end| probe.reach(end as u64 + 1));
        engine.push(frame, sink).map(ControlFlow::Continue)
    })?;
    probe.reach(frames.offset());
    engine.finish(sink).map_err(|damage| damage.at(frames.offset()))?;
    Ok(engine.counts())
}
