//! A part of packed data that a thread unpacks by itself.

use std::io::{self, Read};

/// No more than this is unpacked ahead of its turn.
const AHEAD: u64 = 2 << 20;

/// The start of a part's content, and how it goes on.
#[derive(Default)]
pub(super) struct Unpacked {
    start: Vec<u8>,
    rest: Option<io::Result<Box<dyn Read + Send>>>,
}

impl Unpacked {
    pub(super) fn of(decoder: io::Result<impl Read + Send + 'static>) -> Unpacked {
        let mut start = Vec::with_capacity(1 << 20);
        let rest = decoder.and_then(|mut decoder| {
            let len = decoder.by_ref().take(AHEAD).read_to_end(&mut start)?;
            Ok((len as u64 == AHEAD).then(|| Box::new(decoder) as Box<dyn Read + Send>))
        });
        Unpacked { start, rest: rest.transpose() }
    }

    #[cfg(feature = "bzip2")]
    pub(super) fn has_failed(&self) -> bool {
        matches!(self.rest, Some(Err(_)))
    }

    pub(super) fn write_to(self, out: &mut dyn io::Write) -> io::Result<()> {
        out.write_all(&self.start)?;
        self.rest.map_or(Ok(()), |rest| super::copy(&mut rest?, out))
    }
}

/// Appends what one read gives. False at the end.
pub(super) fn read_more(input: &mut dyn Read, buffer: &mut Vec<u8>) -> io::Result<bool> {
    let held = buffer.len();
    buffer.resize(held + (64 << 10), 0);
    let outcome = loop {
        match input.read(&mut buffer[held..]) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            outcome => break outcome,
        }
    };
    buffer.truncate(held + *outcome.as_ref().unwrap_or(&0));
    Ok(outcome? > 0)
}
