//! The page for a simulated broadcast: its table, and tuning time against access time.

use serde_json::json;

use super::chart::{Axis, Measure, Point};
use super::html::{drawn, engines, fill, with_bars};
use super::{Table, family, figures, units};

pub(crate) struct ChannelPage<'a> {
    pub(crate) headline: String,
    /// Its name and its size.
    pub(crate) document: (&'a str, usize),
    pub(crate) table: Table,
    /// An engine, a label, and the mean access and tuning times.
    pub(crate) points: Vec<(&'a str, String, (f64, f64))>,
    pub(crate) method: String,
}

impl ChannelPage<'_> {
    pub(crate) fn render(self) -> anyhow::Result<String> {
        let point = |&(engine, ref label, (access, tuning)): &(&str, String, (f64, f64))| Point {
            look: family::of(engine).look,
            label: label.clone(),
            at: (Measure::exact(access), tuning),
        };
        let points: Vec<_> = self.points.iter().map(point).collect();
        let axes =
            ["mean access time", "mean tuning time"].map(|title| Axis::logarithmic(title, units::bytes));
        let chart = figures::trade_off("tuning-and-access", "Tuning time against access time", axes, &points);
        fill(&json!({
            "detail": "",
            "engines": engines(self.points.iter().map(|point| point.0)),
            "queries": [],
            "more": [],
            "headline": self.headline,
            "runs": units::several(self.table.rows.len(), "run", "runs"),
            "documents": [{ "name": self.document.0, "size": units::bytes(self.document.1 as f64) }],
            "overall": with_bars(&self.table),
            "figures": Vec::from_iter(chart.as_ref().map(drawn)),
            "method": self.method,
            "warnings": [],  "tables": [],
        }))
    }
}
