//! The flags of every command that takes queries.

use std::path::{Path, PathBuf};

use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::bail;
use fraglab_engines::xpath::{Options, Query};
use fraglab_labeling::xml::TextLines;

use crate::cli::Usage;
use crate::hot::parse_line;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Queries")]
pub(crate) struct QueryFlags {
    /// An XPath 1.0 query; may be repeated
    #[arg(short = 'q', long = "query", value_name = "XPATH", allow_hyphen_values = true)]
    queries: Vec<String>,
    /// A file with one query a line, each perhaps after a frequency and a tab; `#` starts a comment line
    #[arg(short = 'Q', long = "query-file", value_name = "FILE")]
    query_files: Vec<PathBuf>,
    /// Bind a prefix to a namespace; may be repeated
    #[arg(long = "ns", value_name = "P=URI", value_parser = name_and_value)]
    namespaces: Vec<(String, String)>,
    /// Follow XPath 1.0's own rule: a name without a prefix is in no namespace
    #[arg(long)]
    strict_ns: bool,
    /// Give `$NAME` a string as its value; may be repeated
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = name_and_value)]
    variables: Vec<(String, String)>,
    /// Refuse a query of more bytes than this
    #[arg(long, value_name = "N", default_value_t = Options::default().max_length, hide_short_help = true)]
    max_query_length: usize,
    /// Refuse a query that nests deeper than this
    #[arg(long, value_name = "N", default_value_t = Options::default().max_depth, hide_short_help = true)]
    max_query_depth: usize,
}

/// Parsed queries, and for each how often it is asked: 1 unless its line says otherwise.
#[derive(Clone, Debug, Default)]
pub(crate) struct QueryList {
    pub(crate) queries: Vec<Query>,
    pub(crate) frequencies: Vec<f64>,
}

impl QueryFlags {
    /// Whether `-q` or `-Q` was given.
    pub(crate) fn given(&self) -> bool {
        !(self.queries.is_empty() && self.query_files.is_empty())
    }

    /// The files of `-Q`, which an output must not replace.
    pub(crate) fn files(&self) -> impl Iterator<Item = &Path> {
        self.query_files.iter().map(PathBuf::as_path)
    }

    pub(crate) fn options(&self) -> Options {
        let mut options = Options::default();
        options.namespaces.clone_from(&self.namespaces);
        options.strict_namespaces = self.strict_ns;
        options.variables.clone_from(&self.variables);
        options.max_length = self.max_query_length;
        options.max_depth = self.max_query_depth;
        options
    }

    /// Parses a query from elsewhere under these flags.
    pub(crate) fn parse(&self, text: &str) -> Result<Query, Usage> {
        Query::parse(text, &self.options()).inspect(warn).map_err(|error| Usage(error.to_string()))
    }

    /// The queries of `-q`, then those of `-Q`. The list is empty only if neither flag was given.
    pub(crate) fn load(&self) -> anyhow::Result<QueryList> {
        let queries = self.queries.iter().map(|text| self.parse(text)).collect::<Result<Vec<_>, _>>()?;
        let mut list = QueryList { frequencies: vec![1.0; queries.len()], queries };
        for path in self.files() {
            self.read_file(path, &mut list)?;
        }
        Ok(list)
    }

    fn read_file(&self, path: &Path, list: &mut QueryList) -> anyhow::Result<()> {
        let (options, before) = (self.options(), list.queries.len());
        let opened = match path.to_str() {
            Some("-") => TextLines::new(std::io::stdin(), "<stdin>"),
            _ => TextLines::open(path),
        };
        let mut lines = opened.map_err(|error| Usage(error.to_string()))?;
        while let Some(line) = lines.next_line().map_err(|error| Usage(error.to_string()))? {
            match parse_line(line, &options) {
                Ok(None) => {}
                Ok(Some((frequency, query))) => {
                    warn(&query);
                    list.queries.push(query);
                    list.frequencies.push(frequency);
                }
                Err(cause) => bail!(Usage(format!("{}:{}: {cause}", path.display(), lines.number()))),
            }
        }
        if list.queries.len() == before {
            bail!(Usage(format!("{} holds no query", path.display())));
        }
        Ok(())
    }
}

/// Warns of the first few comparisons that can never be true.
fn warn(query: &Query) {
    static WARNED: AtomicUsize = AtomicUsize::new(0);
    if WARNED.load(Ordering::Relaxed) < 5 {
        for warning in query.warnings().iter().take(5) {
            WARNED.fetch_add(1, Ordering::Relaxed);
            say!("warning: {warning}");
        }
    }
}

pub(crate) fn name_and_value(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write a name, `=` and a value")?;
    Ok((name.to_owned(), value.to_owned()))
}
