//! `fraglab subscribe`.

use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, bail};
use fraglab_engines::engine;
use fraglab_engines::xpath::twig::Twig;
use serde_json::json;

use super::broker_flags::SubscribeArgs;
use crate::broadcast::broker::Edition;
use crate::cli::Usage;
use crate::cli::query::Printer;
use crate::query::Reorder;

pub(super) fn run(args: &SubscribeArgs) -> anyhow::Result<ExitCode> {
    let queries = match &args.xpath {
        Some(text) => vec![args.queries.parse(text)?],
        None => args.queries.load()?.queries,
    };
    let twigs = queries.iter().map(|query| query.twig().map_err(|refusal| Usage(refusal.to_string())));
    let twigs = twigs.collect::<Result<Vec<_>, _>>()?;
    let (broker, name) = (args.broker.connect()?, &args.broker.name);
    let (mut last, wait): (Option<(u64, ExitCode)>, _) =
        (None, args.wait.map(|wait| Duration::from_secs(wait.into())));
    loop {
        let (after, received_before) =
            (last.map(|(number, _)| number), last.map_or(0, |_| broker.bytes_received()));
        let waiting = || {
            if after.is_none() {
                say!("note: waiting for a complete edition of `{name}`");
            }
        };
        let Some(edition) = Edition::wait_for(&broker, after, wait, waiting)? else {
            let Some((_, status)) = last else {
                bail!("`{name}` has no complete edition; `fraglab publish` makes one")
            };
            return Ok(status);
        };
        let number = edition.number;
        if args.follow {
            say!("note: edition {number}");
        }
        let (status, needed) =
            answer(args, &edition, &twigs).with_context(|| format!("edition {number} of `{name}`"))?;
        if args.stats {
            let received = broker.bytes_received() - received_before;
            say!("{}", json!({"edition": number, "needed_bytes": needed, "received_bytes": received}));
        }
        if !args.follow {
            return Ok(status);
        }
        last = Some((number, status));
    }
}

/// Prints an edition's results. Returns the exit status, and the size of the tag structure and the relevant frames.
fn answer(args: &SubscribeArgs, edition: &Edition<'_>, twigs: &[Twig]) -> anyhow::Result<(ExitCode, u64)> {
    let spec = args.engine.map_or_else(|| engine::best_for(&edition.head), Ok)?;
    let mut engine = spec.build(&edition.head, twigs, args.output.form())?;
    let mut printer = Printer::new(&args.output, twigs.len());
    let outcome = if args.unordered || args.engine.is_some() {
        edition.feed(&mut *engine, &mut printer)
    } else {
        edition.feed(&mut *engine, &mut Reorder::new(&mut printer))
    };
    printer.flush()?;
    let needed = outcome?;
    Ok((printer.finish()?, needed))
}
