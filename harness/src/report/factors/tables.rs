//! The effects, for people.

use super::Factors;
use super::effects::{Contrast, Interaction, Worth};
use crate::measure::group::grouped;
use crate::report::units::{self, ratio, ratio_within, several};
use crate::report::{Column, Table};

impl std::fmt::Display for Factors {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.tables().iter().try_for_each(|table| writeln!(out, "{}", table.terminal(Some(120))))?;
        out.write_str(&crate::report::terminal::paragraph(&self.summary()))
    }
}

impl Factors {
    pub(crate) fn tables(&self) -> Vec<Table> {
        [self.effects_table(), self.interactions_table(), self.sieve_table()]
            .into_iter()
            .filter(|table| !table.rows.is_empty())
            .collect()
    }

    pub(crate) fn summary(&self) -> String {
        let unfinished = if self.unfinished > 0 {
            format!(", and {} passed the time limit", self.unfinished)
        } else {
            String::new()
        };
        format!(
            "{} ({}), {}{}; cut by {}; in {}. {} gave dom's answer{unfinished}.",
            units::printable(&self.document),
            units::bytes(self.document_bytes as f64),
            several(self.queries.len(), "query", "queries"),
            if self.count { " with results only counted" } else { "" },
            units::printable(&self.cuts.join(", ")),
            self.orders.join(", "),
            several(self.verified, "run", "runs"),
        )
    }

    fn effects_table(&self) -> Table {
        let mut columns = ["choice", "this", "against"].map(Column::words).to_vec();
        columns.extend(["time", "heap", "pairs"].map(Column::figures));
        let rows = self.effects.iter().map(|effect| {
            let (Contrast { factor, level, against }, worth) = (effect.contrast.clone(), &effect.worth);
            vec![
                factor,
                level,
                against,
                time(worth),
                heap(worth.heap_ratio),
                units::count(worth.pairs as f64),
            ]
        });
        let mut notes = vec![
            "A ratio is the geometric mean over all pairs of controls that differ in that choice alone; below 1 is a \
             gain. The 95% interval is in brackets."
                .to_owned(),
        ];
        notes.extend(
            (self.queries.len() < 2).then(|| "Sharing was not tested: it needs several queries.".to_owned()),
        );
        Table {
            title: "What each choice is worth, with the others held equal".into(),
            columns,
            rows: rows.collect(),
            notes,
        }
    }

    fn interactions_table(&self) -> Table {
        let mut columns = ["this", "against", "depends on the"].map(Column::words).to_vec();
        columns.extend(["time, least", "time, most", "heap, least", "heap, most"].map(Column::words));
        let mut strongest: Vec<&Interaction> =
            (grouped(&self.interactions, |found| (&found.contrast.factor, &found.with)))
                .into_iter()
                .filter_map(|same| same.into_iter().max_by(|a, b| a.strength().total_cmp(&b.strength())))
                .collect();
        strongest.sort_by(|a, b| b.strength().total_cmp(&a.strength()));
        let row = |found: &&Interaction| {
            let extremes = |figure: fn(&Worth) -> Option<f64>| {
                let mut all: Vec<_> =
                    found.at.iter().filter_map(|at| Some((figure(&at.worth)?, &at.level))).collect();
                all.sort_by(|a, b| a.0.total_cmp(&b.0));
                [all.first(), all.last()]
                    .map(|end| end.map_or("-".into(), |(value, level)| format!("{} {level}", ratio(*value))))
            };
            let named = [&found.contrast.level, &found.contrast.against, &found.with].map(String::clone);
            named
                .into_iter()
                .chain(extremes(|worth| Some(worth.time_ratio)))
                .chain(extremes(|worth| worth.heap_ratio))
                .collect()
        };
        let note = "Each row is the strongest case of its kind in which an effect on time moves by a tenth beyond its \
                    intervals, or one on heap by half.";
        Table {
            title: "Where two choices interact".into(),
            columns,
            rows: strongest.iter().map(row).collect(),
            notes: vec![note.into()],
        }
    }

    fn sieve_table(&self) -> Table {
        let rows = self.sieve.iter().map(|standing| {
            vec![
                format!(
                    "{}, {}{}",
                    standing.cut,
                    standing.order,
                    if standing.together { ", one pass" } else { "" }
                ),
                standing.fastest_control.clone(),
                ratio_within(standing.time_ratio, standing.time_interval),
                standing.smallest_control.clone(),
                heap(standing.heap_ratio),
            ]
        });
        let columns = vec![
            Column::words("setting"),
            Column::words("fastest control"),
            Column::figures("sieve's time"),
            Column::words("smallest control"),
            Column::figures("sieve's heap"),
        ];
        Table {
            title: "sieve against the best control".into(),
            columns,
            rows: rows.collect(),
            notes: Vec::new(),
        }
    }
}

fn time(worth: &Worth) -> String {
    ratio_within(worth.time_ratio, worth.time_interval)
}

fn heap(heap_ratio: Option<f64>) -> String {
    heap_ratio.map_or("-".into(), ratio)
}
