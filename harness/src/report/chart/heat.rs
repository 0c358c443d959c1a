//! A grid of ratios, darker where they are larger.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::{INK, WIDTH, draw, text, width_of};

const ROW: i32 = 24;

/// Each row has a label and, for each numbered column, a ratio from 1 up or nothing.
pub(in crate::report) fn heat(rows: &[(String, Vec<Option<f64>>)]) -> anyhow::Result<String> {
    let left = rows.iter().map(|(label, _)| width_of(label)).max().unwrap_or(0) + 10;
    let columns = rows.first().map_or(1, |(_, cells)| cells.len().max(1)) as i32;
    let step = ((WIDTH as i32 - left) / columns).min(64);
    let darkest = rows
        .iter()
        .flat_map(|(_, cells)| cells.iter().flatten())
        .fold(4.0, |most: f64, &ratio| most.max(ratio));
    draw(((rows.len() as i32 + 1) * ROW + 4) as u32, |area| {
        let centre = |column: i32| left + column * step + step / 2;
        (0..columns).try_for_each(|column| {
            text(area, &(column + 1).to_string(), (centre(column), ROW / 2), HPos::Center, INK)
        })?;
        for ((label, cells), top) in rows.iter().zip((ROW..).step_by(ROW as usize)) {
            text(area, label, (left - 8, top + ROW / 2), HPos::Right, INK)?;
            for (column, cell) in (0..).zip(cells) {
                let depth = cell.map_or(0.0, |ratio| ratio.ln() / darkest.ln());
                let shade = |light: f64, dark: f64| (light + (dark - light) * depth) as u8;
                let paint = RGBColor(shade(247.0, 8.0), shade(251.0, 48.0), shade(255.0, 107.0));
                let corner = left + column * step;
                area.draw(&Rectangle::new(
                    [(corner, top), (corner + step - 1, top + ROW - 1)],
                    paint.filled(),
                ))?;
                let words = match *cell {
                    None => "-".to_owned(),
                    Some(ratio @ ..9.95) => format!("{ratio:.1}"),
                    Some(ratio @ ..999.5) => format!("{ratio:.0}"),
                    Some(ratio) => format!("{:.0}k", ratio / 1000.0),
                };
                text(
                    area,
                    &words,
                    (centre(column), top + ROW / 2),
                    HPos::Center,
                    if depth > 0.55 { WHITE } else { INK },
                )?;
            }
        }
        Ok(())
    })
}
