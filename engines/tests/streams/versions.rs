//! Versions: each restores, and the changes of standing queries add up to `dom`'s answers.
#![allow(clippy::unwrap_used, reason = "a failure here is a failed test")]

use std::collections::BTreeMap;

use fraglab_engines::engine::standing::{Change, Comparison, Standing};
use fraglab_engines::{Form, Kind};
use fraglab_labeling::Error;
use fraglab_labeling::cut::{self, Cut, Decision};
use fraglab_labeling::scheme::{SCHEMES, by_name};
use fraglab_labeling::stream::{Input, Layout, Selection, WriteOptions};
use fraglab_labeling::versions::{
    Carrier, Delta, Identity, Report, Versions, head_at, restore_part, snapshot,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::arbitrary;
use crate::support::{document, queries, reference, restore, write};

fn update(
    stream: &mut Vec<u8>,
    xml: &str,
    cut: &dyn Cut,
    keys: &[Identity],
    options: &WriteOptions,
) -> Report {
    let mut versions = Versions::open(Input::memory(stream)).unwrap();
    let newest = versions.newest().unwrap();
    let mut delta = Delta::between(&mut versions, newest, &document(xml), cut, keys, options).unwrap();
    drop(versions);
    delta.append_to(stream).unwrap();
    delta.report().clone()
}

fn restore_at(stream: &[u8], version: u32) -> Result<String, Error> {
    let mut versions = Versions::open(Input::memory(stream))?;
    versions.newest()?;
    Ok(restore_part(&mut versions, version, Selection::all, |xml| std::io::read_to_string(xml))??)
}

/// Removes, copies, moves, renames or fills a random element below the root, or changes a text.
fn edited(xml: &str, dice: &mut fastrand::Rng) -> String {
    let (mut open, mut elements, mut spots) = (Vec::new(), Vec::new(), Vec::new());
    for (start, _) in xml.match_indices('<').filter(|(at, _)| !xml[at + 1..].starts_with(['!', '?'])) {
        let (end, closes) = (start + xml[start..].find('>').unwrap() + 1, xml[start..].starts_with("</"));
        spots.extend((!open.is_empty()).then_some(start));
        open.extend((!closes).then_some(start));
        if closes || xml[..end].ends_with("/>") {
            elements.push(open.pop().unwrap()..end);
        }
    }
    elements.pop();
    let (element, mut xml) = (dice.choice(elements).unwrap_or(0..0), xml.to_owned());
    let Some(spot) = dice.choice(spots) else { return xml };
    let copy = xml[element.clone()].to_owned();
    match dice.u8(..7) {
        0 | 1 => xml.replace_range(element, ""),
        2 | 3 => xml.insert_str(spot, &copy),
        4 if spot >= element.end => {
            xml = [&xml[..element.start], &xml[element.end..spot], &copy, &xml[spot..]].concat()
        }
        5 => xml.insert_str(
            spot,
            dice.choice([r#"<d z="1"><b>2</b></d>"#, r#"<c x="2"/>"#, "<!--m-->"]).unwrap(),
        ),
        _ => xml.insert_str(spot, dice.choice(["1", "2", " "]).unwrap()),
    }
    xml
}

/// Some edits at a time, and now and then a wholly other document or root.
fn history() -> impl Strategy<Value = Vec<String>> {
    (arbitrary::document(), arbitrary::document(), vec((0..12_usize, any::<u64>()), 1..6)).prop_map(
        |(first, other, steps)| {
            let mut history = vec![first];
            for (edits, seed) in steps {
                let (last, mut dice) = (history[history.len() - 1].clone(), fastrand::Rng::with_seed(seed));
                let xml = match edits {
                    10 => other.clone(),
                    11 => format!(r#"<b xmlns:p="urn:p">{other}</b>"#),
                    _ => (0..edits % 5).fold(last, |xml, _| edited(&xml, &mut dice)),
                };
                history.push(
                    restore(&write(&document(&xml), &|_| Decision::Keep, &WriteOptions::default())).unwrap(),
                );
            }
            history
        },
    )
}

fn query() -> impl Strategy<Value = String> {
    let others = [
        "//b[1]",
        "/a/*/*[last()]",
        "//c/..",
        "/a/*/b/following-sibling::*",
        "count(//b)",
        "count(/a/*[c])",
        "sum(//@x)",
        "//comment()",
        "/a/*//c[ancestor::b]",
        "/a/b[@x = /a/c/@x]",
        "//d/b",
        "(//c)[2]",
        "/a/*[d]/@x",
        "/",
        "//*[@z]",
    ];
    let local = arbitrary::twig()
        .prop_map(|twig| format!("/a/*{}", twig.split(" | ").next().unwrap().replacen("/a", "/*", 1)));
    prop_oneof![arbitrary::twig(), local, select(others.to_vec()).prop_map(String::from)]
}

proptest! {
    #![proptest_config(arbitrary::config(300))]

    #[test]
    fn every_version_restores_and_its_changes_add_up(
        history in history(),
        texts in vec(query(), 1..4),
        rule in arbitrary::cut(),
        mut options in arbitrary::options(),
        labeling in select(SCHEMES),
        (follows, keyed, form) in (any::<bool>(), any::<bool>(), select(&[Form::Xml, Form::Xml, Form::Text][..])),
    ) {
        (options.layout, options.labeling) = (Layout::Fragments, labeling);
        let keys: Vec<Identity> = ["a=@x", "b=c"].iter().filter(|_| keyed).map(|key| key.parse().unwrap()).collect();
        let mut stream = write(&document(&history[0]), &rule, &options);
        for (newest, xml) in (0..).zip(&history[1..]) {
            let mut versions = Versions::open(Input::memory(&stream))?;
            versions.newest()?;
            let following = cut::following(&head_at(&mut versions, newest)?.structure, &document(xml), None);
            drop(versions);
            let report = update(&mut stream, xml, if follows { &*following } else { &rule }, &keys, &options);
            prop_assert!(!labeling.survives_inserts() || report.relabelled == 0);
        }
        let (mut versions, mut standing) = (Versions::open(Input::pipe(&stream[..]))?, Standing::new(&queries(&texts), &[], form));
        let mut answers = BTreeMap::<(usize, &str, String), i64>::new();
        for (version, xml) in (0..).zip(&history) {
            prop_assert_eq!(&restore_at(&stream, version)?, xml, "version {}", version);
            let mut alone = Vec::new();
            snapshot(&mut versions, version, &options, &mut alone)?;
            prop_assert_eq!(&restore(&alone)?, xml);

            let mut signs = BTreeMap::new();
            standing.advance(&mut versions, &mut |change: Change<'_>| {
                let key = (change.query.index(), change.kind.name(), String::from_utf8_lossy(change.value).into_owned());
                assert_eq!(*signs.entry(key.clone()).or_insert(change.is_added), change.is_added, "both removed and added");
                *answers.entry(key).or_default() += if change.is_added { 1 } else { -1 };
            })?;
            answers.retain(|_, count| *count != 0);
            let mut expected = BTreeMap::new();
            for (query, results) in reference(xml, &texts, form).into_iter().enumerate() {
                results.into_iter().for_each(|(kind, value)| *expected.entry((query, Kind::name(kind), value)).or_default() += 1);
            }
            prop_assert_eq!(&answers, &expected, "version {}", version);
            versions.advance()?;
        }
    }
}

fn feed(ids: impl IntoIterator<Item = u32>) -> String {
    let record = |id| format!("\n  <item id=\"{id}\">\n    <name>item {id}</name>\n  </item>");
    format!("<feed>{}\n</feed>", ids.into_iter().map(record).collect::<String>())
}

fn items(element: cut::Element) -> Decision {
    if element.tsid.0 == 1 { Decision::Cut } else { Decision::Keep }
}

#[test]
fn an_insert_among_many_siblings_costs_itself_unless_the_labeling_has_no_rule() {
    for &labeling in SCHEMES {
        let mut options = WriteOptions::default();
        options.labeling = labeling;
        let mut stream = write(&document(&feed(0..2000)), &items, &options);
        let report =
            update(&mut stream, &feed((0..500).chain([7777]).chain(500..2000)), &items, &[], &options);
        assert_eq!((report.inserted, report.replaced, report.removed), (1, 0, 0), "{}", labeling.name);
        match labeling.survives_inserts() {
            true => assert!(report.relabelled == 0 && report.bytes < 200, "{}: {report:?}", labeling.name),
            false => assert!(
                report.relabelled >= 1500 && 2 * report.relabelling_bytes > report.bytes,
                "{}",
                labeling.name
            ),
        }
    }
}

#[test]
fn a_key_tells_a_changed_record_from_another_one() {
    let mut options = WriteOptions::default();
    options.labeling = by_name("ordpath").unwrap();
    for (keys, expected) in [(vec![], (0, 1, 0)), (vec!["item=@id".parse().unwrap()], (1, 0, 1))] {
        let mut stream = write(&document(&feed([1, 2, 3])), &items, &options);
        let report = update(&mut stream, &feed([1, 9, 3]), &items, &keys, &options);
        assert_eq!((report.inserted, report.replaced, report.removed), expected);
    }
}

#[test]
fn a_cut_off_update_is_passed_over_and_damage_before_a_commit_is_an_error() {
    let (options, history) = (WriteOptions::default(), [feed([1, 2]), feed([1, 3, 2]), feed([3])]);
    let mut stream = write(&document(&history[0]), &items, &options);
    let mut ends = vec![stream.len()];
    for xml in &history[1..] {
        update(&mut stream, xml, &items, &[], &options);
        ends.push(stream.len());
    }
    for length in ends[0]..=stream.len() {
        let mut versions = Versions::open(Input::memory(&stream[..length])).unwrap();
        let whole = ends.iter().rposition(|&end| end <= length).unwrap();
        assert_eq!(
            (versions.newest().unwrap() as usize, versions.has_tail()),
            (whole, !ends.contains(&length))
        );
        assert_eq!(restore(&stream[..length]).unwrap(), history[whole]);
    }
    for (at, bit) in (10..stream.len()).flat_map(|at| [(at, 1), (at, 128)]) {
        let mut damaged = stream.clone();
        damaged[at] ^= bit;
        assert!(restore(&damaged).is_err(), "byte {at}");
    }
}

/// A pipe that gives one byte at a time, as the slowest follower of a file would.
struct Trickle<'a>(&'a [u8]);

impl std::io::Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = buffer.len().min(1);
        self.0.read(&mut buffer[..length])
    }
}

#[test]
fn a_pipe_goes_on_after_an_abandoned_update_however_its_follower_starts_again() {
    let options = WriteOptions::default();
    let mut stream = write(&document(&feed([1, 2])), &items, &options);
    update(&mut stream, &feed([1, 3, 2]), &items, &[], &options);
    let end = stream.len();
    let mut killed = stream.clone();
    update(&mut killed, &feed(10..20), &items, &[], &options);
    update(&mut stream, &feed([3]), &items, &[], &options);
    for length in end + 1..killed.len() {
        for restart in [0, end] {
            let piped = [&killed[..length], &stream[restart..]].concat();
            let mut versions = Versions::open(Input::pipe(Trickle(&piped))).unwrap();
            assert_eq!(versions.newest().unwrap(), 2, "killed at {length}, again from {restart}");
            let restored = restore_part(&mut versions, 2, Selection::all, |xml| std::io::read_to_string(xml));
            assert_eq!(restored.unwrap().unwrap(), feed([3]));
        }
    }
    let missed = [&killed[..end + 20], &stream[end + 20..]].concat();
    let error = Versions::open(Input::pipe(&missed[..])).unwrap().newest().unwrap_err();
    assert!(error.to_string().contains("follow the file anew"), "{error}");
}

#[test]
fn every_bit_of_a_kept_number_is_checked() {
    let mut options = WriteOptions::default();
    options.first_number = 300;
    let mut stream = write(&document(&feed([1, 2])), &items, &options);
    update(&mut stream, &feed([2]), &items, &[], &WriteOptions::default());
    assert_eq!(Versions::open(Input::memory(&stream)).unwrap().first_number(), 300);
    assert_eq!(restore(&stream).unwrap(), feed([2]));
    for (at, bit) in (9..30).flat_map(|at| (0..8).map(move |bit| (at, 1 << bit))) {
        let mut damaged = stream.clone();
        damaged[at] ^= bit;
        assert!(restore(&damaged).is_err(), "byte {at}");
    }
}

/// The results that a history leaves standing, as they are compared, after each version.
fn compared_answers(
    stream: &[u8],
    texts: &[String],
    comparison: &Comparison,
    jumps: bool,
) -> Vec<BTreeMap<(usize, Vec<u8>), i64>> {
    let mut versions = Versions::open(Input::memory(stream)).unwrap();
    let mut standing = Standing::new(&queries(texts), &[], Form::Xml).comparing(comparison.clone());
    let mut answers = BTreeMap::new();
    let mut at_each = Vec::new();
    for version in 0..=versions.newest().unwrap() {
        let mut take = |change: Change<'_>| {
            let compared = change.compared.map_or(change.value, |(value, _)| value);
            *answers.entry((change.query.index(), compared.to_vec())).or_default() +=
                if change.is_added { 1 } else { -1 };
        };
        if jumps {
            standing.jump(&mut versions, version, &mut take)
        } else {
            standing.advance(&mut versions, &mut take)
        }
        .unwrap();
        answers.retain(|_, count| *count != 0);
        at_each.push(answers.clone());
    }
    at_each
}

proptest! {
    #![proptest_config(arbitrary::config(200))]

    #[test]
    fn versions_made_in_a_row_are_those_made_one_at_a_time(
        history in history(),
        rule in arbitrary::cut(),
        mut options in arbitrary::options(),
        labeling in select(SCHEMES),
        keyed in any::<bool>(),
    ) {
        options.layout = Layout::Fragments;
        options.labeling = labeling;
        let keys: Vec<Identity> = ["a=@x", "b=c"].iter().filter(|_| keyed).map(|key| key.parse().unwrap()).collect();
        let mut stream = write(&document(&history[0]), &rule, &options);
        let mut previous: Option<Delta> = None;
        // There and back again, so that later versions edit what earlier ones have keyed.
        for xml in history[1..].iter().chain(history.iter().rev()) {
            let mut alone = stream.clone();
            update(&mut alone, xml, &rule, &keys, &options);
            let mut versions = Versions::open(Input::memory(&stream))?;
            let newest = versions.newest()?;
            let mut delta = match previous.take() {
                Some(previous) => previous.followed_by(&mut versions, &document(xml), &rule, &keys, &options)?,
                None => Delta::between(&mut versions, newest, &document(xml), &rule, &keys, &options)?,
            };
            drop(versions);
            delta.append_to(&mut stream)?;
            previous = Some(delta);
            prop_assert_eq!(&restore(&stream)?, xml);
            prop_assert_eq!(&stream, &alone);
        }
    }

    #[test]
    fn a_comparison_gives_the_same_by_records_as_on_whole_documents(
        history in history(),
        texts in vec(query(), 1..3),
        ignored in vec(select(&["/*//c", "//@x", "/*//b[c]", "//text()", "//comment()", "/*/*/b[1]", "/*/*[@x=1]/b"][..]), 0..3),
        canonical in any::<bool>(),
        rule in arbitrary::cut(),
    ) {
        let options = WriteOptions::default();
        let mut stream = write(&document(&history[0]), &rule, &options);
        for xml in &history[1..] {
            update(&mut stream, xml, &rule, &[], &options);
        }
        let mut comparison = Comparison::default();
        comparison.canonical = canonical;
        comparison.ignored = queries(&ignored.iter().map(ToString::to_string).collect::<Vec<_>>());
        let [stepped, jumped] = [false, true].map(|jumps| compared_answers(&stream, &texts, &comparison, jumps));
        prop_assert_eq!(stepped, jumped);
    }
}
