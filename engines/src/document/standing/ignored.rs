//! Finds the nodes that `--ignore` selects.

use foldhash::HashMap;
use fraglab_labeling::structure::{TagStructure, Tsid, TsidSet};
use fraglab_labeling::xml::{Event, Names};
use fraglab_labeling::{Error, xml::Reader};

use super::scope;
use crate::Kind;
use crate::document::dom::eval::{Context, Evaluator};
use crate::document::dom::tree::{Node, Tree};
use crate::xpath::Query;

/// A tree is evaluated and emptied once it has grown by this many nodes, as soon as no record is open.
const BATCH: u32 = 1 << 14;

/// The nodes of a document that some queries select.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ignored {
    /// Their numbers, rising. Elements, attributes, texts, comments and instructions count from 0 in document order.
    pub nodes: Vec<u64>,
    /// For each query, whether it selects any.
    pub is_used: Vec<bool>,
}

impl Ignored {
    /// Reads a document that has this structure. It holds a few records at a time, or the whole document if a query tests
    /// the root or counts its children.
    ///
    /// # Errors
    /// If the reader fails, or a query selects the root or a namespace.
    pub fn find(
        queries: &[Query],
        structure: &TagStructure,
        reader: &mut Reader<'_>,
    ) -> Result<Ignored, Error> {
        Ignored::in_batches(queries, structure, reader, BATCH)
    }

    /// Outside the records, only the names of a node's ancestors decide whether it is selected. The open elements stay in
    /// the tree from batch to batch, so each node is judged as in the whole document.
    fn in_batches(
        queries: &[Query],
        structure: &TagStructure,
        reader: &mut Reader<'_>,
        batch: u32,
    ) -> Result<Ignored, Error> {
        let records: TsidSet =
            records(queries, structure).unwrap_or_else(|| vec![Tsid::ROOT]).into_iter().collect();
        let paths: HashMap<_, _> =
            structure.tsids().map(|tsid| ((structure.parent(tsid), structure.name(tsid)), tsid)).collect();
        let mut ignored = Ignored { nodes: Vec::new(), is_used: vec![false; queries.len()] };
        let mut tree = Tree::default();
        // The number of each node of the tree.
        let mut numbers = vec![0];
        let mut next_number = 0;
        let mut open: Vec<Tsid> = Vec::new();
        let mut open_records = 0_usize;
        let mut full = batch;
        while let Some(event) = reader.next()? {
            match event {
                Event::Start(element) => {
                    let step = (open.last().copied(), element.names().get(element.name()));
                    let foreign =
                        || Error::Refused("the document has a path that its structure lacks".into());
                    let tsid = *paths.get(&step).ok_or_else(foreign)?;
                    open_records += usize::from(records.contains(tsid));
                    open.push(tsid);
                }
                Event::End => {
                    open_records -= usize::from(open.pop().is_some_and(|tsid| records.contains(tsid)))
                }
                _ => {}
            }
            tree.feed(reader)?;
            for index in numbers.len() as u32..tree.len() {
                numbers.push(next_number);
                next_number += u64::from(tree.kind(Node::at(index)) != Kind::Namespace);
            }
            if tree.len() >= full && open_records == 0 && !open.is_empty() {
                ignored.add(queries, &tree, reader.names(), &numbers)?;
                let mut stays = vec![false; tree.len() as usize];
                tree.retain(&mut stays);
                let mut stays = stays.into_iter();
                numbers.retain(|_| stays.next() == Some(true));
                debug_assert_eq!(numbers.len(), tree.len() as usize);
                full = tree.len().saturating_mul(2).saturating_add(batch);
            }
        }
        ignored.add(queries, &tree, reader.names(), &numbers)?;
        ignored.nodes.sort_unstable();
        ignored.nodes.dedup();
        Ok(ignored)
    }

    fn add(&mut self, queries: &[Query], tree: &Tree, names: &Names, numbers: &[u64]) -> Result<(), Error> {
        for (query, is_used) in queries.iter().zip(&mut self.is_used) {
            let nodes = select(query, tree, names)?;
            *is_used |= !nodes.is_empty();
            self.nodes.extend(nodes.iter().map(|node| numbers[node.index as usize]));
        }
        Ok(())
    }
}

/// The paths of the elements inside which it is decided what the queries select; `None` if that takes the whole document.
pub(super) fn records(queries: &[Query], structure: &TagStructure) -> Option<Vec<Tsid>> {
    let each = queries.iter().map(|query| scope::records_of_selection(query.expr(), structure));
    each.collect::<Option<Vec<_>>>().map(|records| records.concat())
}

/// The nodes that a query selects, if a document can do without them.
pub(super) fn select(query: &Query, tree: &Tree, names: &Names) -> Result<Vec<Node>, Error> {
    let nodes = Evaluator::new(tree, names).value(query.expr(), Context::at(Node::DOCUMENT)).nodes().to_vec();
    for &node in &nodes {
        let what = match tree.kind(node) {
            Kind::Document => "the whole document",
            Kind::Element if tree.parent(node) == Some(Node::DOCUMENT) => "the root element",
            Kind::Namespace => "a namespace",
            _ => continue,
        };
        return Err(Error::Options(format!("`{}` selects {what}, which cannot be ignored", query.text())));
    }
    Ok(nodes)
}

#[cfg(test)]
mod tests {
    use fraglab_labeling::Document;

    use super::*;

    #[test]
    fn batches_of_any_size_give_the_nodes_of_the_whole_document() {
        let record = |n| format!("<a xmlns:p='u' k='{}'>x<t>{n}</t><!--c--><b><t/></b></a>", n % 3);
        let xml = format!("<!--top--><r on='1'><g>{}</g><t/></r>", (0..40).map(record).collect::<String>());
        let document = Document::from_bytes(xml.as_bytes(), &Default::default()).unwrap();
        for (text, count) in [
            ("//t", 81),
            ("//@on | //g", 2),
            ("//a[@k=1]/text()", 13),
            ("//comment()", 41),
            ("//a[t > 37]//t", 4),
            ("/r/g/a[last()]/@k", 1),
            ("//b/preceding-sibling::t", 40),
            ("//t[. = /r/@on]", 1),
        ] {
            let queries = [Query::parse(text, &Default::default()).unwrap()];
            let [small, whole] = [1, u32::MAX].map(|batch| {
                Ignored::in_batches(&queries, document.structure(), &mut document.reader().unwrap(), batch)
                    .unwrap()
            });
            assert_eq!(small, whole, "{text}");
            assert_eq!(whole.nodes.len(), count, "{text}");
        }
    }
}
