//! The client side of fraglab: a stream or XML in, answers out.

mod answer;
pub mod engine;
mod matching;
pub mod xpath;

pub use answer::{Answer, Form, Kind, QueryId, Sink};
pub use matching::workload::workload;
