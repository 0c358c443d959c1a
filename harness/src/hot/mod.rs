//! The frequent queries of a log.
