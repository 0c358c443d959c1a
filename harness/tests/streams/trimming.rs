//! Readers of a stream while `update` removes what a killed one left.

use std::io::{BufRead, BufReader, Write};

use fraglab_labeling::stream::Input;
use fraglab_labeling::versions::Versions;

use crate::Folder;
use crate::changes::stream_of;

fn feed(ids: std::ops::Range<u32>) -> String {
    format!("<f>{}</f>", ids.map(|id| format!("<i>{id}</i>")).collect::<String>())
}

/// A stream `s` of two versions, and then all but the last bytes of a third with these records.
fn killed(ids: std::ops::Range<u32>) -> Folder {
    let folder = stream_of(&[&feed(0..2), &feed(0..3), &feed(ids)]);
    let whole = folder.bytes("s").unwrap();
    folder.write("s", &whole[..whole.len() - 8]);
    folder.write("next.xml", feed(0..50));
    folder
}

#[test]
fn a_reader_that_has_opened_the_file_finds_no_damage() {
    // The version that takes the tail's place is shorter, as long, or longer.
    for ids in [0..2000, 0..50, 0..4] {
        let folder = killed(ids);
        let file = std::fs::File::open(folder.path("s")).unwrap();
        let [mut trimmed, mut replaced] =
            [0, 1].map(|_| Versions::open(Input::file(file.try_clone().unwrap()).unwrap()).unwrap());
        trimmed.advance().unwrap();
        let whole = folder.bytes("s").unwrap();
        folder.write("s", &whole[..trimmed.end() as usize]);
        assert_eq!(trimmed.newest().unwrap(), 1);
        folder.write("s", &whole);
        folder.run("update s next.xml").says(0, "is removed");
        assert!((1..=2).contains(&replaced.newest().unwrap()));
        replaced.refresh().unwrap();
        assert_eq!(replaced.newest().unwrap(), 2);
    }
}

#[test]
fn a_reader_that_has_opened_the_file_before_its_first_update_reads_version_0() {
    let folder = stream_of(&[&feed(0..2)]);
    let input = Input::file(std::fs::File::open(folder.path("s")).unwrap()).unwrap();
    folder.write("next.xml", feed(0..3));
    folder.ok("update s next.xml");
    let (head, _) = fraglab_labeling::stream::open(input).unwrap();
    assert_eq!(head.labeling, "ordpath");
}

#[test]
fn a_follower_that_starts_again_is_answered_at_the_next_commit() {
    let folder = killed(0..2000);
    let mut child = folder.command("query count(//i) --changes").spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    // Half of the killed update, so that its last block is still awaited.
    let before = folder.bytes("s").unwrap();
    input.write_all(&before[..before.len() / 2]).unwrap();
    assert_eq!(lines.by_ref().take(3).collect::<Vec<_>>(), ["+2", "-2", "+3"]);
    folder.ok("update s next.xml");
    input.write_all(&folder.bytes("s").unwrap()).unwrap();
    assert_eq!(lines.by_ref().take(2).collect::<Vec<_>>(), ["-3", "+50"]);
    drop(input);
    assert!(child.wait().unwrap().success());
}
