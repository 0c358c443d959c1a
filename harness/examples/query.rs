//! Prints the results of a query on standard input, which may hold XML, compressed or not, or a stream.
//!
//! `cargo run --example query -- '//person/name' < auction.xml`

use std::error::Error;
use std::io::{self, Write};
use std::ops::ControlFlow;

use fraglab::query::Request;

fn main() -> Result<(), Box<dyn Error>> {
    let xpath = std::env::args().nth(1).ok_or("give a query")?;
    let mut out = io::stdout().lock();
    let _ = Request::parse(&xpath)?.run(io::stdin().lock(), |found| {
        writeln!(out, "{found}")?;
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(())
}
