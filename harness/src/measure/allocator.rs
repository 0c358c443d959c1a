//! The counting allocator, and dhat behind it.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// The system's allocator, which counts while a measurement asks it to. At other times it adds one load and
/// one branch to each call.
///
/// Heap figures need it to be the program's `#[global_allocator]`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Allocator;

/// How many threads are being watched.
static WATCHED: AtomicUsize = AtomicUsize::new(0);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Idle,
    Counting,
    Profiling,
}

#[derive(Clone, Copy)]
struct Counts {
    /// Below zero once more has been freed than was allocated since counting began.
    live: isize,
    peak: isize,
    allocations: u64,
}

const ZERO: Counts = Counts { live: 0, peak: 0, allocations: 0 };

// Counts are per thread, so that a progress bar or a test running alongside is not charged to an engine.
// Neither has a destructor or a lazy start, so using them never allocates.
thread_local! {
    static MODE: Cell<Mode> = const { Cell::new(Mode::Idle) };
    static COUNTS: Cell<Counts> = const { Cell::new(ZERO) };
}

/// Counts a call that turns a block of `old` bytes into one of `new`, and says whether dhat is to make it.
#[inline]
fn observe(old: usize, new: usize) -> bool {
    WATCHED.load(Relaxed) != 0 && count(old, new)
}

#[cold]
fn count(old: usize, new: usize) -> bool {
    let mode = MODE.get();
    if mode == Mode::Counting {
        let Counts { live, peak, allocations } = COUNTS.get();
        let live = live.wrapping_add_unsigned(new).wrapping_sub_unsigned(old);
        COUNTS.set(Counts { live, peak: peak.max(live), allocations: allocations + u64::from(new > 0) });
    }
    mode == Mode::Profiling
}

// SAFETY: every call goes on unchanged to `System`, or to `dhat::Alloc`, which passes it on to `System`. So a
// block may be made by either and freed by the other.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's guarantees are those that both callees ask for.
        unsafe { if observe(0, layout.size()) { dhat::Alloc.alloc(layout) } else { System.alloc(layout) } }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as in `alloc`.
        unsafe {
            if observe(0, layout.size()) {
                dhat::Alloc.alloc_zeroed(layout)
            } else {
                System.alloc_zeroed(layout)
            }
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as in `alloc`, and the block came from `System`.
        unsafe {
            if observe(layout.size(), size) {
                dhat::Alloc.realloc(block, layout, size)
            } else {
                System.realloc(block, layout, size)
            }
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as in `realloc`.
        unsafe {
            if observe(layout.size(), 0) {
                dhat::Alloc.dealloc(block, layout)
            } else {
                System.dealloc(block, layout)
            }
        }
    }
}

/// Watches this thread until it is dropped, by a panic too.
struct Watch;

impl Watch {
    fn start(mode: Mode) -> Watch {
        WATCHED.fetch_add(1, Relaxed);
        COUNTS.set(ZERO);
        MODE.set(mode);
        Watch
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        MODE.set(Mode::Idle);
        WATCHED.fetch_sub(1, Relaxed);
    }
}

/// What some work took from the heap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Heap {
    pub(crate) peak_bytes: u64,
    /// What its outcome still holds.
    pub(crate) live_bytes: u64,
    /// A reallocation counts as one, as it does in dhat.
    pub(crate) allocations: u64,
}

/// Does `work` and counts its heap, which is `None` if [`Allocator`] is not the global allocator.
pub(crate) fn heap<T>(work: impl FnOnce() -> T) -> (T, Option<Heap>) {
    let _watch = Watch::start(Mode::Counting);
    drop(std::hint::black_box(Box::new(0_u8)));
    let installed = COUNTS.replace(ZERO).allocations > 0;
    let outcome = work();
    let Counts { peak, allocations, live } = COUNTS.get();
    (
        outcome,
        installed.then_some(Heap { peak_bytes: peak as u64, live_bytes: live.max(0) as u64, allocations }),
    )
}

/// Within [`heap`]: the bytes that are live.
pub(super) fn live() -> u64 {
    COUNTS.get().live.max(0) as u64
}

/// Within [`heap`]: the most bytes that were live since the last call.
pub(super) fn take_peak() -> u64 {
    let counts = COUNTS.get();
    COUNTS.set(Counts { peak: counts.live, ..counts });
    counts.peak.max(0) as u64
}

/// Does `work` under dhat, and gives the profile as dhat's JSON. A process has one profile at a time.
pub(super) fn profile<T>(work: impl FnOnce() -> T) -> (T, String) {
    // dhat keeps its own allocations out of a profile only while it runs, so it starts first and ends last.
    let mut profiler = ManuallyDrop::new(dhat::Profiler::builder().trim_backtraces(Some(16)).build());
    let watch = Watch::start(Mode::Profiling);
    let outcome = work();
    drop(watch);
    let json = unheard(|| profiler.drop_and_get_memory_output());
    // A build without line tables has a name for each frame, and no place.
    (outcome, json.replace(" (???:0:0)", ""))
}

/// Does `work` with standard error shut, since dhat has no way to keep its totals to itself.
#[cfg(unix)]
fn unheard<T>(work: impl FnOnce() -> T) -> T {
    let shut = || {
        let heard = rustix::io::dup(std::io::stderr()).ok()?;
        rustix::stdio::dup2_stderr(std::fs::File::options().write(true).open("/dev/null").ok()?)
            .ok()
            .map(|()| heard)
    };
    let (heard, outcome) = (shut(), work());
    let _ = heard.map(rustix::stdio::dup2_stderr);
    outcome
}

#[cfg(not(unix))]
fn unheard<T>(work: impl FnOnce() -> T) -> T {
    work()
}
