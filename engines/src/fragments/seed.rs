//! The engine of Ko, "Efficient Labeling Scheme for Query Processing over XML Fragment Stream in Wireless
//! Computing".
//!
//! It is XFPro with seed labels as hole ids. Every label names the level-1 filler that it lies under, so a fragment
//! finds that ancestor by its seed number, and the intermediate fillers of `//` and `*` are never read. As in
//! the paper's first query, the fillers above a result are not read at all unless one has a predicate. Nothing is freed.
//!
//! The paper takes this short cut from any level, which gives wrong answers below level 1. Here it is taken only
//! where it is exact, and holes are followed elsewhere.

use foldhash::HashMap;
use fraglab_labeling::scheme::{Seed, SeedLabel};
use fraglab_labeling::stream::Head;
use fraglab_labeling::structure::{Starts, TagStructure, Tsid};
use fraglab_labeling::{Damage, Error};

use super::control::Choices;
use super::filler_table::FillerTable;
use crate::Form;
use crate::contract::{Counts, Engine};
use crate::matching::bind::{Node, NodeId};
use crate::matching::cells::Cells;
use crate::matching::describe;
use crate::matching::matcher::{Arrival, Linker};
use crate::matching::program::{Port, Program};
use crate::matching::rows::{RowId, Rows};
use crate::xpath::twig::Twig;

/// Any plan, linked by seed numbers where they are exact, and elsewhere by holes.
pub(crate) fn build<'a>(
    choices: Choices<'_>,
    head: &'a Head,
    twigs: &'a [Twig],
    form: Form,
) -> Result<Box<impl Engine + use<'a>>, Error> {
    let by_holes = |node: &Node<'_>, _| !is_level_one(&head.structure, node.tsid);
    Ok(choices
        .build(&head.structure, twigs, form, by_holes, |program| SeedTables::new(program, choices.frees)))
}

/// Whether each element of this path is, by itself, a child of the root's fragment.
fn is_level_one(structure: &TagStructure, tsid: Tsid) -> bool {
    let own_filler = structure.starts(tsid) == Starts::Always && structure.groups_of(tsid).next().is_none();
    own_filler && structure.parent(tsid).is_some_and(|parent| structure.hosts(parent).eq([Tsid::ROOT]))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Link {
    Hole,
    Seed,
    /// By seed, past fillers that would have said how many reports to expect.
    UncountedSeed,
}

enum Seedling {
    Arrived(RowId),
    Awaited(Vec<RowId>),
}

struct SeedTables {
    links: Vec<Link>,
    fillers: FillerTable<Seed>,
    seeds: HashMap<(NodeId, u32), Seedling>,
    /// Where rows are freed: for each row that is in `seeds`, its key.
    entries: Vec<Option<(NodeId, u32)>>,
    /// The rows that learn only at the end of the stream that nothing more will report.
    uncounted: Vec<RowId>,
    counted_on: Vec<RowId>,
}

impl SeedTables {
    fn new(program: &Program<'_>, frees: bool) -> Self {
        let link = |tsid| if is_level_one(program.structure, tsid) { Link::Seed } else { Link::Hole };
        let mut links: Vec<Link> = program.nodes.iter().map(|node| link(node.tsid)).collect();
        program
            .ports
            .iter()
            .filter(|port| port.up && !port.active)
            .for_each(|port| links[port.node.index()] = Link::UncountedSeed);
        SeedTables {
            links,
            fillers: FillerTable::new(frees),
            entries: Vec::new(),
            seeds: HashMap::default(),
            uncounted: Vec::new(),
            counted_on: Vec::new(),
        }
    }
}

impl Linker for SeedTables {
    type Labeling = Seed;

    fn rows(&mut self) -> &mut Rows {
        &mut self.fillers.rows
    }

    #[inline]
    fn inquire(&mut self, label: &SeedLabel, tsid: Tsid, place: u32, port: Port) -> Option<RowId> {
        match self.links[port.node.index()] {
            Link::Hole => self.fillers.inquire(label, tsid, place, port),
            _ => match self.seeds.get(&(port.node, label.seed)) {
                Some(&Seedling::Arrived(row)) => Some(row),
                _ => None,
            },
        }
    }

    fn record(&mut self, mut arrival: Arrival<'_, '_, Seed>) -> Result<(), Damage> {
        let (loose, seed, fillers) = (arrival.loose, arrival.label.seed, &mut self.fillers);
        let by_hole = |node: NodeId| self.links[node.index()] == Link::Hole;
        fillers.own.clear();
        self.counted_on.clear();
        for end in &loose.ends {
            let (row, counted_on) = fillers.rows.add_direct(end, !by_hole(end.node), arrival.cells);
            fillers.own.push(row);
            self.counted_on.push(counted_on);
        }
        for under in loose.gaps_below.iter().filter(|under| !by_hole(under.port.node)) {
            fillers.rows.expect(
                self.counted_on[under.end as usize],
                under.port,
                loose.gaps[under.gap as usize].count,
            );
        }
        fillers.enter(&mut arrival, |port| by_hole(port.node))?;

        let (rows, cells) = (&mut fillers.rows, arrival.cells);
        for (end, &row) in loose.ends.iter().zip(&fillers.own) {
            match self.links[end.node.index()] {
                Link::UncountedSeed if end.port.is_none() && end.awaits => self.uncounted.push(row),
                _ => rows.seal(row, cells),
            }
            match (end.port, end.parent) {
                _ if by_hole(end.node) => {}
                (Some(port), Some(parent)) => rows.join(row, port, parent, cells),
                (Some(_), None) => {
                    match self.seeds.entry((end.node, seed)).or_insert(Seedling::Awaited(Vec::new())) {
                        Seedling::Awaited(waiting) => waiting.push(row),
                        Seedling::Arrived(_) => return Err(Damage::MISFIT),
                    }
                }
                (None, _) => {
                    if rows.frees() {
                        self.entries.resize(self.entries.len().max(row.index() + 1), None);
                        self.entries[row.index()] = Some((end.node, seed));
                    }
                    if let Some(Seedling::Awaited(waiting)) =
                        self.seeds.insert((end.node, seed), Seedling::Arrived(row))
                    {
                        waiting.into_iter().for_each(|child| rows.link(child, row, cells));
                    }
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn tidy(&mut self) {
        while let Some(row) = self.fillers.rows.next_finished() {
            if let Some(key) = self.entries.get_mut(row.index()).and_then(Option::take) {
                self.seeds.remove(&key);
            }
            self.fillers.rows.free(row);
        }
    }

    fn finish(&mut self, cells: &mut Cells<'_>) {
        self.uncounted.drain(..).for_each(|row| self.fillers.rows.give_up(row, cells));
    }

    fn count(&self, counts: &mut Counts) {
        counts.rows_kept = self.fillers.most() + self.seeds.len() as u64 + self.fillers.rows.most();
    }

    fn explain(&self, program: &Program<'_>) -> String {
        let seeded = program.nodes.iter().zip(&self.links).filter(|(_, link)| **link != Link::Hole);
        let seeded: std::collections::BTreeSet<_> =
            seeded.map(|(node, _)| program.structure.path(node.tsid)).collect();
        let by = match Vec::from_iter(seeded).join(", ") {
            none if none.is_empty() => "holes".to_owned(),
            seeded => format!("seed number to {seeded}, and by holes elsewhere"),
        };
        describe::links(program, &by)
    }
}
