//! The flags that make rows or objects of results.

use clap::{Arg, ArgAction, ArgMatches, Command};
use fraglab_engines::xpath::Query;

use super::alignment::{self, AlignmentCheck};
use crate::cli::Usage;
use crate::cli::common::{QueryFlags, name_and_value};
use crate::query::Request;

/// Each `--field` and `--list` in the order in which they were given: whether it is a list, its name and its path.
#[derive(Clone, Debug, Default)]
pub(crate) struct Columns(Vec<(bool, String, String)>);

const FLAGS: [(&str, &str); 2] = [
    ("field", "Print a row for each result, as CSV or with --jsonl, with this column; may be repeated"),
    ("list", "As --field, for a column with all the values: a JSON array, or joined in CSV"),
];

impl clap::Args for Columns {
    fn augment_args(command: Command) -> Command {
        command.args(FLAGS.map(|(flag, help)| {
            Arg::new(flag)
                .long(flag)
                .help(help)
                .help_heading("Rows")
                .value_name("NAME=RELPATH")
                .value_parser(name_and_value)
                .action(ArgAction::Append)
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Columns::augment_args(command)
    }
}

impl clap::FromArgMatches for Columns {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut placed = Vec::new();
        for (flag, _) in FLAGS {
            let values = matches.get_many::<(String, String)>(flag).into_iter().flatten().cloned();
            placed.extend(
                matches
                    .indices_of(flag)
                    .into_iter()
                    .flatten()
                    .zip(values.map(|(name, path)| (flag == "list", name, path))),
            );
        }
        placed.sort();
        Ok(Columns(placed.into_iter().map(|(_, column)| column).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Columns::from_arg_matches(matches).map(|columns| *self = columns)
    }
}

impl Columns {
    /// The columns that `--location` adds.
    pub(super) const OF_LOCATION: [&str; 2] = ["line", "path"];

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The names of all the columns, or only of those that join several values.
    pub(super) fn names(&self, only_joined: bool) -> Vec<String> {
        let joins = |(is_list, _, path): &&(bool, String, String)| {
            *is_list || path.trim_start().starts_with("string-join(")
        };
        self.0.iter().filter(|column| !only_joined || joins(column)).map(|column| column.1.clone()).collect()
    }

    /// Adds the columns to a request for `queries`. The `leading` ones come before them.
    pub(crate) fn add_to<'a>(
        &self,
        request: Request<'a>,
        flags: &QueryFlags,
        leading: &[Option<&str>],
    ) -> Result<Request<'a>, Usage> {
        if request.counts() && !self.is_empty() {
            return Err(Usage("--count cannot be used with --field or --list".into()));
        }
        let add = |request: Request<'a>, (is_list, field)| {
            if is_list { request.list(field) } else { request.field(field) }
        };
        let location = Columns::OF_LOCATION.map(|name| request.is_located().then_some(name));
        let fields = self.parse(flags, request.queries(), &[leading, &location].concat())?;
        // A check is made of the lists' own text. Where that is no XPath, a list is no path, and there is no note.
        let parse = |text: &str| Query::parse(text, &flags.options()).ok();
        let checks =
            self.alignment_checks().filter_map(|(_, check)| parse(&check.xpath).or_else(|| parse("false()")));
        Ok(fields.into_iter().chain(checks.map(|check| (false, check))).fold(request, add))
    }

    /// Each check, after the names of its two lists.
    fn alignment_checks(&self) -> impl Iterator<Item = ([&str; 2], AlignmentCheck)> {
        let lists: Vec<_> = self.0.iter().filter(|(is_list, ..)| *is_list).collect();
        let paths: Vec<_> = lists.iter().map(|(_, _, path)| path.as_str()).collect();
        let checks = alignment::checks(&paths).into_iter();
        checks.map(move |check| (check.lists.map(|list| lists[list].1.as_str()), check))
    }

    /// A row has a further cell for each of these notes, which says whether it applies.
    pub(super) fn alignment_notes(&self) -> impl Iterator<Item = String> {
        self.alignment_checks().map(|([one, other], AlignmentCheck { shared, .. })| {
            format!(
                "the lists `{one}` and `{other}` do not line up, since some `{shared}` gives more items to one than to \
                 the other; to keep the pairs, make a row of each `{shared}`"
            )
        })
    }

    /// Each column's expression, after whether it is a list. The names in `taken` belong to other columns.
    pub(crate) fn parse(
        &self,
        flags: &QueryFlags,
        queries: &[Query],
        taken: &[Option<&str>],
    ) -> Result<Vec<(bool, Query)>, Usage> {
        let mut fields: Vec<(bool, Query)> = Vec::new();
        for (index, (is_list, name, path)) in self.0.iter().enumerate() {
            let flag = FLAGS[usize::from(*is_list)].0;
            if name.is_empty()
                || self.0[..index].iter().any(|earlier| earlier.1 == *name)
                || taken.contains(&Some(name))
            {
                return Err(Usage(format!("each --{flag} needs a name of its own, and `{name}` is not one")));
            }
            let field = flags.parse(path).map_err(|Usage(why)| Usage(format!("--{flag} {name}: {why}")))?;
            if field.asks_for_position() && !fields.iter().any(|(_, earlier)| earlier.asks_for_position()) {
                say!(
                    "note: in the field `{name}`, position() and last() are always 1; generate-id() gives each row a key, and \
                     count(preceding-sibling::*) + 1 its number"
                );
            }
            fields.push((*is_list, field));
        }
        match queries.iter().find(|query| !self.is_empty() && !query.selects_nodes()) {
            Some(query) => Err(Usage(format!(
                "--field needs a query that selects nodes, which `{}` does not",
                query.text()
            ))),
            None => Ok(fields),
        }
    }
}

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Rows")]
pub(crate) struct RowFlags {
    /// What stands between the values of a list in CSV
    #[arg(long, value_name = "TEXT", default_value = "|", allow_hyphen_values = true)]
    pub(super) separator: String,
    /// Put no `'` before a CSV cell that a spreadsheet would take for a formula
    #[arg(long)]
    pub(super) verbatim: bool,
    /// Write `null` in JSON rows for a field that selects nothing and for NaN; in CSV, an empty cell
    #[arg(long)]
    pub(super) nulls: bool,
    /// Print each result as a JSON object on a line, with `@name` for an attribute and `#text` for its text
    #[arg(long, conflicts_with_all = ["field", "list", "count", "text"])]
    pub(super) objects: bool,
    /// With --objects, make an array of this name even where it occurs once; may be repeated
    #[arg(long = "array", value_name = "NAME", requires = "objects")]
    pub(super) arrays: Vec<String>,
}
