//! Lines, each named at its end.

use super::axes::Field;
use super::canvas::{Canvas, LINE, Look, Paint, START, fitted, width_of};
use super::{Axis, Measure};

pub(in crate::report) struct Line {
    pub(in crate::report) look: Look,
    pub(in crate::report) label: String,
    pub(in crate::report) points: Vec<(f64, Measure)>,
}

/// A line with no more points than this shows each of them.
const DOTTED: usize = 12;

pub(in crate::report) fn lines(width: f64, axes: [Axis; 2], lines: &[Line]) -> Canvas {
    let (mut canvas, height) = (Canvas::new(width), (lines.len() as f64 * LINE).max(0.45 * width).max(190.0));
    let names = lines.iter().map(|line| width_of(&line.label)).fold(0.0, f64::max).min(0.3 * width) + 2.0;
    let points = lines.iter().flat_map(|line| &line.points);
    let values: Vec<_> =
        points.flat_map(|&(x, y)| y.ends().unwrap_or([y.value; 2]).map(|y| (x, y))).collect();
    let field = Field::draw(&mut canvas, axes, &values, (height, names + 30.0));
    let mut ends = Vec::new();
    for line in lines {
        let places: Vec<_> = line.points.iter().map(|&(x, y)| field.pixel((x, y.value))).collect();
        canvas.stroke(&places[..], line.look.paint, 1.6);
        for (&(x, y), &place) in line.points.iter().zip(&places).filter(|_| places.len() <= DOTTED) {
            y.ends().inspect(|ends| canvas.whisker(ends.map(|end| field.pixel((x, end))), line.look.paint));
            canvas.marker(place, line.look);
        }
        ends.extend(places.last().map(|&last| (last, line)));
    }
    ends.sort_by(|a, b| a.0.1.total_cmp(&b.0.1));
    let (left, mut next) = (width - names, field.up.pixels[1]);
    for (index, &(end, line)) in ends.iter().enumerate() {
        // As near its line as leaves room for the names above it and below it.
        let y = end.1.min(field.up.pixels[0] - (ends.len() - 1 - index) as f64 * LINE).max(next);
        next = y + LINE;
        canvas.stroke([end, (field.across.pixels[1], end.1), (left - 13.0, y)], Paint::FAINT, 0.5);
        canvas.marker((left - 8.0, y), line.look);
        canvas.text(&fitted(&line.label, names), (left, y), START, Paint::INK);
    }
    canvas.key(lines.iter().map(|line| line.look));
    canvas
}
