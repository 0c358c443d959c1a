//! `fragment` and `restore`: a document to a stream, and back.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use fraglab_labeling::scheme::{self, SCHEMES, Scheme};
use fraglab_labeling::stream::{self, Head, Input, Layout};
use fraglab_labeling::xml::ReadOptions;

use super::table::{bytes, count};
use crate::cli::Usage;
use crate::cli::common::input::{Opened, StreamInput, name, open, standard_input};
use crate::cli::common::{CutFlags, Given, IgnoreFlags, KeyFlags, Settings, layouts};
use crate::cli::common::{OutputFile, QueryFlags, ReadFlags};

use crate::generate::Size;
use crate::query::named::Named;
use crate::query::versions::Taken;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The document, or a stream whose newest version is to be written anew; `-` is standard input
    #[arg(value_name = "DOC", default_value_os_t = standard_input())]
    input: PathBuf,
    /// Where the stream goes; `-` is standard output
    #[arg(short, long, value_name = "STREAM")]
    output: PathBuf,
    /// How fragments are labelled [default: relab, which `sieve` reads]
    #[arg(long, value_parser = PossibleValuesParser::new(SCHEMES.iter().map(|scheme| scheme.name)).try_map(|name| scheme::by_name(&name)))]
    labeling: Option<Scheme>,
    /// Tokenised fragments, columns, or the papers' text notation
    #[arg(long, value_parser = layouts(), default_value_t)]
    layout: Layout,
    /// Close a block of frames at this size; a client holds up to one block [default: 256KiB]
    #[arg(long, value_name = "BYTES")]
    block: Option<Size>,
    /// Let the G-nodes expire this many seconds from now [default: never]
    #[arg(long, value_name = "SECONDS")]
    ttl: Option<u32>,
    /// Let a stream's newest version keep its number, so that `query --changes --after` can go on from it
    #[arg(long)]
    keep_numbers: bool,
    #[command(flatten)]
    ignoring: IgnoreFlags,
    #[command(flatten)]
    cut: CutFlags,
    #[command(flatten)]
    queries: QueryFlags,
    #[command(flatten)]
    read: ReadFlags,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    if args.layout == Layout::GNode
        && (args.cut.given() || args.labeling.is_some_and(|scheme| scheme.name != "lineage"))
    {
        say!(
            "note: the G-node stream has no fragments, so a cut, an order and a labeling do not apply to it"
        );
    }
    if args.block.is_some() && args.layout != Layout::Fragments {
        bail!(Usage("only the layout `fragments` has blocks; leave out --block".into()));
    }
    if args.ttl.is_some() && args.layout != Layout::GNode {
        bail!(Usage("only G-nodes expire; add --layout gnode, or leave out --ttl".into()));
    }
    if args.keep_numbers && args.layout != Layout::Fragments {
        bail!(Usage("only the layout `fragments` has versions; leave out --keep-numbers".into()));
    }
    if args.output == Path::new("-") && args.layout != Layout::Xml && io::stdout().is_terminal() {
        bail!(Usage("a stream is binary; give -o a file, or add --layout xml to read it".into()));
    }
    let queries = args.queries.load()?;
    let inputs: Vec<&Path> = args.queries.files().chain(args.cut.file()).chain([&*args.input]).collect();
    let mut restarted = None;
    let summary = to_output(&args.output, &inputs, &args.read.options(), |out| {
        let opened = open(&args.input, &args.read.options())?;
        let stream = if let Opened::Stream(stream) = &opened { Some(&**stream) } else { None };
        if args.keep_numbers && stream.is_none() {
            bail!(Usage(format!(
                "{} is XML, and only a stream has versions; leave out --keep-numbers",
                name(&args.input)
            )));
        }
        let number =
            stream.and_then(|stream| stream.taken.as_ref()).map_or(0, |taken| taken.borrow().shown());
        let head = stream
            .map(|stream| compacted_head(stream, args.keep_numbers))
            .transpose()
            .with_context(|| name(&args.input))?
            .flatten();
        let given = Given {
            cutting: &args.cut,
            block: args.block.map(|size| size.0 as usize),
            keys: &KeyFlags::default(),
            ignoring: &args.ignoring,
            queries: &args.queries,
            reading: &args.read,
        };
        let settings = Settings::new(head.as_ref(), given)?;
        if let Some(flag) = settings.changes_the_document().filter(|_| args.keep_numbers) {
            bail!(Usage(format!(
                "{flag} would make another document of version {number}; give it to `fraglab update`, or leave out --keep-numbers"
            )));
        }
        let document = opened.into_document(&settings.read_options()).with_context(|| name(&args.input))?;
        let document = settings.pruned_further(document)?;
        let cut = settings.cut(&document, &queries)?;
        let mut options = settings.write_options()?;
        options.labeling = args.labeling.unwrap_or(options.labeling);
        options.layout = args.layout;
        if args.keep_numbers {
            options.first_number = number;
        } else if number > 0 && args.layout == Layout::Fragments {
            restarted = Some(number);
        }
        options.time_to_live =
            args.ttl.map(|seconds| (SystemTime::now(), Duration::from_secs(seconds.into())));
        let bar = crate::query::source::bar(None);
        bar.enable_steady_tick(Duration::from_millis(200));
        if args.output == Path::new("-") && io::stdout().is_terminal() {
            bar.finish_and_clear();
        }
        let mut out = BufWriter::with_capacity(64 << 10, bar.wrap_write(out));
        let summary = stream::write(&document, &*cut, &options, &mut out)?;
        Ok(out.flush().map(|()| summary)?)
    })?;
    if let Some(number) = restarted {
        say!(
            "note: the numbers of versions restart: version {number} is now version 0, so an earlier --after no longer holds; \
             --keep-numbers keeps them"
        );
    }
    if io::stderr().is_terminal() {
        let unit = if args.layout == Layout::GNode { "G-nodes" } else { "fragments" };
        say!("{} {unit} in {}", count(summary.fragments), bytes(summary.stream_bytes));
    }
    Ok(())
}

/// The head of a stream that is being compacted, and so keeps what no flag changes. One that has never been updated is
/// otherwise cut and labelled afresh, like XML.
fn compacted_head(stream: &StreamInput, keeps_numbers: bool) -> anyhow::Result<Option<Head>> {
    if stream.taken.is_some() || stream.layout != Layout::Fragments {
        return Ok(stream.updated_head()?);
    }
    let (head, _) = stream::open(stream.input()?)?;
    Ok((keeps_numbers || Settings::ignores_any(&head)).then_some(head))
}

#[derive(clap::Args)]
pub(crate) struct RestoreArgs {
    /// A stream of any layout; `-` is standard input
    #[arg(value_name = "STREAM", default_value_os_t = standard_input())]
    input: PathBuf,
    /// The version to print, where the first is 0 unless numbers were kept [default: the newest]
    #[arg(long, value_name = "N")]
    at: Option<u32>,
    /// Where the document goes
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
}

pub(super) fn restore(args: &RestoreArgs) -> anyhow::Result<()> {
    let input = match &*args.input {
        path if path == Path::new("-") => Input::pipe(io::stdin()),
        path => File::open(path)
            .and_then(Input::file)
            .with_context(|| format!("cannot read {}", path.display()))?,
    };
    to_output(&args.output, &[&args.input], &ReadOptions::default(), |out| {
        let restored =
            Taken::of(input, args.at, |warning| say!("warning: {warning}")).and_then(|taken| match taken {
                Ok(mut taken) => taken.restore(out),
                Err(input) => stream::restore(input, out),
            });
        restored.with_context(|| name(&args.input))?;
        Ok(out.write_all(b"\n")?)
    })
}

fn to_output<T>(
    path: &Path,
    inputs: &[&Path],
    options: &ReadOptions,
    write: impl FnOnce(&mut dyn Write) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    if path == Path::new("-") {
        let mut out = BufWriter::with_capacity(
            64 << 10,
            Named { inner: io::stdout().lock(), name: "standard output".into() },
        );
        let done = write(&mut out)?;
        out.flush()?;
        return Ok(done);
    }
    let mut out = OutputFile::create_reading(path, inputs, options)?;
    let done = write(&mut out)?;
    out.commit().map(|()| done)
}
