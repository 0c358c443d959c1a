//! `fraglab hot`.

use std::fs::File;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use fraglab_engines::xpath::Options;

use super::write_to;
use crate::hot::{Hot, Lines};

/// How many bad lines are shown; the rest are only counted.
const SHOWN: u64 = 5;

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// One query a line, each perhaps after a count and a tab; `-` is standard input
    #[arg(value_name = "LOG", default_value = "-")]
    log: PathBuf,
    /// Keep this many counters; every query with more than a 1/(K+1) share is found
    #[arg(short = 'k', long, value_name = "K", default_value = "1000")]
    counters: NonZeroUsize,
    /// Print only the most frequent queries
    #[arg(long, value_name = "N")]
    top: Option<NonZeroUsize>,
    /// Write the query file here, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Count a query of more bytes than this as a bad line
    #[arg(long, value_name = "N", default_value_t = Options::default().max_length, hide_short_help = true)]
    max_query_length: usize,
    /// Count a query that nests deeper than this as a bad line
    #[arg(long, value_name = "N", default_value_t = Options::default().max_depth, hide_short_help = true)]
    max_query_depth: usize,
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<()> {
        let mut options = Options::default();
        options.max_length = self.max_query_length;
        options.max_depth = self.max_query_depth;
        // A line that is cut here is still too long to pass for a query, whatever count stands before it.
        let longest = options.max_length.saturating_mul(2).saturating_add(1024);
        let name =
            if self.log == Path::new("-") { "<stdin>".to_owned() } else { self.log.display().to_string() };
        let mut lines = match self.log.to_str() {
            Some("-") => Lines::new(std::io::stdin(), &name, longest),
            _ => File::open(&self.log).map_err(Into::into).and_then(|file| Lines::new(file, &name, longest)),
        }
        .with_context(|| format!("cannot read {name}"))?;
        let (mut hot, mut bad) = (Hot::new(self.counters.get(), options), 0_u64);
        while let Some((number, line)) = lines.next_line()? {
            if let Err(cause) = hot.add(line).context("cannot set a long query aside in a temporary file")? {
                bad += 1;
                if bad <= SHOWN {
                    say!("warning: {name}:{number}: {cause}");
                }
            }
        }
        if bad > 0 && hot.total() == 0 {
            bail!("no line of {name} is a query; bad lines: {bad}");
        }
        let (total, counters) = (hot.total(), self.counters.get());
        let summary = format!(
            "queries: {total}; bad lines: {bad}; counters: {counters}; error bound: {} (no count is lower than the \
             truth by more, and no query asked more often is without a counter; n/(k+1) is {})",
            hot.error(),
            total / (counters as u64).saturating_add(1),
        );
        write_to(self.output.as_deref(), &[&self.log], |out| {
            writeln!(out, "# {summary}")?;
            Ok(hot.write(out, self.top.map_or(usize::MAX, NonZeroUsize::get))?)
        })?;
        if bad > 0 || self.output.is_some() {
            say!("{summary}");
        }
        Ok(())
    }
}
