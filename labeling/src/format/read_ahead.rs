//! Has other threads read and check the lanes of a file, while this one hands over the frames before them.

use std::ops::{ControlFlow, Range};

use super::blocks::{Blocks, Lane, check, fetch_lanes, hand_over};
use super::frame::Frame;
use super::input::{Input, SharedFile};
use crate::structure::TsidSet;
use crate::threads::Pool;
use crate::{Damage, Error};

/// Waking a thread costs as much as reading a piece of XML's size does here, so a batch is this many of them.
const PIECES: usize = 3;

struct Block {
    offset: u64,
    arrivals: Range<usize>,
    slots: [u8; 256],
    lanes: Range<usize>,
    reads: Range<usize>,
}

/// Some blocks in a row, with the fault that comes after them.
#[derive(Default)]
struct Batch {
    blocks: Vec<Block>,
    lanes: Vec<Lane>,
    /// Where in the file each run of lanes is, and where in `bytes` it goes.
    reads: Vec<(u64, Range<usize>)>,
    bytes: Vec<u8>,
    filled: usize,
    fault: Option<Error>,
}

impl Batch {
    /// Reads one more directory. False at the end.
    fn add(&mut self, input: &mut Input<'_>, blocks: &mut Blocks, wanted: &TsidSet) -> Result<bool, Error> {
        let Some((offset, directory)) = blocks.next(input)? else { return Ok(false) };
        let (lanes, reads) = (self.lanes.len(), self.reads.len());
        let slots = fetch_lanes(input, &directory, wanted, &mut self.lanes, |input, length| {
            self.reads.push((input.leave(length as u64)?, self.filled..self.filled + length));
            self.filled += length;
            Ok(self.filled - length)
        })?;
        if self.lanes.len() > lanes {
            let arrivals = self.filled..self.filled + directory.arrivals.len();
            self.bytes.resize(self.bytes.len().max(arrivals.end), 0);
            self.bytes[arrivals.clone()].copy_from_slice(&input.window()[directory.arrivals]);
            self.filled = arrivals.end;
            self.blocks.push(Block {
                offset,
                arrivals,
                slots,
                lanes: lanes..self.lanes.len(),
                reads: reads..self.reads.len(),
            });
        }
        Ok(true)
    }

    fn fetch(&mut self, file: &SharedFile) {
        for (index, block) in self.blocks.iter().enumerate() {
            let mut reads = self.reads[block.reads.clone()].iter();
            let outcome = (reads
                .try_for_each(|(offset, into)| file.read(*offset, &mut self.bytes[into.clone()])))
            .and_then(|()| {
                check(&self.bytes, &self.lanes[block.lanes.clone()]).map_err(|damage| damage.at(block.offset))
            });
            if let Err(fault) = outcome {
                self.fault = Some(fault);
                return self.blocks.truncate(index);
            }
        }
    }
}

pub(super) fn read_frames(
    input: &mut Input<'_>,
    file: &SharedFile,
    mut blocks: Blocks,
    wanted: &TsidSet,
    mut each: impl FnMut(Frame<'_>) -> Result<ControlFlow<()>, Damage>,
) -> Result<ControlFlow<()>, Error> {
    let (mut spent, mut has_more) = (Batch::default(), true);
    Pool::run(
        file.threads.count,
        |batch: &mut Batch| batch.fetch(file),
        |pool| loop {
            while has_more && pool.has_room() {
                let mut batch = Batch { bytes: std::mem::take(&mut spent.bytes), ..Batch::default() };
                while has_more && batch.filled < file.threads.piece.saturating_mul(PIECES).max(1) {
                    has_more =
                        batch.add(input, &mut blocks, wanted).map_err(|fault| batch.fault = Some(fault))
                            == Ok(true);
                }
                pool.give(batch);
            }
            let Some(mut batch) = pool.take() else { return Ok(ControlFlow::Continue(())) };
            for Block { offset, arrivals, slots, lanes, .. } in batch.blocks.drain(..) {
                let flow = hand_over(&batch.bytes, arrivals, &slots, &mut batch.lanes[lanes], &mut each);
                if flow.map_err(|damage| damage.at(offset))?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
            batch.fault.take().map_or(Ok(()), Err)?;
            spent = batch;
        },
    )
}
