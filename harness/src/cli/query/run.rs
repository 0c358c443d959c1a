//! `fraglab query`: makes one request of its arguments, and runs it on each input in turn.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, bail};
use fraglab_engines::engine::{self, Reads, Spec};

use super::Printer;
use super::args::Args;
use crate::cli::Usage;
use crate::cli::common::QueryList;
use crate::cli::common::input::name;
use crate::query::{Error, Request, Source};

struct Run<'a> {
    args: &'a Args,
    engine: Option<Spec>,
    request: Request<'a>,
    printer: Printer,
}

pub(super) fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let (list, engine) = (args.queries()?, args.engine.as_deref().map(engine::by_name).transpose()?);
    let (names, fields) = args.fields(&list.queries)?;
    if let Some(query) = list.queries.iter().find(|query| args.output.count && !query.selects_nodes()) {
        eprintln!(
            "note: `{}` gives one value, so --count prints 1; leave --count out to see the value",
            query.text()
        );
    }
    let mut printer = Printer::new(&args.output, list.queries.len());
    if !names.is_empty() {
        if engine.is_some_and(|engine| engine.name != "direct") {
            bail!(Usage("--field needs the engine `direct`".into()));
        }
        printer.start_rows(names, args.names_inputs());
    }
    let request = fields.into_iter().fold(request(args, list, engine), Request::field);
    let mut run = Run { args, engine, request, printer };
    if !run.all_inputs()? {
        return Ok(ExitCode::FAILURE);
    }
    let read_in_full = !run.printer.is_full();
    let status = run.printer.finish()?;
    if read_in_full {
        run.request.hints().iter().for_each(|hint| eprintln!("hint: {hint}"));
    }
    // The process ends now, and freeing thousands of queries one by one would only delay that.
    std::mem::forget(run.request);
    Ok(status)
}

fn request(args: &Args, QueryList { queries, frequencies }: QueryList, engine: Option<Spec>) -> Request<'_> {
    let request = Request::new(queries)
        .form(args.output.form())
        .reading(args.reading.options())
        .on_note(|note| eprintln!("note: {note}"))
        .cutter(Box::new(move |document, queries| {
            let list = QueryList { queries: queries.to_vec(), frequencies: frequencies.clone() };
            let misuse = |usage: Usage| Error::Request(usage.0).into();
            let cut = args
                .cutting
                .plan(document, &list)
                .map_err(|error| error.downcast().map_or_else(|other| other, misuse))?;
            Ok((cut, args.cutting.write_options()))
        }));
    let request = engine.into_iter().fold(request, Request::engine);
    if args.unordered { request.unordered() } else { request }
}

impl Run<'_> {
    /// False if an input was bad, which has then been reported.
    fn all_inputs(&mut self) -> anyhow::Result<bool> {
        let mut sound = true;
        for path in self.args.inputs() {
            let outcome = self.input(path);
            if outcome.as_ref().is_err_and(crate::cli::is_misuse) {
                return outcome.map(|()| false);
            }
            if self.args.names_inputs() {
                self.printer.report_counts(outcome.is_ok());
            }
            // The results come out before the error that ends them, and a closed pipe outranks it.
            self.printer.flush()?;
            if let Err(error) = outcome {
                eprintln!("error: {error:#}");
                sound = false;
            }
            if self.printer.is_full() {
                break;
            }
        }
        Ok(sound)
    }

    fn input(&mut self, path: &Path) -> anyhow::Result<()> {
        let args = self.args;
        if args.names_inputs() {
            self.printer.set_file(&name(path));
        }
        let cannot_read = || format!("cannot read {}", name(path));
        let mut source = self.open(path).with_context(cannot_read)?;
        let is_stream = source.layout().with_context(cannot_read)?.is_some();
        let cuts = self.engine.is_some_and(|engine| matches!(engine.reads(), Reads::Fragments(_)));
        if args.cutting.given() && (is_stream || !cuts) {
            eprintln!("note: --cut and --order apply only to XML given to an engine that reads fragments");
        }
        if is_stream && args.reading.options().strip_space {
            eprintln!("note: --strip-space does not apply to a stream; give it to `fraglab fragment`");
        }
        if self.printer.is_full() {
            return Ok(());
        }
        // A bar would be torn by results on the same terminal.
        let progress = io::stderr().is_terminal() && (args.output.count || !io::stdout().is_terminal());
        match self.request.run(source.with_progress(progress), |found| Ok(self.printer.take(&found))) {
            Ok(_) => Ok(()),
            Err(Error::Request(why)) => bail!(Usage(why)),
            Err(error) => Err(error.into()),
        }
    }

    fn open(&mut self, path: &Path) -> io::Result<Source<'static>> {
        if path != Path::new("-") {
            return Source::open_with(path, |pipe| Box::new(self.printer.flushed_by(pipe)));
        }
        if io::stdin().is_terminal() {
            eprintln!("note: reading from the terminal, since no input file was named");
        }
        Ok(Source::owned(self.printer.flushed_by(io::stdin()), &name(path)))
    }
}
