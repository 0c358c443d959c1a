//! Watches a run from its input: how much heap is live, and how many results are out, as the bytes arrive.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use fraglab_engines::{Answer, Sink};

use super::allocator::{heap, take_peak};
use super::record::Trace;

const STRETCHES: usize = 24;

#[derive(Default)]
struct Progress {
    arrived: AtomicU64,
    peaks: [AtomicU64; STRETCHES],
    /// The stretch that the last read began in.
    stretch: AtomicU64,
}

impl Progress {
    /// Charges the heap since the last read to the stretches that it spanned.
    fn sample(&self, length: u64) {
        let now = (self.arrived.load(Relaxed) * STRETCHES as u64 / length.max(1)).min(STRETCHES as u64 - 1);
        let peak = take_peak();
        for slot in &self.peaks[self.stretch.swap(now, Relaxed) as usize..=now as usize] {
            slot.fetch_max(peak, Relaxed);
        }
    }
}

/// Bytes in memory, given out as a pipe would.
pub(super) struct Pipe {
    bytes: Arc<Vec<u8>>,
    progress: Arc<Progress>,
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.progress.sample(self.bytes.len() as u64);
        let rest = &self.bytes[self.progress.arrived.load(Relaxed) as usize..];
        let given = rest.take((self.bytes.len() / STRETCHES + 1) as u64).read(buffer)?;
        self.progress.arrived.fetch_add(given as u64, Relaxed);
        Ok(given)
    }
}

/// Traces `run` on `bytes`, where it is known to give `results` results.
pub(super) fn trace<E>(
    bytes: &Arc<Vec<u8>>,
    results: u64,
    run: impl FnOnce(Pipe, &mut dyn Sink) -> Result<(), E>,
) -> Result<Trace, E> {
    let (progress, mut trace, mut seen) = (Arc::new(Progress::default()), Trace::default(), 0_u64);
    let pipe = Pipe { bytes: Arc::clone(bytes), progress: Arc::clone(&progress) };
    let mut sink = |_: Answer<'_>| {
        seen += 1;
        let arrived = progress.arrived.load(Relaxed);
        trace.first_result_at.get_or_insert(arrived);
        if seen == results.div_ceil(2) {
            trace.half_results_at = Some(arrived);
        }
    };
    let (outcome, counted) = heap(|| run(pipe, &mut sink).inspect(|()| progress.sample(bytes.len() as u64)));
    if counted.is_some() {
        trace.heap_bytes = progress.peaks.iter().map(|peak| peak.load(Relaxed)).collect();
    }
    outcome.map(|()| trace)
}
