//! The sizes at which buffers move to disk or are split. They change no document, and tests try small ones too.

#[derive(Clone, Copy, Debug)]
pub(crate) struct Thresholds {
    /// How many bytes a spill holds in memory before it writes to disk.
    pub(crate) spill_bytes: usize,
    /// How many bytes are sorted in memory at a time: at first, and at most. Each run needs a buffer when they are
    /// merged, so they get longer as they grow many.
    pub(crate) run_bytes: [usize; 2],
    /// A sorted run goes to disk in writes of this size. Holding more would not spare the file.
    pub(crate) run_write_bytes: usize,
    /// A fragment's body that is larger than this is not carried through the sender's sort, only a note of where it is.
    pub(crate) large_sent_body: u64,
    /// The same for the sort that puts fragments back in document order.
    pub(crate) large_restored_body: usize,
    /// The sorter takes a G-node's column in pieces of at most this size, so that merging never holds much of one.
    pub(crate) piece_bytes: usize,
    /// How many columns may have bytes waiting for the sorter.
    pub(crate) open_columns: usize,
    /// A column is cut into pages of about this size, which are read and checked one at a time.
    pub(crate) page_bytes: usize,
}

impl Thresholds {
    pub(crate) const SHIPPED: Thresholds = Thresholds {
        spill_bytes: 4 << 20,
        run_bytes: [4 << 20, 24 << 20],
        run_write_bytes: 256 << 10,
        large_sent_body: 256 << 10,
        large_restored_body: 32 << 10,
        piece_bytes: 32 << 10,
        open_columns: 32 << 10,
        page_bytes: 16 << 10,
    };

    /// Those that a small document passes.
    #[cfg(test)]
    pub(crate) const TINY: Thresholds = Thresholds {
        spill_bytes: 2 << 10,
        run_bytes: [1 << 10; 2],
        run_write_bytes: 2 << 10,
        large_sent_body: 300,
        large_restored_body: 40,
        piece_bytes: 24,
        open_columns: 8,
        page_bytes: 16,
    };
}

impl Default for Thresholds {
    fn default() -> Self {
        Thresholds::SHIPPED
    }
}
