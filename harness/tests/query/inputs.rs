//! Where documents and queries come from.

use std::io::Write;

use crate::{Folder, SHOP};

#[test]
fn standard_input_is_told_by_its_content() {
    let folder = Folder::new();
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    packed.write_all(SHOP.as_bytes()).unwrap();
    assert_eq!(folder.pipe(&["query", "count(//item)"], &packed.finish().unwrap()).quiet(), "3\n");
    assert_eq!(folder.pipe(&["query", "count(//item)", "-"], SHOP.as_bytes()).quiet(), "3\n");
}

#[test]
fn several_inputs_are_read_in_turn_and_a_bad_one_fails_the_run() {
    let folder = Folder::new();
    folder.write("more.xml", "<shop><item id='d'/></shop>");
    folder.write("cut.xml", "<shop>\n<item id='e'/><item>part");
    assert_eq!(folder.query(&["//@id", "more.xml", "shop.xml", "--first", "2"]).quiet(), "d\na\n");
    assert_eq!(folder.query(&["//sold", "more.xml", "shop.xml", "--count"]).quiet(), "1\n");
    assert_eq!(folder.query(&["//item", "more.xml", "shop.xml", "-cH"]).quiet(), "more.xml:1\nshop.xml:3\n");
    let printed = folder.query(&["//item", "cut.xml", "more.xml"]).says(1, "cut.xml:2:25: unexpected end");
    assert_eq!(printed, "<item id=\"e\"/>\n<item id=\"d\"/>\n");
    assert_eq!(folder.query(&["//item", "shop.xml", "gone.xml", "--count"]).says(1, "gone.xml"), "");
}

#[test]
fn a_query_file_may_be_saved_in_any_usual_way() {
    let folder = Folder::new();
    let text = "\u{FEFF}# prices\r\n\r\n12\t//price\r\n0.5\t//sold \r\n//item\t[sold]";
    folder.write("utf8.txt", text);
    folder.write("utf16.txt", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    for file in ["utf8.txt", "utf16.txt"] {
        assert_eq!(folder.on_shop(&["-Q", file, "--count"]).quiet(), "3\n1\n1\n");
    }
    for (text, words) in [("//a\n//b[", "bad.txt:2:"), ("-1\t//a", "frequency"), ("# nothing", "no query")] {
        folder.write("bad.txt", text);
        folder.on_shop(&["-Q", "bad.txt"]).says(2, words);
    }
}

#[test]
fn the_reading_flags_reach_the_reader() {
    let folder = Folder::new();
    folder.write("old.xml", b"<a>caf\xE9 &sign;</a>");
    folder.write("signs.dtd", "<!ENTITY sign '&#9749;'>");
    folder.query(&["/a", "old.xml"]).says(1, "--encoding");
    folder.query(&["/a", "old.xml", "--encoding", "latin1"]).says(1, "--dtd");
    assert_eq!(
        folder.query(&["/a", "old.xml", "--encoding", "latin1", "--dtd", "signs.dtd", "-t"]).quiet(),
        "café ☕\n"
    );
    assert_eq!(folder.on_shop(&["count(/shop/text())", "--strip-space"]).quiet(), "0\n");
    for flag in ["--max-depth", "--max-attributes", "--max-paths", "--max-name-length"] {
        folder.on_shop(&["//item", flag, "0"]).says(1, flag);
    }
}

#[test]
fn a_folder_is_read_as_its_files() {
    let folder = Folder::empty();
    std::fs::create_dir_all(folder.path("d/b")).unwrap();
    folder.refuses("query //t d", 1, "the folder has no file");
    folder.write("d/t.gpx", "<t>gpx</t>");
    folder.refuses("query //t d", 1, "no file in the folder ends in .xml; pick from those such as `t.gpx`");
    for name in ["c", "a", "b/z"] {
        folder.write(&format!("d/{name}.xml"), format!("<t>{name}</t>"));
    }
    for threads in [1, 3] {
        let printed = folder.run(&format!("query //t -t d --threads {threads}")).says(0, "`t.gpx`");
        assert_eq!(printed, "a\nb/z\nc\n");
    }
    assert_eq!(folder.run("query //t -t d --member *.gpx").quiet(), "gpx\n");
    assert_eq!(folder.ok("query count(//t) d --wrap w"), "3\n");
    folder.refuses("fragment d -o s", 1, "--wrap");
    folder.refuses("fragment d --wrap w -o d/a.xml", 2, "also an input");
    folder.ok("fragment d --wrap w -o s");
    assert_eq!(folder.ok("restore s"), "<w><t>a</t><t>b/z</t><t>c</t></w>\n");
    #[cfg(unix)]
    {
        assert_eq!(
            folder.ok("query //t d --jsonl"),
            folder.ok("query //t d/a.xml d/b/z.xml d/c.xml --jsonl")
        );
        std::os::unix::fs::symlink("..", folder.path("d/b/up")).unwrap();
        std::os::unix::fs::symlink("a.xml", folder.path("d/link.xml")).unwrap();
        let printed = folder.run("query //t -tH d").says(0, "d/b/up is a link to a folder");
        assert_eq!(printed, "d/a.xml:a\nd/b/z.xml:b/z\nd/c.xml:c\nd/link.xml:a\n");
        std::os::unix::fs::symlink("gone", folder.path("d/broken.xml")).unwrap();
        folder.refuses("query //t d", 1, "d/broken.xml");
    }
}
