//! Tables and sentences that fit the terminal.

use comfy_table::{CellAlignment, ColumnConstraint, ContentArrangement, presets};

use super::Table;
use super::units::printable;

/// A column of words is not wrapped to less than this.
const NARROWEST: usize = 12;
const WIDEST: usize = 1000;
/// How long the lines of a paragraph are if nothing says.
const PARAGRAPH: usize = 120;

/// How many characters a line may have: what `COLUMNS` says, or else what a terminal on standard output does.
pub(crate) fn width() -> Option<usize> {
    let told = std::env::var("COLUMNS")
        .ok()
        .and_then(|columns| columns.trim().parse().ok())
        .filter(|&columns| columns > 0);
    let seen = || terminal_size::terminal_size_of(std::io::stdout()).map(|(width, _)| usize::from(width.0));
    told.or_else(seen).map(|columns: usize| columns.clamp(40, WIDEST))
}

/// Text as a paragraph within [`width`].
pub(crate) fn paragraph(text: &str) -> String {
    wrapped(text, width().unwrap_or(PARAGRAPH))
}

fn wrapped(text: &str, width: usize) -> String {
    let mut grid = comfy_table::Table::new();
    grid.load_style(presets::NOTHING)
        .set_width(width as u16)
        .set_content_arrangement(ContentArrangement::Dynamic);
    grid.add_row([printable(text)]).column_iter_mut().for_each(|column| _ = column.set_padding((0, 0)));
    grid.trim_fmt()
}

impl Table {
    /// Within [`width`], or else within `usual` if there is that. A table that is too wide first loses its minor columns, then
    /// has its words wrapped, and at last goes on in a second block.
    pub(crate) fn terminal(&self, usual: Option<usize>) -> String {
        self.within(width().or(usual).unwrap_or(usize::from(u16::MAX)))
    }

    fn within(&self, width: usize) -> String {
        let mut places: Vec<_> = (0..self.columns.len()).collect();
        let mut left_out = Vec::new();
        while self.span(&places, usize::MAX) > width
            && let Some(last) = places.iter().rposition(|&place| self.columns[place].is_minor)
        {
            left_out.insert(0, self.columns[places.remove(last)].key());
        }
        let mut blocks = vec![Vec::new()];
        for &place in &places {
            let last = blocks.len() - 1;
            blocks[last].push(place);
            if blocks[last].len() > 2 && self.span(&blocks[last], NARROWEST) > width {
                blocks[last].pop();
                blocks.push(vec![0, place]);
            }
        }
        let hint =
            (!left_out.is_empty()).then(|| format!("A wider terminal also shows: {}.", left_out.join(", ")));
        let lines = |text: &String| wrapped(text, if width > WIDEST { PARAGRAPH } else { width }) + "\n";
        let blocks: Vec<_> = blocks
            .iter()
            .filter(|_| !self.rows.is_empty())
            .map(|block| self.only(block).grid(width))
            .collect();
        let title = if self.title.is_empty() { String::new() } else { wrapped(&self.title, width) + "\n" };
        title + &blocks.join("\n") + &self.notes.iter().chain(&hint).map(lines).collect::<String>()
    }

    /// How wide some columns are together, with those of words wrapped to `most`.
    fn span(&self, places: &[usize], most: usize) -> usize {
        let of = |&place: &usize| {
            let cells = self.rows.iter().map(|row| row[place].as_str()).chain([self.columns[place].name]);
            let widest = cells.map(|cell| cell.chars().count()).max().unwrap_or(0);
            2 + if self.columns[place].figures || (place == 0 && widest <= 24) {
                widest
            } else {
                widest.min(most)
            }
        };
        places.iter().map(of).sum::<usize>().saturating_sub(2)
    }

    fn grid(&self, width: usize) -> String {
        let mut grid = comfy_table::Table::new();
        grid.load_style(presets::NOTHING)
            .set_width(width as u16)
            .set_content_arrangement(ContentArrangement::Dynamic);
        grid.set_header(self.columns.iter().map(|column| column.name));
        grid.add_rows(self.rows.iter().map(|row| row.iter().map(|cell| printable(cell))));
        for (place, (drawn, column)) in grid.column_iter_mut().zip(&self.columns).enumerate() {
            drawn.set_padding((if place == 0 { 0 } else { 2 }, 0));
            drawn.set_cell_alignment(if column.figures { CellAlignment::Right } else { CellAlignment::Left });
            if self.span(&[place], NARROWEST) == self.span(&[place], usize::MAX) {
                drawn.set_constraint(ColumnConstraint::ContentWidth);
            }
        }
        let lines = grid.trim_fmt();
        let rule = "─".repeat(lines.lines().map(|line| line.chars().count()).max().unwrap_or(0));
        lines.split_once('\n').map_or(String::new(), |(header, rows)| format!("{header}\n{rule}\n{rows}\n"))
    }
}
