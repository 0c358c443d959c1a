//! `fraglab generate`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::bail;

use super::write_to;
use crate::cli::Usage;
use crate::cli::common::ReadFlags;
use crate::cli::common::{input, tell_notes};
use crate::generate::{self, EditKind, Overlap, Paths, Shape, Size};

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    #[command(subcommand)]
    what: What,
    /// Write here, not to standard output
    #[arg(short, long, value_name = "FILE", global = true)]
    output: Option<PathBuf>,
    /// The same seed gives the same output
    #[arg(long, value_name = "N", default_value_t = 1, global = true)]
    seed: u64,
}

#[derive(clap::Subcommand)]
enum What {
    /// An XMark-shaped auction site
    Xmark {
        /// XMark's scale: 1 is about 115 MB
        #[arg(short, long, default_value_t = 0.1, value_parser = factor, allow_negative_numbers = true)]
        factor: f64,
        /// About how large to make it, such as 20MB, in place of a factor
        #[arg(long, conflicts_with = "factor")]
        size: Option<Size>,
    },
    /// The book of Ko's experiments: sections with subsections and figures
    Book {
        /// About how large to make it
        #[arg(long, default_value = "20MB")]
        size: Size,
    },
    /// A document after some edits, as its next version
    Edits {
        /// The document; `-` is standard input
        #[arg(value_name = "DOC")]
        document: PathBuf,
        /// What the edits do
        #[arg(long, default_value = "mixed")]
        kind: EditKind,
        /// How many edits
        #[arg(short = 'n', long, value_name = "N", default_value_t = EditKind::COUNT)]
        count: usize,
        #[command(flatten)]
        reading: ReadFlags,
    },
    /// A query file, drawn from a document's own paths and values
    Queries {
        /// The document; `-` is standard input
        #[arg(value_name = "DOC")]
        document: PathBuf,
        /// How many distinct queries
        #[arg(short = 'n', long, value_name = "N", default_value = "10")]
        count: NonZeroUsize,
        /// How deep their results lie, where the root is 1 [default: any depth]
        #[arg(long, value_name = "N")]
        depth: Option<NonZeroUsize>,
        /// The kinds to take in turn [default: all]
        #[arg(long, value_delimiter = ',')]
        kind: Vec<Shape>,
        /// The share, from 0 to 1, that repeat the first query's steps and predicate in another spelling
        #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = |text: &str| Overlap::try_from(text.parse().unwrap_or(f64::NAN)).map(|share| share.0))]
        overlap: f64,
        #[command(flatten)]
        reading: ReadFlags,
    },
}

fn factor(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|factor| *factor > 0.0 && *factor <= 1e6)
        .ok_or("write a number above 0, such as 0.1, and at most 1000000")
}

impl Args {
    pub(super) fn run(self) -> anyhow::Result<()> {
        let (output, seed) = (self.output.as_deref(), self.seed);
        match self.what {
            What::Xmark { factor, size } => write_to(output, &[], |out| {
                Ok(generate::xmark(out, size.map_or(factor, Size::factor), seed)?)
            }),
            What::Book { size } => write_to(output, &[], |out| Ok(generate::book(out, size.0, seed)?)),
            What::Edits { document, kind, count, reading } => write_to(output, &[&document], |out| {
                let mut reader = input::source(&document)?.into_xml(&reading.options())?;
                let edited = generate::edited(&mut reader, kind, count, seed)?;
                tell_notes(&reader);
                Ok(out.write_all(&edited).and_then(|()| out.write_all(b"\n"))?)
            }),
            What::Queries { document, count, depth, kind, overlap, reading } => {
                write_to(output, &[&document], |out| {
                    let mut reader = input::source(&document)?.into_xml(&reading.options())?;
                    let paths = Paths::survey(&mut reader)?;
                    tell_notes(&reader);
                    let shapes = if kind.is_empty() { &Shape::ALL[..] } else { &kind };
                    let queries =
                        paths.queries(count.get(), depth.map(NonZeroUsize::get), shapes, overlap, seed);
                    if queries.is_empty() {
                        bail!(Usage(format!(
                            "--depth is too large: the deepest element is at {}",
                            paths.depth()
                        )));
                    }
                    if queries.len() < count.get() {
                        say!(
                            "warning: the document gave only {} distinct queries of this kind and depth",
                            queries.len()
                        );
                    }
                    Ok(queries.iter().try_for_each(|query| writeln!(out, "{query}"))?)
                })
            }
        }
    }
}
