//! A drawing as a list of shapes, in pixels from its top left corner.

use crate::report::units::{printable, shortened};

pub(super) type At = (f64, f64);

/// A colour, as `0xRRGGBB`. A dark page replaces the named ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::report) struct Paint(pub(in crate::report) u32);

impl Paint {
    pub(in crate::report) const INK: Paint = Paint(0x222222);
    pub(super) const FAINT: Paint = Paint(0x666666);
    pub(super) const RULE: Paint = Paint(0xE4E4E4);
    pub(super) const PAPER: Paint = Paint(0xFFFFFF);

    pub(super) fn channels(self) -> [u8; 3] {
        let [_, red, green, blue] = self.0.to_be_bytes();
        [red, green, blue]
    }

    /// The colour that lies this share of the way to another.
    pub(super) fn toward(self, other: Paint, share: f64) -> Paint {
        let mixed = self.channels().into_iter().zip(other.channels());
        Paint(mixed.fold(0, |all, (own, other)| {
            all << 8 | (f64::from(own) * (1.0 - share) + f64::from(other) * share) as u32
        }))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::report) enum Marker {
    Circle,
    Square,
    Diamond,
    Up,
    Down,
    Left,
    Right,
    Star,
    Cross,
}

/// How a series is drawn, and what the key calls it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::report) struct Look {
    pub(in crate::report) name: &'static str,
    pub(in crate::report) paint: Paint,
    pub(in crate::report) marker: Marker,
}

/// Which part of a text is at its place, as a share of its width.
pub(super) const START: f64 = 0.0;
pub(super) const MIDDLE: f64 = 0.5;
pub(super) const END: f64 = 1.0;

pub(super) const FONT: f64 = 12.0;
/// The height of a line of text.
pub(super) const LINE: f64 = 14.0;

#[derive(Debug)]
pub(super) enum Shape {
    Stroke(Vec<At>, Paint, f64),
    Fill(Vec<At>, Paint),
    /// It starts at this place on its baseline.
    Text(At, String, Paint),
}

#[derive(Debug, Default)]
pub(in crate::report) struct Canvas {
    pub(super) width: f64,
    /// How far down it has been used.
    pub(super) height: f64,
    pub(super) shapes: Vec<Shape>,
}

/// How wide a text is in Helvetica.
pub(super) fn width_of(words: &str) -> f64 {
    let thousandths = |character| match character {
        '\'' => 191,
        'i' | 'j' | 'l' => 222,
        ' ' | '!' | ',' | '.' | '/' | ':' | ';' | 'I' | '[' | '\\' | ']' | 'f' | 't' | '|' => 278,
        '(' | ')' | '-' | 'r' | '{' | '}' | '"' | '*' => 340,
        'c' | 'k' | 's' | 'v' | 'x' | 'y' | 'z' | 'J' => 500,
        '+' | '<' | '=' | '>' | '×' | '±' | 'F' | 'T' | 'Z' => 590,
        'L' => 556,
        'A' | 'B' | 'E' | 'K' | 'P' | 'S' | 'V' | 'X' | 'Y' | '&' => 667,
        'm' | 'M' | '%' => 850,
        'w' | 'C'..='U' => 740,
        'W' | '@' | '…' | '\u{2e80}'.. => 1000,
        _ => 556,
    };
    f64::from(words.chars().map(thousandths).sum::<u32>()) * FONT / 1000.0
}

/// As much of a text as fits a width.
pub(super) fn fitted(words: &str, width: f64) -> String {
    let shorter = (1..=words.chars().count().min(200)).rev().map(|length| shortened(words, length));
    shorter.into_iter().find(|text| width_of(text) <= width).unwrap_or_default()
}

/// The corners of a regular figure, every second one drawn in to `inner`.
fn corners((x, y): At, count: u32, turn: f64, [outer, inner]: [f64; 2]) -> Vec<At> {
    let corner = |number: u32| {
        let (angle, radius) = (
            (f64::from(number) / f64::from(count) + turn) * std::f64::consts::TAU,
            [outer, inner][number as usize % 2],
        );
        (x + radius * angle.sin(), y - radius * angle.cos())
    };
    (0..count).map(corner).collect()
}

impl Canvas {
    pub(super) fn new(width: f64) -> Canvas {
        Canvas { width, height: 4.0, shapes: Vec::new() }
    }

    pub(super) fn stroke(&mut self, points: impl Into<Vec<At>>, paint: Paint, width: f64) {
        self.shapes.push(Shape::Stroke(points.into(), paint, width));
    }

    pub(super) fn rectangle(&mut self, (left, top): At, (right, bottom): At, paint: Paint) {
        self.shapes
            .push(Shape::Fill(vec![(left, top), (right, top), (right, bottom), (left, bottom)], paint));
    }

    /// Writes `words`, centred in height on their place.
    pub(super) fn text(&mut self, words: &str, (x, y): At, anchor: f64, paint: Paint) {
        let words = printable(words);
        self.shapes.push(Shape::Text((x - anchor * width_of(&words), y + 0.35 * FONT), words, paint));
    }

    pub(super) fn marker(&mut self, at: At, look: Look) {
        let (count, turn, radii) = match look.marker {
            Marker::Circle => (16, 0.0, [3.8; 2]),
            Marker::Square => (4, 0.125, [5.0; 2]),
            Marker::Diamond => (4, 0.0, [5.0; 2]),
            Marker::Up => (3, 0.0, [5.5; 2]),
            Marker::Right => (3, 0.25, [5.5; 2]),
            Marker::Down => (3, 0.5, [5.5; 2]),
            Marker::Left => (3, 0.75, [5.5; 2]),
            Marker::Star => (10, 0.0, [6.5, 3.0]),
            Marker::Cross => (8, 0.125, [5.5, 1.8]),
        };
        self.shapes.push(Shape::Fill(corners(at, count, turn, radii), look.paint));
    }

    pub(super) fn ring(&mut self, at: At, radius: f64) {
        let mut points = corners(at, 24, 0.0, [radius; 2]);
        points.push(points[0]);
        self.stroke(points, Paint::INK, 0.8);
    }

    /// An interval between two places, one above or beside the other, with a stop at each end.
    pub(super) fn whisker(&mut self, ends: [At; 2], paint: Paint) {
        self.stroke(ends, paint, 1.0);
        let (across, up) = if ends[0].1 == ends[1].1 { (0.0, 2.5) } else { (2.5, 0.0) };
        ends.into_iter()
            .for_each(|(x, y)| self.stroke([(x - across, y - up), (x + across, y + up)], paint, 1.0));
    }

    /// Adds a key below what is there, with each look once.
    pub(super) fn key(&mut self, looks: impl IntoIterator<Item = Look>) {
        let (mut x, mut seen) = (4.0, Vec::new());
        for look in looks {
            if seen.contains(&look) {
                continue;
            }
            let width = 16.0 + width_of(look.name);
            if x + width > self.width || seen.is_empty() {
                (x, self.height) = (4.0, self.height + LINE + 2.0);
            }
            self.marker((x + 6.0, self.height - LINE / 2.0), look);
            self.text(look.name, (x + 16.0, self.height - LINE / 2.0), START, Paint::INK);
            x += width + 12.0;
            seen.push(look);
        }
        self.height += 4.0;
    }
}
