//! One message: a checksum, whether its lane goes on, and some of the lane's bytes.

use std::fmt;

use fraglab_labeling::structure::Tsid;
use fraglab_labeling::wire::{put_number, take_number};

/// The newest version of this layout, which opens an edition's first piece.
pub(super) const FORMAT: u8 = 2;
pub(super) const HEADER: usize = 5;

/// Where a version's pieces are.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Shelf {
    pub(super) edition: u64,
    /// That of the edition. It is 0 in format 1, and for the piece that states it.
    pub(super) identity: u64,
    /// From 0 in each edition.
    pub(super) version: u32,
    /// Tells the publishers of a later version apart, of which one commits it.
    pub(super) attempt: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum LaneId {
    /// The version's opening, and which other lanes it has.
    Head,
    /// Of a later version: the attempt that holds it.
    Commit,
    Frames(Tsid),
}

/// A piece's place among those of a name. It is written as the end of a subject.
#[derive(Clone, Copy, Debug)]
pub(super) struct PieceId {
    pub(super) shelf: Shelf,
    pub(super) lane: LaneId,
    pub(super) number: u64,
}

impl fmt::Display for PieceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Shelf { edition, version, attempt, .. } = self.shelf;
        match (version, self.lane) {
            (_, LaneId::Commit) => return write!(f, "{edition}.v{version}"),
            (0, _) => write!(f, "{edition}")?,
            _ => write!(f, "{edition}.v{version}.{attempt:x}")?,
        }
        match self.lane {
            LaneId::Frames(tsid) => write!(f, ".{tsid}.{}", self.number),
            _ => write!(f, ".head.{}", self.number),
        }
    }
}

pub(super) struct Piece {
    pub(super) bytes: Vec<u8>,
    pub(super) more: bool,
}

impl Shelf {
    pub(super) fn first(self, lane: LaneId) -> PieceId {
        PieceId { shelf: self, lane, number: 0 }
    }
}

impl PieceId {
    /// The piece that makes an edition complete.
    pub(super) fn stamp(edition: u64) -> PieceId {
        Shelf { edition, ..Shelf::default() }.first(LaneId::Head)
    }

    pub(super) fn next(self) -> PieceId {
        PieceId { number: self.number + 1, ..self }
    }

    /// The id and the identity go into the checksum, so a piece from another place or edition is noticed.
    fn checksum(self, rest: &[u8]) -> [u8; 4] {
        let mut sum = crc32fast::Hasher::new();
        sum.update(self.to_string().as_bytes());
        if self.shelf.identity != 0 {
            sum.update(&self.shelf.identity.to_le_bytes());
        }
        sum.update(rest);
        sum.finalize().to_le_bytes()
    }

    pub(super) fn seal(self, bytes: &[u8], more: bool) -> Vec<u8> {
        let mut message = [&[0, 0, 0, 0, more.into()], bytes].concat();
        let sum = self.checksum(&message[4..]);
        message[..4].copy_from_slice(&sum);
        message
    }

    pub(super) fn open(self, message: &[u8]) -> Option<Piece> {
        let (sum, rest) = message.split_first_chunk()?;
        let (&more, bytes) = rest.split_first()?;
        (*sum == self.checksum(rest)).then(|| Piece { bytes: bytes.to_vec(), more: more != 0 })
    }
}

/// What an edition's first piece says. In format 1 it says none of this.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Stamp {
    /// The millisecond of publishing, and 20 random bits.
    pub(super) identity: u64,
    /// The number that subscribers show for its whole version. The numbers go on from edition to edition.
    pub(super) first_version: u32,
    /// The size of that version's messages.
    pub(super) bytes: u64,
}

impl Stamp {
    pub(super) fn to_bytes(self) -> Vec<u8> {
        let mut bytes = vec![FORMAT];
        [self.identity, self.first_version.into(), self.bytes]
            .into_iter()
            .for_each(|number| put_number(&mut bytes, number));
        bytes
    }

    pub(super) fn of(piece: &Piece) -> anyhow::Result<Stamp> {
        let read = |mut bytes| {
            Some(Stamp {
                identity: take_number(&mut bytes)?,
                first_version: take_number(&mut bytes)?,
                bytes: take_number(&mut bytes)?,
            })
        };
        let stamp = match piece.bytes.split_first() {
            Some((1, _)) => Some(Stamp::default()),
            Some((&FORMAT, rest)) => read(rest),
            _ => None,
        };
        stamp.ok_or_else(|| anyhow::anyhow!("it was published in a format that this fraglab does not read"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_piece_opens_only_in_its_own_place_and_edition() {
        let shelf = Shelf { edition: 3, identity: 77, ..Shelf::default() };
        let id = shelf.first(LaneId::Frames(Tsid(2)));
        let message = id.seal(b"frames", true);
        assert!(id.open(&message).is_some_and(|piece| piece.more && piece.bytes == b"frames"));
        let others =
            [Shelf { edition: 4, ..shelf }, Shelf { identity: 78, ..shelf }, Shelf { version: 1, ..shelf }];
        for other in others
            .map(|shelf| PieceId { shelf, ..id })
            .into_iter()
            .chain([id.next(), shelf.first(LaneId::Head)])
        {
            assert!(other.open(&message).is_none(), "{other}");
        }
    }
}
