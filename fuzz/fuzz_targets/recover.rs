//! Recovering changes nothing on a well-formed document, gets past each error that says it will, and gives whole texts
//! and a well-formed document.
#![no_main]

use fraglab_fuzz::rewrite;
use fraglab_labeling::xml::{Event, ReadOptions, Reader, Scanner};

libfuzzer_sys::fuzz_target!(|xml: &[u8]| {
    let mut options = ReadOptions::default();
    let strict = rewrite(xml, &options);
    options.recover = true;
    let mended = rewrite(xml, &options);
    match (&strict, &mended) {
        (Ok(_), _) => assert_eq!(strict, mended),
        (Err(_), Err(error)) => assert!(!error.is_mendable(), "{error}"),
        (Err(_), Ok((written, repairs))) => {
            assert!(*repairs > 0);
            rewrite(written, &ReadOptions::default()).unwrap();
            let (mut reader, mut after_text) = (Reader::from_slice(xml, "input", &options).unwrap(), false);
            while let Some(event) = reader.next().unwrap() {
                let is_text = matches!(event, Event::Text(_));
                assert!(!(std::mem::replace(&mut after_text, is_text) && is_text));
            }
        }
    }
    options.scanner = Scanner::Off;
    assert_eq!(rewrite(xml, &options), mended);
});
