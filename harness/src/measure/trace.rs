//! Follows a run along its input: how much heap is live, and how many results are out, as the bytes arrive.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use fraglab_engines::{Answer, Sink};

use super::allocator::{heap, take_peak};
use super::record::Trace;

const STRETCHES: usize = 24;

/// An input that notes how far it has been read. Whoever drives the engine says so, or reads it as a pipe.
#[derive(Clone)]
pub(super) struct Probe(Arc<Progress>);

struct Progress {
    bytes: Arc<Vec<u8>>,
    arrived: AtomicU64,
    peaks: [AtomicU64; STRETCHES],
}

impl Probe {
    pub(super) fn input(&self) -> &[u8] {
        &self.0.bytes
    }

    /// Moves on to `offset`. The heap since the last move belongs to where that was, and what is still live to
    /// all the way here.
    pub(super) fn reach(&self, offset: u64) {
        let stretch = |offset: u64| {
            (offset.saturating_sub(1) * STRETCHES as u64 / self.input().len().max(1) as u64) as usize
        };
        // Within a block frames lie by tsid, so a later one may stand at a lower offset.
        let before = self.0.arrived.fetch_max(offset, Relaxed);
        let (from, to) = (stretch(before), stretch(offset.max(before)));
        self.0.peaks[from].fetch_max(take_peak(), Relaxed);
        for peak in &self.0.peaks[from..=to] {
            peak.fetch_max(take_peak(), Relaxed);
        }
    }
}

impl Read for Probe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let arrived = self.0.arrived.load(Relaxed);
        let given = (&self.input()[arrived as usize..])
            .take((self.input().len() / STRETCHES + 1) as u64)
            .read(buffer)?;
        self.reach(arrived + given as u64);
        Ok(given)
    }
}

/// Traces `run` on `bytes`, where it is known to give `results` results.
pub(super) fn trace<E>(
    bytes: &Arc<Vec<u8>>,
    results: u64,
    run: impl FnOnce(&Probe, &mut dyn Sink) -> Result<(), E>,
) -> Result<Trace, E> {
    let progress =
        Progress { bytes: Arc::clone(bytes), arrived: AtomicU64::new(0), peaks: Default::default() };
    let (probe, mut trace, mut seen) = (Probe(Arc::new(progress)), Trace::default(), 0_u64);
    let mut sink = |_: Answer<'_>| {
        seen += 1;
        let arrived = probe.0.arrived.load(Relaxed);
        trace.first_result_at.get_or_insert(arrived);
        if seen == results.div_ceil(2) {
            trace.half_results_at = Some(arrived);
        }
    };
    let (outcome, counted) = heap(|| run(&probe, &mut sink).inspect(|()| probe.reach(bytes.len() as u64)));
    if counted.is_some() {
        trace.heap_bytes = probe.0.peaks.iter().map(|peak| peak.load(Relaxed)).collect();
    }
    outcome.map(|()| trace)
}
