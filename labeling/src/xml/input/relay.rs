//! Bytes that another thread produces.

use std::io::{self, Cursor, Read, Write};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

const BLOCK_LEN: usize = 128 << 10;
const BLOCKS_AHEAD: usize = 4;

pub(super) fn relay() -> (Feeder, Relay) {
    let (sender, blocks) = sync_channel(BLOCKS_AHEAD);
    (Feeder(sender), Relay { blocks, block: Cursor::default(), ended: false })
}

pub(super) struct Feeder(SyncSender<io::Result<Vec<u8>>>);

impl Feeder {
    /// Passes on all of `input`, or its failure, unless the relay is dropped first.
    #[cfg(feature = "archives")]
    pub(super) fn pump(self, input: &mut dyn Read) {
        self.feed(|out| copy(input, out));
    }

    /// As `pump`, for all that `produce` writes.
    pub(super) fn feed(mut self, produce: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        let outcome = produce(&mut self);
        drop(self.0.send(outcome.map(|()| Vec::new())));
    }
}

impl Write for Feeder {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = bytes.len().min(BLOCK_LEN);
        if len > 0 && self.0.send(Ok(bytes[..len].to_vec())).is_err() {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// As [`io::copy`], in larger blocks once the input has proved long: an archive may have a million small members.
pub(super) fn copy(input: &mut dyn Read, out: &mut dyn Write) -> io::Result<()> {
    let mut buffer = vec![0; BLOCK_LEN / 16];
    loop {
        let len = match input.read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Ok(0) => return Ok(()),
            outcome => outcome?,
        };
        out.write_all(&buffer[..len])?;
        if len == buffer.len() {
            buffer.resize(BLOCK_LEN, 0);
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
