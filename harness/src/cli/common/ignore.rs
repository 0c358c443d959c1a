//! `--ignore`, which leaves nodes out of a stream or of a comparison.

use fraglab_engines::engine::standing::Ignored;
use fraglab_engines::xpath::{Options, Query};
use fraglab_labeling::Document;

use crate::cli::Usage;

#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct IgnoreFlags {
    /// Leave these nodes out of the stream, in later versions too; may be repeated, and '' leaves none out
    #[arg(long = "ignore", value_name = "XPATH")]
    pub(super) ignored: Vec<String>,
}

impl IgnoreFlags {
    #[cfg(feature = "nats")]
    pub(crate) fn given(&self) -> bool {
        !self.ignored.is_empty()
    }
}

/// An empty text stands for no query.
pub(crate) fn parse_ignored(texts: &[String], options: &Options) -> Result<Vec<Query>, Usage> {
    let parse = |text: &String| match Query::parse(text, options) {
        Ok(query) if query.selects_nodes() => Ok(query),
        Ok(_) => Err(Usage(format!("--ignore needs a query that selects nodes, which `{text}` does not"))),
        Err(error) => Err(Usage(format!("--ignore: {error}"))),
    };
    texts.iter().filter(|text| !text.is_empty()).map(parse).collect()
}

/// The document without what the queries select. `unused` is told of each query that selects nothing.
pub(super) fn leave_out(
    document: Document,
    queries: &[Query],
    mut unused: impl FnMut(&Query),
) -> Result<Document, fraglab_labeling::Error> {
    if queries.is_empty() {
        return Ok(document);
    }
    let ignored = Ignored::find(queries, document.structure(), &mut document.reader()?)?;
    queries
        .iter()
        .zip(&ignored.is_used)
        .filter(|(_, is_used)| !**is_used)
        .for_each(|(query, _)| unused(query));
    if ignored.nodes.is_empty() { Ok(document) } else { document.without(&ignored.nodes) }
}
