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

#[test]
fn results_that_are_too_many_to_wait_in_memory_come_once_and_in_order() {
    let padding = "x".repeat(4000);
    let items =
        |numbers: std::ops::Range<u32>| numbers.map(|n| format!("<i>{n}{padding}</i>")).collect::<String>();
    // The first results are printed before the engine gives up on those of the second group.
    let groups = [0..600, 600..4000].map(|numbers| format!("<g>{}<k>1</k></g>", items(numbers)));
    let folder = Folder::with("long.xml", format!("<r>{}</r>", groups.concat()));
    let expected: String = (0..4000).map(|n| format!("{n}{padding}\n")).collect();
    for order in ["preorder", "shuffle"] {
        folder.ok(&format!("fragment long.xml -o long.stream --cut at:i,k --order {order}"));
        for query in ["//i", "/r/g[not(k=2)]/i"] {
            assert!(folder.ok(&format!("query {query} long.stream -t")) == expected, "{query} in {order}");
        }
        let late = "/r/g[not(k=2)]/i";
        assert_eq!(folder.ok(&format!("query {late} long.stream -c")), "4000\n");
        assert_eq!(folder.ok(&format!("query count({late}) long.stream")), "4000\n");
        let unordered = folder.ok(&format!("query {late} long.stream -t --unordered"));
        let mut lines: Vec<_> = unordered.lines().collect();
        lines.sort_by_key(|line| (line.len(), *line));
        assert!(lines.into_iter().eq(expected.lines()), "unordered in {order}");
        let piped = folder.pipe("query //i -t", &folder.bytes("long.stream").unwrap());
        assert!(piped.quiet() == expected, "a pipe in {order}");
    }
}

#[test]
fn many_compound_twigs_have_the_same_answers_on_a_stream() {
    let folder = with_stream(&[]);
    let queries: String =
        (0..120).map(|n| format!("//item[contains(name, 'e') and price > {n}]/@id\n")).collect();
    folder.write("queries.txt", queries);
    let counts = folder.ok("query -Q queries.txt -c shop.stream");
    assert_eq!(counts, ["2\n".repeat(4), "1\n".repeat(26), "0\n".repeat(90)].concat());
}
