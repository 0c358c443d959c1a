//! Horizontal bars, which may be stacked and grouped, each with its figure in words.

use super::canvas::{Canvas, END, LINE, Look, Paint, START, fitted, width_of};

#[derive(Default)]
pub(in crate::report) struct Bar {
    /// A heading stands before each run of bars with the same group.
    pub(in crate::report) group: String,
    pub(in crate::report) label: String,
    /// Its pieces, end to end.
    pub(in crate::report) pieces: Vec<(f64, Look)>,
    /// How far the interval of its length reaches, as a share of that.
    pub(in crate::report) margin: Option<f64>,
    pub(in crate::report) figure: String,
}

const ROW: f64 = 17.0;
/// A bar that is longer than this many times the median one is broken off, so that the others can still be told apart.
const LONGEST: f64 = 6.0;

impl Bar {
    fn length(&self) -> f64 {
        self.pieces.iter().map(|piece| piece.0).sum()
    }
}

/// The full width stands for `full`, or else for what the bars need. A key names the pieces if it `has_key`.
pub(in crate::report) fn bars(width: f64, bars: &[Bar], full: Option<f64>, has_key: bool) -> Canvas {
    let mut canvas = Canvas::new(width);
    let widest = |text: fn(&Bar) -> &String| {
        bars.iter().map(|bar| width_of(text(bar))).fold(0.0, f64::max).min(0.36 * width)
    };
    let (left, right) = (widest(|bar| &bar.label) + 8.0, width - widest(|bar| &bar.figure) - 8.0);
    let mut lengths: Vec<_> = bars.iter().map(Bar::length).filter(|&length| length > 0.0).collect();
    lengths.sort_by(f64::total_cmp);
    let most = lengths.get(lengths.len() / 2).map_or(1.0, |median| LONGEST * median);
    let reach = |bar: &Bar| bar.length() * (1.0 + bar.margin.unwrap_or(0.0).min(0.5));
    let whole = bars.iter().filter(|bar| bar.length() <= most).map(reach).fold(f64::MIN_POSITIVE, f64::max);
    let full =
        full.unwrap_or(if lengths.last() > Some(&most) { (1.2 * whole).min(most.max(whole)) } else { whole });
    let pixel = |length: f64| left + (right - left) * (length / full).min(1.0);
    for group in bars.chunk_by(|a, b| a.group == b.group) {
        if !group[0].group.is_empty() {
            canvas.text(
                &fitted(&group[0].group, width - 4.0),
                (2.0, canvas.height + 4.0 + LINE / 2.0),
                START,
                Paint::INK,
            );
            canvas.height += LINE + 7.0;
            canvas.stroke([(0.0, canvas.height - 2.0), (width, canvas.height - 2.0)], Paint::RULE, 1.0);
        }
        for bar in group {
            let (y, length) = (canvas.height + ROW / 2.0, bar.length());
            let (shrink, mut start) = ((full / length).min(1.0), 0.0);
            for &(piece, look) in bar.pieces.iter().filter(|piece| piece.0 > 0.0) {
                let end = start + piece * shrink;
                canvas.rectangle((pixel(start), y - 6.0), (pixel(end).max(left + 1.0), y + 6.0), look.paint);
                start = end;
            }
            if length > full * 1.001 {
                [-14.0, -9.0].into_iter().for_each(|x| {
                    canvas.stroke([(right + x, y + 7.0), (right + x + 5.0, y - 7.0)], Paint::PAPER, 2.0)
                });
            } else if let Some(margin) = bar.margin {
                canvas.whisker(
                    [length / (1.0 + margin), length * (1.0 + margin)].map(|end| (pixel(end), y)),
                    Paint::INK,
                );
            }
            canvas.text(&fitted(&bar.label, left - 7.9), (left - 6.0, y), END, Paint::INK);
            canvas.text(&fitted(&bar.figure, width - right - 7.9), (right + 6.0, y), START, Paint::INK);
            canvas.height += ROW;
        }
    }
    canvas.height += 4.0;
    let pieces = (0..bars.iter().map(|bar| bar.pieces.len()).max().unwrap_or(0))
        .flat_map(|at| bars.iter().filter_map(move |bar| bar.pieces.get(at)));
    canvas.key(pieces.filter(|piece| has_key && piece.0 > 0.0).map(|piece| piece.1));
    canvas
}
