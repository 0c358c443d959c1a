//! `fraglab publish`.

use std::process::ExitCode;

use anyhow::{Context, bail};
use fraglab_labeling::Document;
use fraglab_labeling::scheme::{OrdPath, Scheme};
use fraglab_labeling::stream::{Head, Layout};
use fraglab_labeling::versions::Carrier;

use super::broker_flags::PublishArgs;
use crate::broadcast::broker::{Added, Edition, Finder, Publisher, Sent};
use crate::cli::Usage;
use crate::cli::common::input::{Opened, StreamInput, name, open};
use crate::cli::common::{Given, QueryList, Settings};
use crate::report::units;

/// How often a version is made again because other publishers were first.
const TRIES: usize = 20;

struct Run<'a> {
    args: &'a PublishArgs,
    queries: QueryList,
    publisher: Publisher<'a>,
    finder: Finder<'a>,
}

pub(super) fn run(args: &PublishArgs) -> anyhow::Result<ExitCode> {
    let queries = args.queries.load()?;
    // A server that cannot be reached shows now, and not after the cutting.
    let broker = &args.broker.connect()?;
    let publisher =
        Publisher { broker, replicas: args.replicas, keep: args.keep.into(), expects_versions: args.changes };
    let mut run = Run { args, queries, publisher, finder: Finder::new(broker) };
    let (sent, is_edition) = if args.changes { run.changes()? } else { (run.whole()?, true) };
    let Sent { edition, version, messages, bytes } = sent;
    let what = match (is_edition, args.changes) {
        (true, false) => format!("edition {edition}"),
        (true, true) => format!("version {version} whole, as edition {edition}"),
        (false, _) => format!("version {version} in edition {edition}"),
    };
    say!(
        "published {what} of `{}`: {} in {}",
        args.broker.name,
        units::bytes(bytes as f64),
        units::several(messages, "message", "messages")
    );
    Ok(ExitCode::SUCCESS)
}

/// The number of the version to be published. It follows the broker's last, or is the input's `own` if that is higher.
fn next_version(current: Option<&Edition<'_>>, own: Option<u32>) -> u32 {
    let next = current.map_or(0, |edition| edition.first_version().saturating_add(edition.last() + 1));
    next.max(own.unwrap_or(0))
}

/// The number of the input's newest version, if it is a stream that keeps its numbers.
fn kept_number(input: &Opened) -> Option<u32> {
    let Opened::Stream(stream) = input else { return None };
    let taken = stream.taken.as_ref()?.borrow();
    (taken.versions.first_number() > 0).then(|| taken.shown())
}

impl<'a> Run<'a> {
    /// The newest complete edition, with all its versions found. One that cannot be read is replaced.
    fn current(&mut self) -> anyhow::Result<Option<Edition<'a>>> {
        let Some(found) = self.finder.newest_or_fault()? else { return Ok(None) };
        let read = found.and_then(|mut edition| edition.newest().map(|_| edition));
        Ok(read
            .inspect_err(|error| {
                say!("warning: the current edition cannot be read, so a new one is started: {error:#}")
            })
            .ok())
    }

    fn settings<'s>(&self, head: Option<&'s Head>) -> anyhow::Result<Settings<'s>>
    where
        'a: 's,
    {
        let PublishArgs { cutting, keys, ignoring, queries, reading, .. } = self.args;
        Settings::new(head, Given { cutting, block: None, keys, ignoring, queries, reading })
    }

    fn stream(
        &self,
        document: &Document,
        settings: &Settings<'_>,
        labeling: Option<Scheme>,
    ) -> anyhow::Result<StreamInput> {
        let mut options = settings.write_options()?;
        options.labeling = labeling.unwrap_or(options.labeling);
        Ok(StreamInput::of(document, &*settings.cut(document, &self.queries)?, &options)?)
    }

    fn whole(&mut self) -> anyhow::Result<Sent> {
        let args = self.args;
        let settings = self.settings(None)?;
        let input = open(&args.input, &args.reading.options())?;
        let own_number = kept_number(&input);
        let stream = match input {
            Opened::Stream(stream) if stream.layout == Layout::GNode => {
                bail!(Usage(
                    "a broker carries fragments, and this is a G-node stream; publish its document".into()
                ))
            }
            Opened::Stream(_) if args.cutting.given() || args.labeling.is_some() || args.ignoring.given() => {
                bail!(Usage("a stream is already cut and labelled; `fraglab fragment` writes it anew".into()))
            }
            Opened::Stream(stream) => *stream,
            Opened::Xml(document) => self.stream(&settings.pruned(*document)?, &settings, args.labeling)?,
        };
        let version = next_version(self.current()?.as_ref(), own_number);
        self.publisher.edition(&|| stream.input(), version)
    }

    /// The next version's document, and the number that its stream has kept for it.
    fn read(&self, settings: &Settings<'_>) -> anyhow::Result<(Document, Option<u32>)> {
        let path = &self.args.input;
        let options = settings.read_options();
        let input = open(path, &options)?;
        let own_number = kept_number(&input);
        let document = settings.pruned(input.into_document(&options).with_context(|| name(path))?)?;
        if let Some(clause) = settings.other_root(&document) {
            say!("warning: {} replaces every fragment, since {clause}", name(path));
        }
        Ok((document, own_number))
    }

    /// Also says whether it made a new edition.
    fn changes(&mut self) -> anyhow::Result<(Sent, bool)> {
        let args = self.args;
        let mut read = None;
        for _ in 0..TRIES {
            let mut current = self.current()?;
            let head = current.as_mut().map(|edition| edition.head()).transpose()?;
            let settings = self.settings(head.as_ref())?;
            let (document, own_number) = match &read {
                Some(read) => read,
                None => &*read.insert(self.read(&settings)?),
            };
            let version = next_version(current.as_ref(), *own_number);
            // An edition's versions are numbered without a gap.
            let is_next = version == next_version(current.as_ref(), None);
            let own = current.as_ref().and_then(|edition| edition.labeling().ok());
            let labeling =
                args.labeling.or(own.filter(Scheme::survives_inserts)).unwrap_or(Scheme::of::<OrdPath>());
            let goes_on = |head: &Head| {
                is_next
                    && head.labeling == labeling.name
                    && args.cutting.order().is_none_or(|order| Some(order) == head.order)
            };
            if let Some(edition) = current.as_mut().filter(|_| head.as_ref().is_some_and(goes_on)) {
                let (newest, name) = (edition.last(), self.finder.name(edition.number));
                let mut delta = match settings.delta(edition, newest, None, document, &self.queries) {
                    Err(_) if edition.is_gone && self.finder.has_lost(edition)? => continue,
                    delta => delta.context(name)?,
                };
                if self.publisher.fits(edition, delta.report().bytes)? {
                    match self.publisher.version(edition, &mut delta)? {
                        Added::Committed(sent) => return Ok((sent, false)),
                        Added::Overtaken => continue,
                        Added::NoRoom => {}
                    }
                }
            }
            let stream = self.stream(document, &settings, Some(labeling))?;
            return Ok((self.publisher.edition(&|| stream.input(), version)?, true));
        }
        bail!("other publishers of `{}` were first {TRIES} times", args.broker.name)
    }
}
