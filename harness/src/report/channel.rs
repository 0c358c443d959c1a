//! The page for a simulated broadcast: its table, and tuning time against access time.

use serde_json::json;

use super::chart::{self, Axis, Point};
use super::html::{data_link, fill};
use super::{Table, units};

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
        let points: Vec<_> =
            self.points.into_iter().map(|(engine, label, at)| Point { engine, label, at }).collect();
        let axes =
            ["mean access time", "mean tuning time"].map(|title| Axis::logarithmic(title, units::bytes));
        let chart = (!points.is_empty()).then(|| chart::scatter(axes, &points)).transpose()?;
        let figure = |svg: String| {
            let caption = "Lower left is better, and both scales are logarithmic. A ring marks an engine that no \
                           other beats in both.";
            let title = "Tuning time against access time";
            json!({
                "link": data_link(&svg),
                "figure": { "name": "tuning-and-access", "title": title, "caption": caption, "svg": svg, "key": [] },
            })
        };
        fill(&json!({
            "headline": self.headline,
            "runs": units::several(self.table.rows.len(), "run", "runs"),
            "documents": [{ "name": self.document.0, "size": units::bytes(self.document.1 as f64) }],
            "overall": self.table,
            "figures": Vec::from_iter(chart.map(figure)),
            "method": self.method,
            "warnings": [], "changes": null, "tables": [],
        }))
    }
}
