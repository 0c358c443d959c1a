//! `list`: the registries.

use fraglab_engines::engine::{CONTROLS, ENGINES};
use fraglab_labeling::cut::STRATEGIES;
use fraglab_labeling::scheme::SCHEMES;
use serde_json::{Value, json};

use super::table::{print, table};

const CONTROL: &str = "\
A control is an engine named by its choices: PLAN+LABELING+FREEING, such as reduced+hole-filler+free.
PLAN is steps, pruned or reduced, and FREEING is keep or free. Add +shared for one plan over all queries.";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    if args.json {
        let engines =
            ENGINES.iter().map(|e| json!({"name": e.name, "reads": e.reads().to_string(), "about": e.about}));
        let labelings =
            SCHEMES.iter().map(|s| json!({"name": s.name, "about": s.about, "decides": s.decides}));
        let cuts = STRATEGIES.iter().map(|c| json!({"name": c.name, "arguments": c.arguments, "about": c.about, "needs_queries": c.needs_workload}));
        let controls = CONTROLS.iter().flat_map(|controls| controls.all(false).chain(controls.all(true)));
        let controls: Value =
            controls.map(|e| json!({"name": e.name, "reads": e.reads().to_string()})).collect();
        let (engines, labelings, cuts): (Value, Value, Value) =
            (engines.collect(), labelings.collect(), cuts.collect());
        return print(format_args!(
            "{:#}",
            json!({"engines": engines, "controls": controls, "labelings": labelings, "cuts": cuts})
        ));
    }
    let engines = ENGINES.iter().map(|e| vec![e.name.into(), e.reads().to_string(), e.about.into()]);
    let labelings = SCHEMES.iter().map(|s| vec![s.name.into(), s.decides.into(), s.about.into()]);
    let cuts = STRATEGIES.iter().map(|c| {
        vec![
            format!("{}{}", c.name, c.arguments),
            if c.needs_workload { "queries" } else { "" }.into(),
            c.about.into(),
        ]
    });
    print(format_args!(
        "{}\n\n{}\n\n{}\n\n{}",
        table(&["ENGINE", "READS", "WHAT IS ITS OWN"], engines),
        crate::report::terminal::paragraph(CONTROL),
        table(&["LABELING", "DECIDES ALONE", "LABEL"], labelings),
        table(&["CUT", "NEEDS", "CUTS"], cuts),
    ))
}
