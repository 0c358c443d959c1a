//! `fraglab query`: makes one request and one printer of its arguments.

use std::process::ExitCode;

use anyhow::bail;
use fraglab_engines::engine::{self, Spec};

use super::args::Args;
use super::{Printer, inputs};
use crate::cli::Usage;
use crate::cli::common::QueryList;
use crate::query::{Error, Request};

pub(super) fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let list = args.queries()?;
    let engine = args.engine.as_deref().map(engine::by_name).transpose()?;
    let queries = list.queries.len();
    let standing = args.standing.changes;
    args.standing.check(&args.columns, &args.output)?;
    if standing && args.inputs().len() > 1 {
        bail!(Usage("--changes follows one stream".into()));
    }
    let reading = args.read_options();
    let comparison = args.standing.comparison(&args.querying)?;
    let request = request(args, list, engine).reading(reading.clone()).comparing(comparison.clone());
    // The process ends after this, and freeing thousands of queries one by one would only delay that.
    let request = std::mem::ManuallyDrop::new(args.with_columns(request)?);
    if let Some(query) =
        request.queries().iter().find(|query| args.output.count && !standing && !query.selects_nodes())
    {
        say!(
            "note: `{}` gives one value, so --count prints 1; leave --count out to see the value",
            query.text()
        );
    }
    if !args.columns.is_empty() && engine.is_some_and(|engine| engine.name != "direct") {
        bail!(Usage("--field needs the engine `direct`, or none named".into()));
    }
    let printer = Printer::new(&args.output, queries).standing(&args.standing).checking(&comparison).shaped(
        &args.columns,
        &args.rows,
        args.names_inputs(),
    );
    inputs::answer_all(args, engine, &request, reading, printer)
}

fn request(args: &Args, QueryList { queries, frequencies }: QueryList, engine: Option<Spec>) -> Request<'_> {
    let request =
        Request::new(queries).form(args.output.form()).aloud().cutter(Box::new(move |document, queries| {
            let list = QueryList { queries: queries.to_vec(), frequencies: frequencies.clone() };
            let misuse = |usage: Usage| Error::Request(usage.0).into();
            let cut = args
                .cutting
                .plan(document, &list)
                .map_err(|error| error.downcast().map_or_else(|other| other, misuse))?;
            Ok((cut, args.cutting.write_options()))
        }));
    let request = args.at.into_iter().fold(engine.into_iter().fold(request, Request::engine), Request::at);
    let request = if args.output.location { request.located() } else { request };
    if args.unordered { request.unordered() } else { request }
}
