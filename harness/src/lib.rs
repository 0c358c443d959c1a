//! XPath over huge XML, and the lab: it generates documents, measures engines on them and reports what it finds.
//!
//! ```
//! use std::ops::ControlFlow;
//!
//! let xml = "<shelf><book year='1815'>Emma</book><book year='1901'>Kim</book></shelf>";
//! let mut books = Vec::new();
//! fraglab::query::Request::parse("//book[@year > 1900]")?.run(xml.as_bytes(), |found| {
//!     books.push(found.to_string());
//!     Ok(ControlFlow::Continue(()))
//! })?;
//! assert_eq!(books, [r#"<book year="1901">Kim</book>"#]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`query`] is that one call. [`measure`] runs engines and labelings, yours too, and [`report`] shows their records.
#![warn(clippy::print_stderr, clippy::print_stdout)]

/// As `eprintln!`, which panics if standard error is closed.
macro_rules! say {
    ($($words:tt)*) => {{
        let _ = std::io::Write::write_all(&mut std::io::stderr(), (format!($($words)*) + "\n").as_bytes());
    }};
}

mod broadcast;
mod calibrate;
#[doc(hidden)]
pub mod cli;
mod experiment;
pub mod generate;
mod hot;
pub mod measure;
pub mod query;
pub mod report;

#[cfg(doctest)]
#[doc = include_str!("../../docs/extending.md")]
struct Extending;
