//! The arguments of `fraglab query`.

use std::path::{Path, PathBuf};

use anyhow::bail;

use super::columns::{Columns, RowFlags};
use super::{ChangeFlags, OutputFlags, Printer};
use crate::cli::Usage;
use crate::cli::common::CutFlags;
use crate::query::{ReadOptions, Request, Threads};

use crate::cli::common::names_a_file;
use crate::cli::common::{QueryFlags, QueryList, ReadFlags};

/// With fewer bytes of input than this, starting threads costs what they save.
const WORTH_THREADS: u64 = 1 << 20;

const EXAMPLES: &str = "\
Examples:
  fraglab query '//page[ns=0]/title' dump.xml.bz2 --text
  fraglab query 'count(//item)' auction.xml
  fraglab query //person auction.xml --field id=@id --field name=name --list likes=.//@category
  fraglab query -Q queries.txt auction.stream --count";

#[derive(clap::Args)]
#[command(
    override_usage = "fraglab query [OPTIONS] XPATH [INPUT]...\n       \
                      fraglab query [OPTIONS] (-q XPATH | -Q FILE)... [INPUT]...",
    after_help = EXAMPLES
)]
pub(in crate::cli) struct Args {
    /// The query, unless -q or -Q gives it; then XML files, folders or streams, where `-` or none is standard input
    #[arg(value_name = "XPATH|INPUT", value_hint = clap::ValueHint::FilePath)]
    words: Vec<PathBuf>,
    #[command(flatten)]
    pub(super) querying: QueryFlags,
    #[command(flatten)]
    pub(super) output: OutputFlags,
    /// Put the input's name before each result, and count each input on its own
    #[arg(short = 'H', long)]
    with_filename: bool,
    /// Print a stream's results as they are decided, not in document order
    #[arg(long)]
    pub(super) unordered: bool,
    /// Answer from this version of a stream, where the first is 0; with --changes, stop there [default: the newest]
    #[arg(long, value_name = "N", help_heading = "Versions")]
    pub(super) at: Option<u32>,
    #[command(flatten)]
    pub(super) standing: ChangeFlags,
    /// The engine; `fraglab list` shows them [default: direct on XML, the best one on a stream]
    #[arg(short, long, value_name = "NAME", help_heading = "Engine")]
    pub(super) engine: Option<String>,
    /// How many threads read and unpack the input; the results are the same [default: the cores, up to 8, on folders and
    /// on files of 1 MiB or more; 1 on a pipe]
    #[arg(long, value_name = "N", env = "FRAGLAB_THREADS", value_parser = clap::value_parser!(u16).range(1..=1024), help_heading = "Engine")]
    threads: Option<u16>,
    /// About how many bytes a thread takes at a time
    #[arg(long, value_name = "BYTES", env = "FRAGLAB_CHUNK", value_parser = clap::value_parser!(u32).range(1..), hide_short_help = true, help_heading = "Engine")]
    chunk: Option<u32>,
    #[command(flatten)]
    pub(super) columns: Columns,
    #[command(flatten)]
    pub(super) rows: RowFlags,
    #[command(flatten)]
    pub(super) cutting: CutFlags,
    #[command(flatten)]
    pub(super) reading: ReadFlags,
}

impl Args {
    pub(super) fn queries(&self) -> anyhow::Result<QueryList> {
        if self.querying.given() {
            if self.querying.files().any(is_stdin) && self.inputs().into_iter().any(is_stdin) {
                bail!(Usage("the queries and the document cannot both come from standard input".into()));
            }
            return self.querying.load();
        }
        let Some(word) = self.words.first() else {
            bail!(Usage("no query was given; try: fraglab query '//title' book.xml".into()));
        };
        let text = word.to_str().ok_or_else(|| Usage("the query is not valid UTF-8".into()))?;
        // Most file names are valid XPath, and would otherwise wait on standard input or fail as a missing file.
        let swapped = self.words.get(1).is_some_and(|next| !is_stdin(next) && !next.exists());
        if names_a_file(text)
            && (self.words.len() == 1 && (word.is_file() || !text.contains('/')) || swapped && word.is_file())
        {
            bail!(Usage(format!(
                "`{text}` is a file name; the query comes first, as in: fraglab query '//title' {text}"
            )));
        }
        Ok(QueryList { queries: vec![self.querying.parse(text)?], frequencies: vec![1.0] })
    }

    pub(super) fn inputs(&self) -> Vec<&Path> {
        let named = self.words.iter().skip(usize::from(!self.querying.given())).map(PathBuf::as_path);
        Some(named.collect::<Vec<_>>())
            .filter(|named| !named.is_empty())
            .unwrap_or_else(|| vec![Path::new("-")])
    }

    pub(super) fn read_options(&self) -> ReadOptions {
        // Threads read ahead, which would hold back the results of a pipe that is slow.
        let len = |path: &Path| match path.metadata().ok().filter(|_| !is_stdin(path))? {
            found if found.is_dir() => Some(WORTH_THREADS),
            found => found.is_file().then_some(found.len()),
        };
        let usual = || match self.inputs().into_iter().map(len).sum::<Option<u64>>() {
            Some(WORTH_THREADS..) => {
                std::thread::available_parallelism().map_or(1, |cores| cores.get().min(8))
            }
            _ => 1,
        };
        let mut options = self.reading.options();
        options.threads = Threads::new(self.threads.map_or_else(usual, usize::from));
        options.threads.piece = self.chunk.map_or(options.threads.piece, |bytes| bytes as usize);
        options
    }

    /// Whether each result says which input it is from.
    pub(super) fn names_inputs(&self) -> bool {
        self.with_filename || (self.prints_plain_json() && self.inputs().len() > 1)
    }

    pub(super) fn prints_plain_json(&self) -> bool {
        self.output.jsonl && !self.output.count && self.columns.is_empty() && !self.rows.objects
    }

    pub(super) fn with_columns<'a>(&self, request: Request<'a>) -> Result<Request<'a>, Usage> {
        let leading = Printer::leading(self.with_filename, request.queries().len(), self.standing.changes);
        self.columns.add_to(request, &self.querying, &leading)
    }
}

fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}
