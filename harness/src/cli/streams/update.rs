//! `update`: adds versions to a stream.

use std::fs::{File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use fraglab_labeling::scheme::Scheme;
use fraglab_labeling::stream::Input;
use fraglab_labeling::versions::{Carrier, Report, Versions, head_at};
use serde_json::json;

use super::table::{bytes, count, print};
use crate::cli::Usage;
use crate::cli::common::input::read_document;
use crate::cli::common::{CutFlags, KeyFlags, QueryFlags, ReadFlags, Settings};
use crate::generate::Size;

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
    #[command(flatten)]
    keys: KeyFlags,
    #[command(flatten)]
    cut: CutFlags,
    #[command(flatten)]
    queries: QueryFlags,
    #[command(flatten)]
    read: ReadFlags,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let (queries, name) = (args.queries.load()?, || args.stream.display().to_string());
    if args.stream == Path::new("-") || args.stream.metadata().is_ok_and(|found| !found.is_file()) {
        bail!(Usage("a stream is updated in place, so it must be a file".into()));
    }
    let file = locked(&args.stream).with_context(|| format!("cannot update {}", name()))?;
    let (mut has_suggested, mut printed) = (false, Ok(()));
    for path in &args.documents {
        let mut versions = Versions::open(Input::file(file.try_clone()?)?).with_context(name)?;
        let newest = versions.newest().with_context(name)?;
        let head = head_at(&mut versions, newest).with_context(name)?;
        if args.cut.order().is_some_and(|order| Some(order) != head.order) {
            bail!(Usage("a stream keeps its order; `fraglab fragment STREAM -o NEW --order ORDER` writes it in another".into()));
        }
        let settings = Settings::new(
            Some(&head),
            &args.cut,
            args.block.map(|size| size.0 as usize),
            &args.keys,
            &args.read,
        )?;
        let document = read_document(path, &settings.reading().options())?;
        let mut delta = settings.delta(&mut versions, newest, &document, &queries).with_context(name)?;
        if versions.has_tail() {
            say!("warning: an update after version {newest} was not committed, and is removed");
        }
        delta.append_to_file(&file, versions.end()).with_context(|| format!("cannot write {}", name()))?;
        // Nobody reading the figures is no reason to leave documents out.
        printed = printed.and_then(|()| print(describe(delta.report(), args.json)));
        has_suggested = has_suggested || suggest(delta.report(), versions.labeling()?);
    }
    printed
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
