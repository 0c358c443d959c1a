//! What the fuzz targets share.

pub mod case;

use fraglab_engines::{Answer, Kind, Sink};
use fraglab_labeling::Position;
use fraglab_labeling::xml::{ReadOptions, Reader, XmlError};

/// A document written anew, and how many repairs that took.
pub fn rewrite(xml: &[u8], options: &ReadOptions) -> Result<(Vec<u8>, u64), XmlError> {
    let (mut reader, mut out) = (Reader::from_slice(xml, "input", options)?, Vec::new());
    reader.write_rest(&mut out).map(|()| (out, reader.repairs()))
}

/// For each query, its results.
pub type Answers = Vec<Vec<(Kind, Vec<u8>)>>;

/// The results that `run` gives to a sink, each query's in the order of their positions.
pub fn answers<E>(queries: usize, run: impl FnOnce(&mut dyn Sink) -> Result<(), E>) -> Result<Answers, E> {
    let mut given: Vec<(Position, usize, Kind, Vec<u8>)> = Vec::new();
    run(&mut |answer: Answer<'_>| {
        given.push((answer.position, answer.query.index(), answer.kind, answer.value.into()));
    })?;
    given.sort_by_key(|(position, ..)| *position);
    let mut answers = vec![Vec::new(); queries];
    for (_, query, kind, value) in given {
        answers[query].push((kind, value));
    }
    Ok(answers)
}

/// Changes the bytes from `at` on, and then the four that lie `gap` further so that any CRC-32 over all of them
/// stays the same. The checksum is linear, so this needs to know nothing of where the sections are.
pub fn forge(stream: &mut [u8], at: usize, change: &[u8], gap: usize) {
    let mend = at + change.len() + gap;
    let Some(before) = stream.get(at..mend + 4).map(|_| crc32fast::hash(&stream[at..mend])) else { return };
    flip(&mut stream[at..], change);
    let difference = before ^ crc32fast::hash(&stream[at..mend]);
    flip(&mut stream[mend..], &difference.to_le_bytes());
}

pub fn flip(bytes: &mut [u8], bits: &[u8]) {
    bytes.iter_mut().zip(bits).for_each(|(byte, bits)| *byte ^= bits);
}
