//! Standard output for results: in large writes, but never held back while the input is being waited for.

use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};

const BUFFER_LEN: usize = 64 << 10;

/// The results that wait to be written, which the thread that reads the input can reach too.
struct Pending {
    writer: BufWriter<io::Stdout>,
    /// Whether the input is being waited for. A packed one is read by another thread, while results are still written.
    is_waiting: bool,
}

type Shared = Arc<Mutex<Pending>>;

fn lock(shared: &Shared) -> MutexGuard<'_, Pending> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Pending {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.writer.write_all(bytes)?;
        if self.is_waiting { self.writer.flush() } else { Ok(()) }
    }
}

pub(super) struct Stdout {
    /// Whole results only, so that a failure never leaves half of one printed.
    pub(super) buffer: Vec<u8>,
    /// How much the buffer may hold when a result has ended.
    threshold: usize,
    /// A second buffer, for an input that may keep us waiting to flush.
    shared: Option<Shared>,
    /// The first failure, after which nothing more is written.
    failure: Option<io::Error>,
}

impl Stdout {
    pub(super) fn new() -> Stdout {
        let threshold = if io::stdout().is_terminal() { 0 } else { BUFFER_LEN };
        Stdout { buffer: Vec::new(), threshold, shared: None, failure: None }
    }

    /// Starts with a byte order mark, unless an earlier printer of this process has written one.
    pub(super) fn mark_as_utf8(&mut self) {
        static MARKED: Once = Once::new();
        MARKED.call_once(|| self.buffer.extend_from_slice("\u{feff}".as_bytes()));
    }

    /// Makes `input` flush the results so far whenever it is read.
    pub(super) fn flushed_by<R: Read>(&mut self, input: R) -> Flushing<R> {
        let shared = (self.threshold > 0 || self.shared.is_some()).then(|| {
            self.threshold = 0;
            let new = || {
                let writer = BufWriter::with_capacity(BUFFER_LEN, io::stdout());
                Arc::new(Mutex::new(Pending { writer, is_waiting: false }))
            };
            Arc::clone(self.shared.get_or_insert_with(new))
        });
        Flushing { input, shared }
    }

    #[inline]
    pub(super) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// Appends `value`, or writes it at once if it is too large to be worth copying.
    #[inline]
    pub(super) fn push(&mut self, value: &[u8]) {
        if value.len() < BUFFER_LEN / 4 {
            return self.buffer.extend_from_slice(value);
        }
        self.drain();
        self.write(value);
    }

    #[inline]
    pub(super) fn end_result(&mut self, terminator: u8) {
        self.buffer.push(terminator);
        if self.buffer.len() > self.threshold {
            self.drain();
        }
    }

    #[inline(never)]
    fn drain(&mut self) {
        let mut buffer = std::mem::take(&mut self.buffer);
        self.write(&buffer);
        buffer.clear();
        self.buffer = buffer;
    }

    fn write(&mut self, bytes: &[u8]) {
        if self.failure.is_none() {
            self.failure = match &self.shared {
                Some(shared) => lock(shared).write(bytes).err(),
                None => io::stdout().write_all(bytes).err(),
            };
        }
    }

    pub(super) fn flush(&mut self) -> io::Result<()> {
        self.drain();
        if let Some(failure) = &self.failure {
            return Err(io::Error::new(failure.kind(), failure.to_string()));
        }
        self.shared.as_ref().map_or_else(|| io::stdout().flush(), |shared| lock(shared).writer.flush())
    }
}

/// An input that flushes standard output before each read.
pub(super) struct Flushing<R> {
    input: R,
    shared: Option<Shared>,
}

impl<R: Read> Read for Flushing<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(shared) = &self.shared else { return self.input.read(buffer) };
        let mut pending = lock(shared);
        // The bytes stay in the buffer if this fails, so the last flush fails too, and that is reported first.
        pending.writer.flush()?;
        pending.is_waiting = true;
        drop(pending);
        let read = self.input.read(buffer);
        lock(shared).is_waiting = false;
        read
    }
}
