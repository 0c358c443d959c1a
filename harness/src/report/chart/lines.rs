//! Lines, each named at its end.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::{Axis, INK, LINE, WIDTH, colour, draw, plot, text, width_of};

pub(in crate::report) struct Line<'a> {
    pub(in crate::report) engine: &'a str,
    pub(in crate::report) label: String,
    pub(in crate::report) points: Vec<(f64, f64)>,
}

/// A line with no more points than this shows each of them.
const DOTTED: usize = 12;

pub(in crate::report) fn lines(axes: [Axis; 2], lines: &[Line<'_>]) -> anyhow::Result<String> {
    let height = (lines.len() as i32 * LINE + 120).max(400);
    let names = lines.iter().map(|line| width_of(&line.label)).max().unwrap_or(0) + 4;
    draw(height as u32, |area| {
        let values: Vec<_> = lines.iter().flat_map(|line| line.points.iter().copied()).collect();
        let mut plot = plot(area, axes, &values, names + 36)?;
        let mut ends = Vec::new();
        for line in lines {
            let places: Vec<_> =
                line.points.iter().map(|&(x, y)| (axes[0].place(x), axes[1].place(y))).collect();
            let dot = if places.len() <= DOTTED { 3 } else { 0 };
            let style = colour(line.engine).filled().stroke_width(2);
            plot.draw_series(LineSeries::new(places.iter().copied(), style).point_size(dot))?;
            ends.extend(places.last().map(|last| (plot.backend_coord(last), line)));
        }
        ends.sort_by_key(|((_, y), _)| *y);
        let (left, mut next) = (WIDTH as i32 - names, 0);
        for (index, (end, line)) in ends.iter().enumerate() {
            // As near its line as leaves room for the names above it and below it.
            let y = end.1.min(height - 48 - (ends.len() - 1 - index) as i32 * LINE).max(next);
            next = y + LINE;
            area.draw(&PathElement::new([*end, (left - 12, y)], colour(line.engine).mix(0.35)))?;
            area.draw(&Circle::new((left - 8, y), 4, colour(line.engine).filled()))?;
            text(area, &line.label, (left, y), HPos::Left, INK)?;
        }
        Ok(())
    })
}
