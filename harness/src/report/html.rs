//! The report as one page.

use std::fmt::Write;

use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior};
use serde_json::{Value, json};

use super::{Figure, Report, Table, family, heap, summary, units};
use crate::measure::group::grouped;

/// A page has tables for this many queries. The CSV format has all.
const MOST_QUERIES: usize = 100;

pub(super) fn page(report: &Report<'_>, headline: &str) -> anyhow::Result<String> {
    let runs = &report.runs;
    let documents: Vec<_> = (grouped(runs, |run| &run.document_digest).iter())
        .map(|same| json!({ "name": same[0].document, "size": units::bytes(same[0].document_bytes as f64), "digest": same[0].document_digest }))
        .collect();
    let (all, mut tables) =
        (|tables: &[Table]| tables.iter().map(with_bars).collect::<Vec<_>>(), report.tables());
    // The last table is the one that the headline sums up.
    let overall = tables.pop();
    let (plain, mut queries) = (summary::plain_headline(&report.ranking()), summary::by_query(runs));
    queries.truncate(MOST_QUERIES);
    let more: Vec<_> =
        report.changes.iter().cloned().chain(heap::tables(&report.records.runs).pop()).collect();
    let context = json!({
        "headline": plain.as_deref().unwrap_or(headline),
        "detail": if plain.is_some() { headline } else { "" },
        "warnings": report.warnings(),
        "overall": overall.as_ref().map(with_bars),
        "more": all(&more),
        "tables": all(&tables),
        "queries": all(&queries),
        "engines": engines(runs.iter().map(|run| run.engine.as_str())),
        "figures": report.figures()?.iter().map(drawn).collect::<Vec<_>>(),
        "documents": documents,
        "runs": units::several(runs.len() + report.records.changes.len(), "run", "runs"),
        "rounds": runs.iter().map(|run| run.samples_ns.len()).max(),
        "seeds": grouped(runs, |run| run.seed).iter().map(|same| same[0].seed).collect::<Vec<_>>(),
        "version": report.records.version,
        "machine": report.records.machine.to_string(),
    });
    fill(&context)
}

/// A figure at both widths.
pub(super) fn drawn(figure: &Figure) -> Value {
    let Figure { name, title, caption, key, svg, wide, narrow } = figure;
    json!({ "name": name, "title": title, "caption": caption, "key": key, "link": data_link(svg), "wide": wide.svg(None), "narrow": narrow.svg(None) })
}

/// A table, with the length of a bar in percent for each time and size. The longest is at most six times the median.
pub(super) fn with_bars(table: &Table) -> Value {
    let value = |cell: &String| units::read(cell).map(|read| read.0);
    let full = |place: usize| {
        let mut values: Vec<_> = table.rows.iter().filter_map(|row| value(&row[place])).collect();
        values.sort_by(f64::total_cmp);
        let has_bars = table.columns[place].figures && !table.columns[place].is_minor && values.len() > 1;
        has_bars.then(|| values[values.len() - 1].min(6.0 * values[values.len() / 2]).max(1.0))
    };
    let fulls: Vec<_> = (0..table.columns.len()).map(full).collect();
    let is_minor = |column: &super::Column| column.is_minor || column.key().ends_with("-ratio");
    let cell = |((text, full), column): ((&String, &Option<f64>), &super::Column)| {
        let bar = value(text).zip(*full).map(|(value, full)| (100.0 * value / full).ceil().min(100.0) as u32);
        json!({ "text": text, "bar": bar, "figures": column.figures, "minor": is_minor(column) })
    };
    let rows =
        table.rows.iter().map(|row| row.iter().zip(&fulls).zip(&table.columns).map(cell).collect::<Value>());
    let columns = table
        .columns
        .iter()
        .map(|column| json!({ "text": column.name, "figures": column.figures, "minor": is_minor(column) }));
    json!({ "title": table.title, "notes": table.notes, "columns": columns.collect::<Value>(), "rows": rows.collect::<Value>() })
}

/// What these engines are, family by family.
pub(super) fn engines<'e>(names: impl Iterator<Item = &'e str>) -> Value {
    let distinct = grouped(names, |name| *name).into_iter().map(|same| same[0]);
    let entry = |names: Vec<&str>| {
        let about = |name| {
            fraglab_engines::engine::by_name(name).ok().filter(|_| names.len() > 1 && !name.contains('+'))
        };
        let about = |&name| {
            about(name)
                .map(|spec| json!({ "name": name, "about": spec.about, "reads": spec.reads().to_string() }))
        };
        let family = family::of(names[0]);
        json!({ "names": names, "idea": family.idea, "source": family.source, "variants": names.iter().filter_map(about).collect::<Value>() })
    };
    grouped(distinct, |name| family::of(name).idea).into_iter().map(entry).collect()
}

pub(super) fn fill(context: &Value) -> anyhow::Result<String> {
    let mut templates = Environment::new();
    templates.set_undefined_behavior(UndefinedBehavior::Strict);
    // The name's ending turns escaping on.
    Ok(templates.render_named_str("page.html", include_str!("page.html"), Serde(context))? + "\n")
}

/// A link that holds the chart itself, so that saving it needs no script.
fn data_link(svg: &str) -> String {
    svg.bytes().fold("data:image/svg+xml,".to_owned(), |mut link, byte| {
        if byte.is_ascii_alphanumeric() || b"=.,-:/ ".contains(&byte) {
            link.push(byte as char);
        } else {
            let _ = write!(link, "%{byte:02X}");
        }
        link
    })
}
