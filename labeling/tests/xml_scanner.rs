//! The scanner, the size of the reads and skipping change no event and no verdict.
#![allow(clippy::unwrap_used)]

use std::io::{self, Cursor, Read};

use fraglab_labeling::xml::{Detail, Event, ReadOptions, Reader, Scanner, XmlError};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

const DOCTYPE: &str = "<!DOCTYPE r [<!ENTITY e 'x<a/>'><!ENTITY t 't'><!ATTLIST b k NMTOKEN 'd'>]>";

/// Gives at most `.1` bytes to each read.
struct Trickle(Cursor<Vec<u8>>, usize);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = buffer.len().min(self.1);
        self.0.read(&mut buffer[..len])
    }
}

fn content() -> impl Strategy<Value = String> {
    let leaf = select(vec![
        "text",
        " ",
        "\n",
        "\r\n",
        "é鶴",
        "，",
        ">",
        "]]",
        "&amp;",
        "&#65;",
        "&e;",
        "<!--<a>-->",
        "<![CDATA[<&]]>",
        "<?p <a>?>",
        "a rather long run of text that fills more than one block of sixty-four bytes",
    ]);
    let name = select(vec![
        "a",
        "a",
        "b",
        "ab",
        "p:a",
        "é",
        "fifteen-letters",
        "sixteen--letters",
        "seventeen-letters",
    ]);
    let attributes = select(vec![
        "",
        "",
        "",
        " ",
        " k='1'",
        " k=\" 1\" j=''",
        "\nk='a\tb'",
        " k = '>'",
        " k='&t;'",
        " p:k='1' q:k='2'",
        " k='a value of more than sixteen bytes/'",
        " xmlns='u'",
        " xmlns:q='w' p:k=''",
        " a-very-long-attribute='\"'",
    ]);
    leaf.prop_map(String::from).prop_recursive(5, 60, 6, move |inner| {
        let parts = (
            name.clone(),
            attributes.clone(),
            prop::collection::vec(inner, 0..6),
            select(vec!["", "", "", " "]),
        );
        parts.prop_map(|(name, attributes, children, space)| match children.concat() {
            children if children.is_empty() => format!("<{name}{attributes}/>"),
            children => format!("<{name}{attributes}>{children}</{name}{space}>"),
        })
    })
}

/// A document whose content comes twice, since the scanner takes only names that it has seen; perhaps spoilt.
fn document() -> impl Strategy<Value = Vec<u8>> {
    let spoiler = select(vec![
        "",
        "<",
        ">",
        "&",
        "/",
        "'",
        "\"",
        "=",
        " ",
        "a",
        "\u{1}",
        "\u{FFFF}",
        "]]>",
        " k='1'",
        "j=''",
        "</a>",
        "<a>",
        " xmlns:q='v'",
        " xmlns:p=''",
        "&amp",
        "<z:a/>",
    ]);
    let edit = (any::<prop::sample::Index>(), 0..2_usize, spoiler);
    (prop::collection::vec(content(), 1..5), prop::collection::vec(edit, 0..2)).prop_map(
        |(content, edits)| {
            let content = content.concat();
            let mut again = content.clone().into_bytes();
            for (at, removed, inserted) in edits {
                let at = at.index(again.len());
                again.splice(at..at + removed, inserted.bytes());
            }
            let head = format!("{DOCTYPE}<r xmlns:p='v' xmlns:q='w'>{content}<b/>");
            [head.as_bytes(), &again, b"<b/>                </r>"].concat()
        },
    )
}

fn reader(xml: &[u8], scanner: Scanner, chunk: usize, strip_space: bool) -> Reader<'static> {
    let mut options = ReadOptions::default();
    (options.scanner, options.strip_space, options.limits.max_depth) = (scanner, strip_space, 6);
    Reader::new(Trickle(Cursor::new(xml.to_vec()), chunk), "doc", &options).unwrap()
}

fn events(mut reader: Reader<'_>, detail: Detail) -> (Vec<String>, Result<(), XmlError>) {
    let mut events = Vec::new();
    loop {
        match reader.next_with(detail) {
            Ok(Some(event)) => {
                let event = format!("{event:?}");
                events.push(format!("{event} on line {}", reader.line()));
            }
            end => return (events, end.map(drop)),
        }
    }
}

/// The start tags of the elements with an odd id, reached by skipping all else.
fn odd_starts(mut reader: Reader<'_>, skipping: bool) -> (Vec<String>, Result<(), XmlError>) {
    let mut starts = Vec::new();
    loop {
        match if skipping { reader.next_start(0, |name| name.index() % 2 == 1) } else { reader.next() } {
            Ok(Some(Event::Start(element))) if element.name().index() % 2 == 1 => {
                let element = format!("{element:?}");
                starts.push(format!("{element} at {} on line {}", reader.depth(), reader.line()));
            }
            Ok(Some(_)) => assert!(!skipping),
            end => return (starts, end.map(drop)),
        }
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(11), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_way_to_read_gives_the_same_events_and_error(
        xml in document(),
        chunk in prop_oneof![1..8_usize, 20..200_usize, Just(usize::MAX)],
        detail in select(vec![Detail::Tags, Detail::Text, Detail::All]),
        strip_space: bool,
    ) {
        let reference = || reader(&xml, Scanner::Off, usize::MAX, strip_space);
        let (expected, expected_starts) = (events(reference(), detail), odd_starts(reference(), false));
        prop_assert_eq!(&expected.1, &expected_starts.1);
        for scanner in [Scanner::Auto, Scanner::Portable, Scanner::Off] {
            let open = || reader(&xml, scanner, chunk, strip_space);
            prop_assert_eq!(&events(open(), detail), &expected);
            prop_assert_eq!(&odd_starts(open(), true), &expected_starts);
            let mut skipper = open();
            let verdict = skipper.next().map(drop).and_then(|()| skipper.skip_element());
            prop_assert_eq!(&verdict.and_then(|()| events(skipper, detail).1), &expected.1);
        }
    }
}
