//! `lineage`: selection bit strings over the G-node stream.
//!
//! After Naveen and Muthusundar, "A Novel Strategy for Finding Frequent Items in Dynamic XML Dissemination".
//! A set of nodes of one path is a bit string. *Tree traversal* follows the query through the group descriptors and
//! names the columns that it needs. *Subpath traversal* tests values and carries the bits up to the step that has
//! the predicate, with SelectParents. *Main path traversal* carries them down to the results, with SelectChildren.
//! Both functions use only lineage codes, 64 nodes at a time.
//!
//! Departures from the paper:
//! - `*` and `//` bind a step to several G-nodes, and the bit strings of different routes are joined with OR.
//! - Any step may have predicates, with `or` and `not()`, where the paper has one branching node and AND.
//! - `contains` and `starts-with` test the first node of a path, so they carry ranks up rather than bits.
//! - Results in several G-nodes are put in document order by the order columns.

mod bits;
mod explain;
mod main_path;
mod operators;
mod order;
mod subpaths;
mod tree;
mod values;

use std::ops::ControlFlow;

pub use explain::explain;
use fraglab_labeling::gnode::{self, GNodes, Member, Renderer, Source};
use fraglab_labeling::stream::Input;
use fraglab_labeling::{Error, Position};

use self::subpaths::Evaluator;
use self::tree::QueryTree;
use crate::contract::Counts;
use crate::xpath::twig::Twig;
use crate::{Answer, Form, Kind, QueryId, Sink};

/// How many results pass between two looks at the sink.
const PACE: u64 = 8;

/// Answers twigs from a G-node stream, one after another, and each in document order.
///
/// # Errors
/// If the input is no G-node stream, is damaged or incomplete, or has expired.
pub fn run(input: Input<'_>, twigs: &[Twig], form: Form, sink: &mut dyn Sink) -> Result<Counts, Error> {
    run_on(&mut gnode::source(input), twigs, form, sink)
}

/// Does what [`run`] does, with the stream's bytes from any source, such as a broadcast channel.
///
/// # Errors
/// As [`run`].
pub fn run_on(
    source: &mut dyn Source,
    twigs: &[Twig],
    form: Form,
    sink: &mut dyn Sink,
) -> Result<Counts, Error> {
    let mut stream = GNodes::open(source)?;
    let tree = QueryTree::traverse(&mut stream, twigs, form)?;
    stream.announce(tree.columns(&stream))?;

    let (mut evaluator, mut renderer) = (Evaluator::new(&stream), Renderer::new(&stream, form == Form::Xml));
    let (mut scratch, mut rank) = (Vec::new(), 0);
    sink.will_be_in_order();
    for (query, paths) in (0..).map(QueryId).zip(&tree.queries) {
        if sink.is_full() {
            break;
        }
        let results = evaluator.main_paths(paths)?;
        let each = |list, ordinal| {
            let kind = match stream.place(list).1 {
                Member::Elements => Kind::Element,
                Member::Attribute(_) => Kind::Attribute,
                _ => Kind::Text,
            };
            let value = if form == Form::Count { &[] } else { renderer.node(list, ordinal, &mut scratch)? };
            sink.accept(Answer::new(query, kind, Position::from_rank(rank), value));
            rank += 1;
            if rank % PACE == 0 {
                sink.settled(Position::from_rank(rank));
                if sink.is_full() {
                    return Ok(ControlFlow::Break(()));
                }
            }
            Ok(ControlFlow::Continue(()))
        };
        evaluator.in_document_order(&results, each)?;
    }
    sink.settled(Position::END);
    Ok(Counts {
        fragments_navigated: tree.g_nodes(&stream),
        bytes_read: stream.bytes_read(),
        ..evaluator.counts
    })
}
