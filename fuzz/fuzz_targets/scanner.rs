//! The scanner, the size of the reads and skipping change no event and no verdict.
#![no_main]

use std::io::{self, Cursor, Read};

use fraglab_labeling::xml::{Detail, ErrorKind, Event, ReadOptions, Reader, Scanner, XmlError};

/// Gives at most `.1` bytes to each read.
struct Trickle(Cursor<Vec<u8>>, usize);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = buffer.len().min(self.1);
        self.0.read(&mut buffer[..len])
    }
}

/// The events of `detail`; or with none, the starts of the elements whose names have an odd id.
fn trace(
    mut reader: Reader<'_>,
    detail: Option<Detail>,
    skipping: bool,
    seen: &mut Vec<String>,
) -> Result<(), XmlError> {
    loop {
        let event = match detail {
            None if skipping => reader.next_start(0, |name| name.index() % 2 == 1)?,
            _ => reader.next_with(detail.unwrap_or(Detail::All))?,
        };
        match event {
            None => return Ok(()),
            Some(Event::Start(element)) if element.name().index() % 2 == 1 => {
                seen.push(format!("{element:?}"))
            }
            Some(event) if detail.is_some() => seen.push(format!("{event:?}")),
            Some(_) => {}
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [xml @ .., mode, chunk] = bytes else { return };
    let detail = [None, Some(Detail::Tags), Some(Detail::Text), Some(Detail::All)][usize::from(mode % 4)];
    let read = |scanner, chunk| {
        let mut options = ReadOptions::default();
        (options.scanner, options.strip_space) = (scanner, mode & 4 != 0);
        (options.limits.max_depth, options.limits.max_attributes) = (12, 6);
        let mut seen = Vec::new();
        let reader = Reader::new(Trickle(Cursor::new(xml.to_vec()), chunk), "input", &options);
        let verdict = reader.and_then(|reader| trace(reader, detail, scanner != Scanner::Off, &mut seen));
        (seen, verdict)
    };
    let expected = read(Scanner::Off, usize::MAX);
    // How much an unpacker gives before it notices damage depends on the size of its reads.
    let damaged =
        |verdict: &Result<(), XmlError>| verdict.as_ref().is_err_and(|error| error.kind() == ErrorKind::Io);
    for (scanner, chunk) in [(Scanner::Auto, usize::MAX), (Scanner::Portable, usize::from(*chunk) + 1)] {
        let given = read(scanner, chunk);
        if !(damaged(&expected.1) || damaged(&given.1)) {
            assert_eq!(given, expected);
        }
    }
});
