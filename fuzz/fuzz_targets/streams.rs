//! A damaged stream gives an error or the right answer. A forged one, whose checksums still hold, may give any
//! answer, but no panic, endless loop or huge allocation.
#![no_main]

use fraglab_engines::engine::ENGINES;
use fraglab_fuzz::case::Case;
use fraglab_fuzz::{answers, flip, forge};
use fraglab_labeling::stream::{self, Input, Layout};

libfuzzer_sys::fuzz_target!(|input: ([u8; 5], u16, [u8; 5], Case)| {
    let ([engine, harm, len, gap, piped], at, change, case) = input;
    let engine = &ENGINES[usize::from(engine) % ENGINES.len()];
    let Some(mut bytes) = case.stream(engine.reads()) else { return };
    let (at, change) = (usize::from(at) % bytes.len(), &change[..=usize::from(len) % change.len()]);
    // The text notation has no checksums, so in it any change is a forgery.
    let text = Layout::sniff(&bytes) == Some(Layout::Xml);
    let forged = harm % 8 > 2 || (text && harm % 8 > 0);
    match harm % 8 {
        0 => bytes.truncate(at),
        1 => drop(bytes.drain(at..bytes.len().min(at + usize::from(gap)))),
        _ if text || !forged => flip(&mut bytes[at..], change),
        _ => forge(&mut bytes, at, change, usize::from(gap)),
    }
    let open = || {
        if piped % 2 == 0 { Input::memory(&bytes) } else { Input::pipe(std::io::Cursor::new(bytes.clone())) }
    };
    let _ = stream::restore(open(), &mut std::io::sink());
    let twigs = case.parsed().1;
    if let Ok(given) = answers(twigs.len(), |sink| engine.run(open(), &twigs, case.form, sink).map(drop)) {
        assert!(forged || given == case.expected(), "{} on {case:?} gave {given:?}", engine.name);
    }
});
