//! Ratios around 1, a row for each comparison.

use super::canvas::{Canvas, END, Look, Paint, fitted, width_of};
use super::{Axis, Measure};

pub(in crate::report) struct Ratios {
    pub(in crate::report) label: String,
    pub(in crate::report) ratios: Vec<(Measure, Look)>,
}

const ROW: f64 = 22.0;

pub(in crate::report) fn forest(width: f64, axis: Axis, rows: &[Ratios]) -> Canvas {
    let mut canvas = Canvas::new(width);
    let left = rows.iter().map(|row| width_of(&row.label)).fold(0.0, f64::max).min(0.45 * width) + 10.0;
    let all = || rows.iter().flat_map(|row| &row.ratios);
    let values = all().flat_map(|(ratio, _)| ratio.ends().unwrap_or([ratio.value; 2])).chain([1.0]);
    let (scale, top) = (axis.over(values, [left, width - 10.0]), canvas.height);
    let bottom = top + ROW * rows.len() as f64;
    scale.draw_across(&mut canvas, [top, bottom]);
    canvas.stroke([(scale.pixel(1.0), top), (scale.pixel(1.0), bottom)], Paint::INK, 1.0);
    for (number, row) in (0..).zip(rows) {
        let middle = top + ROW * (f64::from(number) + 0.5);
        canvas.text(&fitted(&row.label, left - 9.9), (left - 8.0, middle), END, Paint::INK);
        canvas.stroke([(left, middle + ROW / 2.0), (width - 10.0, middle + ROW / 2.0)], Paint::RULE, 0.6);
        for (&(ratio, look), y) in row.ratios.iter().zip([middle - 4.0, middle + 4.0]) {
            ratio.ends().inspect(|ends| canvas.whisker(ends.map(|end| (scale.pixel(end), y)), Paint::INK));
            canvas.marker((scale.pixel(ratio.value), y), look);
        }
    }
    canvas.key(all().map(|ratio| ratio.1));
    canvas
}
