//! Every version restores, and standing queries add up to `dom`'s answers. A forged version may give any answer, but no
//! panic, endless loop or huge allocation.
#![no_main]

use std::collections::HashMap;

use fraglab_engines::Form;
use fraglab_engines::engine::Reads;
use fraglab_engines::engine::standing::{Change, Standing};
use fraglab_fuzz::case::Case;
use fraglab_fuzz::{forge, rewrite};
use fraglab_labeling::scheme::SCHEMES;
use fraglab_labeling::stream::{self, Input};
use fraglab_labeling::versions::{Delta, Versions};
use fraglab_labeling::{Document, Error};

fn update(stream: &[u8], case: &Case) -> Result<Delta, Error> {
    let mut versions = Versions::open(Input::memory(stream))?;
    let newest = versions.newest()?;
    Delta::between(
        &mut versions,
        newest,
        &Document::read(&mut case.reader())?,
        &case.cut(),
        &[],
        &case.options,
    )
}

/// How often each query has each value, by the changes of all versions.
fn answers(stream: &[u8], case: &Case) -> Result<HashMap<(usize, Vec<u8>), i64>, Error> {
    let (mut versions, mut sums) = (Versions::open(Input::memory(stream))?, HashMap::new());
    let mut standing = Standing::new(&case.parsed().0, &[], case.form);
    for _ in 0..=versions.newest()? {
        standing.advance(&mut versions, &mut |change: Change<'_>| {
            *sums.entry((change.query.index(), change.value.to_vec())).or_default() +=
                if change.is_added { 1 } else { -1 };
        })?;
    }
    sums.retain(|_, count| *count != 0);
    Ok(sums)
}

type Harm = (u16, [u8; 2], u8);

libfuzzer_sys::fuzz_target!(|input: (u8, [(u16, u8); 3], Harm, Case)| {
    let (labeling, splices, (at, change, gap), mut case) = input;
    (case.options.layout, case.form) = (stream::Layout::Fragments, Form::Xml);
    let mut bytes = case.stream(Reads::Fragments(SCHEMES[usize::from(labeling) % SCHEMES.len()])).unwrap();
    let (first, whole) = (bytes.len(), case.xml.clone());
    // A version lacks a run of the document's bytes, where that leaves it well-formed, or else has all of them again.
    for (start, length) in splices {
        let start = usize::from(start) % whole.len();
        let shorter = [&whole[..start], &whole[whole.len().min(start + usize::from(length))..]].concat();
        case.xml =
            if rewrite(shorter.as_bytes(), &Default::default()).is_ok() { shorter } else { whole.clone() };
        update(&bytes, &case).unwrap().append_to(&mut bytes).unwrap();
        let mut restored = Vec::new();
        stream::restore(Input::memory(&bytes), &mut restored).unwrap();
        assert_eq!(restored, rewrite(case.xml.as_bytes(), &Default::default()).unwrap().0);
    }
    let mut expected = HashMap::new();
    for (query, results) in case.expected().into_iter().enumerate() {
        results.into_iter().for_each(|(_, value)| *expected.entry((query, value)).or_default() += 1);
    }
    assert_eq!(answers(&bytes, &case).unwrap(), expected, "{case:?}");

    let at = first + usize::from(at) % (bytes.len() - first);
    forge(&mut bytes, at, &change, usize::from(gap % 16));
    let _ = (
        stream::restore(Input::memory(&bytes), &mut std::io::sink()),
        answers(&bytes, &case),
        update(&bytes, &case).is_ok(),
    );
});
