//! The flags that pick some runs of the records.

use crate::cli::Usage;
use crate::measure::Records;
use crate::measure::group::grouped;

#[derive(clap::Args)]
#[command(next_help_heading = "Filters")]
pub(super) struct FilterFlags {
    /// Keep only these engines; under change, these labelings
    #[arg(short, long = "engine", value_name = "A,B", value_delimiter = ',')]
    engines: Vec<String>,
    /// Keep only this document, by its name in the records; may be repeated
    #[arg(long = "document", value_name = "NAME")]
    documents: Vec<String>,
    /// Keep only this cut, as it was typed; may be repeated
    #[arg(long = "cut", value_name = "CUT")]
    cuts: Vec<String>,
    /// Keep only these arrival orders
    #[arg(long = "order", value_name = "O,O", value_delimiter = ',')]
    orders: Vec<String>,
}

impl FilterFlags {
    fn lists(&self) -> [(&'static str, &[String]); 4] {
        [
            ("engine", &self.engines),
            ("document", &self.documents),
            ("cut", &self.cuts),
            ("order", &self.orders),
        ]
    }

    /// Refuses a name that no run has.
    pub(super) fn check(&self, records: &Records) -> Result<(), Usage> {
        let runs = records.runs.iter().map(|run| [&run.engine, &run.document, &run.cut, &run.order]);
        let all: Vec<_> = runs
            .chain(records.changes.iter().map(|run| [&run.labeling, &run.document, &run.cut, &run.order]))
            .collect();
        for (place, (what, wanted)) in self.lists().into_iter().enumerate() {
            let present: Vec<_> =
                grouped(&all, |names| names[place]).iter().map(|same| same[0][place].as_str()).collect();
            if let Some(absent) = wanted.iter().find(|name| !present.contains(&name.as_str())) {
                return Err(Usage(format!(
                    "the records have no {what} `{absent}`; they have: {}",
                    present.join(", ")
                )));
            }
        }
        Ok(())
    }

    pub(super) fn apply(&self, mut records: Records) -> Records {
        let passes = |names: [&String; 4]| {
            self.lists()
                .iter()
                .zip(names)
                .all(|((_, wanted), name)| wanted.is_empty() || wanted.contains(name))
        };
        records.runs.retain(|run| passes([&run.engine, &run.document, &run.cut, &run.order]));
        records.changes.retain(|run| passes([&run.labeling, &run.document, &run.cut, &run.order]));
        // Saved effects are means over runs that are not here to be picked from.
        records.factors.take_if(|_| self.lists().iter().any(|(_, wanted)| !wanted.is_empty()));
        records
    }
}
