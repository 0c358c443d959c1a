//! End to end: the commands that write, read and describe streams.
