//! `fraglab publish`.

use std::process::ExitCode;

use anyhow::bail;
use fraglab_labeling::stream::{self, Layout};

use super::broker_flags::PublishArgs;
use crate::broadcast::broker::publish;
use crate::cli::Usage;
use crate::cli::common::input::{Opened, StreamInput, open};
use crate::report::units;

pub(super) fn run(args: &PublishArgs) -> anyhow::Result<ExitCode> {
    let queries = args.queries.load()?;
    // A server that cannot be reached shows now, and not after the cutting.
    let broker = args.broker.connect()?;
    let stream = match open(&args.input, &args.reading.options())? {
        Opened::Stream(stream) if stream.layout == Layout::GNode => {
            bail!(Usage(
                "a broker carries fragments, and this is a G-node stream; publish its document".into()
            ))
        }
        Opened::Stream(_) if args.cutting.given() || args.labeling.is_some() => {
            bail!(Usage("a stream is already cut and labelled; `fraglab fragment` writes it anew".into()))
        }
        Opened::Stream(stream) => stream,
        Opened::Xml(document) => {
            let mut options = args.cutting.write_options();
            options.labeling = args.labeling.unwrap_or(options.labeling);
            StreamInput::of(&document, &*args.cutting.plan(&document, &queries)?, &options)?
        }
    };
    let (head, frames) = stream::open(stream.input()?)?;
    let sent = publish(&broker, &head, frames, args.replicas)?;
    say!(
        "published edition {} of `{}`: {} in {}",
        sent.edition,
        args.broker.name,
        units::bytes(sent.bytes as f64),
        units::several(sent.messages, "message", "messages")
    );
    if let Err(error) = broker.remove_old_editions(sent.edition, args.keep.into()) {
        say!("warning: older editions were not removed: {error:#}");
    }
    Ok(ExitCode::SUCCESS)
}
