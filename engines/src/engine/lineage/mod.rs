//! `lineage`: selection bit strings over the G-node stream.
