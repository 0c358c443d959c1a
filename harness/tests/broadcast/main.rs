//! End to end: the commands that broadcast a stream.
