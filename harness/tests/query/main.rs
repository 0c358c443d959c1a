//! End to end: the commands that answer queries.
