//! A client that is pushed bytes, and tables from outside the crate.

use std::collections::HashMap;

use fraglab_engines::Form;
use fraglab_engines::engine::walk::{Anchor, Row, StepId, Tables};
use fraglab_engines::engine::{Client, Controls};
use fraglab_labeling::Error;
use fraglab_labeling::scheme::{Children, FillerId, HoleFiller, SCHEMES};
use fraglab_labeling::stream::{Head, Order};
use fraglab_labeling::structure::Gap;

use crate::support::{
    Collector, Results, document, in_order, named_cut, reference, run, twigs, write, write_for,
};

const XML: &str =
    "<r><a k='1'><b>x</b><c><b>y</b><d>7</d></c></a><a k='2'><c><b>z</b></c></a><a><c><d>1</d></c></a></r>";
const QUERIES: [&str; 4] = ["//a[.//d > 5]//b", "/r/a[not(b)]", "//a[@k]/c/b", "//c[contains(., 'y7')]"];

/// Every piece is pushed on another thread.
fn pushed(stream: &[u8], piece: usize) -> Result<Results, Error> {
    let (mut client, mut sink) =
        (Client::new(twigs(&QUERIES), Form::Xml), Collector::new(QUERIES.len(), Form::Xml));
    for piece in stream.chunks(piece) {
        std::thread::scope(|scope| scope.spawn(|| client.push(piece, &mut sink)).join().expect("no panic"))?;
    }
    client.finish().map(|_| sink.results())
}

#[test]
fn pieces_of_any_size_give_the_answer_under_every_labeling() {
    let document = document(XML);
    for (scheme, (&order, piece)) in
        SCHEMES.iter().zip(Order::ALL.iter().cycle().zip([1, 3, 10, 64, 9999].into_iter().cycle()))
    {
        let mut options = in_order(order);
        (options.labeling, options.block, options.limit) = (*scheme, 24, 16);
        let stream = write(&document, &*named_cut(&document, "every"), &options);
        assert_eq!(pushed(&stream, piece).unwrap(), reference(XML, &QUERIES, Form::Xml), "{}", scheme.name);
    }
}

#[test]
fn a_stream_that_is_cut_damaged_or_too_long_gives_no_wrong_answer() {
    let (document, right) = (document(XML), reference(XML, &QUERIES, Form::Xml));
    let stream = write(&document, &*named_cut(&document, "every"), &Default::default());
    for at in 0..stream.len() {
        assert!(pushed(&stream[..at], 200).is_err());
        let mut damaged = stream.clone();
        damaged[at] ^= 0x10;
        assert!(pushed(&damaged, 200).ok().is_none_or(|results| results == right));
    }
    assert!(pushed(&[&stream[..], b"x"].concat(), stream.len()).is_err());
}

#[derive(Default)]
struct Holes {
    holes: HashMap<(StepId, FillerId), Row>,
    waiting: HashMap<(StepId, FillerId), Row>,
}

impl Tables for Holes {
    type Labeling = HoleFiller;
    const FOLLOWS_HOLES: bool = true;

    fn new(_: &Head) -> Option<Self> {
        Some(Holes::default())
    }

    fn above(&mut self, step: StepId, fragment: &FillerId) -> Option<Row> {
        self.holes.get(&(step, *fragment)).copied()
    }

    fn wait(&mut self, step: StepId, fragment: &FillerId, row: Row) {
        self.waiting.insert((step, *fragment), row);
    }

    fn enter(
        &mut self,
        fragment: &FillerId,
        gap: Gap,
        children: &mut Children<'_, HoleFiller>,
        anchors: &[Anchor],
        link: &mut dyn FnMut(Row, Row),
    ) -> Option<()> {
        for index in gap.before..gap.before + gap.count {
            let hole = *children.get(fragment, index)?;
            for anchor in anchors {
                self.holes.insert((anchor.step, hole), anchor.row);
                self.waiting.remove(&(anchor.step, hole)).into_iter().for_each(|row| link(row, anchor.row));
            }
        }
        Some(())
    }

    fn remove(&mut self, row: Row) {
        self.holes.retain(|_, own| *own != row);
    }

    fn entries(&self) -> usize {
        self.holes.len() + self.waiting.len()
    }
}

#[test]
fn outside_tables_answer_under_every_plan_cut_and_order() {
    let (document, controls) = (document(XML), Controls::with_tables::<Holes>());
    for engine in controls.all(false).chain(controls.all(true)) {
        for (cut, &order) in ["every", "repeat", "at:b,d"]
            .iter()
            .flat_map(|cut| Order::ALL.iter().map(move |order| (cut, order)))
        {
            let stream = write_for(&engine, &document, &*named_cut(&document, cut), &in_order(order));
            let (results, _) = run(&engine, &stream, &twigs(&QUERIES), Form::Xml).unwrap();
            assert_eq!(results, reference(XML, &QUERIES, Form::Xml), "{} {cut} {order}", engine.name);
        }
    }
}
