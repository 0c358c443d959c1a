//! Streams that earlier releases wrote must open, whole, for ever. Add to the fixtures, and never change one.

use crate::{Folder, SHOP};

#[test]
fn every_stored_stream_restores_and_answers() {
    let (folder, fixtures) =
        (Folder::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/harness/tests/streams/fixtures"));
    let paths: Vec<_> = std::fs::read_dir(fixtures).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(paths.len() >= 8);
    for path in paths {
        folder.write("stored", std::fs::read(&path).unwrap());
        assert_eq!(folder.ok("restore stored"), format!("{SHOP}\n"), "{path:?}");
        assert_eq!(
            folder.ok("query //jar[price>5]/label stored"),
            "<label>plum<?dry very?></label>\n",
            "{path:?}"
        );
    }
}
