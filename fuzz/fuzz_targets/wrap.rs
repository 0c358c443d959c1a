//! A run of documents, wrapped, gives what each gives alone. Form feeds, which no document may hold, part them.
#![no_main]

use fraglab_fuzz::rewrite;
use fraglab_labeling::xml::ReadOptions;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (plain, mut wrapped) = (ReadOptions::default(), ReadOptions::default());
    (wrapped.wrap, wrapped.recover) = (Some("w".into()), bytes.len().is_multiple_of(2));
    if let Ok((written, _)) = rewrite(bytes, &wrapped) {
        rewrite(&written, &plain).unwrap();
    }
    // Only a document with a declaration of its own is free of those before it.
    let declared = |part: &[u8]| {
        [if part.starts_with(b"<?xml ") { &b""[..] } else { b"<?xml version='1.0'?>" }, part].concat()
    };
    let parts: Vec<_> = bytes.split(|&byte| byte == 0x0C).map(declared).collect();
    let Ok(alone) = parts
        .iter()
        .map(|part| rewrite(part, &plain).map(|(written, _)| written))
        .collect::<Result<Vec<_>, _>>()
    else {
        return;
    };
    // A declaration that a document quotes may be taken for the start of the next, by a reader that mends.
    wrapped.recover &= !parts.iter().any(|part| part[1..].windows(5).any(|bytes| bytes == b"<?xml"));
    if !alone.iter().any(|written| written.starts_with(b"<?xml ")) {
        assert_eq!(
            rewrite(&parts.concat(), &wrapped).unwrap(),
            ([b"<w>", &alone.concat()[..], b"</w>"].concat(), 0)
        );
    }
});
