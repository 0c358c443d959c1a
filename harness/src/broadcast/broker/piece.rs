//! One message: a checksum, whether its lane goes on, and some of the lane's bytes.

use std::fmt;

use fraglab_labeling::structure::Tsid;

/// The version of this layout, which opens the head's lane.
pub(super) const VERSION: u8 = 1;
pub(super) const HEADER: usize = 5;

/// A piece's place among those of a name. It is written as the end of a subject.
#[derive(Clone, Copy, Debug)]
pub(super) struct PieceId {
    pub(super) edition: u64,
    /// `None` is the head's lane.
    pub(super) lane: Option<Tsid>,
    pub(super) number: u64,
}

impl fmt::Display for PieceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.lane {
            Some(tsid) => write!(f, "{}.{tsid}.{}", self.edition, self.number),
            None => write!(f, "{}.head.{}", self.edition, self.number),
        }
    }
}

pub(super) struct Piece {
    pub(super) bytes: Vec<u8>,
    pub(super) more: bool,
}

impl PieceId {
    pub(super) fn first(edition: u64, lane: Option<Tsid>) -> PieceId {
        PieceId { edition, lane, number: 0 }
    }

    pub(super) fn next(self) -> PieceId {
        PieceId { number: self.number + 1, ..self }
    }

    /// The id goes into the checksum, so a piece from another place or edition is noticed.
    fn checksum(self, rest: &[u8]) -> [u8; 4] {
        let mut sum = crc32fast::Hasher::new();
        sum.update(self.to_string().as_bytes());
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_piece_opens_only_whole_and_in_its_own_place() {
        let id = PieceId::first(3, Some(Tsid(7)));
        let message = id.seal(b"frames", true);
        assert!(id.open(&message).is_some_and(|piece| piece.bytes == b"frames" && piece.more));
        assert!(id.open(&message[..message.len() - 1]).is_none() && id.next().open(&message).is_none());
        assert!(PieceId { edition: 4, ..id }.open(&message).is_none());
    }
}
