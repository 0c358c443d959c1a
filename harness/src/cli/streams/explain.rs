//! `explain`: the plan that an engine builds.

use std::path::{Path, PathBuf};

use anyhow::bail;
use fraglab_engines::engine::direct::{self, Field, Plan};
use fraglab_engines::engine::{self, Reads, Spec};
use fraglab_engines::xpath::Query;
use fraglab_engines::{Form, QueryId};
use fraglab_labeling::stream::{self, Layout, Selection};
use fraglab_labeling::structure::TagStructure;

use super::labels::sample;
use super::table::print;
use crate::cli::Usage;
use crate::cli::common::CutFlags;
use crate::cli::common::input::{self, Opened, StreamInput};
use crate::cli::common::names_a_file;
use crate::cli::common::{QueryFlags, QueryList, ReadFlags};
use crate::cli::query::Columns;
use crate::query::Source;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The queries. A last argument that names a file is the input
    #[arg(value_name = "XPATH")]
    words: Vec<String>,
    /// The document or stream to plan for [default: a generated XMark-shaped document]
    #[arg(short, long, value_name = "INPUT", visible_alias = "doc")]
    input: Option<PathBuf>,
    /// The engine [default: the one that `query` would pick for the input]
    #[arg(short, long, value_parser = |name: &str| engine::by_name(name))]
    engine: Option<Spec>,
    #[command(flatten)]
    columns: Columns,
    #[command(flatten)]
    cut: CutFlags,
    #[command(flatten)]
    queries: QueryFlags,
    #[command(flatten)]
    read: ReadFlags,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let (mut list, mut words) = (args.queries.load()?, &args.words[..]);
    let mut path = args.input.as_deref();
    if let Some((last, before)) = words
        .split_last()
        .filter(|(_, before)| path.is_none() && (!before.is_empty() || args.queries.given()))
        && (last == "-" || names_a_file(last) || Path::new(last).is_file())
    {
        (path, words) = (Some(Path::new(last)), before);
    }
    if let Some(file) = words.iter().find(|word| names_a_file(word) && Path::new(word).is_file()) {
        bail!(Usage(format!(
            "`{file}` is a file; the queries come first, as in: fraglab explain '//title' {file}"
        )));
    }
    list.queries
        .splice(0..0, words.iter().map(|word| args.queries.parse(word)).collect::<Result<Vec<_>, _>>()?);
    list.frequencies.splice(0..0, words.iter().map(|_| 1.0));
    if list.queries.is_empty() {
        bail!(Usage(
            "give a query to explain, as in `fraglab explain '//item[quantity>1]/name' --engine xfl`".into()
        ));
    }
    let columns = args.columns.parse(&args.queries, &list.queries, &[])?;
    let fields: Vec<_> = columns
        .iter()
        .map(|(is_list, field)| if *is_list { Field::list(field) } else { Field::first(field) })
        .collect();
    if !fields.is_empty() && args.engine.is_some_and(|engine| engine.name != "direct") {
        bail!(Usage("--field needs the engine `direct`, or none named".into()));
    }
    if let Some(engine) = args.engine.filter(|engine| matches!(engine.reads(), Reads::Xml)) {
        return print(on_xml(&engine, &list, &fields));
    }
    let counted = list.queries.iter().map(Query::counted_twig).collect::<Option<Vec<_>>>();
    let twigs = counted.map_or_else(|| list.queries.iter().map(Query::twig).collect(), Ok);
    let mut source = path.map(input::source).transpose()?;
    let is_xml = source.as_mut().map(Source::layout).transpose()? == Some(None);
    if args.engine.is_none() && (twigs.is_err() || !fields.is_empty() || (is_xml && !args.cut.given())) {
        let stream = source.filter(|_| !is_xml).map(|source| restored(source, &list, &fields)).transpose()?;
        return print(on_xml(&engine::by_name("direct")?, &list, &fields) + &stream.unwrap_or_default());
    }
    let twigs = twigs.map_err(|refusal| Usage(refusal.to_string()))?;
    let opened = match source {
        Some(source) => input::read(source, &args.read.options(), None)?,
        None => {
            say!("No input was given, so this plan is for a generated XMark-shaped document.");
            Opened::Xml(Box::new(sample(args.cut.settings.seed)?))
        }
    };
    let stream = match opened {
        Opened::Stream(stream) => *stream,
        Opened::Xml(document) => {
            let mut options = args.cut.write_options();
            match args.engine.map(|engine| engine.reads()) {
                Some(Reads::Fragments(scheme)) => options.labeling = scheme,
                Some(_) => options.layout = Layout::GNode,
                None => {}
            }
            StreamInput::of(&document, &*args.cut.plan(&document, &list)?, &options)?
        }
    };
    let engine = match args.engine {
        Some(engine) => engine,
        None if stream.layout == Layout::GNode => engine::by_name("lineage")?,
        None => engine::best_for(&stream::open(stream.input()?)?.0)?,
    };
    let plan = engine.explain(stream.input()?, &twigs)?;
    let queries: String =
        list.queries.iter().enumerate().map(|(id, query)| format!("q{id}: {}\n", query.text())).collect();
    print(format_args!("{}: {}\n{queries}\n{}", engine.name, engine.about, plan.trim_end()))
}

fn on_xml(engine: &Spec, list: &QueryList, fields: &[Field]) -> String {
    let plan = Plan::table(&list.queries, fields);
    let lines = (0..).zip(&list.queries).map(|(id, query)| {
        let how = if engine.name == "dom" {
            "it holds the whole document".into()
        } else {
            plan.explain(QueryId(id)).join("\n  ")
        };
        format!("\nq{id}: {}\n  {how}", query.canonical())
    });
    format!("{}: {}{}", engine.name, engine.about, lines.collect::<String>())
}

/// The paths of a stream that `direct` is given.
fn restored(source: Source<'_>, list: &QueryList, fields: &[Field]) -> anyhow::Result<String> {
    let mut text = String::new();
    let select = |structure: &TagStructure| {
        let paths = direct::selection(&list.queries, fields, Form::Xml, structure).elements;
        text = format!(
            "\n\nRestored from the stream for it: {} of {} paths",
            paths.iter().count(),
            structure.len()
        );
        text.extend(paths.iter().map(|tsid| format!("\n  {tsid} {}", structure.path(tsid))));
        Selection::default()
    };
    stream::restore_part(source.into_stream()?, select, |_| ())?;
    Ok(text)
}
