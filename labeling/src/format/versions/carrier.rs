//! Whatever holds the versions of a document, and what each version opens with.

use crate::format::blocks::{self, HEAD};
use crate::format::head::take_words;
use crate::format::{Frame, Head};
use crate::scheme::Scheme;
use crate::structure::{TagStructure, TsidSet};
use crate::wire::{put_bytes, take_bytes};
use crate::{Damage, Error};

pub(super) const EDITS: u8 = b'V';
const NEW_TABLES: u8 = 1;
const NEW_SETTINGS: u8 = 2;
const MALFORMED: Damage = Damage("a version's opening is malformed");

/// Takes frames for a [`Carrier`]. It may find one damaged, or fail for a reason of its own.
pub type EachFrame<'a> = dyn FnMut(Frame<'_>) -> Result<std::io::Result<()>, Damage> + 'a;

/// Holds committed versions, numbered from 0, and gives any of them as often as it is asked.
pub trait Carrier {
    /// The labeling of the fragments.
    ///
    /// # Errors
    /// If it is not known here.
    fn labeling(&self) -> Result<Scheme, Error>;

    /// What comes before a version's frames.
    ///
    /// # Errors
    /// If there is no such version, or it is damaged.
    fn opening(&mut self, version: u32) -> Result<Opening, Error>;

    /// Hands `each` a version's frames of the wanted tsids. Those of one fragment come together and in order.
    ///
    /// # Errors
    /// If there is no such version, it is damaged, or `each` fails.
    fn frames(&mut self, version: u32, wanted: &TsidSet, each: &mut EachFrame<'_>) -> Result<(), Error>;

    /// The number by which users know version 0. It is higher if the versions before it have been dropped.
    fn first_number(&self) -> u32 {
        0
    }

    /// Where a version starts in its stream, for errors.
    fn offset(&self, version: u32) -> u64 {
        let _ = version;
        0
    }
}

/// What a version opens with: a head, if its frames are a whole document; and else how the head changes.
#[derive(Clone, Debug)]
pub struct Opening(Vec<u8>);

impl Opening {
    /// That of a version whose frames are a whole document, as those of version 0 are.
    #[must_use]
    pub fn whole(head: &Head) -> Opening {
        Opening::of_section(HEAD, &head.to_bytes())
    }

    /// That of a version of edits.
    pub(crate) fn edits(old: &Head, new: &Head) -> Opening {
        let (tables, settings) = (old.tables != new.tables, old.settings != new.settings);
        let mut out =
            vec![EDITS, if tables { NEW_TABLES } else { 0 } | if settings { NEW_SETTINGS } else { 0 }];
        new.structure.write_growth(&old.structure, &mut out);
        if tables {
            put_bytes(&mut out, &new.tables);
        }
        new.settings.iter().filter(|_| settings).for_each(|word| put_bytes(&mut out, word.as_bytes()));
        Opening(out)
    }

    /// Takes back what [`as_bytes`](Self::as_bytes) gave. They are checked when they are used.
    #[must_use]
    pub fn from_bytes(bytes: Vec<u8>) -> Opening {
        Opening(bytes)
    }

    /// The opening as bytes, without a checksum.
    #[must_use]
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn of_section(tag: u8, payload: &[u8]) -> Opening {
        Opening([&[tag], payload].concat())
    }

    pub(crate) fn section(&self) -> (u8, &[u8]) {
        self.0.split_first().map_or((0, &[]), |(&tag, payload)| (tag, payload))
    }

    pub(super) fn is_whole(&self) -> bool {
        self.section().0 != EDITS
    }

    /// Brings all of a head but its structure up to this version of edits, and gives the structure if that has grown.
    pub(super) fn apply(&self, head: &mut Head) -> Result<Option<TagStructure>, Damage> {
        let (&flags, mut bytes) = self.section().1.split_first().ok_or(MALFORMED)?;
        let grown = head.structure.grown(&mut bytes).ok_or(MALFORMED)?;
        if flags & NEW_TABLES != 0 {
            take_bytes(&mut bytes).ok_or(MALFORMED)?.clone_into(&mut head.tables);
        }
        if flags & NEW_SETTINGS != 0 {
            head.settings = take_words(&mut bytes).ok_or(MALFORMED)?;
        }
        bytes.is_empty().then_some(grown).ok_or(MALFORMED)
    }
}

/// The head as it stands at a version. Its structure has every path that a version has had since the last whole one.
///
/// # Errors
/// If there is no such version, or an opening is damaged.
pub fn head_at(carrier: &mut dyn Carrier, version: u32) -> Result<Head, Error> {
    since_whole(carrier, version).map(|(_, head)| head)
}

/// The same, after the number of the last whole version.
pub(super) fn since_whole(carrier: &mut dyn Carrier, version: u32) -> Result<(u32, Head), Error> {
    let mut whole = version;
    let opening = loop {
        match carrier.opening(whole)? {
            opening if opening.is_whole() || whole == 0 => break opening,
            _ => whole -= 1,
        }
    };
    let (tag, payload) = opening.section();
    let mut head = blocks::head(tag, payload).map_err(|damage| damage.at(carrier.offset(whole)))?;
    for later in (whole..=version).skip(1) {
        if let Some(grown) =
            carrier.opening(later)?.apply(&mut head).map_err(|damage| damage.at(carrier.offset(later)))?
        {
            head.structure = grown;
        }
    }
    Ok((whole, head))
}
