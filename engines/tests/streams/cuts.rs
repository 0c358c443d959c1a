//! The three rules of a correct fragmentation and the size limits, for every cut; and what each cut decides.

use std::ops::ControlFlow;

use fraglab_engines::{Form, workload};
use fraglab_labeling::cut::{self, Census, CostModel, Cut, STRATEGIES};
use fraglab_labeling::stream::token::Token;
use fraglab_labeling::stream::{self, Input, Joiner, Layout, WriteOptions};
use fraglab_labeling::structure::Tsid;
use fraglab_labeling::xml::{ReadOptions, Reader};
use fraglab_labeling::{Document, Error};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::arbitrary;
use crate::support::{document, named_cut, reference, restore, run, stream_engines, twigs, write, write_for};

/// A fragment's size and elements.
type Contents = (usize, Vec<Tsid>);

/// The fragments in arrival order, and the size of the largest frame.
fn fragments(stream: &[u8]) -> Result<(Vec<Contents>, usize), Error> {
    let (head, mut frames) = stream::open(Input::memory(stream))?;
    let (mut joiner, mut fragments, mut largest) = (Joiner::default(), Vec::new(), 0);
    let _ = frames.read(&head.structure.tsids().collect(), |frame| {
        largest = frame.size().max(largest);
        if let Some(body) = joiner.push(frame)?.map(|fragment| fragment.body) {
            let next =
                |token: &Token| Token::read(body, if token.is_element() { token.start } else { token.end });
            let elements =
                std::iter::successors(Token::read(body, 0), next).filter(|token| token.is_element());
            fragments.push((body.len(), elements.map(|token| Tsid(token.id)).collect()));
        }
        Ok(ControlFlow::Continue(()))
    })?;
    Ok((fragments, largest))
}

proptest! {
    #![proptest_config(arbitrary::config(60))]

    #[test]
    fn every_cut_is_complete_disjoint_and_within_the_limit(
        xml in arbitrary::document(),
        fitted in vec(arbitrary::twig(), 1..3),
        unforeseen in arbitrary::twig(),
        random in arbitrary::cut(),
        mut options in arbitrary::options(),
        limit in 30..900usize,
    ) {
        (options.layout, options.limit) = (Layout::Fragments, limit);
        let (document, queries) = (document(&xml), [&fitted[..], &[unforeseen]].concat());
        let (twigs, expected) = (twigs(&queries), reference(&xml, &queries, Form::Xml));
        let workload = workload(document.structure(), twigs.iter().zip([3.0, 1.0]).take(fitted.len()));
        let mut context = cut::Context::new(&document);
        (context.limit, context.workload) = (limit, Some(&workload));

        let named = STRATEGIES.iter().map(|strategy| if strategy.name == "at" { "at:b,/a/c" } else { strategy.name });
        let mut cuts = named.map(|name| Ok((name, cut::plan(name, &context)?))).collect::<Result<Vec<_>, Error>>()?;
        cuts.push(("random", Box::new(random)));
        for (turn, (name, cut)) in cuts.iter().enumerate() {
            let stream = write(&document, &**cut, &options);
            prop_assert_eq!(&restore(&stream)?, &xml, "{}", name);
            let (fragments, largest_frame) = fragments(&stream)?;
            prop_assert!(largest_frame <= limit, "{}", name);
            for tsid in document.structure().tsids() {
                let sent = fragments.iter().flat_map(|(_, elements)| elements).filter(|&&sent| sent == tsid).count();
                prop_assert_eq!(sent as u64, document.stats(tsid).instances, "{}", name);
            }
            if ["size", "sq"].contains(name) {
                prop_assert!(fragments.iter().all(|(size, elements)| *size <= limit || elements.len() == 1), "{}: {:?}", name, fragments);
            }
            for engine in stream_engines().skip((limit + turn) % 3).step_by(3) {
                let found = run(engine, &write_for(engine, &document, &**cut, &options), &twigs, Form::Xml)?.0;
                prop_assert_eq!(&found, &expected, "{} under {}", engine.name, name);
            }
        }
    }
}

const SHOP: &str = "<shop><sign>Open</sign><shelf><jar><label>fig</label><lid/><size>2</size><price>3</price></jar><jar><label>plum</label><lid/><size>1</size><price>9</price></jar></shelf></shop>";

/// The last step of each fragment's path, in preorder.
fn tops(document: &Document, cut: &dyn Cut) -> Result<Vec<String>, Error> {
    let stream = write(document, cut, &WriteOptions::default());
    let ((head, mut frames), mut tops) = (stream::open(Input::memory(&stream))?, Vec::new());
    let _ = frames.read(&head.structure.tsids().collect(), |frame| {
        tops.extend(head.structure.path(frame.tsid).rsplit('/').next().map(String::from));
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(tops)
}

#[test]
fn each_simple_cut_cuts_where_it_says() -> Result<(), Error> {
    let shop = document(SHOP);
    for (name, expected) in [
        ("repeat", "shop jar jar"),
        ("fanout", "shop shelf jar jar"),
        ("at:lid,/shop/sign,/shelf", "shop sign lid lid"),
        ("none", "shop"),
    ] {
        assert_eq!(tops(&shop, &*named_cut(&shop, name))?.join(" "), expected, "{name}");
    }
    assert!(named_cut(&shop, "at:jar,urn").warning().is_some_and(|warning| warning.contains("`urn`")));
    Ok(())
}

#[test]
fn repeat_follows_the_dtd_where_it_has_a_content_model() -> Result<(), Error> {
    let shop = document(&format!("<!DOCTYPE shop [<!ELEMENT shop (sign, shelf+)>]>{SHOP}"));
    assert_eq!(tops(&shop, &*named_cut(&shop, "repeat"))?.join(" "), "shop shelf jar jar");
    Ok(())
}

#[test]
fn fitted_cuts_follow_the_workload() -> Result<(), Error> {
    let filler = "<note><n/><n/><n/><n/><n/><n/><n/><n/></note>";
    let shop = document(&SHOP.replace("<lid/>", &format!("<lid/>{filler}")));
    let twigs = twigs(&["/shop/shelf/jar[price>5]/label"]);
    let workload = workload(shop.structure(), [(&twigs[0], 1.0)]);
    let mut context = cut::Context::new(&shop);
    context.workload = Some(&workload);
    assert_eq!(
        tops(&shop, &*cut::plan("pft", &context)?)?.join(" "),
        "shop sign lid note size lid note size"
    );
    assert_eq!(tops(&shop, &*cut::plan("sq", &context)?)?.join(" "), "shop (lid|note|size) (lid|note|size)");

    // Equation 2: 3 fragments, of which 1 is relevant and has 9 elements.
    let census =
        Census::of(Input::memory(&write(&shop, &*cut::plan("sq", &context)?, &WriteOptions::default())))?;
    assert_eq!(census.cost(&workload, &CostModel::default()), 3.0 + 9.0 + 5.0);
    assert!(matches!(cut::plan("sq", &cut::Context::new(&shop)), Err(Error::Options(_))));
    Ok(())
}

#[test]
fn an_edited_structure_is_the_cut() -> Result<(), Error> {
    let shop = document(SHOP);
    let edited = |xml: &str| {
        cut::from_structure(
            &mut Reader::from_slice(xml.as_bytes(), "cut.xml", &ReadOptions::default())?,
            &shop,
        )
    };
    let xml = shop.structure().to_xml().replace(r#""sign" filler="false""#, r#""sign" filler="true""#);
    let xml = xml.replace(r#""lid""#, r#""lid" merge="g""#).replace(r#""size""#, r#""size" merge="g""#);
    assert_eq!(tops(&shop, &*edited(&xml)?)?.join(" "), "shop sign (lid|size) (lid|size)");

    let error =
        edited(&xml.replace("price", "prize")).err().map(|error| error.to_string()).unwrap_or_default();
    assert!(error.contains("cut.xml:9") && error.contains("/shop/shelf/jar/prize"), "{error}");
    Ok(())
}
