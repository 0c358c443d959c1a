//! A grid of ratios, darker where they are larger.

use super::canvas::{Canvas, END, MIDDLE, Paint, fitted, width_of};

const ROW: f64 = 17.0;
const NARROWEST: f64 = 23.0;

/// Each row has a label and, for each numbered column, a ratio from 1 up or nothing. Columns that have no room go on below.
pub(in crate::report) fn heat(width: f64, rows: &[(String, Vec<Option<f64>>)]) -> Canvas {
    let mut canvas = Canvas::new(width);
    let left = rows.iter().map(|(label, _)| width_of(label)).fold(0.0, f64::max).min(0.4 * width) + 8.0;
    let columns = rows.first().map_or(1, |(_, cells)| cells.len().max(1));
    let abreast = columns.div_ceil(columns.div_ceil(((width - left) / NARROWEST) as usize));
    let step = ((width - left) / abreast as f64).min(64.0);
    let darkest = rows
        .iter()
        .flat_map(|(_, cells)| cells.iter().flatten())
        .fold(4.0, |most: f64, &ratio| most.max(ratio));
    for first in (0..columns).step_by(abreast) {
        let shown = || {
            (first..columns.min(first + abreast))
                .map(|column| (column, left + (column - first) as f64 * step))
        };
        for (column, x) in shown() {
            canvas.text(
                &(column + 1).to_string(),
                (x + step / 2.0, canvas.height + ROW / 2.0),
                MIDDLE,
                Paint::INK,
            );
        }
        for (label, cells) in rows {
            canvas.height += ROW;
            let top = canvas.height;
            canvas.text(&fitted(label, left - 7.9), (left - 6.0, top + ROW / 2.0), END, Paint::INK);
            for (column, x) in shown() {
                let depth = cells[column].map_or(0.0, |ratio| ratio.ln() / darkest.ln());
                canvas.rectangle(
                    (x, top),
                    (x + step - 1.0, top + ROW - 1.0),
                    Paint(0xF7FBFF).toward(Paint(0x08306B), depth),
                );
                let words = match cells[column] {
                    None => "-".to_owned(),
                    Some(ratio @ ..9.95) => format!("{ratio:.1}"),
                    Some(ratio @ ..999.5) => format!("{ratio:.0}"),
                    Some(ratio) => format!("{:.0}k", ratio / 1000.0),
                };
                // The cells keep their colours on a dark page, so their figures must too.
                canvas.text(
                    &words,
                    (x + step / 2.0, top + ROW / 2.0),
                    MIDDLE,
                    Paint(if depth > 0.55 { 0xFEFEFE } else { 0x111111 }),
                );
            }
        }
        canvas.height += ROW + 6.0;
    }
    canvas
}
