//! Leaves out, unread, the parts of a text stream that a client does not want. The XML reader gets the rest.
//!
//! A fragment's opening tag says how many bytes follow, and so does structure.xml's. Text that is not laid out exactly
//! as the writer lays it out is passed on whole, so version 1 takes that way, and damage is left to the XML reader
//! and the checksums to report.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::elements;
use crate::structure::{Tsid, TsidSet};

/// An opening tag with a longer label than this is not looked at.
const LONGEST_HEADER: usize = 64 << 10;
/// How many bytes back the XML reader may still be.
const LAG: u64 = 256 << 10;

/// What the sifter and its reader tell each other.
#[derive(Default)]
pub(super) struct Orders {
    /// `None` until the client has chosen.
    pub(super) wanted: Option<TsidSet>,
    pub(super) wants_elements: bool,
    pub(super) offset: u64,
    pub(super) bytes_read: u64,
    /// For the latest places where something was left out: how much had been passed on, and how much left out.
    seams: VecDeque<(u64, u64)>,
}

impl Orders {
    /// Where in the stream the reader is, once it has used `passed` bytes.
    pub(super) fn offset_of(&self, passed: u64) -> u64 {
        passed + self.seams.iter().rfind(|seam| seam.0 < passed).map_or(0, |seam| seam.1)
    }
}

#[derive(Clone, Default)]
pub(super) struct Shared(Arc<Mutex<Orders>>);

impl Shared {
    pub(super) fn lock(&self) -> MutexGuard<'_, Orders> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    FirstLine,
    Head,
    Parts,
    Rest,
}

pub(super) struct Sifter<R> {
    input: R,
    shared: Shared,
    phase: Phase,
    /// Bytes that were taken from the input to be looked at, and how many of them have been passed on.
    held: Vec<u8>,
    sent: usize,
    /// How many bytes of the input go on unseen after those.
    owed: u64,
    /// Whether the reader must hear the client before it gets what follows these.
    pauses: bool,
    passed: u64,
    left_out: u64,
    headers_read: u64,
}

/// What an opening tag announces.
struct Header {
    /// `None` for structure.xml.
    tsid: Option<Tsid>,
    length: usize,
    following: u64,
}

impl Header {
    #[inline]
    fn read(bytes: &[u8]) -> Option<Header> {
        let (tsid, mut rest);
        if let Some(after) = bytes.strip_prefix(elements::OPENING.as_bytes()) {
            (tsid, rest) = (None, after);
            number(&mut rest, b" sum=\"")?;
        } else {
            let mut quotes =
                bytes.strip_prefix(b"<stream")?.iter().enumerate().filter(|(_, byte)| **byte == b'"');
            rest = &bytes[b"<stream".len() + quotes.nth(1)?.0 + 1..];
            tsid = Some(Tsid(number(&mut rest, b" tsid=\"")?.try_into().ok()?));
            number(&mut rest, b" at=\"")?;
        }
        let following = number(&mut rest, b" bytes=\"")?;
        Some(Header { tsid, length: bytes.len() - rest.len(), following })
    }
}

/// Takes an attribute that opens so, and has a number as its value.
#[inline(always)]
fn number<const N: usize>(bytes: &mut &[u8], opening: &[u8; N]) -> Option<u64> {
    let (mut rest, mut number) = (bytes.strip_prefix(opening)?, 0_u64);
    loop {
        match *rest.split_off_first()? {
            digit @ b'0'..=b'9' => number = number.checked_mul(10)?.checked_add(u64::from(digit - b'0'))?,
            b'"' => break,
            _ => return None,
        }
    }
    *bytes = rest;
    Some(number)
}

impl<R: BufRead> Sifter<R> {
    pub(super) fn new(input: R, shared: Shared) -> Self {
        let (phase, held) = (Phase::FirstLine, Vec::new());
        Sifter {
            input,
            shared,
            phase,
            held,
            sent: 0,
            owed: 0,
            pauses: false,
            passed: 0,
            left_out: 0,
            headers_read: 0,
        }
    }

    /// Takes the input up to and with the next `end`, unless that is too far.
    fn hold_until(&mut self, end: u8) -> io::Result<()> {
        (&mut self.input).take(LONGEST_HEADER as u64).read_until(end, &mut self.held).map(drop)
    }

    /// Decides what becomes of the next line of the head, or of the next part.
    #[inline]
    fn advance(&mut self, orders: &mut Orders) -> io::Result<()> {
        self.held.clear();
        self.sent = 0;
        if self.phase != Phase::Parts {
            self.hold_until(b'\n')?;
            let has = |words: &[u8]| memchr::memmem::find(&self.held, words).is_some();
            self.phase = match self.phase {
                Phase::FirstLine if !has(b" version=\"2\"") || !self.held.ends_with(b">\n") => Phase::Rest,
                _ if self.held.is_empty() => Phase::Rest,
                _ if self.held.starts_with(b"</stream") => Phase::Parts,
                _ => Phase::Head,
            };
            self.pauses = self.phase == Phase::Parts;
            return Ok(());
        }
        let in_place = Header::read(self.input.fill_buf()?);
        if in_place.is_none() {
            self.hold_until(b'>')?;
        }
        let Some(Header { tsid, length, following }) = in_place.or_else(|| Header::read(&self.held)) else {
            self.phase = Phase::Rest;
            return Ok(());
        };
        let whole = following.saturating_add(length as u64);
        let unseen = whole.saturating_sub(self.held.len() as u64);
        let is_wanted = match tsid {
            Some(tsid) => orders.wanted.as_ref().is_none_or(|wanted| wanted.contains(tsid)),
            None => orders.wants_elements,
        };
        if is_wanted {
            (self.owed, self.pauses) = (unseen, orders.wanted.is_none());
            return Ok(());
        }
        self.left_out += self.held.len() as u64 + skip(&mut self.input, unseen)?;
        self.headers_read += length as u64;
        self.held.clear();
        orders.seams.pop_back_if(|seam| seam.0 == self.passed);
        while orders.seams.get(1).is_some_and(|seam| seam.0 + LAG < self.passed) {
            orders.seams.pop_front();
        }
        orders.seams.push_back((self.passed, self.left_out));
        Ok(())
    }
}

/// Says how many bytes there were to skip.
#[inline]
fn skip(input: &mut impl BufRead, length: u64) -> io::Result<u64> {
    let mut left = length;
    while left > 0 {
        match (input.fill_buf()?.len() as u64).min(left) {
            0 => break,
            step => {
                input.consume(step as usize);
                left -= step;
            }
        }
    }
    Ok(length - left)
}

impl<R: BufRead> Read for Sifter<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let (shared, mut filled) = (self.shared.clone(), 0);
        let mut orders = shared.lock();
        // What has come is handed over before any wait for more.
        let mut at_hand = self.input.fill_buf()?.len() as u64 + self.passed + self.left_out;
        at_hand += (self.held.len() - self.sent) as u64;
        while filled < into.len() && (filled == 0 || self.passed + self.left_out < at_hand) {
            let given = if self.sent < self.held.len() {
                let given = (&self.held[self.sent..]).read(&mut into[filled..])?;
                self.sent += given;
                given
            } else if self.owed > 0 || self.phase == Phase::Rest {
                let most = if self.phase == Phase::Rest { u64::MAX } else { self.owed };
                match (&mut self.input).take(most).read(&mut into[filled..])? {
                    0 => break,
                    given => {
                        self.owed = self.owed.saturating_sub(given as u64);
                        given
                    }
                }
            } else if std::mem::take(&mut self.pauses) && filled > 0 {
                break;
            } else {
                self.advance(&mut orders)?;
                0
            };
            (filled, self.passed) = (filled + given, self.passed + given as u64);
        }
        (orders.offset, orders.bytes_read) = (self.passed + self.left_out, self.passed + self.headers_read);
        Ok(filled)
    }
}
