//! `update`: adds versions to a stream.

use std::fs::{File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};
use fraglab_labeling::scheme::Scheme;
use fraglab_labeling::stream::Input;
use fraglab_labeling::versions::{Carrier, Delta, Report, Versions, head_at};
use serde_json::json;

use super::table::{bytes, count, print};
use crate::cli::Usage;
use crate::cli::common::input::{self, read_document};
use crate::cli::common::{CutFlags, Given, IgnoreFlags, KeyFlags, QueryFlags, ReadFlags, Settings};
use crate::generate::Size;

/// How long a file stays short after an uncommitted tail is removed. A `tail -f` that does not see it shrink goes on from
/// the old end, and so misses the start of the next version.
const FOLLOWERS_NOTICE: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
#[command(after_help = "The flags for cutting and reading default to those that the stream has recorded.")]
pub(crate) struct Args {
    /// A stream of fragments, which is changed in place
    #[arg(value_name = "STREAM")]
    stream: PathBuf,
    /// The whole document as it now is; each makes a version, and `-` is standard input
    #[arg(value_name = "DOC", required = true)]
    documents: Vec<PathBuf>,
    /// Print a JSON object on a line for each version
    #[arg(long)]
    json: bool,
    /// Close a block of frames at this size
    #[arg(long, value_name = "BYTES")]
    block: Option<Size>,
    /// Refuse a version that removes more than this share of the fragments, as a server's error page would
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    max_removed: Option<f64>,
    #[command(flatten)]
    keys: KeyFlags,
    #[command(flatten)]
    ignoring: IgnoreFlags,
    #[command(flatten)]
    cut: CutFlags,
    #[command(flatten)]
    queries: QueryFlags,
    #[command(flatten)]
    read: ReadFlags,
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.strip_suffix('%').unwrap_or(text).parse().ok();
    number.filter(|number| (0.0..=100.0).contains(number)).ok_or("expected a number from 0 to 100")
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let queries = args.queries.load()?;
    let name = || args.stream.display().to_string();
    if args.stream == Path::new("-") || args.stream.metadata().is_ok_and(|found| !found.is_file()) {
        bail!(Usage("a stream is updated in place, so it must be a file".into()));
    }
    let given = Given {
        cutting: &args.cut,
        block: args.block.map(|size| size.0 as usize),
        keys: &args.keys,
        ignoring: &args.ignoring,
        queries: &args.queries,
        reading: &args.read,
    };
    let file = locked(&args.stream).with_context(|| format!("cannot update {}", name()))?;
    let mut versions = Versions::open(Input::file(file.try_clone()?)?).with_context(name)?;
    let mut previous: Option<Delta> = None;
    let mut has_suggested = false;
    let mut printed = Ok(());
    for path in &args.documents {
        versions.refresh().with_context(name)?;
        let newest = versions.newest().with_context(name)?;
        let head = match &previous {
            Some(previous) => previous.head().clone(),
            None => head_at(&mut versions, newest).with_context(name)?,
        };
        if args.cut.order().is_some_and(|order| Some(order) != head.order) {
            bail!(Usage("a stream keeps its order; `fraglab fragment STREAM -o NEW --order ORDER` writes it in another".into()));
        }
        let settings = Settings::new(Some(&head), given)?;
        let document = settings.pruned(read_document(path, &settings.read_options())?)?;
        let mut delta =
            settings.delta(&mut versions, newest, previous.take(), &document, &queries).with_context(name)?;
        let mut report = delta.report().clone();
        report.version += versions.first_number();
        guard(&report, settings.other_root(&document), args.max_removed, &input::name(path))?;
        let cannot_write = || format!("cannot write {}", name());
        if versions.has_tail() {
            say!("warning: an update after version {} was not committed, and is removed", report.version - 1);
            file.set_len(versions.end()).with_context(cannot_write)?;
            std::thread::sleep(FOLLOWERS_NOTICE);
        }
        delta.append_to_file(&file, versions.end()).with_context(cannot_write)?;
        previous = Some(delta);
        // Nobody reading the figures is no reason to leave documents out.
        printed = printed.and_then(|()| print(describe(&report, args.json)));
        has_suggested = has_suggested || suggest(&report, versions.labeling()?);
    }
    printed
}

/// Refuses a version that removes more than `most` percent of the fragments, and else warns if it has another root.
fn guard(
    report: &Report,
    other_root: Option<String>,
    most: Option<f64>,
    document: &str,
) -> anyhow::Result<()> {
    // A root that stays would let a feed of few records lose them all.
    let before = report.fragments - report.inserted + report.removed - u64::from(other_root.is_none());
    let lost = report.removed - report.moved;
    if let Some(most) = most.filter(|most| 100.0 * lost as f64 > most * before as f64) {
        bail!(
            "{document} is refused, since it would remove {} of {} fragments, more than the {most}% of --max-removed{}",
            count(lost),
            count(before),
            other_root.map(|clause| format!("; {clause}")).unwrap_or_default()
        );
    }
    if let Some(clause) = other_root {
        say!(
            "warning: {document} replaces every fragment, since {clause}; --max-removed refuses such a version"
        );
    }
    Ok(())
}

/// Opens a stream once no other update has it.
fn locked(path: &Path) -> io::Result<File> {
    loop {
        let file = File::options().read(true).write(true).open(path)?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => {
                say!("note: waiting for another update of {}", path.display());
                file.lock()?;
            }
            outcome => outcome?,
        }
        // A compacted stream may have taken its name meanwhile.
        if is_same_file(&file.metadata()?, &path.metadata()?) {
            return Ok(file);
        }
    }
}

#[cfg(unix)]
fn is_same_file(one: &std::fs::Metadata, other: &std::fs::Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (one.dev(), one.ino()) == (other.dev(), other.ino())
}

#[cfg(not(unix))]
fn is_same_file(one: &std::fs::Metadata, other: &std::fs::Metadata) -> bool {
    one.created().ok() == other.created().ok()
}

fn describe(report: &Report, as_json: bool) -> String {
    let &Report { version, inserted, replaced, removed, relabelled, relabelling_bytes, fragments, .. } =
        report;
    if as_json {
        return json!({
            "version": version, "bytes": report.bytes, "inserted": inserted, "replaced": replaced, "removed": removed,
            "relabelled": relabelled, "relabelling_bytes": relabelling_bytes, "fragments": fragments,
        })
        .to_string();
    }
    let [inserted, replaced, removed, relabelled] = [inserted, replaced, removed, relabelled].map(count);
    format!(
        "version {version}: {}; fragments: {inserted} inserted, {replaced} replaced, {removed} removed, {relabelled} relabelled",
        bytes(report.bytes)
    )
}

fn suggest(report: &Report, labeling: Scheme) -> bool {
    let is_most = 2 * report.relabelling_bytes > report.bytes && labeling.name != "ordpath";
    if is_most {
        say!(
            "hint: {}% of version {} goes to relabelling under `{}`; under `ordpath` an insert changes no label: \
             fraglab fragment STREAM -o NEW --labeling ordpath",
            (100 * report.relabelling_bytes / report.bytes).min(100),
            report.version,
            labeling.name
        );
    }
    is_most
}
