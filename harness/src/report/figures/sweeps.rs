//! Time and heap against whatever the records have at several values.

use super::Figure;
use crate::measure::Run;
use crate::measure::group::{geometric_mean, grouped};
use crate::report::chart::{self, Axis, Bar, Line, Measure};
use crate::report::rank::{Ranking, time_margin};
use crate::report::{family, units};

/// What is plotted.
#[derive(Clone, Copy)]
struct Cost {
    name: &'static str,
    title: &'static str,
    unit: fn(f64) -> String,
    of: fn(&[&Run]) -> Option<Measure>,
}

const COSTS: [Cost; 2] = [
    Cost {
        name: "time",
        title: "time",
        unit: units::time,
        of: |runs| {
            Some(Measure {
                value: geometric_mean(runs.iter().filter_map(|run| run.time_ns))?,
                margin: time_margin(runs),
            })
        },
    },
    Cost {
        name: "heap",
        title: "peak heap",
        unit: units::bytes,
        of: |runs| geometric_mean(runs.iter().filter_map(|run| run.peak_heap_bytes)).map(Measure::exact),
    },
];

type Quantity<'q> = &'q dyn Fn(&Run) -> Option<f64>;
type Category = fn(&Run) -> String;

pub(super) fn all(ranking: &Ranking<'_>) -> Vec<Figure> {
    let runs = || ranking.ranked().flat_map(|each| each.ranked.iter().copied());
    // Only the documents of one generator are the same but for their size.
    let kinds = grouped(runs(), |run| &run.document);
    let has_sizes = |runs: &&Vec<&Run>| runs.iter().any(|run| run.document_bytes != runs[0].document_bytes);
    let growing = kinds
        .iter()
        .filter(has_sizes)
        .map(|runs| &runs[0].document)
        .find(|name| name.starts_with("generated "));
    let are_related = growing.is_some() && kinds.len() == 1;
    let size = |run: &Run| (Some(&run.document) == growing).then_some(run.document_bytes as f64);
    let quantities: [(_, _, Quantity<'_>); 4] = [
        ("size", Axis::logarithmic("document size", units::bytes), &size),
        ("queries", Axis::logarithmic("queries in one pass", units::count), &|run| {
            Some(run.queries.len() as f64)
        }),
        ("limit", Axis::logarithmic("frame limit", units::bytes), &|run| Some(run.limit as f64)),
        ("overlap", Axis::share("overlap of the queries"), &|run| run.overlap),
    ];
    let categories: [(_, Category); 5] = [
        ("document", |run| format!("{} ({})", run.document, units::bytes(run.document_bytes as f64))),
        ("cut", |run| format!("cut {}", run.cut)),
        ("order", |run| run.order.clone()),
        ("layout", |run| format!("layout {}", run.layout)),
        ("set", |run| if run.overlap.is_some() { String::new() } else { run.set.clone() }),
    ];
    let mut figures = Vec::new();
    for (name, axis, quantity) in quantities {
        figures.extend(COSTS.into_iter().filter_map(|cost| growth(ranking, cost, (name, axis), quantity)));
    }
    for (name, category) in categories.into_iter().filter(|(name, _)| !(are_related && *name == "document")) {
        let groups: Vec<_> =
            grouped(runs(), |run| category(run)).iter().map(|same| category(same[0])).collect();
        figures.extend(
            COSTS
                .into_iter()
                .filter(|_| groups.len() > 1)
                .map(|cost| side_by_side(ranking, cost, name, (&groups, category))),
        );
    }
    figures
}

fn growth(
    ranking: &Ranking<'_>,
    cost: Cost,
    (name, axis): (&str, Axis),
    quantity: Quantity<'_>,
) -> Option<Figure> {
    let mut lines = Vec::new();
    for each in ranking.ranked() {
        let alike = grouped(each.ranked.iter().copied(), |run| quantity(run).map(f64::to_bits));
        let mut points: Vec<_> =
            alike.iter().filter_map(|same| quantity(same[0]).zip((cost.of)(same))).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        lines.push(Line { look: family::of(each.name).look, label: each.name.to_owned(), points });
    }
    let (axes, title) = (
        [axis, Axis::logarithmic(cost.title, cost.unit)],
        format!("How {} goes with the {}", cost.title, axis.title),
    );
    let caption = "Each point is a geometric mean over the other settings, and a time has its 95% interval.";
    let is_swept = lines.iter().any(|line| line.points.len() > 1);
    is_swept.then(|| {
        Figure::new(&format!("{}-by-{name}", cost.name), &title, caption, |width| {
            chart::lines(width, axes, &lines)
        })
    })
}

fn side_by_side(
    ranking: &Ranking<'_>,
    cost: Cost,
    name: &str,
    (groups, category): (&[String], Category),
) -> Figure {
    let mut bars = Vec::new();
    for (group, each) in groups.iter().flat_map(|group| ranking.ranked().map(move |each| (group, each))) {
        let runs: Vec<_> = each.ranked.iter().copied().filter(|run| category(run) == *group).collect();
        bars.extend((cost.of)(&runs).map(|Measure { value, margin }| Bar {
            group: group.clone(),
            label: each.name.to_owned(),
            pieces: vec![(value, family::of(each.name).look)],
            margin,
            figure: (cost.unit)(value) + &units::margin(margin),
        }));
    }
    let caption = "Each bar is a geometric mean over the other settings, and a time has its 95% interval. A broken bar is too long \
                   to be drawn to scale.";
    let title = format!("The {} of each engine, by {name}", cost.title);
    Figure::new(&format!("{}-by-{name}", cost.name), &title, caption, |width| {
        chart::bars(width, &bars, None, false)
    })
}
