//! `measure` as another crate uses it: with engines that are not in the registry.

use fraglab::measure::{Options, Run, Status, compare};
use fraglab_engines::engine::{Counts, Engine, Spec, by_name};
use fraglab_engines::xpath::Query;
use fraglab_engines::xpath::twig::Twig;
use fraglab_engines::{Answer, Form, Sink};
use fraglab_labeling::scheme::{Dewey, Scheme};
use fraglab_labeling::stream::{Frame, Head};
use fraglab_labeling::structure::TsidSet;
use fraglab_labeling::{Damage, Error};

/// `xfl`, with each result passed on `COPIES` times and short of its first `TRIM` bytes.
struct Spoilt<'a, const COPIES: usize, const TRIM: usize>(Box<dyn Engine + 'a>);

impl<const COPIES: usize, const TRIM: usize> Spoilt<'_, COPIES, TRIM> {
    const SPEC: Spec = Spec::new("spoilt", "for tests", Scheme::of::<Dewey>(), Self::build);

    fn build<'a>(head: &'a Head, twigs: &'a [Twig], form: Form) -> Result<Box<dyn Engine + 'a>, Error> {
        Ok(Box::new(Spoilt::<COPIES, TRIM>(by_name("xfl")?.build(head, twigs, form)?)))
    }

    fn spoil(sink: &mut dyn Sink) -> impl FnMut(Answer<'_>) {
        |answer| {
            (0..COPIES).for_each(|_| {
                sink.accept(Answer::new(answer.query, answer.kind, answer.position, &answer.value[TRIM..]))
            })
        }
    }
}

impl<const COPIES: usize, const TRIM: usize> Engine for Spoilt<'_, COPIES, TRIM> {
    fn wants(&self) -> &TsidSet {
        self.0.wants()
    }

    fn push(&mut self, frame: Frame<'_>, sink: &mut dyn Sink) -> Result<(), Damage> {
        self.0.push(frame, &mut Self::spoil(sink))
    }

    fn finish(&mut self, sink: &mut dyn Sink) -> Result<(), Damage> {
        self.0.finish(&mut Self::spoil(sink))
    }

    fn counts(&self) -> Counts {
        self.0.counts()
    }

    fn explain(&self) -> String {
        self.0.explain()
    }
}

fn measured(engine: Spec) -> Run {
    let queries = [Query::parse("//b", &Default::default()).unwrap()];
    compare(b"<a><b>1</b><b>2</b></a>".to_vec(), &[engine], &queries, &Options::default()).unwrap().remove(0)
}

#[test]
fn a_right_engine_gets_a_time_and_without_the_allocator_no_heap() {
    let run = measured(Spoilt::<1, 0>::SPEC);
    assert_eq!(
        (run.status, run.results, run.samples_ns.len(), run.peak_heap_bytes),
        (Status::Ok, 2, 5, None)
    );
}

#[test]
fn a_wrong_engine_gets_no_figures() {
    for (engine, note) in [
        (Spoilt::<0, 0>::SPEC, "it gave 0 results, and dom 2"),
        (Spoilt::<2, 0>::SPEC, "it gave 4 results, and dom 2"),
        (Spoilt::<1, 1>::SPEC, "its results differ from dom's"),
    ] {
        let run = measured(engine);
        assert_eq!(
            (run.status, run.note.as_str(), run.time_ns, run.samples_ns),
            (Status::Wrong, note, None, vec![])
        );
    }
}
