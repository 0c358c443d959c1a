//! The G-node stream: one group of columns for each path.
//!
//! After Naveen and Muthusundar, "A Novel Strategy for Finding Frequent Items in Dynamic XML Dissemination".
//! All elements of one path form a G-node. It keeps each name once, the values of each attribute side by side, and
//! the texts in a list. A lineage code ties each such list to the elements that hold its nodes. A group
//! descriptor gives the address of every column and of the child G-nodes, so a client reads only what it needs.
//!
//! Departures from the paper:
//! - An order column lists what each element contains. Without it, sibling order and mixed text would be lost.
//! - Attributes and texts have lineage codes too, since an element may lack one or have several.
//! - The descriptors come before all columns, and names and location paths are in the tag structure before them,
//!   so one pass over a pipe is enough.

pub use crate::format::gnode::{
    Column, Description, GNodeSizes, GNodes, LineageCode, ListId, Member, Renderer, SharedFile, Source, Tour,
    describe, source,
};
