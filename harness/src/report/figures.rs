//! Which charts a set of records allows, and what goes into each.

use serde::Serialize;

use super::chart::{self, Axis, Bar, Line, Point};
use super::rank::{Contender, Ranking};
use super::summary::workload_name;
use super::units::{self, shortened};
use crate::measure::group::{geometric_mean, grouped, mean};
use crate::measure::{Reads, Run};

/// The most workloads that the grid of ratios has room for.
const GRID_COLUMNS: usize = 22;

/// One chart.
#[derive(Debug, Default, Serialize)]
pub struct Figure {
    /// A name for its file, of letters, digits and hyphens.
    pub name: String,
    title: String,
    caption: String,
    /// The drawing.
    pub svg: String,
    /// What the numbers in the chart stand for.
    key: Vec<String>,
}

impl Figure {
    fn new(name: &str, title: &str, caption: &str, svg: String) -> Figure {
        let name = name.replace(|character: char| !character.is_ascii_alphanumeric(), "-");
        Figure { name, title: title.to_owned(), caption: caption.to_owned(), svg, key: Vec::new() }
    }
}

pub(super) fn all(ranking: &Ranking<'_>) -> anyhow::Result<Vec<Figure>> {
    let Some(first) = ranking.ranked().next() else { return Ok(Vec::new()) };
    let orders: Vec<&str> =
        grouped(&first.ranked, |run| &run.order).iter().map(|same| same[0].order.as_str()).collect();
    let mut figures = vec![trade_off(ranking)?, Some(ratios(ranking, first)?)];
    for order in &orders {
        figures.push(heap_along(ranking, order)?);
    }
    for order in &orders {
        figures.push(first_results(ranking, order)?);
    }
    figures.push(labels(ranking)?);
    let size = Axis::logarithmic("document size", units::bytes);
    figures.extend(growth(ranking, "size", size, |run| run.document_bytes)?.into_iter().map(Some));
    let count = Axis::logarithmic("queries in one pass", units::count);
    figures.extend(growth(ranking, "queries", count, |run| run.queries.len() as u64)?.into_iter().map(Some));
    Ok(figures.into_iter().flatten().collect())
}

fn label(contender: &Contender<'_>) -> String {
    shortened(&contender.label(), 28)
}

fn time_axis() -> Axis {
    Axis::logarithmic("time", units::time)
}

fn heap_axis() -> Axis {
    Axis::logarithmic("peak heap", units::bytes)
}

fn trade_off(ranking: &Ranking<'_>) -> anyhow::Result<Option<Figure>> {
    let points: Vec<_> = (ranking.ranked())
        .filter_map(|each| {
            Some(Point { engine: each.name, label: label(each), at: (each.time()?, each.heap()?) })
        })
        .collect();
    if points.is_empty() {
        return Ok(None);
    }
    let caption = "Lower left is better, and both scales are logarithmic. A ring marks an engine that no other beats in both.";
    Ok(Some(Figure::new(
        "time-and-heap",
        "Time against heap",
        caption,
        chart::scatter([time_axis(), heap_axis()], &points)?,
    )))
}

fn ratios(ranking: &Ranking<'_>, first: &Contender<'_>) -> anyhow::Result<Figure> {
    let workloads = grouped(&first.ranked, |run| &run.queries);
    let shown: Vec<&Run> = workloads.iter().take(GRID_COLUMNS).map(|same| *same[0]).collect();
    let time = |each: &Contender<'_>, like: &Run| {
        geometric_mean(
            each.ranked.iter().filter(|run| run.queries == like.queries).filter_map(|run| run.time_ns),
        )
    };
    let best: Vec<_> = shown
        .iter()
        .map(|like| ranking.ranked().filter_map(|each| time(each, like)).fold(f64::MAX, f64::min))
        .collect();
    let rows: Vec<_> = (ranking.ranked())
        .map(|each| {
            (
                label(each),
                shown.iter().zip(&best).map(|(like, best)| Some(time(each, like)? / best)).collect(),
            )
        })
        .collect();
    let mut caption =
        "Each engine's time as a multiple of the fastest on that query, over all settings. Darker is slower."
            .to_owned();
    if workloads.len() > shown.len() {
        caption += &format!(
            " These are the first {} of {} workloads; the CSV format has them all.",
            shown.len(),
            workloads.len()
        );
    }
    let figure = Figure::new("ratios", "Ratios by query and engine", &caption, chart::heat(&rows)?);
    Ok(Figure { key: shown.into_iter().map(workload_name).collect(), ..figure })
}

fn heap_along(ranking: &Ranking<'_>, order: &str) -> anyhow::Result<Option<Figure>> {
    let line = |each: &Contender<'_>| {
        let traces: Vec<_> = each
            .ranked
            .iter()
            .filter(|run| run.order == order)
            .filter_map(|run| run.trace.as_ref())
            .collect();
        let stretches =
            traces.iter().map(|trace| trace.heap_bytes.len()).min().filter(|&stretches| stretches > 0)?;
        let at = |stretch: usize| {
            let heap = geometric_mean(traces.iter().map(|trace| trace.heap_bytes[stretch]))?;
            Some(((stretch + 1) as f64 / stretches as f64, heap))
        };
        (0..stretches).map(at).collect::<Option<Vec<_>>>()
    };
    let lines: Vec<_> = ranking
        .ranked()
        .filter_map(|each| Some(Line { engine: each.name, label: label(each), points: line(each)? }))
        .collect();
    if lines.is_empty() {
        return Ok(None);
    }
    let svg = chart::lines(
        [Axis::share("share of the stream read"), Axis::logarithmic("live heap", units::bytes)],
        &lines,
    )?;
    let caption = "A line that stays level or falls frees what it is done with; one that only climbs hoards. These are \
                   geometric means over the workloads. Engines that read text or G-nodes also count a receive buffer here.";
    Ok(Some(Figure::new(
        &format!("heap-along-{order}"),
        &format!("Live heap along the stream: {order}"),
        caption,
        svg,
    )))
}

fn first_results(ranking: &Ranking<'_>, order: &str) -> anyhow::Result<Option<Figure>> {
    let mut bars = Vec::new();
    for each in ranking.ranked() {
        let share = |at: fn(&Run) -> Option<u64>| {
            let runs = each.ranked.iter().filter(|run| run.order == order);
            mean(runs.filter_map(|run| Some(at(run)? as f64 / run.stream_bytes.max(1) as f64)))
        };
        let shares = share(|run| run.trace.as_ref()?.first_result_at)
            .zip(share(|run| run.trace.as_ref()?.half_results_at));
        bars.extend(shares.map(|(first, half)| {
            let figure = format!("first {:.0}%, half {:.0}%", first * 100.0, half * 100.0);
            Bar { engine: each.name, label: label(each), lengths: [first, half], figure }
        }));
    }
    if bars.is_empty() {
        return Ok(None);
    }
    bars.sort_by(|a, b| a.lengths[0].total_cmp(&b.lengths[0]));
    let caption = "How much of its stream an engine had received at its first result (solid) and at half of its results \
                   (pale), as a mean over the workloads that have results.";
    let (name, title) = (format!("first-results-{order}"), format!("When results first appear: {order}"));
    Ok(Some(Figure::new(&name, &title, caption, chart::bars(&bars)?)))
}

fn labels(ranking: &Ranking<'_>) -> anyhow::Result<Option<Figure>> {
    let of_fragments = ranking.ranked().filter(|each| each.reads() == Reads::Fragments);
    let mut bars = Vec::new();
    for same in grouped(of_fragments, |each| &each.runs[0].labeling) {
        let total = |count| same[0].mean(count).unwrap_or(0.0);
        let labels = total(|run| run.label_bytes);
        let (each, share) =
            (labels / total(|run| run.fragments).max(1.0), labels / total(|run| run.stream_bytes).max(1.0));
        let figure = format!("{} B a fragment, {:.1}% of the stream", units::figure(each), share * 100.0);
        let label = shortened(same[0].runs[0].labeling.as_deref().unwrap_or_default(), 28);
        bars.push(Bar { engine: "direct", label, lengths: [each, 0.0], figure });
    }
    bars.sort_by(|a, b| a.lengths[0].total_cmp(&b.lengths[0]));
    let Some(longest) = bars.last().map(|bar| bar.lengths[0].max(1.0)) else { return Ok(None) };
    bars.iter_mut().for_each(|bar| bar.lengths[0] /= longest);
    let caption = "The bytes that each labeling adds to the same fragments: labels, what it attaches to gaps, and its tables.";
    Ok(Some(Figure::new("label-overhead", "Label overhead", caption, chart::bars(&bars)?)))
}

/// Time and heap against a quantity, if the records have it at several values.
fn growth(
    ranking: &Ranking<'_>,
    name: &str,
    axis: Axis,
    quantity: fn(&Run) -> u64,
) -> anyhow::Result<Vec<Figure>> {
    let measures: [(_, _, fn(&Run) -> _); 2] =
        [("time", time_axis(), |run| run.time_ns), ("heap", heap_axis(), |run| run.peak_heap_bytes)];
    let mut figures = Vec::new();
    for (measure, up, figure) in measures {
        let mut lines = Vec::new();
        for each in ranking.ranked() {
            let mut points: Vec<_> = (grouped(&each.ranked, |run| quantity(run)).iter())
                .filter_map(|same| {
                    Some((
                        quantity(same[0]) as f64,
                        geometric_mean(same.iter().filter_map(|run| figure(run)))?,
                    ))
                })
                .collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            lines.push(Line { engine: each.name, label: label(each), points });
        }
        if lines.iter().any(|line| line.points.len() > 1) {
            let title = format!("Growth of {measure} with {}", axis.title);
            let caption =
                "Both scales are logarithmic. Each point is a geometric mean over the other settings.";
            figures.push(Figure::new(
                &format!("{measure}-by-{name}"),
                &title,
                caption,
                chart::lines([axis, up], &lines)?,
            ));
        }
    }
    Ok(figures)
}
