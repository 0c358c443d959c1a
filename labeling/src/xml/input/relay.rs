//! Bytes that another thread produces.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

const BLOCK_LEN: u64 = 128 << 10;
const BLOCKS_AHEAD: usize = 4;

pub(super) fn relay() -> (Feeder, Relay) {
    let (sender, blocks) = sync_channel(BLOCKS_AHEAD);
    (Feeder(sender), Relay { blocks, block: Cursor::default(), ended: false })
}

pub(super) struct Feeder(SyncSender<io::Result<Vec<u8>>>);

impl Feeder {
    /// Passes on all of `input`, or its failure, unless the relay is dropped first.
    pub(super) fn pump(self, input: &mut dyn Read) {
        let mut buffer = vec![0; BLOCK_LEN as usize / 16];
        loop {
            let block = match input.read(&mut buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                outcome => outcome.map(|len| buffer[..len].to_vec()),
            };
            let len = block.as_ref().map(Vec::len).ok();
            if self.0.send(block).is_err() || len.is_none_or(|len| len == 0) {
                return;
            }
            // An archive may have a million small members.
            if len == Some(buffer.len()) {
                buffer.resize(BLOCK_LEN as usize, 0);
            }
        }
    }
}

/// The receiving end. An empty block marks the end, so a thread that dies is an error.
pub(in crate::xml) struct Relay {
    blocks: Receiver<io::Result<Vec<u8>>>,
    block: Cursor<Vec<u8>>,
    ended: bool,
}

impl Read for Relay {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.ended && self.block.position() == self.block.get_ref().len() as u64 {
            let block = self.blocks.recv().map_err(|_| io::Error::other("unpacking stopped early"))??;
            self.ended = block.is_empty();
            self.block = Cursor::new(block);
        }
        self.block.read(buffer)
    }
}
