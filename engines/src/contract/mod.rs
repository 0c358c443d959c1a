//! What an engine is given, and what it gives back.

mod answer;
mod engine;
mod feed;
mod row;

pub use answer::{Answer, Form, Kind, QueryId, Sink};
pub use engine::{Counts, Engine, Part};
pub use feed::Feed;
pub(crate) use feed::Pace;
pub use row::{Cell, Row};
