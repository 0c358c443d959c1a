//! `fraglab query`: takes each input in turn to the engine that fits it.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, bail};
use fraglab_engines::engine::direct::{AbsentName, Holding, Plan};
use fraglab_engines::engine::dom;
use fraglab_engines::xpath::Query;
use fraglab_engines::{QueryId, Sink};
use fraglab_labeling::xml::Names;

use super::args::Args;
use super::source::{self, Source};
use super::{Printer, QueryList};
use crate::cli::Usage;

/// More hints and notes than this would bury the results.
const MOST_REMARKS: usize = 5;

struct Run<'a> {
    args: &'a Args,
    list: QueryList,
    fields: Vec<Query>,
    printer: Printer,
    /// Made for the first input that needs it.
    plan: Option<Plan>,
    /// The names that no input so far has had.
    absent: Option<Vec<AbsentName>>,
}

pub(super) fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let list = args.queries()?;
    let (names, fields) = args.fields(&list.queries)?;
    let mut printer = Printer::new(&args.output, list.queries.len());
    if !fields.is_empty() {
        if args.engine.as_deref().is_some_and(|engine| engine != "direct") {
            bail!(Usage("--field needs the engine `direct`".into()));
        }
        printer.start_rows(names, args.names_inputs());
    }
    let mut run = Run { args, list, fields, printer, plan: None, absent: None };
    let mut sound = true;
    for path in args.inputs() {
        let outcome = run.input(path);
        if args.names_inputs() {
            run.printer.report_counts(outcome.is_ok());
        }
        // The results come out before the error that ends them, and a closed pipe outranks it.
        run.printer.flush()?;
        match outcome {
            Err(error) if error.is::<Usage>() => return Err(error),
            Err(error) => {
                eprintln!("error: {error:#}");
                sound = false;
            }
            Ok(()) if run.printer.is_full() => break,
            Ok(()) => {}
        }
    }
    if !sound {
        return Ok(ExitCode::FAILURE);
    }
    let read_in_full = !run.printer.is_full();
    let status = run.printer.finish()?;
    for absent in run.absent.iter().flatten().filter(|_| read_in_full) {
        eprintln!("hint: {absent}");
    }
    // The process ends now, and freeing thousands of queries one by one would only delay that.
    std::mem::forget((run.list, run.plan));
    Ok(status)
}

impl Run<'_> {
    fn input(&mut self, path: &Path) -> anyhow::Result<()> {
        let name = source::name(path);
        if self.args.names_inputs() {
            self.printer.set_file(&name);
        }
        let source = Source::open(path, &mut self.printer).with_context(|| format!("cannot read {name}"))?;
        let (args, form) = (self.args, self.args.output.form());
        // A bar would be torn by results on the same terminal.
        let progress = args.output.count || !io::stdout().is_terminal();
        match args.engine.as_deref() {
            None | Some("direct") => {
                self.plan();
                let mut reader = source.into_xml(&args.reading.options(), progress)?;
                self.plan.as_ref().map_or(Ok(()), |plan| plan.run(&mut reader, &mut self.printer))?;
                self.note_names(reader.names());
            }
            Some("dom") => {
                let mut reader = source.into_xml(&args.reading.options(), progress)?;
                dom::run(&mut reader, &self.list.queries, form, &mut self.printer)?;
                self.note_names(reader.names());
            }
            Some(other) => bail!(Usage(format!("there is no engine `{other}`"))),
        }
        Ok(())
    }

    fn plan(&mut self) {
        let queries = &self.list.queries;
        self.plan.get_or_insert_with(|| {
            let plan = match &self.fields[..] {
                [] => Plan::new(queries, self.args.output.form()),
                fields => Plan::rows(queries, fields),
            };
            let whole = (0..).zip(queries).filter(|&(id, _)| plan.holding(QueryId(id)) == Holding::Document);
            for (_, query) in whole.take(MOST_REMARKS) {
                eprintln!("note: `{}` needs the whole document in memory", query.text());
            }
            plan
        });
    }

    fn note_names(&mut self, names: &Names) {
        if self.absent.as_ref().is_some_and(Vec::is_empty) || self.printer.is_full() {
            return;
        }
        let here = AbsentName::find(&self.list.queries, names).chain(AbsentName::find(&self.fields, names));
        let before = self.absent.take();
        let everywhere =
            |name: &AbsentName| before.iter().all(|before| before.iter().any(|old| old.is_like(name)));
        self.absent = Some(here.take(MOST_REMARKS).filter(everywhere).collect());
    }
}
