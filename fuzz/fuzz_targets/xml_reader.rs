//! Any bytes give events or an error, and a document that is accepted survives being written and read again.
//!
//! What follows the last form feed, which no document may hold, is the external DTD.
#![no_main]

use std::sync::LazyLock;

use fraglab_fuzz::rewrite;
use fraglab_labeling::xml::ReadOptions;
use tempfile::NamedTempFile;

static DTD: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut options, mut xml) = (ReadOptions::default(), bytes);
    if let Some(at) = bytes.iter().rposition(|&byte| byte == 0x0C) {
        std::fs::write(DTD.path(), &bytes[at + 1..]).unwrap();
        (options.dtd, xml) = (Some(DTD.path().into()), &bytes[..at]);
    }
    if let Ok((written, _)) = rewrite(xml, &options) {
        let (again, _) = rewrite(&written, &ReadOptions::default()).unwrap();
        // A character reference in an entity can put a carriage return in a comment, where it has no escape.
        assert!(again == written || written.contains(&b'\r'));
    }
});
