//! The book of Ko, "Efficient Labeling Scheme for Query Processing over XML Fragment Stream in Wireless
//! Computing". The paper gives its tag structure and no proportions, so those are ours. Sections also get a
//! `title` and a `difficulty`, which the paper's queries ask for and its structure lacks.

use std::io::{self, Write};

use super::scribe::Scribe;

/// Writes a book that ends with the first section to pass `bytes`. The same seed gives the same bytes.
///
/// # Errors
/// If `out` fails.
pub fn book(out: impl Write, bytes: u64, seed: u64) -> io::Result<()> {
    let mut scribe = Scribe::new(out, seed);
    scribe.element("book", |scribe| {
        scribe.phrase("title", 4);
        scribe.element("authors", |scribe| {
            for _ in 0..3 {
                scribe.leaf_with("author", |scribe| {
                    format!("{} {}", scribe.proper_name(), scribe.proper_name())
                });
            }
        });
        scribe.leaf("year", 2007);
        loop {
            scribe.element("section", section);
            if scribe.written() >= bytes {
                return io::Result::Ok(());
            }
            scribe.drain()?;
        }
    })?;
    scribe.finish()
}

fn section<W: Write>(scribe: &mut Scribe<W>) {
    heading(scribe);
    scribe.leaf_with("difficulty", |scribe| scribe.pick(&["easy", "default", "hard"]));
    for _ in 0..scribe.dice.u32(1..=5) {
        scribe.element("subsection", heading);
    }
    for _ in 0..scribe.count(1.0) {
        scribe.element("figure", |scribe| scribe.phrase("title", 5));
    }
}

fn heading<W: Write>(scribe: &mut Scribe<W>) {
    let words = scribe.dice.u32(5..=35);
    scribe.phrase("head", words);
    scribe.phrase("title", 4);
}
