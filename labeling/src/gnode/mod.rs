//! The G-node stream: one group of columns for each path.
