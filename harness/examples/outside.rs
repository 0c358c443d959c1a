//! A labeling and an engine that fraglab does not know, measured as its own are.
//!
//! `cargo run --release --example outside -- report.html`
//!
//! The labeling numbers the moments at which a depth-first walk enters and leaves each node, so an ancestor's interval
//! contains its descendants'. The engine is only its tables: the shared walk does the rest.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use fraglab::measure::{self, Allocator, Options, Records, Status};
use fraglab::report::{Factors, Format, Report};
use fraglab_engines::engine::walk::{Anchor, Row, StepId, Tables};
use fraglab_engines::engine::{Controls, Plan, Spec, by_name};
use fraglab_engines::xpath::Query;
use fraglab_labeling::Document;
use fraglab_labeling::scheme::{Ancestry, BadLabel, Children, Dewey, ElementTree, Labeling, Scheme};
use fraglab_labeling::stream::{Head, Order};
use fraglab_labeling::structure::{Gap, Tsid};
use fraglab_labeling::wire::{put_number, take_number};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Interval(Range<u64>);

#[derive(Default)]
struct Intervals {
    clock: u64,
    entered: Vec<u64>,
}

impl Labeling for Intervals {
    const NAME: &'static str = "interval";
    const ABOUT: &'static str = "when the walk enters it, and when it has left";
    const DECIDES: &'static str = "ancestor";
    type Label = Interval;

    fn enter(&mut self, _kind: Tsid) {
        self.entered.push(self.clock);
        self.clock += 1;
    }

    fn leave(&mut self) -> Interval {
        self.clock += 1;
        Interval(self.entered.pop().unwrap_or(0)..self.clock)
    }

    fn write(label: &Interval, out: &mut Vec<u8>) {
        put_number(out, label.0.start);
        put_number(out, label.0.end);
    }

    fn read(bytes: &mut &[u8]) -> Option<Interval> {
        Some(Interval(take_number(bytes)?..take_number(bytes)?))
    }

    // A parent carries each child's length, so a client can tell which gap a descendant is under.
    fn mark(child: &Interval) -> Option<u64> {
        child.0.end.checked_sub(child.0.start)
    }

    fn marked(parent: &Interval, previous: Option<&Interval>, length: u64) -> Option<Interval> {
        let start = previous.map_or(parent.0.start.checked_add(1)?, |previous| previous.0.end);
        Some(Interval(start..start.checked_add(length)?))
    }

    fn is_ancestor(&self, upper: &Interval, lower: &Interval) -> Option<bool> {
        Some(upper.0.start < lower.0.start && lower.0.end < upper.0.end)
    }
}

impl Ancestry for Intervals {
    type Key = u64;

    fn key(&self, label: &Interval) -> Option<u64> {
        Some(label.0.start)
    }

    fn under(&self, parent: &Interval, gap: Gap, children: &mut Children<'_, Self>) -> Option<Range<u64>> {
        let start = children.get(parent, gap.before)?.0.start;
        Some(start..children.get(parent, gap.before + gap.count - 1)?.0.end)
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.0.start, self.0.end)
    }
}

impl FromStr for Interval {
    type Err = BadLabel;

    fn from_str(text: &str) -> Result<Self, BadLabel> {
        let (start, end) = text.split_once('-').ok_or(BadLabel)?;
        Ok(Interval(start.parse().map_err(|_| BadLabel)?..end.parse().map_err(|_| BadLabel)?))
    }
}

/// A step, and a moment of the walk.
type Key = (StepId, u64);

#[derive(Default)]
struct Spans {
    /// Each gap below an anchor, by where it starts: where it ends, and the anchor's row.
    gaps: BTreeMap<Key, (u64, Row)>,
    gaps_of: HashMap<Row, Vec<Key>>,
    /// The fragments that came before their anchor.
    waiting: BTreeMap<Key, Row>,
}

impl Tables for Spans {
    type Labeling = Intervals;

    fn new(_: &Head) -> Option<Self> {
        Some(Spans::default())
    }

    fn above(&mut self, step: StepId, fragment: &Interval) -> Option<Row> {
        let (_, &(end, row)) = self.gaps.range((step, 0)..=(step, fragment.0.start)).next_back()?;
        (fragment.0.start < end).then_some(row)
    }

    fn wait(&mut self, step: StepId, fragment: &Interval, row: Row) {
        self.waiting.insert((step, fragment.0.start), row);
    }

    fn enter(
        &mut self,
        fragment: &Interval,
        gap: Gap,
        children: &mut Children<'_, Intervals>,
        anchors: &[Anchor],
        link: &mut dyn FnMut(Row, Row),
    ) -> Option<()> {
        let span = Intervals::default().under(fragment, gap, children)?;
        for &Anchor { step, row, .. } in anchors {
            let below = self.waiting.extract_if((step, span.start)..(step, span.end), |_, _| true);
            below.for_each(|(_, waiting)| link(waiting, row));
            self.gaps.insert((step, span.start), (span.end, row));
            self.gaps_of.entry(row).or_default().push((step, span.start));
        }
        Some(())
    }

    fn remove(&mut self, row: Row) {
        for key in self.gaps_of.remove(&row).unwrap_or_default() {
            self.gaps.remove(&key);
        }
    }

    fn entries(&self) -> usize {
        self.gaps.len() + self.waiting.len()
    }
}

// Without it, runs have times and no heap figures.
#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut xml = Vec::new();
    fraglab::generate::book(&mut xml, 50_000, 1)?;
    let queries = ["/book/section[figure]//title", "//section[not(.//figure)]/title"];
    let queries =
        queries.iter().map(|text| Query::parse(text, &Default::default())).collect::<Result<Vec<_>, _>>()?;
    let mut options = Options::default();
    (options.orders, options.traced) = (Order::ALL.to_vec(), true);

    // What `fraglab labels` does.
    let tree = ElementTree::of(&Document::from_bytes(&xml, &Default::default())?)?;
    let audit = Scheme::of::<Intervals>().audit(&tree, 1);
    assert_eq!((audit.ancestor.wrong, audit.ancestor.cannot_tell), (0, 0));

    // What `fraglab compare` does: our tables, XFL's tables over our labels, and XFL over Dewey's.
    let ours = Controls::with_tables::<Spans>();
    let spans = ours.named("spans", "gaps in a search tree", Plan::Reduced, true);
    let engines = [spans, Spec::xfl::<Intervals>("xfl:interval"), by_name("xfl")?];
    let compared = Records::here(measure::compare(xml.clone(), &engines, &queries, &options)?);
    Report::new(&compared).write(Format::Table, &mut std::io::stdout())?;
    if let Some(page) = std::env::args().nth(1) {
        Report::new(&compared).write(Format::Html, &mut std::fs::File::create(page)?)?;
    }

    // What `fraglab factors` does.
    let grid =
        Records::here(measure::factors(xml, &[Controls::by_ancestry::<Dewey>(), ours], &queries, &options)?);
    println!("\n{}", Factors::of(&grid));
    assert!(compared.runs.iter().chain(&grid.runs).all(|run| run.status == Status::Ok));
    Ok(())
}
