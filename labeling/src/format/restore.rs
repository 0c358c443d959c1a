//! Rebuilds the document from a stream.

use std::io::Write;
use std::ops::ControlFlow;

use super::render::{Fillers, Renderer};
use super::{Input, Joiner, Layout, open};
use crate::spool::{Sorted, Sorter};
use crate::structure::Tsid;
use crate::wire::{put_number, take_number};
use crate::{Damage, Error};

/// Writes the document that a stream of any layout was made from, as UTF-8.
///
/// Its nodes all come back. Its DOCTYPE does not: entities are already expanded, and defaults applied.
///
/// # Errors
/// If the stream is damaged or incomplete, or writing fails.
pub fn restore(mut input: Input<'_>, out: &mut dyn Write) -> Result<(), Error> {
    if input.layout()? == Some(Layout::GNode) {
        return super::gnode::restore(input, out);
    }
    let (head, mut frames) = open(input)?;
    let (mut joiner, mut sorter, mut spooled) = (Joiner::default(), Sorter::default(), Ok(()));
    let _ = frames.read(&head.structure.tsids().collect(), |frame| {
        if let Some(fragment) = joiner.push(frame)? {
            spooled = sorter.push(fragment.stretch.into(), |record| {
                put_number(record, frame.tsid.0);
                record.extend_from_slice(fragment.body);
            });
        }
        Ok(if spooled.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    })?;
    spooled?;

    let mut fillers = InOrder { sorted: sorter.sorted()?, out };
    let mut stitch = || {
        let mut xml = Vec::new();
        let root = fillers.next(Tsid::ROOT, &mut xml)?;
        Renderer::new(&head.structure).stitch(root, &mut fillers, true, &mut xml)?;
        if fillers.sorted.next()?.is_some() {
            return Err(Damage::MISFIT.into());
        }
        Ok(fillers.out.write_all(&xml)?)
    };
    stitch().map_err(|failure| match failure {
        Failure::Damage(damage) => damage.at(frames.offset()),
        Failure::Io(error) => error.into(),
    })
}

enum Failure {
    Damage(Damage),
    Io(std::io::Error),
}

impl From<Damage> for Failure {
    fn from(damage: Damage) -> Self {
        Failure::Damage(damage)
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Failure::Io(error)
    }
}

struct InOrder<'a> {
    sorted: Sorted<'a>,
    out: &'a mut dyn Write,
}

impl Fillers for InOrder<'_> {
    type Body = Vec<u8>;
    type Error = Failure;

    fn next(&mut self, tsid: Tsid, xml: &mut Vec<u8>) -> Result<Vec<u8>, Failure> {
        if xml.len() >= 64 << 10 {
            self.out.write_all(xml)?;
            xml.clear();
        }
        let mut record = self.sorted.next()?.ok_or(Damage::MISFIT)?;
        if take_number(&mut record) == Some(tsid.0) {
            Ok(record.to_vec())
        } else {
            Err(Damage::MISFIT.into())
        }
    }
}
