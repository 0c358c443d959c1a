//! End to end: the commands that generate, measure and report.
