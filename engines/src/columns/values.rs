//! Tests the string values of a list's nodes.

use foldhash::HashMap;
use fraglab_labeling::Error;
use fraglab_labeling::gnode::{Column, GNodes, ListId, Member, Renderer};
use smallvec::SmallVec;

use super::bits::{self, Appender, Bits};
use super::operators::select_parents;
use super::subpaths::Evaluator;
use crate::xpath::value::{ValueTest, number};

/// After this many tests of one kind on one list, keeping its values is cheaper than another scan.
const SCANS_BEFORE_KEEPING: u32 = 4;

type Index = HashMap<SmallVec<[u8; 16]>, SmallVec<[u32; 2]>>;

/// What the value tests of one run share. Each list has the number of its tests so far.
#[derive(Default)]
pub(super) struct Values<'g, 'a> {
    renderer: Option<Renderer<'g, 'a>>,
    equalities: HashMap<ListId, (u32, Index)>,
    numbers: HashMap<ListId, (u32, Vec<f64>)>,
}

/// Hands over the string value of each node of a list.
fn scan<'g, 'a>(
    stream: &'g GNodes<'a>,
    renderer: &mut Option<Renderer<'g, 'a>>,
    list: ListId,
    mut each: impl FnMut(&[u8]),
) -> Result<(), Error> {
    if stream.place(list).1 != Member::Elements {
        return stream.scan(list, each);
    }
    let (renderer, mut scratch) = (renderer.get_or_insert_with(|| Renderer::new(stream, false)), Vec::new());
    (0..stream.nodes(list) as u32)
        .try_for_each(|ordinal| renderer.node(list, ordinal, &mut scratch).map(&mut each))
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
        let Some(texts) = sole_texts(stream, list) else { return self.passing_values(list, test) };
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
        let Values { renderer, equalities, numbers } = &mut self.values;
        let is_frequent = |tests: &mut u32| {
            *tests += 1;
            *tests > SCANS_BEFORE_KEEPING
        };
        if let ValueTest::Equals(literal) = test
            && let (tests, index) = equalities.entry(list).or_default()
            && is_frequent(tests)
        {
            if index.is_empty() {
                let mut ordinals = 0..;
                scan(stream, renderer, list, |value| {
                    index.entry(value.into()).or_default().extend(ordinals.next())
                })?;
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
        self.counts.value_tests += nodes as u64;
        if let &ValueTest::Number(operator, bound) = test
            && let (tests, numbers) = numbers.entry(list).or_default()
            && is_frequent(tests)
        {
            if numbers.is_empty() {
                scan(stream, renderer, list, |value| numbers.push(number(value)))?;
            }
            let word = |run: &[f64]| {
                run.iter().rfold(0, |word, &value| word << 1 | u64::from(operator.holds(value, bound.0)))
            };
            return Ok(bits::from_words(numbers.chunks(64).map(word).collect(), nodes));
        }
        if stream.place(list).1 != Member::Elements {
            let words = match test {
                ValueTest::Contains(literal) => {
                    let finder = memchr::memmem::Finder::new(literal.as_bytes());
                    stream.test(list, |value| finder.find(value).is_some())
                }
                ValueTest::Equals(literal) => stream.test(list, |value| {
                    // Most values differ in length or at once, which is cheaper to see than to call for.
                    value.len() == literal.len()
                        && value.first() == literal.as_bytes().first()
                        && value == literal.as_bytes()
                }),
                &ValueTest::Number(operator, bound) => {
                    stream.test(list, |value| operator.holds(number(value), bound.0))
                }
                _ => stream.test(list, |value| test.passes(value)),
            };
            return Ok(bits::from_words(words?, nodes));
        }
        let mut passing = Appender::new(nodes);
        scan(stream, renderer, list, |value| passing.push(test.passes(value).into(), 1))?;
        Ok(passing.finish())
    }
}
