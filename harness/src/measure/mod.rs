//! Fair measurement of time and heap.
