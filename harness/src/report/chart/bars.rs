//! Horizontal bars, each with its figure in words.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::{INK, RULE, WIDTH, colour, draw, text, width_of};

pub(in crate::report) struct Bar<'a> {
    /// The engine whose colour it has.
    pub(in crate::report) engine: &'a str,
    pub(in crate::report) label: String,
    /// The length of the solid bar, and of a pale one behind it, as shares of the full width.
    pub(in crate::report) lengths: [f64; 2],
    pub(in crate::report) figure: String,
}

const ROW: i32 = 22;

pub(in crate::report) fn bars(bars: &[Bar<'_>]) -> anyhow::Result<String> {
    let left = bars.iter().map(|bar| width_of(&bar.label)).max().unwrap_or(0) + 12;
    let right = WIDTH as i32 - bars.iter().map(|bar| width_of(&bar.figure)).max().unwrap_or(0) - 8;
    draw((bars.len() as i32 * ROW + 12) as u32, |area| {
        for (bar, y) in bars.iter().zip((17..).step_by(ROW as usize)) {
            let [solid, pale] = bar.lengths;
            for (share, paint) in [
                (1.0, RULE.mix(0.5)),
                (pale, colour(bar.engine).mix(0.3)),
                (solid, colour(bar.engine).mix(1.0)),
            ] {
                let end = left + (f64::from(right - left) * share.clamp(0.0, 1.0)).ceil() as i32;
                area.draw(&Rectangle::new([(left, y - 8), (end, y + 7)], paint.filled()))?;
            }
            text(area, &bar.label, (left - 8, y), HPos::Right, INK)?;
            text(area, &bar.figure, (right + 8, y), HPos::Left, INK)?;
        }
        Ok(())
    })
}
