//! Five kinds of chart, each at any width. They know nothing of records.
//!
//! Every series is named beside its mark, so no chart depends on colour alone.

mod axes;
mod bars;
mod canvas;
mod files;
mod forest;
mod heat;
mod lines;
mod scatter;

pub(super) use axes::Axis;
pub(super) use bars::{Bar, bars};
pub(super) use canvas::{Canvas, Look, Marker, Paint};
pub(super) use forest::{Ratios, forest};
pub(super) use heat::heat;
pub(super) use lines::{Line, lines};
pub(super) use scatter::{Point, scatter};

/// The widths of a chart in pixels: on a page, and on a phone or in one column of a paper.
pub(super) const WIDE: f64 = 720.0;
pub(super) const NARROW: f64 = 350.0;

/// A figure, and how far its interval reaches to either side, as a share of it.
#[derive(Clone, Copy)]
pub(super) struct Measure {
    pub(super) value: f64,
    pub(super) margin: Option<f64>,
}

impl Measure {
    pub(super) fn exact(value: f64) -> Measure {
        Measure { value, margin: None }
    }

    fn ends(self) -> Option<[f64; 2]> {
        self.margin.map(|margin| [self.value / (1.0 + margin), self.value * (1.0 + margin)])
    }
}
