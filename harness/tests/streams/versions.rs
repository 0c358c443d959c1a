//! `update`, and the commands that read versions.

use std::io::{BufRead, BufReader, Write};

use crate::Folder;

fn feed(prices: &[(u32, u32)]) -> String {
    let item = |(id, price): &(u32, u32)| format!("\n <item id=\"{id}\"><price>{price}</price></item>");
    format!("<feed>{}\n</feed>", prices.iter().map(item).collect::<String>())
}

/// A folder with three documents, and a stream `s` of the first.
fn feeds(flags: &str) -> Folder {
    let folder = Folder::with("0.xml", feed(&[(1, 5), (2, 20)]));
    folder.write("1.xml", feed(&[(1, 15), (3, 30), (2, 20)]));
    folder.write("2.xml", feed(&[(1, 15), (3, 30)]));
    folder.ok(&format!("fragment 0.xml -o s {flags}"));
    folder
}

#[test]
fn every_command_takes_the_newest_version_or_the_one_asked_for() {
    let folder = feeds("--labeling ordpath --order shuffle");
    let report = folder.json("update s 1.xml --json");
    assert_eq!(
        ["version", "inserted", "replaced", "removed", "relabelled"].map(|key| report[key].as_u64().unwrap()),
        [1, 1, 1, 0, 0]
    );
    assert!(folder.ok("update s 2.xml").contains("1 removed"));
    for (at, name, count) in [("", "2.xml", 2), ("--at 0", "0.xml", 2), ("--at 1", "1.xml", 3)] {
        assert_eq!(folder.ok(&format!("restore - {at} <s")), folder.read(name) + "\n");
        for engine in ["", "--engine xfl"] {
            assert_eq!(folder.ok(&format!("query //item --count s {at} {engine}")), format!("{count}\n"));
        }
        assert_eq!(folder.json(&format!("inspect s --json {at}"))["fragments"], count + 1);
    }
    folder.refuses("restore s --at 3", 2, "its newest is 2");
    folder.refuses("query //item 0.xml --at 0", 2, "only a stream has versions");
    folder.ok("fragment s -o compact");
    folder.ok("fragment 2.xml -o fresh --labeling ordpath --order shuffle");
    assert_eq!(folder.bytes("compact"), folder.bytes("fresh"));
}

#[test]
fn changes_are_printed_in_every_form() {
    let folder = feeds("");
    folder.ok("update s 1.xml 2.xml");
    let changes = |flags: &str| folder.run(&format!("query s --changes -q //item[price>10]{flags}")).quiet();
    assert_eq!(changes("/@id"), "+2\n+1\n+3\n-2\n");
    assert_eq!(changes("/@id --after 0 --at 1"), "+1\n+3\n");
    assert_eq!(changes(" --count"), "+1\n-1\n+3\n-3\n+2\n");
    assert_eq!(changes(" --field id=@id --after 1"), "version,change,id\n2,removed,2\n");
    assert_eq!(
        changes("/@id --jsonl --after 1"),
        "{\"query\":0,\"kind\":\"attribute\",\"value\":\"2\",\"version\":2,\"change\":\"removed\"}\n"
    );
    folder.refuses("query //item 0.xml --changes", 2, "XML has no versions");
    folder.refuses("query //item s --changes --after 5", 2, "no version 5");
}

#[test]
fn a_pipe_is_answered_at_each_commit() {
    let folder = feeds("");
    let mut sent = folder.bytes("s").unwrap().len();
    let mut child = folder.command("query //@id --changes").spawn().unwrap();
    let (mut input, mut lines) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    input.write_all(&folder.bytes("s").unwrap()).unwrap();
    assert_eq!(lines.by_ref().take(2).map(Result::unwrap).collect::<Vec<_>>(), ["+1", "+2"]);
    for (name, change) in [("1.xml", "+3"), ("2.xml", "-2")] {
        folder.ok(&format!("update s {name}"));
        let bytes = folder.bytes("s").unwrap();
        input.write_all(&bytes[std::mem::replace(&mut sent, bytes.len())..]).unwrap();
        assert_eq!(lines.next().unwrap().unwrap(), change);
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[test]
fn an_uncommitted_tail_is_named_and_then_removed() {
    let folder = feeds("");
    folder.ok("update s 1.xml 2.xml");
    let whole = folder.bytes("s").unwrap();
    folder.write("s", &whole[..whole.len() - 3]);
    for command in ["restore s", "query //item s", "query //item s --changes", "inspect s"] {
        folder.run(command).says(0, "warning: the stream ends in an update that was not committed, which is passed over; this is version 1");
    }
    folder.run("update s 2.xml").says(0, "is removed");
    assert_eq!(folder.bytes("s").unwrap(), whole);
    folder.write("bad.xml", "<feed>");
    folder.refuses("update s bad.xml", 1, "bad.xml:1");
    assert_eq!(folder.bytes("s").unwrap(), whole);
}

#[test]
fn updates_at_once_take_turns() {
    let folder = feeds("");
    let children = ["1.xml", "2.xml"]
        .repeat(3)
        .into_iter()
        .map(|name| folder.command(&format!("update s {name}")).spawn().unwrap());
    assert!(
        children.collect::<Vec<_>>().into_iter().all(|child| child
            .wait_with_output()
            .unwrap()
            .status
            .success())
    );
    let restored: Vec<_> = (1..=6).map(|at| folder.ok(&format!("restore s --at {at}"))).collect();
    assert_eq!(restored.iter().filter(|xml| xml.trim_end() == folder.read("1.xml")).count(), 3);
}

#[test]
fn a_stream_records_how_it_was_read_and_cut_and_a_released_one_follows_its_structure() {
    let folder = feeds("--strip-space --cut at:price --wrap all");
    folder.ok("update s 1.xml");
    assert_eq!(folder.ok("restore s"), folder.ok("query /all 1.xml --strip-space --wrap all"));
    assert_eq!(folder.json("inspect s --json")["fragments"], 4);

    folder.write("old", include_bytes!("fixtures/v1-dewey.stream"));
    folder.write("new.xml", crate::SHOP.replace("<jar id=\"2\">", "<jar id=\"7\"/><jar id=\"2\">"));
    assert_eq!(folder.json("update old new.xml --json")["inserted"], 1);
    assert_eq!(folder.ok("restore old --at 0"), format!("{}\n", crate::SHOP));
    assert_eq!(folder.ok("restore old"), folder.read("new.xml") + "\n");

    folder.ok("fragment 0.xml -o columns --layout gnode");
    folder.refuses("update columns 1.xml", 1, "cannot have versions");
    folder.refuses("update s 1.xml --key item=..", 2, "is no key");
}

#[test]
fn each_kind_of_edit_does_what_it_says_and_relabelling_is_remarked() {
    let folder = Folder::with("0.xml", feed(&(0..200).map(|id| (id, id)).collect::<Vec<_>>()));
    for (kind, expected) in [
        ("append", [3, 0, 0]),
        ("random", [3, 0, 0]),
        ("same-spot", [3, 0, 0]),
        ("values", [0, 3, 0]),
        ("remove", [0, 0, 3]),
    ] {
        folder.ok("fragment 0.xml -o s");
        folder.ok(&format!("generate edits 0.xml --kind {kind} -n 3 -o 1.xml"));
        let outcome = folder.exits(0, "update s 1.xml --json");
        let report: serde_json::Value = serde_json::from_str(&outcome.out).unwrap();
        assert_eq!(
            ["inserted", "replaced", "removed"].map(|key| report[key].as_u64().unwrap()),
            expected,
            "{kind}"
        );
        assert_eq!(
            outcome.err.contains("--labeling ordpath"),
            !["append", "values"].contains(&kind),
            "{kind}"
        );
    }
}

#[test]
fn a_change_just_before_a_record_that_changes_too_is_reported_once() {
    let document = |a, x| format!("<r><a k='1'/><a k='{a}'/><w><x>1</x><x>{x}</x></w></r>");
    let folder = Folder::with("0.xml", document(2, 2));
    folder.write("1.xml", document(3, 4));
    folder.ok("fragment 0.xml -o s");
    folder.ok("update s 1.xml");
    assert_eq!(
        folder.run("query s --changes --after 0 --text -q /r/a/@k -q /r/w").quiet(),
        "-2\n-12\n+3\n+14\n"
    );
}
