//! The flags of every command that prints results.

use fraglab_engines::Form;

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
}
