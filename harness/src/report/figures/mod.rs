//! Which charts a set of records allows, and what goes into each.

mod choices;
mod engines;
mod sweeps;

pub(super) use engines::trade_off;

use super::chart::{Canvas, NARROW, WIDE};
use super::rank::Ranking;
use crate::measure::Records;

/// One chart.
#[derive(Debug, Default)]
pub struct Figure {
    /// A name for its file, of letters, digits and hyphens.
    pub name: String,
    /// The drawing, with its title.
    pub svg: String,
    pub(super) title: String,
    pub(super) caption: String,
    /// What the numbers in the chart stand for.
    pub(super) key: Vec<String>,
    pub(super) wide: Canvas,
    pub(super) narrow: Canvas,
}

impl Figure {
    /// `draw` is given a width.
    pub(super) fn new(name: &str, title: &str, caption: &str, draw: impl Fn(f64) -> Canvas) -> Figure {
        let (name, wide) =
            (name.replace(|character: char| !character.is_ascii_alphanumeric(), "-"), draw(WIDE));
        let (svg, narrow) = (wide.svg(Some(title)), draw(NARROW));
        Figure {
            name,
            svg,
            title: title.to_owned(),
            caption: caption.to_owned(),
            key: Vec::new(),
            wide,
            narrow,
        }
    }

    /// The drawing as PDF, for one column of a paper. It has no title, which a caption would repeat.
    #[must_use]
    pub fn pdf(&self) -> Vec<u8> {
        self.narrow.pdf(&self.title)
    }
}

pub(super) fn all(records: &Records, ranking: &Ranking<'_>) -> Vec<Figure> {
    let mut figures = Vec::from_iter(choices::effects(records));
    figures.extend(engines::all(&records.runs, ranking));
    figures.extend(sweeps::all(ranking));
    figures.extend(choices::under_change(&records.changes));
    figures
}
