//! The least state: a reference line for memory, as the floor is one for time.
//!
//! Each node arrives with its fragment. A predicate is true at its first witness, and false once every possible
//! witness has come. A candidate, a node that is a result if its predicates allow, waits from its arrival until that
//! decides it. Its text is held until then, and a result's until it is also whole. This is no proof of a lower bound:
//! an engine could compress the text, and it needs tables as well.

mod timed;
mod tree;

use fraglab_engines::xpath::twig::Twig;

use self::timed::Clock;
pub(super) use self::tree::{Arrivals, Tree};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Least {
    /// The most candidates that have arrived and cannot yet be decided.
    pub(super) waiting: u64,
    /// The most text, of text nodes and attribute values, that must be held at once.
    pub(super) bytes: u64,
}

impl Least {
    /// A node that is a candidate of several queries counts once, and so does text that several candidates contain.
    pub(super) fn of(tree: &Tree, arrivals: &Arrivals, twigs: &[Twig]) -> Least {
        let (clock, mut deadlines) = (Clock { tree, arrivals }, vec![[0; 2]; tree.nodes.len()]);
        for (node, verdict) in twigs.iter().flat_map(|twig| clock.candidates(&twig.paths)) {
            let [decided, released] = &mut deadlines[node as usize];
            let written = if verdict.holds { arrivals.whole[node as usize] } else { 0 };
            (*decided, *released) = (verdict.at.max(*decided), verdict.at.max(written).max(*released));
        }
        // For each fragment, by how much its arrival changes the candidates and the bytes.
        let (mut changes, mut around) =
            (vec![[0_i64; 2]; arrivals.whole[0] as usize + 1], Vec::<(u32, u32)>::new());
        for ((node, [decided, released]), &arrival) in (0..).zip(deadlines).zip(&arrivals.own) {
            while around.pop_if(|candidate| candidate.0 <= node).is_some() {}
            let released = around.last().map_or(0, |candidate| candidate.1).max(released);
            around.extend((released > 0).then(|| (tree.node(node).end, released)));
            for (side, until, amount) in [(0, decided, 1), (1, released, tree.own_text(node).len() as i64)] {
                if until > arrival {
                    changes[arrival as usize][side] += amount;
                    changes[until as usize][side] -= amount;
                }
            }
        }
        let peak = |side: usize| {
            let levels = changes.iter().scan(0, |level, change| {
                *level += change[side];
                Some(*level)
            });
            levels.max().unwrap_or(0) as u64
        };
        Least { waiting: peak(0), bytes: peak(1) }
    }
}

#[cfg(test)]
mod tests {
    use fraglab_engines::engine::dom;
    use fraglab_engines::xpath::Query;
    use fraglab_engines::{Answer, Form, QueryId};
    use fraglab_labeling::stream::{self, Order, WriteOptions};
    use fraglab_labeling::xml::{ReadOptions, Reader};
    use fraglab_labeling::{Document, cut};

    use super::*;

    fn streamed(xml: &str, cut: &str, order: Order) -> (Tree, Arrivals) {
        let document = Document::from_bytes(xml.as_bytes(), &ReadOptions::default()).unwrap();
        let (mut options, mut bytes) = (WriteOptions::default(), Vec::new());
        options.order = order;
        stream::write(
            &document,
            &*cut::plan(cut, &cut::Context::new(&document)).unwrap(),
            &options,
            &mut bytes,
        )
        .unwrap();
        Tree::read(&bytes).unwrap()
    }

    fn query(text: &str) -> Query {
        Query::parse(text, &Default::default()).unwrap()
    }

    #[test]
    fn what_waits_depends_on_the_order_and_on_where_the_witness_is() {
        let xml = "<r><g><k>1</k><v>aa</v><v>bbb</v><w/></g><g><k>2</k><v>c</v></g></r>";
        let least = |cut, order, texts: &[&str]| {
            let (tree, arrivals) = streamed(xml, cut, order);
            let twigs: Vec<_> = texts.iter().map(|text| query(text).twig().unwrap()).collect();
            let Least { waiting, bytes } = Least::of(&tree, &arrivals, &twigs);
            (waiting, bytes)
        };
        assert_eq!(least("at:g,v,w", Order::Preorder, &["//g[k=1]/v"]), (0, 0));
        assert_eq!(least("at:g,v,w", Order::BottomUp, &["//g[k=1]/v"]), (3, 6), "the failed one waits too");
        assert_eq!(least("at:g,v,w", Order::BottomUp, &["//g/v"]), (0, 0), "a tsid proves a path");
        assert_eq!(least("at:g,v,w", Order::Preorder, &["//g[w]/v"]), (2, 5));
        assert_eq!(least("at:g,v,w", Order::Preorder, &["//g[w]/v", "//g[not(w)]/v"]), (2, 5));
        assert_eq!(least("at:g,v,w", Order::Preorder, &["//g[w or k=1]/v"]), (0, 0));
        assert_eq!(least("at:g,v,w", Order::Preorder, &["/r[not(.//v='z')]/g/k"]), (2, 2));
        assert_eq!(least("at:g,v,w", Order::Preorder, &["/r[contains(.//v, 'a')]/g/k"]), (1, 1));
        assert_eq!(least("at:g,v", Order::Preorder, &["//g"]), (0, 3), "all of a result but its last part");
        assert_eq!(
            least("at:g,v", Order::Preorder, &["/r | //g"]),
            (0, 7),
            "nested results share their text"
        );
    }

    #[test]
    fn the_candidates_that_hold_are_doms_results() {
        let mut xml = Vec::new();
        crate::generate::xmark(&mut xml, 0.002, 1).unwrap();
        let (tree, arrivals) = streamed(str::from_utf8(&xml).unwrap(), "repeat", Order::Shuffle);
        let dom =
            dom::Document::read(&mut Reader::from_slice(&xml, "site", &ReadOptions::default()).unwrap())
                .unwrap();
        let nested = [
            "//listitem[.//keyword]//text()",
            "//*[contains(.//text[bold]//text(), 'a') and not(@id)]//@* | //name",
            "//parlist[listitem[not(parlist)]//emph or starts-with(x, '')]/listitem",
        ];
        for text in
            crate::generate::PUBLISHED_QUERIES.iter().chain(&crate::generate::WAITING_QUERIES).chain(&nested)
        {
            let mut results = 0;
            dom.answer(QueryId(0), &query(text), Form::Count, &mut |_: Answer<'_>| results += 1);
            let candidates =
                Clock { tree: &tree, arrivals: &arrivals }.candidates(&query(text).twig().unwrap().paths);
            assert_eq!(candidates.iter().filter(|candidate| candidate.1.holds).count(), results, "{text}");
        }
    }
}
