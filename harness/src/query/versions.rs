//! Requests on a stream that has versions: at one of them, or standing through all.

use std::io::{self, Read, Write};
use std::ops::{Bound, ControlFlow, RangeBounds};

use anyhow::Context;
use fraglab_engines::Sink;
use fraglab_engines::engine::standing::{Change, Standing};
use fraglab_labeling::stream::{Input, Selection, WriteOptions};
use fraglab_labeling::versions::{self, Carrier, Versions, head_at, snapshot};

use super::hints::MOST_REMARKS;
use super::named::spooled;
use super::{Error, Flow, Found, Request, Source};

/// A version of a stream.
pub(crate) struct Taken<'a> {
    pub(crate) versions: Versions<'a>,
    /// Counting from the stream's first, as a carrier does.
    pub(crate) number: u32,
}

impl<'a> Taken<'a> {
    /// The version that is asked for, or else the newest. A stream that has only its first is given back.
    pub(crate) fn of(
        mut input: Input<'a>,
        at: Option<u32>,
        warn: impl FnOnce(&str),
    ) -> Result<Result<Self, Input<'a>>, fraglab_labeling::Error> {
        if !input.has_versions()? {
            return at.filter(|&at| at > 0).map_or(Ok(Err(input)), |at| Err(no_version(at, 0..=0)));
        }
        let mut versions = Versions::open(input)?;
        let newest = versions.newest()?;
        let number = at.map_or(Ok(newest), |at| reach(&mut versions, at))?;
        let taken = Taken { versions, number };
        if taken.versions.has_tail() {
            warn(&passed_over(taken.shown()));
        }
        Ok(Ok(taken))
    }

    /// The number by which users know it.
    pub(crate) fn shown(&self) -> u32 {
        shown(&self.versions, self.number)
    }

    pub(crate) fn restore(&mut self, out: &mut dyn Write) -> Result<(), fraglab_labeling::Error> {
        let copy =
            |xml: &mut dyn Read| io::copy(&mut io::BufReader::with_capacity(64 << 10, xml), out).map(drop);
        Ok(versions::restore_part(&mut self.versions, self.number, Selection::all, copy)??)
    }
}

fn shown(versions: &Versions<'_>, index: u32) -> u32 {
    versions.first_number().saturating_add(index)
}

/// Finds the version that users know by this number, and gives its index.
fn reach(versions: &mut Versions<'_>, number: u32) -> Result<u32, fraglab_labeling::Error> {
    let absent = |versions: &Versions<'_>| {
        no_version(number, versions.first_number()..=shown(versions, versions.last()))
    };
    let index = number.checked_sub(versions.first_number()).ok_or_else(|| absent(versions))?;
    while versions.last() < index {
        versions.advance()?.ok_or_else(|| absent(versions))?;
    }
    Ok(index)
}

fn no_version(asked: u32, held: std::ops::RangeInclusive<u32>) -> fraglab_labeling::Error {
    fraglab_labeling::Error::Options(if asked < *held.start() {
        format!("the stream has no version {asked}; it has been compacted, and its first is {}", held.start())
    } else {
        format!("the stream has no version {asked}; its newest is {}", held.end())
    })
}

fn cannot_go_on(error: fraglab_labeling::Error) -> fraglab_labeling::Error {
    match error {
        fraglab_labeling::Error::Options(why) => fraglab_labeling::Error::Options(format!(
            "{why}, so what has changed since is not known; leave out --after to start afresh"
        )),
        other => other,
    }
}

fn passed_over(answered: u32) -> String {
    format!(
        "the stream ends in an update that was not committed, which is passed over; this is version {answered}"
    )
}

/// One version as a stream of its own, in a temporary file.
pub(crate) fn alone(
    carrier: &mut dyn Carrier,
    version: u32,
) -> Result<std::fs::File, fraglab_labeling::Error> {
    spooled(|out| snapshot(carrier, version, &WriteOptions::default(), out).map(drop))
}

/// What a standing request reports.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A result or a row has come into an answer in this version.
    Added(u32, Found<'a>),
    /// One has left it.
    Removed(u32, Found<'a>),
    /// All changes of this version have been reported.
    Committed(u32),
}

/// A request's queries, standing.
pub(crate) struct Watch<'r, 'a> {
    request: &'r Request<'a>,
    standing: Standing,
    has_remarked: bool,
}

/// How a watch comes to a version.
#[derive(Clone, Copy)]
pub(crate) enum Move {
    Next,
    /// To the carrier's version of this number, from anywhere.
    Jump(u32),
}

impl Watch<'_, '_> {
    /// Reports a version, which `each` knows by the number `shown`.
    pub(crate) fn go(
        &mut self,
        carrier: &mut dyn Carrier,
        how: Move,
        shown: u32,
        each: &mut dyn FnMut(Event<'_>) -> Flow,
    ) -> Result<Flow, fraglab_labeling::Error> {
        let mut flow = Ok(ControlFlow::Continue(()));
        let mut report = |event: Event<'_>| {
            if matches!(flow, Ok(ControlFlow::Continue(()))) {
                flow = each(event);
            }
        };
        let mut take = |Change { is_added, query, kind, value, row, compared, .. }: Change<'_>| {
            let compared = compared.map(|(value, row)| Found::new(query, kind, value, row));
            let found = Found { compared: compared.as_ref(), ..Found::new(query, kind, value, row) };
            self.request.check_numbers(&found);
            report(if is_added { Event::Added(shown, found) } else { Event::Removed(shown, found) });
        };
        match how {
            Move::Next => self.standing.advance(carrier, &mut take)?,
            Move::Jump(version) => self.standing.jump(carrier, version, &mut take)?,
        }
        report(Event::Committed(shown));
        for query in self.standing.whole().take(if self.has_remarked { 0 } else { MOST_REMARKS }) {
            let text = self.request.queries[query.index()].text();
            self.request.tell(&format!("`{text}` depends on the document as a whole, so all that it reads is evaluated again for each change"));
            self.has_remarked = true;
        }
        Ok(flow)
    }
}

impl<'a> Request<'a> {
    /// Keeps the queries standing on a stream of fragments, and reports what each of the `versions` changes in their
    /// answers, as soon as it is committed. The stream's first version is all additions. With [`Form::Count`](super::Form::Count), a
    /// query's one result is its number of nodes.
    ///
    /// # Errors
    /// If the input is no such stream or is damaged, it has no version before the first of the range, it lacks the version
    /// given to [`at`](Self::at), an engine is named, or the callback fails.
    pub fn changes<'s>(
        &self,
        source: impl Into<Source<'s>>,
        versions: impl RangeBounds<u32>,
        mut each: impl FnMut(Event<'_>) -> Flow,
    ) -> Result<ControlFlow<()>, Error> {
        let mut source = source.into();
        let name = source.name().to_owned();
        let follow = || -> anyhow::Result<Flow> {
            let mut watch = self.watch()?;
            if source.layout()?.is_none() {
                anyhow::bail!(Error::Request(
                    "XML has no versions; `fraglab fragment` makes a stream, and `fraglab update` adds them"
                        .into()
                ));
            }
            let is_file = source.twin().is_some();
            let mut stream = Versions::open(source.into_stream()?)?;
            let first = stream.first_number();
            // A file shows at once that it lacks the last version. If it is damaged, the versions before that come first.
            if let Some(at) = self.at.filter(|&at| is_file || at < first)
                && let Err(absent @ fraglab_labeling::Error::Options(_)) = reach(&mut stream, at)
            {
                return Err(absent.into());
            }
            let seen = match versions.start_bound() {
                Bound::Included(&start) if start != first => start.checked_sub(1),
                Bound::Excluded(&seen) => Some(seen),
                _ => None,
            };
            let mut next = 0;
            if let Some(seen) = seen {
                let index = reach(&mut stream, seen).map_err(cannot_go_on)?;
                drop(watch.go(&mut stream, Move::Jump(index), seen, &mut |_| Ok(ControlFlow::Break(())))?);
                next = index + 1;
            }
            let numbers = (next..=u32::MAX - first).map(|index| (index, first + index));
            for (index, number) in numbers.take_while(|(_, number)| versions.contains(number)) {
                if index > stream.last() && stream.advance()?.is_none() {
                    self.at.map(|at| reach(&mut stream, at)).transpose()?;
                    break;
                }
                match watch.go(&mut stream, Move::Next, number, &mut each)? {
                    Ok(ControlFlow::Continue(())) => {}
                    ended => return Ok(ended),
                }
            }
            let last = stream.last();
            if stream.has_tail() {
                self.warn(&passed_over(shown(&stream, last)));
            }
            self.hints.borrow_mut().check(
                self.queries.iter().chain(&self.field_queries).chain(&self.comparison.ignored),
                head_at(&mut stream, last)?.structure.names(),
            );
            Ok(Ok(ControlFlow::Continue(())))
        };
        follow().context(name).map_err(Error::of)?.map_err(Error::Callback)
    }

    pub(crate) fn watch(&self) -> Result<Watch<'_, 'a>, Error> {
        if self.engine.is_some() {
            return Err(Error::Request(
                "standing queries have an engine of their own; leave out --engine".into(),
            ));
        }
        Ok(Watch {
            request: self,
            standing: Standing::new(&self.queries, &self.fields, self.form)
                .comparing(self.comparison.clone()),
            has_remarked: false,
        })
    }

    /// As [`Self::run`], on one version.
    #[cfg(feature = "nats")]
    pub(crate) fn run_version(
        &self,
        carrier: &mut dyn Carrier,
        version: u32,
        each: impl FnMut(Found<'_>) -> Flow,
    ) -> Result<ControlFlow<()>, Error> {
        self.calling(each, |sink| self.version(carrier, version, sink))
    }

    pub(super) fn version(
        &self,
        carrier: &mut dyn Carrier,
        version: u32,
        sink: &mut impl Sink,
    ) -> anyhow::Result<()> {
        if self.engine.is_some() {
            self.hints.borrow_mut().give_up();
            return self.stream(Input::file(alone(carrier, version)?)?, sink);
        }
        let read = |xml: &mut dyn Read| self.restored(xml, sink);
        Ok(versions::restore_part(carrier, version, |structure| self.select(structure), read)??)
    }
}
