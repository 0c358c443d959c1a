//! `explain`: the plan that an engine builds.

use std::path::{Path, PathBuf};

use anyhow::bail;
use fraglab_engines::engine::direct::{Holding, Plan};
use fraglab_engines::engine::{self, Reads, Spec};
use fraglab_engines::{Form, QueryId};
use fraglab_labeling::stream::{self, Layout};

use super::labels::sample;
use super::table::print;
use crate::cli::Usage;
use crate::cli::common::CutFlags;
use crate::cli::common::input::{Opened, StreamInput, open};
use crate::cli::common::names_a_file;
use crate::cli::common::{QueryFlags, QueryList, ReadFlags};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The queries. A last argument that names a file is the input
    #[arg(value_name = "XPATH")]
    words: Vec<String>,
    /// The document or stream to plan for [default: a generated XMark-shaped document]
    #[arg(short, long, value_name = "INPUT", visible_alias = "doc")]
    input: Option<PathBuf>,
    /// The engine [default: the one that `query` would pick for the stream]
    #[arg(short, long, value_parser = |name: &str| engine::by_name(name))]
    engine: Option<Spec>,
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
    if let Some(engine) = args.engine.filter(|engine| matches!(engine.reads(), Reads::Xml)) {
        return print(on_xml(&engine, &list));
    }
    let twigs = list.queries.iter().map(|query| query.twig().map_err(|refusal| Usage(refusal.to_string())));
    let twigs = twigs.collect::<Result<Vec<_>, _>>()?;

    let opened = match path {
        Some(path) => open(path, &args.read.options())?,
        None => {
            eprintln!("No input was given, so this plan is for a generated XMark-shaped document.");
            Opened::Xml(Box::new(sample(args.cut.settings.seed)?))
        }
    };
    let stream = match opened {
        Opened::Stream(stream) => stream,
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

fn on_xml(engine: &Spec, list: &QueryList) -> String {
    let plan = Plan::new(&list.queries, Form::Xml);
    let lines = (0..).zip(&list.queries).map(|(id, query)| {
        let how = match plan.holding(QueryId(id)) {
            Holding::Nothing if engine.name != "dom" => "streams, and holds only undecided results",
            Holding::Record if engine.name != "dom" => "holds one enclosing record at a time",
            _ => "holds the whole document",
        };
        format!("\nq{id}: {}\n  {how}", query.canonical())
    });
    format!("{}: {}{}", engine.name, engine.about, lines.collect::<String>())
}
