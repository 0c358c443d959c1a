//! Runs one request on each input in turn, and reports those that fail.

use std::io::{self, IsTerminal};
use std::ops::{Bound, ControlFlow};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, bail};
use fraglab_engines::engine::{Reads, Spec};
use fraglab_labeling::threads::Pool;
use fraglab_labeling::xml::{Documents, FolderListing};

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
    /// Whether an archive or a folder has made several inputs of one.
    names_members: bool,
    /// Whether an archive in a folder had nothing to read, which is a fault only if nothing else is read either.
    has_empty_archive: bool,
    has_document: bool,
}

struct Input {
    path: PathBuf,
    /// Whether it was found in a folder, and not named by the user.
    is_found: bool,
}

/// Prints the results of every input, then the hints, and gives the exit status.
pub(super) fn answer_all<'a>(
    args: &'a Args,
    engine: Option<Spec>,
    request: &'a Request<'a>,
    reading: ReadOptions,
    printer: Printer,
) -> anyhow::Result<ExitCode> {
    let mut run = Run {
        args,
        engine,
        request,
        reading,
        printer,
        sound: true,
        names_members: false,
        has_empty_archive: false,
        has_document: false,
    };
    let inputs = run.with_folders_listed(&args.inputs());
    run.inputs(&inputs)?;
    if run.has_empty_archive && !run.has_document {
        say!("error: no document was read");
        run.sound = false;
    }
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
    /// Puts the files of each folder in its place, so that threads can share them. Under `--wrap` a folder is one document.
    fn with_folders_listed(&mut self, paths: &[&Path]) -> Vec<Input> {
        let mut inputs = Vec::new();
        let lists = self.reading.wrap.is_none() && !self.args.standing.changes;
        for &path in paths {
            if !(lists && path != Path::new("-") && path.is_dir()) {
                inputs.push(Input { path: path.into(), is_found: false });
                continue;
            }
            self.names_members |= self.args.prints_plain_json();
            let files = match FolderListing::of(path, &self.reading) {
                Ok(listing) => {
                    listing.notes.iter().for_each(|note| say!("note: {note}"));
                    listing.files
                }
                Err(error) => vec![Err(error)],
            };
            for file in files {
                match file {
                    Ok(path) => inputs.push(Input { path, is_found: true }),
                    Err(error) => {
                        say!("error: {error}");
                        self.sound = false;
                    }
                }
            }
        }
        inputs
    }

    fn inputs(&mut self, mut inputs: &[Input]) -> anyhow::Result<()> {
        let threads = self.reading.threads.count;
        let scout = loop {
            let Some(input) = inputs.split_off_first() else { return Ok(()) };
            if self.input(input)?.is_break() {
                return Ok(());
            }
            if let Some(scout) = self
                .request
                .scout()
                .filter(|_| threads > 1 && !inputs.is_empty() && !self.args.cutting.given())
            {
                break scout;
            }
        };
        Pool::run(
            threads,
            |(input, ahead): &mut (&Input, _)| *ahead = scout(&input.path),
            |pool| loop {
                while pool.has_room()
                    && let Some(input) = inputs.split_off_first()
                {
                    pool.give((input, None));
                }
                let flow = match pool.take() {
                    Some((input, Some(ahead))) => self.conclude(&name(&input.path), |run| {
                        outcome(run.request.run_ahead(&ahead, run.printer.callback()))
                    })?,
                    Some((input, None)) => self.input(input)?,
                    None => ControlFlow::Break(()),
                };
                if flow.is_break() {
                    return Ok(());
                }
            },
        )
    }

    /// Breaks once no more results are wanted.
    fn input(&mut self, input: &Input) -> anyhow::Result<ControlFlow<()>> {
        let path = &*input.path;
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
                return self
                    .conclude(&name(path), |run| outcome(run.request.run(source, run.printer.callback())));
            }
            Ok((source, false)) => source.into_documents(&self.reading).map_err(Into::into),
            Err(error) => Err(error),
        };
        match documents {
            Ok(documents) => self.documents(input, documents),
            Err(error) => self.conclude(&name(path), |_| Err(error)),
        }
    }

    fn documents(&mut self, input: &Input, mut documents: Documents<'_>) -> anyhow::Result<ControlFlow<()>> {
        let are_several = documents.is_archive() && self.reading.wrap.is_none();
        self.names_members |= are_several && self.args.prints_plain_json();
        loop {
            let reader = documents.next();
            documents.take_notes().iter().for_each(|note| say!("note: {note}"));
            let reader = match reader {
                None => return Ok(ControlFlow::Continue(())),
                Some(Err(error)) if input.is_found && error.is_no_document() => {
                    say!("note: {error}");
                    self.has_empty_archive = true;
                    continue;
                }
                Some(reader) => reader,
            };
            let name = match &reader {
                Ok(reader) if are_several => reader.name().to_owned(),
                _ => name(&input.path),
            };
            let flow = self
                .conclude(&name, |run| outcome(run.request.run_document(reader?, run.printer.callback())))?;
            if flow.is_break() {
                return Ok(flow);
            }
        }
    }

    /// Reads one document or stream, and reports how that went.
    fn conclude(
        &mut self,
        name: &str,
        read: impl FnOnce(&mut Self) -> anyhow::Result<()>,
    ) -> anyhow::Result<ControlFlow<()>> {
        self.has_document = true;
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
        let args = self.args;
        let cannot_read = || format!("cannot read {}", name(path));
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
