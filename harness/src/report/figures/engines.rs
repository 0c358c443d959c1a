//! The charts that set the engines side by side.

use super::Figure;
use crate::measure::group::{geometric_mean, grouped, mean};
use crate::measure::{Anatomy, Reads, Run};
use crate::report::chart::{self, Axis, Bar, Line, Look, Marker, Measure, Paint, Point};
use crate::report::rank::{Contender, Ranking};
use crate::report::summary::workload_name;
use crate::report::units::{self, shortened};
use crate::report::{family, heap};

/// The most workloads that the grid of ratios has room for.
const GRID_COLUMNS: usize = 24;

pub(super) fn all(runs: &[Run], ranking: &Ranking<'_>) -> Vec<Figure> {
    let Some(first) = ranking.ranked().next() else { return Vec::new() };
    let orders: Vec<&str> =
        grouped(&first.ranked, |run| &run.order).iter().map(|same| same[0].order.as_str()).collect();
    let mut figures = vec![time_and_heap(ranking, first), Some(ratios(ranking, first)), by_structure(runs)];
    figures.extend(orders.iter().map(|order| heap_along(ranking, order)));
    figures.extend(orders.iter().map(|order| first_results(ranking, order)));
    figures.push(labels(ranking));
    figures.into_iter().flatten().collect()
}

/// One figure against another, where less is better in both.
pub(in crate::report) fn trade_off(
    name: &str,
    title: &str,
    axes: [Axis; 2],
    points: &[Point],
) -> Option<Figure> {
    let caption = "Lower left is better, and both scales are logarithmic. A ring marks an engine that no other beats in both.";
    let interval = if points.iter().any(|point| point.at.0.margin.is_some()) {
        " A line through a mark is its 95% interval."
    } else {
        ""
    };
    (!points.is_empty()).then(|| {
        Figure::new(name, title, &format!("{caption}{interval}"), |width| chart::scatter(width, axes, points))
    })
}

fn time_and_heap(ranking: &Ranking<'_>, first: &Contender<'_>) -> Option<Figure> {
    let point = |each: &Contender<'_>| {
        let time = Measure { value: each.time()?, margin: each.margin() };
        Some(Point {
            look: family::of(each.name).look,
            label: each.name.to_owned(),
            at: (time, each.heap()?),
        })
    };
    let one = |key: fn(&Run) -> &String| {
        let run = first.ranked[0];
        first
            .ranked
            .iter()
            .all(|other| key(other) == key(run))
            .then(|| format!(", {}", shortened(key(run), 30)))
    };
    let about: String = [one(|run| &run.document), one(|run| &run.order)].into_iter().flatten().collect();
    let axes = [Axis::logarithmic("time", units::time), Axis::logarithmic("peak heap", units::bytes)];
    trade_off(
        "time-and-heap",
        &format!("Time against peak heap{about}"),
        axes,
        &Vec::from_iter(ranking.ranked().filter_map(point)),
    )
}

fn ratios(ranking: &Ranking<'_>, first: &Contender<'_>) -> Figure {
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
    let row = |each: &Contender<'_>| {
        shown.iter().zip(&best).map(|(like, best)| Some(time(each, like)? / best)).collect()
    };
    let rows: Vec<_> = ranking.ranked().map(|each| (each.name.to_owned(), row(each))).collect();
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
    let figure =
        Figure::new("ratios", "Ratios by query and engine", &caption, |width| chart::heat(width, &rows));
    Figure { key: shown.into_iter().map(workload_name).collect(), ..figure }
}

fn by_structure(runs: &[Run]) -> Option<Figure> {
    const PAINTS: [u32; 6] = [0x0072B2, 0xE69F00, 0x009E73, 0x56B4E9, 0xCC79A7, 0x8C8C8C];
    let look = |name, paint| Look { name, paint, marker: Marker::Square };
    let runs = heap::dissected(runs).pop()?;
    let bar = |run: &&Run| {
        let parts =
            run.heap_by_structure.unwrap_or_default().parts().into_iter().zip(Anatomy::NAMES).zip(PAINTS);
        let pieces = parts.map(|((bytes, name), paint)| (bytes as f64, look(name, Paint(paint)))).collect();
        Bar {
            label: run.engine.clone(),
            pieces,
            figure: units::bytes(run.peak_heap_bytes.unwrap_or(0) as f64),
            ..Bar::default()
        }
    };
    let least = runs.iter().find_map(|run| run.least_bytes).map(|bytes| Bar {
        label: "least state".into(),
        pieces: vec![(bytes as f64, look(Anatomy::NAMES[1], Paint(PAINTS[1])))],
        figure: units::bytes(bytes as f64),
        ..Bar::default()
    });
    let bars: Vec<_> = runs.iter().map(bar).chain(least).collect();
    let caption =
        format!("{}. {} A broken bar is too long to be drawn to scale.", heap::title(runs[0]), heap::READING);
    Some(Figure::new("heap-by-structure", "What each engine holds at its peak", &caption, |width| {
        chart::bars(width, &bars, None, true)
    }))
}

fn heap_along(ranking: &Ranking<'_>, order: &str) -> Option<Figure> {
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
            Some(((stretch + 1) as f64 / stretches as f64, Measure::exact(heap)))
        };
        Some(Line {
            look: family::of(each.name).look,
            label: each.name.to_owned(),
            points: (0..stretches).map(at).collect::<Option<_>>()?,
        })
    };
    let lines: Vec<_> = ranking.ranked().filter_map(line).collect();
    let axes = [Axis::share("share of the stream read"), Axis::logarithmic("live heap", units::bytes)];
    let caption = "A line that stays level or falls frees what it is done with; one that only climbs hoards. These are \
                   geometric means over the workloads. Engines that read text or G-nodes also count a receive buffer here.";
    let (name, title) = (format!("heap-along-{order}"), format!("Live heap along the stream: {order}"));
    (!lines.is_empty())
        .then(|| Figure::new(&name, &title, caption, |width| chart::lines(width, axes, &lines)))
}

fn first_results(ranking: &Ranking<'_>, order: &str) -> Option<Figure> {
    let look = |name, paint| Look { name, paint: Paint(paint), marker: Marker::Square };
    let bar = |each: &Contender<'_>| {
        let share = |at: fn(&Run) -> Option<u64>| {
            let runs = each.ranked.iter().filter(|run| run.order == order);
            mean(runs.filter_map(|run| Some(at(run)? as f64 / run.stream_bytes.max(1) as f64)))
        };
        let (first, half) = (
            share(|run| run.trace.as_ref()?.first_result_at)?,
            share(|run| run.trace.as_ref()?.half_results_at)?,
        );
        let pieces = vec![
            (first, look("until the first result", 0x0072B2)),
            (half - first, look("until half of them", 0x56B4E9)),
        ];
        Some(Bar {
            label: each.name.to_owned(),
            pieces,
            figure: format!("{:.0}%, {:.0}%", first * 100.0, half * 100.0),
            ..Bar::default()
        })
    };
    let mut bars: Vec<_> = ranking.ranked().filter_map(bar).collect();
    bars.sort_by(|a, b| a.pieces[0].0.total_cmp(&b.pieces[0].0));
    let caption = "How much of its stream an engine had received at its first result and at half of its results, as a mean \
                   over the workloads that have results.";
    let (name, title) = (format!("first-results-{order}"), format!("When results first appear: {order}"));
    (!bars.is_empty())
        .then(|| Figure::new(&name, &title, caption, |width| chart::bars(width, &bars, Some(1.0), true)))
}

fn labels(ranking: &Ranking<'_>) -> Option<Figure> {
    let bar = |same: Vec<&Contender<'_>>| {
        let total = |count| same[0].mean(count).unwrap_or(0.0);
        let labels = total(|run| run.label_bytes);
        let (each, share) =
            (labels / total(|run| run.fragments).max(1.0), labels / total(|run| run.stream_bytes).max(1.0));
        let (label, figure) = (
            same[0].runs[0].labeling.clone().unwrap_or_default(),
            format!("{} B, {:.1}%", units::figure(each), share * 100.0),
        );
        Bar { label, pieces: vec![(each, super::choices::PLAIN)], figure, ..Bar::default() }
    };
    let of_fragments = ranking.ranked().filter(|each| each.reads() == Reads::Fragments);
    let mut bars: Vec<_> =
        grouped(of_fragments, |each| &each.runs[0].labeling).into_iter().map(bar).collect();
    bars.sort_by(|a, b| a.pieces[0].0.total_cmp(&b.pieces[0].0));
    let caption = "The bytes that each labeling adds to a fragment, and their share of the stream: labels, what it attaches to \
                   gaps, and its tables.";
    (!bars.is_empty()).then(|| {
        Figure::new("label-overhead", "Label bytes for each fragment", caption, |width| {
            chart::bars(width, &bars, None, false)
        })
    })
}
