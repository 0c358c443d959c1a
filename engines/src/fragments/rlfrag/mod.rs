//! RL-Frag, from Subramaniam, Haw, Soon and Koong, "RL-Frag: A Framework for Query Processing over Fragmented XML
//! Data Stream", which its authors describe and did not implement.
//!
//! Every step is a query node, with a table of not-sure, true or false for its elements. EleDetails says what each
//! numbered element is, and FragDetails which elements each fragment has. A parent and child are related when the
//! child's parent label is the parent's self label, and an ancestor and descendant by the region test.
//!
//! Where a stream has structure.xml, the fragments to look into are found from it beforehand, by name and label
//! ([`retrieval`]). Elsewhere the tag structure says which kinds of fragment can hold a name.
//!
//! Reconstructed: a stream labels fragments, so elements are numbered as they are read, and only those with gaps
//! below them are entered; a relation within one fragment is settled as it is read. The paper has no predicates;
//! their nodes get the same tables, filled from below. It frees nothing, and neither does this.

mod retrieval;

use std::ops::Range;

use foldhash::HashMap;
use fraglab_labeling::scheme::{Ancestry, ReLab, ReLabLabel};
use fraglab_labeling::stream::Head;
use fraglab_labeling::structure::Tsid;
use fraglab_labeling::{Damage, Error};
use smallvec::SmallVec;

use self::retrieval::Retrieval;
use super::each::each;
use super::regions::Regions;
use crate::contract::{Counts, Engine};
use crate::matching::bind::{Graph, NodeId, Policy};
use crate::matching::describe;
use crate::matching::dispatch::ByTsid;
use crate::matching::matcher::{Arrival, Linker, Matcher};
use crate::matching::program::{Port, Program};
use crate::matching::rows::{RowId, Rows};
use crate::xpath::twig::Twig;
use crate::{Form, QueryId};

pub(crate) fn build<'a>(
    head: &'a Head,
    twigs: &'a [Twig],
    form: Form,
) -> Result<Box<dyn Engine + 'a>, Error> {
    Ok(each(twigs, |twig, query| plan(head, twig, query, form)))
}

fn plan<'a>(head: &'a Head, twig: &'a [Twig], query: QueryId, form: Form) -> Matcher<'a, RlFrag, ByTsid> {
    let graph = Graph::bind(&head.structure, twig, query, Policy::EVERY_STEP);
    let program = Program::new(&head.structure, graph, form, |_, port| port.up);
    let mut tables: Vec<_> = program.nodes.iter().map(|_| None).collect();
    program
        .ports
        .iter()
        .filter(|port| port.depth > 1)
        .for_each(|port| tables[port.node.index()] = Some(Regions::default()));
    let (ele_details, frag_details, orphans, own) = Default::default();
    let (retrieval, rows) = (Retrieval::new(head, &twig[0]), Rows::new(false));
    let tables =
        RlFrag { retrieval, rows, ele_details, frag_details, descendant_tables: tables, orphans, own };
    Matcher::new(program, tables, ByTsid)
}

/// An element that matches a query node.
#[derive(Clone, Debug)]
struct Detail {
    node: NodeId,
    /// The self labels of the fragments below it.
    region: Range<u32>,
    /// Its entry in its query node's table: not sure, true or false.
    definer: RowId,
}

/// A fragment that came before its parent: the query node that it needs there, its self label and its row.
type Orphan = (NodeId, u32, RowId);

struct RlFrag {
    retrieval: Option<Retrieval>,
    rows: Rows,
    /// By element number.
    ele_details: Vec<Detail>,
    /// By a fragment's self label, the numbers of its elements, sorted by query node and then by region.
    frag_details: HashMap<u32, Range<u32>>,
    /// For a query node with an ancestor-descendant edge, its elements by region.
    descendant_tables: Vec<Option<Regions<u32>>>,
    /// By their parent label.
    orphans: HashMap<u32, SmallVec<[Orphan; 1]>>,
    own: Vec<(RowId, RowId)>,
}

impl RlFrag {
    /// The parent-child test: the element of `node`, in the fragment labelled `parent`, that has `own` below it.
    #[inline]
    fn parent(&self, parent: u32, node: NodeId, own: u32) -> Option<RowId> {
        let numbers = self.frag_details.get(&parent)?;
        let elements = &self.ele_details[numbers.start as usize..numbers.end as usize];
        let element = elements
            [..elements.partition_point(|element| (element.node, element.region.start) <= (node, own))]
            .last()?;
        (element.node == node && element.region.contains(&own)).then_some(element.definer)
    }
}

impl Linker for RlFrag {
    type Labeling = ReLab;

    fn rows(&mut self) -> &mut Rows {
        &mut self.rows
    }

    #[inline]
    fn retrieves(&self, label: &ReLabLabel) -> bool {
        self.retrieval.as_ref().is_none_or(|retrieval| retrieval.has(label.own))
    }

    #[inline]
    fn inquire(&mut self, label: &ReLabLabel, _: Tsid, _: u32, port: Port) -> Option<RowId> {
        match &self.descendant_tables[port.node.index()] {
            Some(table) => table.above(&label.own),
            None => self.parent(label.parent, port.node, label.own),
        }
    }

    fn record(&mut self, arrival: Arrival<'_, '_, ReLab>) -> Result<(), Damage> {
        let Arrival { label, mut children, loose, cells, .. } = arrival;
        self.own.clear();
        self.own.extend(loose.ends.iter().map(|end| self.rows.add_direct(end, true, cells)));
        let (ports, first) = (loose.ends.partition_point(|end| end.port.is_some()), self.ele_details.len());
        let anchors = loose.ends.iter().zip(&self.own).skip(ports);
        self.ele_details.extend(anchors.map(|(end, own)| Detail {
            node: end.node,
            region: 0..0,
            definer: own.0,
        }));
        for gaps_below in loose.gaps_below.chunk_by(|a, b| a.gap == b.gap) {
            let gap = loose.gaps[gaps_below[0].gap as usize];
            let range = ReLab::default().under(&label, gap, &mut children).ok_or(Damage::LABEL)?;
            for under in gaps_below {
                self.rows.expect(self.own[under.end as usize].1, under.port, gap.count);
                if let Some(anchor) = (under.end as usize).checked_sub(ports) {
                    let region = &mut self.ele_details[first + anchor].region;
                    *region = if region.end == 0 { range.start } else { region.start }..range.end;
                }
            }
        }

        if first < self.ele_details.len() {
            self.ele_details[first..].sort_unstable_by_key(|element| (element.node, element.region.start));
            self.frag_details.insert(label.own, first as u32..self.ele_details.len() as u32);
            for Detail { node, region, definer } in self.ele_details[first..].iter().cloned() {
                if let Some(table) = &mut self.descendant_tables[node.index()] {
                    table.cover(region, definer, |child| self.rows.link(child, definer, cells));
                }
            }
            for (node, own, child) in self.orphans.remove(&label.own).unwrap_or_default() {
                self.rows.link(child, self.parent(label.own, node, own).ok_or(Damage::MISFIT)?, cells);
            }
        }
        for (end, &(row, _)) in loose.ends.iter().zip(&self.own) {
            self.rows.seal(row, cells);
            match (end.port, end.parent, &mut self.descendant_tables[end.node.index()]) {
                (Some(port), Some(parent), _) => self.rows.join(row, port, parent, cells),
                (Some(_), None, Some(table)) => table.wait(label.own, row),
                (Some(_), None, None) => {
                    self.orphans.entry(label.parent).or_default().push((end.node, label.own, row))
                }
                (None, ..) => {}
            }
        }
        Ok(())
    }

    fn count(&self, counts: &mut Counts) {
        counts.rows_kept = self.rows.most() + (self.ele_details.len() + self.frag_details.len()) as u64;
    }

    fn explain(&self, program: &Program<'_>) -> String {
        let links =
            describe::links(program, "the parent label to a child, and the region test to a deeper fragment");
        format!(
            "Query nodes, each with a table of not-sure, true or false\n{}{links}{}",
            describe::tree(program.structure, &program.nodes),
            self.retrieval.as_ref().map(Retrieval::explain).unwrap_or_default(),
        )
    }
}

#[cfg(test)]
mod tests {
    use fraglab_labeling::scheme::Scheme;

    use super::*;
    use crate::fragments::example::{Example, found};
    use crate::matching::truth::Truth::{False, True};

    /// Figures 4 to 9. The fragments are the root (1), the first book (2), its chapter (3), that chapter's section
    /// (4) and the second book (5), whose chapter is embedded.
    #[test]
    fn the_papers_query_finds_one_chain_of_true() {
        let section = "<section><text/><figure><caption/></figure></section>";
        let xml = format!(
            "<r><book><title/><chapter><title/>{section}</chapter></book><book><title/><chapter><table/></chapter></book></r>"
        );
        for (query, definer, answers) in [
            ("/r/book/chapter/section", True, vec![found(0, section)]),
            ("/r/book[not(title)]/chapter/section", False, vec![]),
        ] {
            let example = Example::new(&xml, "fanout", Scheme::of::<ReLab>(), &[query]);
            let mut engine = plan(&example.head, &example.twigs, QueryId(0), Form::Xml);
            assert_eq!(example.feed(&mut engine), answers);

            let (program, tables) = engine.tables();
            let elements_of = |fragment| {
                let details = tables
                    .frag_details
                    .get(&fragment)
                    .cloned()
                    .unwrap_or_default()
                    .map(|number| &tables.ele_details[number as usize]);
                let name = |detail: &Detail| program.structure.name(program.node(detail.node).tsid).qualified;
                details
                    .map(|detail| (name(detail), detail.region.clone(), tables.rows.verdict(detail.definer)))
                    .collect::<Vec<_>>()
            };
            assert_eq!(elements_of(1), [("r", 2..6, True)]);
            assert_eq!(elements_of(2), [("book", 3..5, definer)]);
            assert_eq!(elements_of(3), [("chapter", 4..5, definer)]);
            assert_eq!(elements_of(5), []);
        }
    }
}
