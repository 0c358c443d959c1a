//! The report as one page.

use std::fmt::Write;

use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior};
use serde_json::json;

use super::{Report, units};
use crate::measure::group::grouped;

pub(super) fn page(report: &Report<'_>, headline: &str) -> anyhow::Result<String> {
    let runs = &report.runs;
    let documents: Vec<_> = (grouped(runs, |run| &run.document_digest).iter())
        .map(|same| json!({ "name": same[0].document, "size": units::bytes(same[0].document_bytes as f64), "digest": same[0].document_digest }))
        .collect();
    let figures: Vec<_> = report
        .figures()?
        .iter()
        .map(|figure| json!({ "figure": figure, "link": data_link(&figure.svg) }))
        .collect();
    let mut tables = report.tables();
    // The last table is the one that the headline sums up.
    let overall = tables.pop();
    let context = json!({
        "headline": headline,
        "warnings": report.warnings(),
        "overall": overall,
        "changes": report.changes,
        "tables": tables,
        "figures": figures,
        "documents": documents,
        "runs": units::several(runs.len() + report.records.changes.len(), "run", "runs"),
        "rounds": runs.iter().map(|run| run.samples_ns.len()).max(),
        "seeds": grouped(runs, |run| run.seed).iter().map(|same| same[0].seed).collect::<Vec<_>>(),
        "version": report.records.version,
        "machine": report.records.machine.to_string(),
    });
    fill(&context)
}

pub(super) fn fill(context: &serde_json::Value) -> anyhow::Result<String> {
    let mut templates = Environment::new();
    templates.set_undefined_behavior(UndefinedBehavior::Strict);
    // The name's ending turns escaping on.
    Ok(templates.render_named_str("page.html", include_str!("page.html"), Serde(context))? + "\n")
}

/// A link that holds the chart itself, so that saving it needs no script.
pub(super) fn data_link(svg: &str) -> String {
    svg.bytes().fold("data:image/svg+xml,".to_owned(), |mut link, byte| {
        if byte.is_ascii_alphanumeric() || b"=.,-:/ ".contains(&byte) {
            link.push(byte as char);
        } else {
            let _ = write!(link, "%{byte:02X}");
        }
        link
    })
}
