//! A client with 128 KiB of heap, which is fed a stream in small pieces of uneven size, as from a radio.
//!
//! ```console
//! fraglab generate xmark --factor 1 | fraglab fragment --block 32KiB -o auction.stream
//! cargo run -p fraglab-engines --no-default-features --example small_client < auction.stream
//! ```
//!
//! It answers Kim and Kang's Q5 and Q19, or the twigs that are given as arguments.

use std::alloc::System;
use std::error::Error;
use std::io::{self, Read, Write};

use cap::Cap;
use fraglab_engines::engine::Client;
use fraglab_engines::xpath::Query;
use fraglab_engines::{Answer, Form};

/// An allocation that would pass the limit fails, and that ends the program.
#[global_allocator]
static HEAP: Cap<System> = Cap::new(System, 128 << 10);

const QUERIES: [&str; 2] =
    [r#"/site/open_auctions/open_auction[initial>"200"]/bidder/time"#, "/site/regions//item"];

fn main() -> Result<(), Box<dyn Error>> {
    let mut texts: Vec<String> = std::env::args().skip(1).collect();
    if texts.is_empty() {
        texts = QUERIES.map(String::from).into();
    }
    let twig = |text: &String| Ok(Query::parse(text, &Default::default())?.twig()?);
    let twigs = texts.iter().map(twig).collect::<Result<_, Box<dyn Error>>>()?;

    let (mut client, mut radio, mut out) =
        (Client::new(twigs, Form::Xml), io::stdin().lock(), io::stdout().lock());
    let (mut results, mut written) = (vec![0; texts.len()], Ok(()));
    let mut print = |answer: Answer<'_>| {
        results[answer.query.index()] += 1;
        if written.is_ok() {
            written = out.write_all(answer.value).and_then(|()| out.write_all(b"\n"));
        }
    };
    let mut packet = [0; 1500];
    for size in (1..=packet.len()).step_by(37).cycle() {
        match radio.read(&mut packet[..size])? {
            0 => break,
            len => client.push(&packet[..len], &mut print)?,
        }
    }
    client.finish()?;
    written?;
    eprintln!("results: {results:?}; most heap: {} bytes", HEAP.max_allocated());
    Ok(())
}
