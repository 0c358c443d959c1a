//! The flags of every command that prints results.

use fraglab_engines::Form;
use fraglab_engines::engine::standing::Comparison;

use super::Columns;
use crate::cli::Usage;
use crate::cli::common::{QueryFlags, parse_ignored};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct OutputFlags {
    /// Print the number of results of each query
    #[arg(short, long, conflicts_with = "text")]
    pub(super) count: bool,
    /// Print an element's string value, not its XML
    #[arg(short, long)]
    pub(super) text: bool,
    /// Print each result as a JSON object on a line
    #[arg(long)]
    pub(super) jsonl: bool,
    /// End each result with a zero byte, not a line feed
    #[arg(short = '0', long, conflicts_with = "jsonl")]
    pub(super) null: bool,
    /// Print each result's line and path in the XML
    #[arg(long, conflicts_with_all = ["count", "changes"])]
    pub(crate) location: bool,
    /// Start with a byte order mark, by which a spreadsheet knows that CSV is UTF-8
    #[arg(long, conflicts_with_all = ["jsonl", "objects"])]
    pub(super) bom: bool,
    /// Stop after this many results of each query
    #[arg(long, value_name = "N")]
    pub(super) first: Option<u64>,
    /// Exit with 1 if there is no result, or only `false`
    #[arg(long)]
    pub(super) exit_status: bool,
}

impl OutputFlags {
    /// The form in which an engine is to give its results.
    pub(crate) fn form(&self) -> Form {
        match (self.count, self.text) {
            (true, _) => Form::Count,
            (_, true) => Form::Text,
            _ => Form::Xml,
        }
    }
}

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct ChangeFlags {
    /// Keep the queries standing, and print what each version adds to their answers (+) and removes (-)
    #[arg(long, conflicts_with = "engine", help_heading = "Versions")]
    pub(crate) changes: bool,
    /// With --changes, go on after this version, whose changes were the last that you got
    #[arg(long, value_name = "N", requires = "changes", help_heading = "Versions")]
    pub(crate) after: Option<u32>,
    /// With --changes, print a removed and an added row that agree in this field as one `changed` row
    #[arg(long, value_name = "FIELD", requires = "changes", help_heading = "Versions")]
    pub(super) id: Option<String>,
    /// With --changes, take the order of attributes, prefixes and indentation for no change
    #[arg(long, requires = "changes", help_heading = "Versions")]
    canonical: bool,
    /// With --changes, leave these nodes out of the comparison; may be repeated
    #[arg(long = "ignore", value_name = "XPATH", requires = "changes", help_heading = "Versions")]
    ignored: Vec<String>,
}

impl ChangeFlags {
    pub(crate) fn comparison(&self, flags: &QueryFlags) -> Result<Comparison, Usage> {
        let mut comparison = Comparison::default();
        comparison.canonical = self.canonical;
        comparison.ignored = parse_ignored(&self.ignored, &flags.options())?;
        Ok(comparison)
    }

    /// Checks that `--id` fits the columns.
    pub(crate) fn check(&self, columns: &Columns, output: &OutputFlags) -> Result<(), Usage> {
        let Some(id) = &self.id else { return Ok(()) };
        let names = columns.names(false);
        if !names.contains(id) {
            return Err(Usage(format!(
                "--id takes the name of a --field, and none is called `{id}`; write, say, --field id=@id --id id"
            )));
        }
        if output.jsonl && names.iter().any(|name| name == "before") {
            return Err(Usage(
                "--id puts the old values under `before`, so give that field another name".into(),
            ));
        }
        Ok(())
    }
}
