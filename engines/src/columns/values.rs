//! Tests the string values of a list's nodes.

use foldhash::HashMap;
use fraglab_labeling::Error;
use fraglab_labeling::gnode::{Column, GNodes, ListId, Member, Renderer};
use smallvec::SmallVec;

use super::bits::{self, Appender, Bits};
use super::operators::select_parents;
use super::subpaths::Evaluator;
use crate::xpath::value::ValueTest;

/// After this many tests for equality on one list, an index of its values is cheaper than another scan.
const SCANS_BEFORE_INDEX: u32 = 16;

type Index = HashMap<SmallVec<[u8; 16]>, SmallVec<[u32; 2]>>;

/// What the value tests of one run share.
#[derive(Default)]
pub(super) struct Values<'g, 'a> {
    renderer: Option<Renderer<'g, 'a>>,
    equalities: HashMap<ListId, (u32, Index)>,
}

/// The text list of elements that have no child elements and at most one text each. It has their string values, so
/// their order column is not needed.
fn sole_texts(stream: &GNodes<'_>, list: ListId) -> Option<ListId> {
    let (tsid, member) = stream.place(list);
    let leaves = member == Member::Elements && stream.structure().children(tsid).next().is_none();
    stream.list(tsid, Member::Texts).filter(|&texts| leaves && stream.parents(texts) == stream.nodes(texts))
}

/// The columns that testing these lists may read.
pub(super) fn columns(stream: &GNodes<'_>, lists: impl IntoIterator<Item = ListId>) -> Vec<(ListId, Column)> {
    let (mut columns, mut rendered) = (Vec::new(), Vec::new());
    for list in lists {
        match sole_texts(stream, list) {
            Some(texts) => columns.extend([(texts, Column::Lineage), (texts, Column::Content)]),
            None => rendered.push(list),
        }
    }
    columns.extend(Renderer::columns(stream, &rendered, false));
    columns
}

impl Evaluator<'_, '_> {
    /// The nodes of a list whose string value passes.
    pub(super) fn passing(&mut self, list: ListId, test: &ValueTest) -> Result<Bits, Error> {
        let (stream, nodes) = (self.stream, self.stream.nodes(list));
        if stream.place(list).1 != Member::Elements {
            return self.passing_values(list, test);
        }
        let Some(texts) = sole_texts(stream, list) else {
            let renderer = self.values.renderer.get_or_insert_with(|| Renderer::new(stream, false));
            let (mut passing, mut scratch) = (Appender::new(nodes), Vec::new());
            for ordinal in 0..nodes as u32 {
                passing.push(test.passes(renderer.node(list, ordinal, &mut scratch)?).into(), 1);
            }
            self.counts.value_tests += nodes as u64;
            return Ok(passing.finish());
        };
        // If an element without text passes, then all do but those whose text fails.
        let (mut own, mut passing) = (self.passing_values(texts, test)?, bits::filled(nodes, false));
        let flip = |selection: &mut Bits| test.passes(b"").then(|| bits::invert(selection));
        flip(&mut own);
        self.counts.operator_calls += 1;
        select_parents(stream.lineage(texts)?, &own, &mut passing);
        flip(&mut passing);
        Ok(passing)
    }

    fn passing_values(&mut self, list: ListId, test: &ValueTest) -> Result<Bits, Error> {
        let (stream, nodes) = (self.stream, self.stream.nodes(list));
        if let ValueTest::Equals(literal) = test {
            let (scans, index) = self.values.equalities.entry(list).or_default();
            *scans += 1;
            if *scans > SCANS_BEFORE_INDEX {
                if index.is_empty() {
                    let mut ordinals = 0..;
                    stream
                        .scan(list, |value| index.entry(value.into()).or_default().extend(ordinals.next()))?;
                }
                let mut passing = bits::filled(nodes, false);
                index
                    .get(literal.as_bytes())
                    .into_iter()
                    .flatten()
                    .for_each(|&at| passing.set(at as usize, true));
                self.counts.value_tests += 1;
                return Ok(passing);
            }
        }
        let (mut words, mut at) = (vec![0; nodes.div_ceil(64)], 0);
        stream.scan(list, |value| {
            words[at / 64] |= u64::from(test.passes(value)) << (at % 64);
            at += 1;
        })?;
        self.counts.value_tests += nodes as u64;
        Ok(bits::from_words(words, nodes))
    }
}
