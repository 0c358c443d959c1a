//! `query` on streams, and with the engines that read them.

use fraglab_engines::engine::ENGINES;

use crate::Folder;

const NAMES: &str = "Tea & milk\n=1+1\nRye, \"dark\"\n";

fn with_stream(flags: &[&str]) -> Folder {
    let folder = Folder::new();
    let written = folder.pipe(&[&["fragment", "shop.xml", "-o", "shop.stream"], flags].concat()[..], b"");
    assert_eq!(written.code, 0, "{written:?}");
    folder
}

#[test]
fn a_stream_is_printed_in_document_order_however_it_arrives() {
    for order in ["preorder", "bottom-up", "shuffle"] {
        let folder = with_stream(&["--cut", "every", "--order", order]);
        let query = ["query", "//item[price]/name | //sold", "--text"];
        let expected = folder.on_shop(&query[1..]).quiet();
        assert_eq!(folder.query(&[query[1], "shop.stream", "--text"]).quiet(), expected);
        let stream = std::fs::read(folder.path("shop.stream")).unwrap();
        assert_eq!(folder.pipe(&query, &stream).quiet(), expected);
        assert_eq!(folder.query(&["//@id", "shop.stream", "--first", "2"]).quiet(), "a\nb\n");
        assert_eq!(folder.query(&["//item", "shop.stream", "shop.xml", "--count"]).quiet(), "6\n");
        assert_eq!(folder.pipe(&query, &stream[..stream.len() - 3]).says(1, "damaged"), "");
    }
}

#[test]
fn every_engine_answers_from_xml() {
    let folder = Folder::new();
    let sorted = |text: &str| text.lines().map(String::from).collect::<std::collections::BTreeSet<_>>();
    for engine in ENGINES {
        let given = folder.on_shop(&[
            "//name",
            "--text",
            "--engine",
            engine.name,
            "--cut",
            "every",
            "--order",
            "shuffle",
        ]);
        assert_eq!((given.code, sorted(&given.out)), (0, sorted(NAMES)), "{}", engine.name);
    }
}

#[test]
fn what_a_stream_cannot_do_is_a_bad_command() {
    let folder = with_stream(&["--labeling", "dewey"]);
    folder.query(&["//item[last()]", "shop.stream", "-e", "xfl"]).says(2, "not supported on a stream");
    folder.query(&["//item", "shop.stream", "--engine", "xfrag"]).says(2, "--labeling hole-filler");
    folder.query(&["//item", "shop.stream", "--engine", "dom"]).says(2, "restore");
}

#[test]
fn a_stream_answers_all_that_its_document_does() {
    for layout in ["fragments", "gnode", "xml"] {
        let folder = with_stream(&["--layout", layout]);
        for query in [
            "count(//item)",
            "//item[last()]",
            "//sold/preceding::name",
            "//item --field id=@id --list all=* --field at=/*/@city --verbatim",
            "//item[2] --objects",
        ] {
            let expected = folder.ok(&format!("query {query} shop.xml"));
            assert!(!expected.is_empty());
            assert_eq!(folder.ok(&format!("query {query} <shop.stream")), expected, "{layout}");
        }
        let stream = folder.bytes("shop.stream").unwrap();
        assert_eq!(
            folder.pipe("query sum(//price)", &stream[..stream.len() - 30]).says(1, "error: <stdin>"),
            ""
        );
    }
}

#[test]
fn rows_read_only_the_fragments_or_columns_that_they_need() {
    let folder = Folder::with("doc.xml", "<r><a><n>1</n><long>unread</long></a><a><n>2</n></a></r>");
    for layout in ["--layout gnode", "--cut every"] {
        folder.ok(&format!("fragment doc.xml {layout} -o doc.stream"));
        let mut stream = folder.bytes("doc.stream").unwrap();
        let at = stream.windows(6).position(|bytes| bytes == b"unread").unwrap();
        stream[at] ^= 1;
        folder.write("doc.stream", stream);
        assert_eq!(folder.ok("query //a --field n=n doc.stream"), "n\n1\n2\n");
        folder.refuses("query //a --field n=long doc.stream", 1, "checksum");
    }
}

#[test]
fn a_stream_of_any_layout_gives_hints() {
    for layout in ["fragments", "gnode", "xml"] {
        with_stream(&["--layout", layout])
            .query(&["//prise", "shop.stream"])
            .says(0, "the nearest name is `price`");
    }
}

#[test]
fn fragments_that_nest_very_deep_go_to_direct() {
    let folder = Folder::with("deep.xml", format!("{}x{}", "<a>".repeat(1000), "</a>".repeat(1000)));
    assert_eq!(
        folder.run("query count(//a[.='x']) deep.xml -e xfl --cut every").says(0, "too deep"),
        "1000\n"
    );
}
