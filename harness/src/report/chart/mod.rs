//! Four kinds of chart, as SVG. They know nothing of records.
//!
//! Every series is named beside its mark, so no chart depends on colour alone.

mod bars;
mod heat;
mod lines;
mod scatter;

use std::ops::Range;

pub(super) use bars::{Bar, bars};
pub(super) use heat::heat;
pub(super) use lines::{Line, lines};
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
pub(super) use scatter::{Point, scatter};

const WIDTH: u32 = 720;
const INK: RGBColor = RGBColor(0x22, 0x22, 0x22);
const RULE: RGBColor = RGBColor(0xe4, 0xe4, 0xe4);
/// The height of a line of text, and about the width of a character, in pixels.
const LINE: i32 = 14;
const LETTER: i32 = 7;

/// From the palettes of Okabe and Ito and of Paul Tol, which are made for colour-blind readers.
const COLOURS: [(&str, u32); 16] = [
    ("sieve", 0xD55E00),
    ("xfl", 0x0072B2),
    ("xfl-keep", 0x56B4E9),
    ("xfl:relab", 0x332288),
    ("xfl:lineage", 0x6699CC),
    ("xfl:ordpath", 0x004488),
    ("xfrag", 0x882255),
    ("xfpro", 0xCC79A7),
    ("mxfpro", 0x009E73),
    ("mxfpro-du", 0x44AA99),
    ("mxfpro-de", 0x117733),
    ("seed", 0xE69F00),
    ("rlfrag", 0x999933),
    ("lineage", 0xAA4499),
    ("direct", 0x888888),
    ("dom", 0x000000),
];

/// An engine's colour, which depends on its name alone and so is the same in every chart of every report.
fn colour(engine: &str) -> RGBColor {
    let by_letters = || &COLOURS[engine.bytes().map(usize::from).sum::<usize>() % COLOURS.len()];
    let [_, red, green, blue] =
        COLOURS.iter().find(|(name, _)| *name == engine).unwrap_or_else(by_letters).1.to_be_bytes();
    RGBColor(red, green, blue)
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Plot<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

fn draw(height: u32, paint: impl FnOnce(&Area<'_>) -> anyhow::Result<()>) -> anyhow::Result<String> {
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
        area.fill(&WHITE)?;
        paint(&area)?;
        area.present()?;
    }
    Ok(svg)
}

/// Writes `words`, centred in height on `at`.
fn text(area: &Area<'_>, words: &str, at: (i32, i32), anchor: HPos, ink: RGBColor) -> anyhow::Result<()> {
    let style = ("sans-serif", 15).into_font().color(&ink).pos(Pos::new(anchor, VPos::Center));
    Ok(area.draw_text(&super::units::printable(words), &style, at)?)
}

fn width_of(words: &str) -> i32 {
    words.chars().count() as i32 * LETTER
}

/// An axis: logarithmic, or from 0 to 1.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub(super) title: &'static str,
    logarithmic: bool,
    unit: fn(f64) -> String,
}

impl Axis {
    pub(super) fn logarithmic(title: &'static str, unit: fn(f64) -> String) -> Axis {
        Axis { title, logarithmic: true, unit }
    }

    pub(super) fn share(title: &'static str) -> Axis {
        Axis { title, logarithmic: false, unit: |share| format!("{:.0}%", share * 100.0) }
    }

    /// Where a value lies along the axis.
    fn place(self, value: f64) -> f64 {
        if self.logarithmic { value.max(1.0).log10() } else { value }
    }

    fn range(self, values: impl Iterator<Item = f64>) -> Range<f64> {
        let (low, high) = values
            .map(|value| self.place(value))
            .fold((f64::MAX, 0.0), |(low, high): (f64, f64), at| (low.min(at), high.max(at)));
        let margin = ((high - low) * 0.06).max(0.2);
        if self.logarithmic { low.min(high) - margin..high + margin } else { 0.0..1.0 }
    }

    /// Round values within `range`, each with its place.
    fn ticks(self, range: &Range<f64>) -> Vec<(f64, String)> {
        let steps: &[f64] = if range.end - range.start > 3.0 { &[1.0] } else { &[1.0, 2.0, 5.0] };
        let values: Vec<f64> = if self.logarithmic {
            (0..20).flat_map(|power| steps.iter().map(move |step| step * 10_f64.powi(power))).collect()
        } else {
            vec![0.0, 0.25, 0.5, 0.75, 1.0]
        };
        let round = |value| (self.unit)(value).replace(".00 ", " ").replace(".0 ", " ");
        (values.into_iter().map(|value| (self.place(value), round(value))))
            .filter(|(at, _)| (range.start..=range.end).contains(at))
            .collect()
    }
}

/// Draws the rules and labels of two axes that span `points`, leaving `right` pixels free beside them.
fn plot<'a, 'b>(
    area: &'a Area<'b>,
    [x, y]: [Axis; 2],
    points: &[(f64, f64)],
    right: i32,
) -> anyhow::Result<Plot<'a, 'b>> {
    let (across, up) =
        (x.range(points.iter().map(|point| point.0)), y.range(points.iter().map(|point| point.1)));
    let mut builder = ChartBuilder::on(area);
    builder.margin_left(64).margin_right(right).margin_top(34).margin_bottom(48);
    let mut plot = builder.build_cartesian_2d(across.clone(), up.clone())?;
    for (at, label) in x.ticks(&across) {
        plot.draw_series(LineSeries::new([(at, up.start), (at, up.end)], RULE))?;
        let (left, bottom) = plot.backend_coord(&(at, up.start));
        text(area, &label, (left, bottom + LINE), HPos::Center, INK)?;
    }
    for (at, label) in y.ticks(&up) {
        plot.draw_series(LineSeries::new([(across.start, at), (across.end, at)], RULE))?;
        let (left, height) = plot.backend_coord(&(across.start, at));
        text(area, &label, (left - 6, height), HPos::Right, INK)?;
    }
    let (middle, bottom) = plot.backend_coord(&(across.start.midpoint(across.end), up.start));
    text(area, x.title, (middle, bottom + 36), HPos::Center, INK)?;
    text(area, y.title, (8, LINE), HPos::Left, INK)?;
    Ok(plot)
}
