//! Versions: their format, where they are kept, and how a client follows them.

mod carrier;
pub(crate) mod edit;
mod file;
pub(crate) mod history;
pub(crate) mod overlay;
mod parts;
mod piped;
mod replica;
pub(crate) mod tree;

pub use carrier::{Carrier, EachFrame, Opening, head_at};
pub use file::Versions;
pub use history::restore_part;
pub use parts::Part;
pub use replica::{Pending, Replica};
