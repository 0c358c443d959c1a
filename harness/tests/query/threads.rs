//! Threads change no result and no error.

use crate::*;

const SEVERAL: &str = "--threads 3 --chunk 200";

fn shop(items: usize, mark: &str) -> String {
    let items: String = (0..items)
        .map(|id| format!("<item id='{id}'><name>{mark}{id}</name><tag/><tag/></item>\n"))
        .collect();
    format!("<shop>{items}</shop>")
}

#[test]
fn documents_streams_and_several_files_give_what_one_thread_does() {
    let folder = Folder::empty();
    folder.write("shop.xml", shop(3000, "tea"));
    folder.write("small.xml", shop(20, "rye"));
    folder.ok("fragment shop.xml -o shop.stream --block 4KiB");
    let mut stream = folder.bytes("shop.stream").unwrap();
    folder.write("short.stream", &stream[..stream.len() / 2]);
    let middle = stream.len() / 2;
    stream[middle] ^= 1;
    folder.write("flipped.stream", &stream);
    folder.write("short.xml", &folder.read("shop.xml")[..40_000]);
    for (inputs, status) in [
        ("shop.xml", 0),
        ("shop.stream", 0),
        ("-H small.xml shop.xml small.xml shop.stream small.xml", 0),
        ("small.xml small.xml short.xml small.xml", 1),
        ("short.stream", 1),
        ("flipped.stream", 1),
    ] {
        let run = |threads| folder.command(&format!("query //item {inputs} {threads}")).output().unwrap();
        let alone = run("--threads 1");
        assert_eq!((alone.status.code(), alone.stdout.is_empty()), (Some(status), false), "{inputs}");
        assert!(run(SEVERAL) == alone, "{inputs}");
    }
}

#[test]
fn a_long_column_is_tested_by_all_threads() {
    let folder = Folder::empty();
    let notes: String =
        (0..3000).map(|id| format!("<n id='{id}'>{} {id}.</n>", "long ".repeat(100))).collect();
    folder.write("notes.xml", format!("<r>{notes}</r>"));
    folder.ok("fragment notes.xml -o notes.gnodes --layout gnode");
    assert_eq!(
        folder.ok(&format!("query //n[contains(.,'999.')]/@id notes.gnodes {SEVERAL}")),
        "999\n1999\n2999\n"
    );
}

#[test]
fn a_list_of_names_finds_the_same_as_lines_and_as_one_query() {
    let folder = Folder::empty();
    folder.write("shop.xml", shop(200, "tea"));
    folder.ok("fragment shop.xml -o shop.stream --cut every");
    folder.ok("fragment shop.xml -o shop.gnodes --layout gnode");
    let names: Vec<_> = (0..30).map(|number| format!("tea{}", number * 9)).collect();
    let tests: Vec<_> = names.iter().map(|name| format!("name='{name}'")).collect();
    folder.write("lines.txt", tests.iter().map(|test| format!("//item[{test}]/name\n")).collect::<String>());
    folder.write("one.txt", format!("//item[{}]/name\n", tests.join(" or ")));
    for input in ["shop.xml", "shop.stream", "shop.gnodes"] {
        for queries in ["lines.txt", "one.txt"] {
            assert_eq!(
                folder.ok(&format!("query -Q {queries} {input} --text")),
                names[..23].join("\n") + "\n"
            );
        }
    }
}
