//! The client side of fraglab: a stream or XML in, answers out.
//!
//! A [`Client`](engine::Client) is pushed the bytes of a stream as they come:
//!
//! ```
//! use fraglab_engines::engine::Client;
//! use fraglab_engines::xpath::Query;
//! use fraglab_engines::{Answer, Form};
//! # use fraglab_labeling::{Document, cut, stream};
//! # let document = Document::from_bytes(b"<r><a k='1'>x</a><a k='2'>y</a></r>", &Default::default())?;
//! # let mut stream = Vec::new();
//! # stream::write(&document, &|_| cut::Decision::Cut, &Default::default(), &mut stream)?;
//!
//! let twig = Query::parse("/r/a[@k=2]", &Default::default())?.twig()?;
//! let (mut client, mut found) = (Client::new(vec![twig], Form::Text), Vec::<u8>::new());
//! let mut sink = |answer: Answer<'_>| found.extend(answer.value);
//! for piece in stream.chunks(7) {
//!     client.push(piece, &mut sink)?;
//! }
//! client.finish()?;
//! assert_eq!(found, b"y");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The features are those of `fraglab-labeling`, all on by default. `xml` also brings the engines `direct` and `dom`,
//! `sender` brings [`workload`], and `regex` the functions `matches` and `replace`. With none, the crate answers twigs from streams and compiles no C.

// Parts of XPath serve only the engines of XML.
#![cfg_attr(not(feature = "xml"), allow(dead_code))]

mod columns;
mod contract;
#[cfg(feature = "xml")]
mod document;
pub mod engine;
mod fragments;
mod matching;
mod registry;
pub mod xpath;

pub use contract::{Answer, Cell, Form, Kind, QueryId, Row, Sink};
#[cfg(feature = "sender")]
pub use matching::workload::workload;
