//! `fraglab subscribe`.

use std::ops::ControlFlow;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, bail};
use fraglab_engines::engine;
use fraglab_engines::engine::standing::Comparison;
use fraglab_labeling::versions::head_at;
use serde_json::json;

use super::broker_flags::SubscribeArgs;
use crate::broadcast::broker::{Broker, Edition, Finder, Waiting};
use crate::cli::Usage;
use crate::cli::query::Printer;
use crate::query::versions::Move;
use crate::query::{self, Query, Reorder, Request};

/// Where a subscriber stands among the editions and their versions.
struct Subscriber<'a> {
    args: &'a SubscribeArgs,
    broker: &'a Broker,
    finder: Finder<'a>,
    edition: Edition<'a>,
    /// The edition's version at hand, and what had been received before it.
    version: u32,
    received: u64,
}

pub(super) fn run(args: &SubscribeArgs) -> anyhow::Result<ExitCode> {
    let queries = match &args.xpath {
        Some(text) => vec![args.queries.parse(text)?],
        None => args.queries.load()?.queries,
    };
    if let Some(refusal) =
        queries.iter().filter(|_| args.engine.is_some()).find_map(|query| query.twig().err())
    {
        bail!(Usage(refusal.to_string()));
    }
    if args.output.location {
        bail!(Usage("--location needs XML, and a broker carries streams".into()));
    }
    args.standing.check(&args.columns, &args.output)?;
    let leading = Printer::leading(false, queries.len(), args.standing.changes);
    let request =
        args.engine.into_iter().fold(Request::new(queries).form(args.output.form()).aloud(), Request::engine);
    let comparison = args.standing.comparison(&args.queries)?;
    let request = request.comparing(comparison.clone());
    let request = args.columns.add_to(request, &args.queries, &leading)?;
    let broker = args.broker.connect()?;
    let mut subscriber = Subscriber::start(args, &broker)?;
    if args.standing.changes {
        subscriber.stand(&request, &comparison)
    } else {
        subscriber.answer_each(&request)
    }
}

fn waiting(args: &SubscribeArgs) -> Waiting {
    Waiting::up_to(args.wait.map(|wait| Duration::from_secs(wait.into())))
}

impl<'a> Subscriber<'a> {
    /// At the newest version, or at the one that `--after` names.
    fn start(args: &'a SubscribeArgs, broker: &'a Broker) -> anyhow::Result<Self> {
        let (mut finder, mut waiting, mut has_said, name) =
            (Finder::new(broker), waiting(args), false, &args.broker.name);
        let lost = |seen| {
            format!("`{name}` does not have version {seen}; leave out --after to start from its newest")
        };
        let mut edition = loop {
            match (finder.newest(args.standing.after)?, args.standing.after) {
                (Some(edition), _) => break edition,
                (None, Some(seen)) => bail!(lost(seen)),
                (None, None) => finder.check_patience(None)?,
            }
            if args.wait != Some(0) && !std::mem::replace(&mut has_said, true) {
                say!("note: waiting for a complete edition of `{name}`");
            }
            if !waiting.pause() {
                bail!("`{name}` has no complete edition; `fraglab publish` makes one");
            }
        };
        let newest = edition.newest().with_context(|| finder.name(edition.number))?;
        let version = match args.standing.after {
            Some(seen) => Some(seen - edition.first_version())
                .filter(|&version| version <= newest)
                .with_context(|| lost(seen))?,
            None => newest,
        };
        Ok(Subscriber { args, broker, finder, edition, version, received: 0 })
    }

    fn shown(&self) -> u32 {
        self.edition.first_version().saturating_add(self.version)
    }

    fn has_next(&mut self) -> anyhow::Result<bool> {
        Ok(!self.edition.is_gone
            && (self.version < self.edition.last() || self.finder.advance(&mut self.edition)?))
    }

    /// Goes to the next version, which with `--follow` it waits for.
    fn next(&mut self) -> anyhow::Result<Option<Move>> {
        let mut waiting = waiting(self.args);
        loop {
            let later = if self.has_next()? { None } else { self.finder.after(&self.edition)? };
            // A version may have been committed just before the later edition was.
            if self.version < self.edition.last() && !self.edition.is_gone
                || (later.is_some() && self.has_next()?)
            {
                self.version += 1;
                return Ok(Some(Move::Next));
            }
            if let Some(later) = later {
                (self.edition, self.version) = (later, 0);
                return Ok(Some(Move::Jump(0)));
            }
            self.finder.check_patience(Some(self.edition.number))?;
            if !(self.args.follow && waiting.pause()) {
                return Ok(None);
            }
        }
    }

    fn report_bytes(&mut self) {
        let (needed, received) = (std::mem::take(&mut self.edition.needed), self.broker.bytes_received());
        let received = received - std::mem::replace(&mut self.received, received);
        if self.args.stats {
            say!(
                "{}",
                json!({"edition": self.edition.number, "version": self.shown(), "needed_bytes": needed, "received_bytes": received})
            );
        }
    }

    fn printer(&self, request: &Request<'_>) -> Printer {
        let args = self.args;
        Printer::new(&args.output, request.queries().len()).standing(&args.standing).shaped(
            &args.columns,
            &args.rows,
            false,
        )
    }

    fn stand(&mut self, request: &Request<'_>, comparison: &Comparison) -> anyhow::Result<ExitCode> {
        let mut watch = request.watch()?;
        let mut printer = self.printer(request).checking(comparison);
        let (mut how, mut is_seen) = (Some(Move::Jump(self.version)), self.args.standing.after.is_some());
        while let Some(step) = how {
            let shown = self.shown();
            match watch.go(&mut self.edition, step, shown, &mut |event| {
                if is_seen { Ok(ControlFlow::Continue(())) } else { printer.event(event) }
            }) {
                Ok(Ok(ControlFlow::Continue(()))) => self.report_bytes(),
                Ok(_) => break,
                // Nothing of the version has been printed, and the next edition's changes will hold its own.
                Err(_)
                    if self.edition.is_gone
                        && !is_seen
                        && self.args.follow
                        && self.finder.has_lost(&self.edition)? => {}
                Err(error) => return Err(error).context(self.finder.name(self.edition.number)),
            }
            (how, is_seen) = (self.next()?, false);
        }
        printer.finish()
    }

    fn answer_each(&mut self, request: &Request<'_>) -> anyhow::Result<ExitCode> {
        loop {
            match (self.args.follow, self.version) {
                (false, _) => {}
                (true, 0) => say!("note: edition {}", self.edition.number),
                (true, _) => say!("note: edition {}, version {}", self.edition.number, self.shown()),
            }
            let mut printer = self.printer(request);
            let outcome = self.answer(request, &mut printer);
            printer.flush()?;
            outcome.with_context(|| self.finder.name(self.edition.number))?;
            let status = printer.finish()?;
            self.report_bytes();
            if !self.args.follow || self.next()?.is_none() {
                return Ok(status);
            }
        }
    }

    /// Twigs on a whole version go straight to an engine, which holds least.
    fn answer(&mut self, request: &Request<'_>, printer: &mut Printer) -> anyhow::Result<()> {
        let (args, edition) = (self.args, &mut self.edition);
        let twigs = request.queries().iter().map(Query::twig).collect::<Result<Vec<_>, _>>();
        let Some(twigs) = twigs.ok().filter(|_| self.version == 0 && args.columns.is_empty()) else {
            return match request.run_version(edition, self.version, |found| Ok(printer.take(&found))) {
                Err(query::Error::Request(why)) => bail!(Usage(why)),
                outcome => Ok(outcome.map(drop)?),
            };
        };
        let head = head_at(edition, 0)?;
        let mut engine = args.engine.map_or_else(|| engine::best_for(&head), Ok)?.build(
            &head,
            &twigs,
            args.output.form(),
        )?;
        if args.unordered || args.engine.is_some() {
            edition.feed(&head, &mut *engine, printer)
        } else {
            let mut ordered = Reorder::new(printer);
            edition.feed(&head, &mut *engine, &mut ordered)?;
            Ok(ordered.finish()?)
        }
    }
}
