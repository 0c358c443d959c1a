//! `fraglab query`: takes each input in turn to the engine that fits it.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, bail};
use fraglab_engines::engine::direct::{Holding, Plan};
use fraglab_engines::engine::{self, Reads, Spec};
use fraglab_engines::xpath::Query;
use fraglab_engines::xpath::twig::Twig;
use fraglab_engines::{Form, QueryId, Sink};
use fraglab_labeling::stream::{Input, Layout};
use fraglab_labeling::xml::Reader;
use fraglab_labeling::{Document, Error, Position};

use super::args::Args;
use super::hints::{Hints, MOST_REMARKS, stream_names};
use super::source::{self, Source};
use super::{Printer, Reorder};
use crate::cli::Usage;
use crate::cli::common::QueryList;
use crate::cli::common::StreamInput;

struct Run<'a> {
    args: &'a Args,
    engine: Option<Spec>,
    list: QueryList,
    fields: Vec<Query>,
    printer: Printer,
    /// The queries as `direct` and as the stream engines take them, each made when first needed.
    plan: Option<Plan>,
    twigs: Vec<Twig>,
    hints: Hints,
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
    let printer = Printer::new(&args.output, list.queries.len());
    let mut run =
        Run { args, engine, list, fields, printer, plan: None, twigs: Vec::new(), hints: Hints::default() };
    if !names.is_empty() {
        if !run.is_direct() {
            bail!(Usage("--field needs the engine `direct`".into()));
        }
        run.printer.start_rows(names, args.names_inputs());
    }
    if !run.all_inputs()? {
        return Ok(ExitCode::FAILURE);
    }
    let read_in_full = !run.printer.is_full();
    let status = run.printer.finish()?;
    if read_in_full {
        run.hints.print();
    }
    // The process ends now, and freeing thousands of queries one by one would only delay that.
    std::mem::forget((run.list, run.plan, run.twigs));
    Ok(status)
}

impl Run<'_> {
    fn is_direct(&self) -> bool {
        self.engine.is_none_or(|engine| engine.name == "direct")
    }

    /// False if an input was bad, which has then been reported.
    fn all_inputs(&mut self) -> anyhow::Result<bool> {
        let mut sound = true;
        for path in self.args.inputs() {
            let outcome = self.input(path);
            let misused = |error: &anyhow::Error| {
                error.is::<Usage>() || matches!(error.downcast_ref(), Some(Error::Options(_)))
            };
            if outcome.as_ref().is_err_and(misused) {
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
        let (args, name) = (self.args, source::name(path));
        if args.names_inputs() {
            self.printer.set_file(&name);
        }
        let source = Source::open(path, &mut self.printer).with_context(|| format!("cannot read {name}"))?;
        let reads = self.engine.map_or(Reads::Xml, |engine| engine.reads());
        if args.cutting.given() && (source.layout.is_some() || !matches!(reads, Reads::Fragments(_))) {
            eprintln!("note: --cut and --order apply only to XML given to an engine that reads fragments");
        }
        if source.layout.is_some() {
            if args.reading.options().strip_space {
                eprintln!("note: --strip-space does not apply to a stream; give it to `fraglab fragment`");
            }
            return self.stream_file(source).context(name);
        }
        match reads {
            Reads::Xml if self.is_direct() => self.prepare_plan(),
            Reads::Xml => {}
            _ => self.prepare_twigs()?,
        }
        // A bar would be torn by results on the same terminal.
        let progress = args.output.count || !io::stdout().is_terminal();
        let reader = source.into_xml(&args.reading.options(), progress)?;
        if matches!(reads, Reads::Xml) { self.xml(reader) } else { self.fragment_first(reader, reads) }
    }

    fn prepare_plan(&mut self) {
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

    fn prepare_twigs(&mut self) -> Result<(), Usage> {
        if !self.fields.is_empty() {
            return Err(Usage("--field needs XML; `fraglab restore` gives it back".into()));
        }
        let missing = &self.list.queries[self.twigs.len()..];
        self.twigs.reserve_exact(missing.len());
        for query in missing {
            self.twigs.push(query.twig().map_err(|refusal| Usage(refusal.to_string()))?);
        }
        Ok(())
    }

    fn xml(&mut self, mut reader: Reader<'_>) -> anyhow::Result<()> {
        match (&self.plan, self.engine) {
            (Some(plan), _) => plan.run(&mut reader, &mut self.printer)?,
            (None, engine) => engine.iter().try_for_each(|engine| {
                engine.run_on_xml(&mut reader, &self.list.queries, self.args.output.form(), &mut self.printer)
            })?,
        }
        if !self.printer.is_full() {
            self.hints.check(self.list.queries.iter().chain(&self.fields), reader.names());
        }
        Ok(())
    }

    fn fragment_first(&mut self, mut reader: Reader<'_>, reads: Reads) -> anyhow::Result<()> {
        let document = Document::read(&mut reader)?;
        drop(reader);
        let mut options = self.args.cutting.write_options();
        match reads {
            Reads::Fragments(labeling) => options.labeling = labeling,
            _ => options.layout = Layout::GNode,
        }
        let stream = StreamInput::of(&document, &*self.args.cutting.plan(&document, &self.list)?, &options)?;
        self.hints.check(&self.list.queries, document.structure().names());
        drop(document);
        Ok(self.stream(stream.input()?)?)
    }

    fn stream_file(&mut self, source: Source<'_>) -> anyhow::Result<()> {
        self.prepare_twigs()?;
        let twin = source.twin();
        self.stream(source.into_stream()?)?;
        // The engine keeps the tag structure to itself, so it is read again, and only if a query found nothing.
        let mut unanswered = self.printer.unanswered().take(MOST_REMARKS).peekable();
        match unanswered.peek().and(twin).and_then(|file| stream_names(file).ok()) {
            Some(names) => self.hints.check(unanswered.map(|query| &self.list.queries[query]), &names),
            None => self.hints.give_up(),
        }
        Ok(())
    }

    fn stream(&mut self, input: Input<'_>) -> Result<(), Error> {
        let (twigs, form) = (&self.twigs, self.args.output.form());
        match self.engine {
            Some(engine) => engine.run(input, twigs, form, &mut self.printer)?,
            None if self.args.unordered || form == Form::Count => {
                engine::run_best(input, twigs, form, &mut self.printer)?
            }
            None => {
                let mut ordered = Reorder::new(&mut self.printer);
                let counts = engine::run_best(input, twigs, form, &mut ordered)?;
                ordered.settled(Position::END);
                counts
            }
        };
        Ok(())
    }
}
