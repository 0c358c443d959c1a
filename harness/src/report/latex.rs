//! A table for one column of a paper.

use super::Table;
use super::units::{self, printable};

/// The narrowest column that is common, that of `article` with `twocolumn`, in points.
const COLUMN: usize = 229;
/// About the width of a character in `\footnotesize`, in tenths of a point, and the space beside a column.
const CHARACTER: usize = 45;
const PADDING: usize = 3;

/// A column's name in two lines and its unit, and its cells.
type Set = ([String; 3], Vec<String>);

impl Table {
    /// A `table` that needs no package. With `trims`, it leaves out the columns that say least, until it fits.
    /// If it does not, it is set across both columns of the page.
    pub(super) fn latex(&self, label: &str, trims: bool) -> String {
        let is_telling = |&place: &usize| {
            let is_plain = |row: &Vec<String>| ["verified", ""].contains(&row[place].as_str());
            !trims || !(self.columns[place].is_minor || self.rows.iter().all(is_plain))
        };
        let mut places: Vec<_> = (0..self.columns.len()).filter(is_telling).collect();
        let mut columns: Vec<_> = places.iter().map(|&place| self.in_one_unit(place)).collect();
        let width = |columns: &[Set]| {
            let widest =
                |(head, cells): &Set| head.iter().chain(cells).map(|cell| cell.chars().count()).max();
            columns
                .iter()
                .filter_map(widest)
                .map(|characters| characters * CHARACTER / 10 + 2 * PADDING)
                .sum::<usize>()
                - 2 * PADDING
        };

        for key in ["heap-ratio", "time-ratio", "rank", "growth", "largest-label"] {
            let found = places.iter().position(|&place| self.columns[place].key() == key);
            if let Some(at) = found.filter(|_| trims && width(&columns) > COLUMN) {
                drop((places.remove(at), columns.remove(at)));
            }
        }
        let kind = if columns.is_empty() || width(&columns) <= COLUMN { "table" } else { "table*" };
        let line = |cell: &dyn Fn(&Set) -> &str| {
            format!(
                "{} \\\\\n",
                columns.iter().map(|column| escaped(cell(column))).collect::<Vec<_>>().join(" & ")
            )
        };
        let used = (0..3).filter(|&at| columns.iter().any(|column| !column.0[at].is_empty()));
        let header: String = used.map(|at| line(&|column| &column.0[at])).collect();
        let rows: String = (0..self.rows.len()).map(|row| line(&|column| &column.1[row])).collect();
        let caption: Vec<_> =
            [format!("{}.", self.title)].iter().chain(&self.notes).map(|text| escaped(text)).collect();
        let alignment: String =
            places.iter().map(|&place| if self.columns[place].figures { 'r' } else { 'l' }).collect();
        format!(
            "\\begin{{{kind}}}\n\\centering\\sloppy\n\\caption{{{}}}\n\\label{{{label}}}\n\\smallskip\\footnotesize\\setlength{{\\tabcolsep}}{{{PADDING}pt}}\n\
             \\begin{{tabular}}{{@{{}}{alignment}@{{}}}}\n\\hline\n{header}\\hline\n{rows}\\hline\n\\end{{tabular}}\n\\end{{{kind}}}\n",
            caption.join(" "),
        )
    }

    /// A column in the unit of its median.
    fn in_one_unit(&self, place: usize) -> Set {
        let (name, cells) = (self.columns[place].name, self.rows.iter().map(|row| &row[place]));
        let (upper, lower) = name.rsplit_once(' ').unwrap_or(("", name));
        let head = |unit: &str| [upper, lower, unit].map(String::from);
        let mut values: Vec<_> = cells
            .clone()
            .filter_map(|cell| units::read(cell))
            .filter(|_| self.columns[place].figures)
            .collect();
        values.sort_by(|a, b| a.0.total_cmp(&b.0));
        let Some(&(median, scale, _)) = values.get(values.len() / 2) else {
            return (head(""), cells.cloned().collect());
        };
        let power = ((median.max(1.0).log10() / 3.0) as usize).min(scale.len() - 1);
        let converted = |cell: &String| {
            units::read(cell).map_or(cell.clone(), |(value, _, rest)| {
                match value / 1000_f64.powi(power as i32) {
                    value @ 99.95.. => units::count(value) + rest,
                    value if power == 0 || value == 0.0 => format!("{value:.0}{rest}"),
                    value => format!("{value:.*}{rest}", (2.0 - value.log10().floor()) as usize),
                }
            })
        };
        (head(&format!("({})", scale[power])), cells.map(converted).collect())
    }
}

pub(super) fn escaped(text: &str) -> String {
    let mut out = String::new();
    for character in printable(text).chars() {
        match character {
            '&' | '%' | '$' | '#' | '_' | '{' | '}' => out.extend(['\\', character]),
            // After `\\`, a bracket or a star would be read as its argument.
            '[' | ']' | '*' => out.extend(['{', character, '}']),
            // A path has no other place to break at.
            '/' => out.push_str("/\\allowbreak{}"),
            '\\' => out.push_str("\\textbackslash{}"),
            '~' => out.push_str("\\textasciitilde{}"),
            '^' => out.push_str("\\textasciicircum{}"),
            '<' => out.push_str("\\textless{}"),
            '>' => out.push_str("\\textgreater{}"),
            '|' => out.push_str("\\textbar{}"),
            '"' => out.push_str("\\texttt{\"}"),
            '×' => out.push_str("$\\times$"),
            '±' => out.push_str("$\\pm$"),
            'µ' => out.push_str("$\\mu$"),
            _ => out.push(character),
        }
    }
    out
}
