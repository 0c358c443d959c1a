//! What the fuzz targets share.

pub mod case;

use fraglab_engines::{Answer, Kind, Sink};
use fraglab_labeling::Position;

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
