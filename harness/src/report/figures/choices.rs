//! What a design choice is worth, and what a labeling costs under change.

use super::Figure;
use crate::measure::change::{ChangeRun, WHOLE};
use crate::measure::group::grouped;
use crate::measure::{Records, Status, margin};
use crate::report::chart::{self, Axis, Bar, Look, Marker, Measure, Paint, Ratios};
use crate::report::{Factors, units};

pub(super) const PLAIN: Look = Look { name: "time", paint: Paint(0x0072B2), marker: Marker::Circle };
const HEAP: Look = Look { name: "peak heap", paint: Paint(0xE69F00), marker: Marker::Diamond };

pub(super) fn effects(records: &Records) -> Option<Figure> {
    let factors = Factors::within(records)?;
    let rows = factors.effects.iter().map(|effect| {
        let worth = &effect.worth;
        let time = Measure {
            value: worth.time_ratio,
            margin: worth.time_interval.map(|[low, high]| (high / low).sqrt() - 1.0),
        };
        let ratios =
            [(time, PLAIN)].into_iter().chain(worth.heap_ratio.map(|ratio| (Measure::exact(ratio), HEAP)));
        Ratios {
            label: format!("{} over {}", effect.contrast.level, effect.contrast.against),
            ratios: ratios.collect(),
        }
    });
    let (rows, axis) = (
        rows.collect::<Vec<_>>(),
        Axis::logarithmic("ratio; below 1 is a gain", |ratio| format!("{}×", ratio as f32)),
    );
    let caption = "Each ratio is a geometric mean over all pairs of engines that differ in that choice alone. A time has its 95% interval.";
    Some(Figure::new("effects", "What each choice is worth", caption, |width| {
        chart::forest(width, axis, &rows)
    }))
}

/// A name, a title, a unit, and the figure of a run.
type Cost = (&'static str, &'static str, fn(f64) -> String, fn(&ChangeRun) -> Option<u64>);

pub(super) fn under_change(runs: &[ChangeRun]) -> Vec<Figure> {
    let costs: [Cost; 3] = [
        ("bytes", "The bytes of a version", units::bytes, |run| Some(run.bytes_per_version)),
        ("time", "The client's time for a version", units::time, |run| run.time_ns),
        ("heap", "The client's heap between versions", units::bytes, |run| run.standing_heap_bytes),
    ];
    let series = grouped(runs.iter().filter(|run| run.status == Status::Ok), |run| &run.job);
    let figure = |(name, title, unit, of): Cost| {
        let bar = |run: &&ChangeRun| {
            let (value, margin) =
                (of(run)? as f64, margin([("", run.time_interval_ns)]).filter(|_| name == "time"));
            let setting = if runs.iter().all(|other| (&other.cut, &other.order) == (&run.cut, &run.order)) {
                String::new()
            } else {
                format!(", {}, {}", run.cut, run.order)
            };
            Some(Bar {
                group: format!("{}: {} edits{setting}", run.document, run.edits),
                label: run.labeling.clone(),
                pieces: vec![(value, if run.labeling == WHOLE { HEAP } else { PLAIN })],
                margin,
                figure: unit(value) + &units::margin(margin),
            })
        };
        let bars: Vec<_> = series.iter().flatten().filter_map(bar).collect();
        let caption = "A bar for each labeling; `whole` sends each version as a stream of its own. A broken bar is too long to be drawn to scale.";
        (!bars.is_empty()).then(|| {
            Figure::new(&format!("{name}-by-edits"), title, caption, |width| {
                chart::bars(width, &bars, None, false)
            })
        })
    };
    costs.into_iter().filter_map(figure).collect()
}
