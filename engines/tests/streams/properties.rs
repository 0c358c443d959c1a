//! What holds for any document, cut, order and twig.

use fraglab_engines::Form;
use fraglab_labeling::scheme::SCHEMES;
use fraglab_labeling::stream::{self, Layout};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::arbitrary;
use crate::support::{controls, document, reference, restore, run, stream_engines, twigs, write, write_for};

proptest! {
    #![proptest_config(arbitrary::config(200))]

    #[test]
    fn every_engine_equals_dom(
        xml in arbitrary::document(),
        queries in vec(arbitrary::twig(), 1..5),
        cut in arbitrary::cut(),
        options in arbitrary::options(),
        form in select(&[Form::Xml, Form::Xml, Form::Text, Form::Count][..]),
    ) {
        let (document, twigs, expected) = (document(&xml), twigs(&queries), reference(&xml, &queries, form));
        for engine in stream_engines() {
            let found = run(engine, &write_for(engine, &document, &cut, &options), &twigs, form);
            prop_assert!(found.is_ok(), "{}: {:?}", engine.name, found);
            prop_assert_eq!(&found?.0, &expected, "{}", engine.name);
        }
    }

    #[test]
    fn every_control_equals_dom(
        xml in arbitrary::document(),
        queries in vec(arbitrary::twig(), 1..4),
        cut in arbitrary::cut(),
        mut options in arbitrary::options(),
    ) {
        options.layout = Layout::Fragments;
        let (document, twigs, expected) = (document(&xml), twigs(&queries), reference(&xml, &queries, Form::Xml));
        for family in Vec::from_iter(controls()).chunk_by(|a, b| a.reads().to_string() == b.reads().to_string()) {
            let stream = write_for(&family[0], &document, &cut, &options);
            for control in family {
                let found = run(control, &stream, &twigs, Form::Xml);
                prop_assert!(found.is_ok(), "{}: {:?}", control.name, found);
                prop_assert_eq!(&found?.0, &expected, "{}", control.name);
            }
        }
    }

    /// Only in preorder does `sieve` have its own way with these.
    #[test]
    fn sieve_equals_dom_on_predicates_that_cross_fragments_and_routes_that_join(
        xml in arbitrary::document(),
        queries in vec(arbitrary::crossing(), 1..4),
        cut in arbitrary::cut(),
        mut options in arbitrary::options(),
        form in select(&[Form::Xml, Form::Text, Form::Count][..]),
    ) {
        (options.order, options.layout) = (stream::Order::Preorder, Layout::Fragments);
        let (document, sieve) = (document(&xml), stream_engines().find(|engine| engine.name == "sieve").unwrap());
        let found = run(sieve, &write_for(sieve, &document, &cut, &options), &twigs(&queries), form)?;
        prop_assert_eq!(&found.0, &reference(&xml, &queries, form));
    }

    /// `sieve`, `mxfpro` and `lineage` treat these as a whole, so they are tested as one.
    #[test]
    fn every_engine_equals_dom_on_queries_that_differ_in_a_literal(
        xml in arbitrary::document(),
        queries in arbitrary::family(),
        cut in arbitrary::cut(),
        options in arbitrary::options(),
    ) {
        let (document, twigs, expected) = (document(&xml), twigs(&queries), reference(&xml, &queries, Form::Xml));
        for engine in stream_engines().filter(|engine| ["sieve", "mxfpro", "lineage"].contains(&engine.name)) {
            let found = run(engine, &write_for(engine, &document, &cut, &options), &twigs, Form::Xml)?;
            prop_assert_eq!(&found.0, &expected, "{}", engine.name);
        }
    }

    #[test]
    fn restore_equals_the_original(xml in arbitrary::document(), cut in arbitrary::cut(), mut options in arbitrary::options()) {
        let document = document(&xml);
        for &scheme in SCHEMES {
            options.labeling = scheme;
            prop_assert_eq!(&restore(&write(&document, &cut, &options))?, &xml, "{}", scheme.name);
        }
    }

    #[test]
    fn streams_differ_only_in_their_labels(xml in arbitrary::document(), cut in arbitrary::cut(), mut options in arbitrary::options()) {
        let (document, mut digests) = (document(&xml), Vec::new());
        for (&scheme, layout) in SCHEMES.iter().zip([Layout::Fragments, Layout::Xml].iter().cycle()) {
            (options.labeling, options.layout) = (scheme, *layout);
            let summary = stream::write(&document, &cut, &options, &mut std::io::sink())?;
            digests.push((summary.fragments, summary.payload_digest));
        }
        prop_assert!(digests.iter().all(|digest| *digest == digests[0]), "{:?}", digests);
        let changed = crate::support::document(&xml.replacen("</a>", "changed</a>", 1));
        prop_assert_ne!(stream::write(&changed, &cut, &options, &mut std::io::sink())?.payload_digest, digests[0].1);
    }
}
