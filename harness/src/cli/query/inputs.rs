//! Runs one request on each input in turn, and reports those that fail.

use std::io::{self, IsTerminal};
use std::ops::{Bound, ControlFlow};
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, bail};
use fraglab_engines::engine::{Reads, Spec};
use fraglab_labeling::threads::Pool;

use super::Printer;
use super::args::Args;
use crate::cli::Usage;
use crate::cli::common::input::name;
use crate::query::{Error, ReadOptions, Request, Source};

struct Run<'a> {
    args: &'a Args,
    engine: Option<Spec>,
    request: &'a Request<'a>,
    reading: ReadOptions,
    printer: Printer,
    /// False once an input has been bad, which has then been reported.
    sound: bool,
    /// Whether an archive has made several inputs of one.
    names_members: bool,
}

/// Prints the results of every input, then the hints, and gives the exit status.
pub(super) fn answer_all<'a>(
    args: &'a Args,
    engine: Option<Spec>,
    request: &'a Request<'a>,
    reading: ReadOptions,
    printer: Printer,
) -> anyhow::Result<ExitCode> {
    let mut run = Run { args, engine, request, reading, printer, sound: true, names_members: false };
    run.inputs(&args.inputs())?;
    if !run.sound {
        return Ok(ExitCode::FAILURE);
    }
    let read_in_full = !run.printer.is_full();
    let status = run.printer.finish()?;
    if read_in_full {
        run.request.hints().iter().for_each(|hint| say!("hint: {hint}"));
    }

    Ok(status)
}

fn outcome(run: Result<ControlFlow<()>, Error>) -> anyhow::Result<()> {
    match run {
        Ok(_) => Ok(()),
        Err(Error::Request(why)) => bail!(Usage(why)),
        Err(error) => Err(error.into()),
    }
}

impl Run<'_> {
    fn inputs(&mut self, mut paths: &[&Path]) -> anyhow::Result<()> {
        let threads = self.reading.threads.count;
        let scout = loop {
            let Some(path) = paths.split_off_first() else { return Ok(()) };
            if self.input(path)?.is_break() {
                return Ok(());
            }
            if let Some(scout) = self
                .request
                .scout()
                .filter(|_| threads > 1 && !paths.is_empty() && !self.args.cutting.given())
            {
                break scout;
            }
        };
        Pool::run(
            threads,
            |(path, ahead): &mut (&Path, _)| *ahead = scout(path),
            |pool| loop {
                while pool.has_room()
                    && let Some(path) = paths.split_off_first()
                {
                    pool.give((path, None));
                }
                let flow = match pool.take() {
                    Some((path, Some(ahead))) => self.conclude(&name(path), |run| {
                        outcome(run.request.run_ahead(&ahead, |found| Ok(run.printer.take(&found))))
                    })?,
                    Some((path, None)) => self.input(path)?,
                    None => ControlFlow::Break(()),
                };
                if flow.is_break() {
                    return Ok(());
                }
            },
        )
    }
    /// Breaks once no more results are wanted.
    fn input(&mut self, path: &Path) -> anyhow::Result<ControlFlow<()>> {
        let documents = match self.source(path) {
            Ok((_, _)) if self.printer.is_full() => return self.conclude(&name(path), |_| Ok(())),
            Ok((source, _)) if self.args.standing.changes => {
                let after = self.args.standing.after.map_or(Bound::Unbounded, Bound::Excluded);
                let versions = (after, self.args.at.map_or(Bound::Unbounded, Bound::Included));
                return self.conclude(&name(path), |run| {
                    outcome(run.request.changes(source, versions, |event| run.printer.event(event)))
                });
            }
            Ok((source, true)) => {
                return self.conclude(&name(path), |run| {
                    outcome(run.request.run(source, |found| Ok(run.printer.take(&found))))
                });
            }
            Ok((source, false)) => source.into_documents(&self.reading).map_err(Into::into),
            Err(error) => Err(error),
        };
        let documents = match documents {
            Ok(documents) => documents,
            Err(error) => return self.conclude(&name(path), |_| Err(error)),
        };
        let are_several = documents.is_archive() && self.reading.wrap.is_none();
        self.names_members |= are_several && self.args.prints_plain_json();
        for reader in documents {
            let name = reader
                .as_ref()
                .ok()
                .filter(|_| are_several)
                .map_or_else(|| name(path), |reader| reader.name().to_owned());
            if self
                .conclude(&name, |run| {
                    outcome(run.request.run_document(reader?, |found| Ok(run.printer.take(&found))))
                })?
                .is_break()
            {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// Reads one document or stream, and reports how that went.
    fn conclude(
        &mut self,
        name: &str,
        read: impl FnOnce(&mut Self) -> anyhow::Result<()>,
    ) -> anyhow::Result<ControlFlow<()>> {
        let is_named = self.args.names_inputs() || self.names_members;
        if is_named {
            self.printer.set_file(name);
        }
        let outcome = match read(self) {
            Err(error) if crate::cli::is_misuse(&error) => return Err(error),
            outcome => outcome,
        };
        if is_named {
            self.printer.report_counts(outcome.is_ok());
        }
        // The results come out before the error that ends them, and a closed pipe outranks it.
        self.printer.flush()?;
        if let Err(error) = outcome {
            say!("error: {error:#}");
            self.sound = false;
        }
        Ok(if self.printer.is_full() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }

    /// The input, and whether it is a stream.
    fn source(&mut self, path: &Path) -> anyhow::Result<(Source<'static>, bool)> {
        let (args, cannot_read) = (self.args, || format!("cannot read {}", name(path)));
        let mut source = self.open(path).with_context(cannot_read)?;
        let is_stream = source.layout().with_context(cannot_read)?.is_some();
        let cuts = self.engine.is_some_and(|engine| matches!(engine.reads(), Reads::Fragments(_)));
        if args.cutting.given() && (is_stream || !cuts) {
            say!("note: --cut and --order apply only to XML given to an engine that reads fragments");
        }
        if let Some(flag) = args.reading.changes_the_document().filter(|_| is_stream) {
            say!("note: {flag} does not apply to a stream; give it to `fraglab fragment`");
        }
        // A bar would be torn by results on the same terminal.
        let progress = io::stderr().is_terminal() && (args.output.count || !io::stdout().is_terminal());
        Ok((source.with_progress(progress), is_stream))
    }

    fn open(&mut self, path: &Path) -> io::Result<Source<'static>> {
        if path != Path::new("-") {
            return Source::open_with(path, |pipe| Box::new(self.printer.flushed_by(pipe)));
        }
        if io::stdin().is_terminal() {
            say!("note: reading from the terminal, since no input file was named");
        }
        Ok(Source::owned(self.printer.flushed_by(io::stdin()), &name(path)))
    }
}
