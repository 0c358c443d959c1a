//! The sizes at which `direct` changes its method. They change no answer, and tests try small ones too.

#[derive(Clone, Copy, Debug)]
pub(super) struct Thresholds {
    /// Fewer similar queries than this make no group. They would gain little, and alone they need not wait for the
    /// owner's end.
    pub(super) fewest_members: usize,
    /// Past this many bytes, waiting results go to a temporary file.
    pub(super) waiting_bytes: usize,
    /// A group searches a long value in parts of about this many bytes.
    pub(super) search_window: usize,
    /// Below this many nodes, a walk through the whole tree costs too little to be worth sharing among tasks.
    pub(super) small_tree: u32,
}

impl Default for Thresholds {
    fn default() -> Self {
        Thresholds { fewest_members: 8, waiting_bytes: 4 << 20, search_window: 64 << 10, small_tree: 256 }
    }
}
