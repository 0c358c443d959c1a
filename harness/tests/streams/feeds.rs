//! Feeds as servers send them: nodes to leave out, bad downloads, and compacting.

use crate::Folder;
use crate::changes::stream_of;

fn stamped(time: u32) -> String {
    format!(
        "<f xmlns:n='u' at='{time}'><!--{time}--><i>a<n:t>{time}</n:t>b</i><i k='x'>{time}</i><i k='y'>c</i></f>"
    )
}

const IGNORED: &str =
    "--ignore /f/@at|//comment() --ignore //m:t --ignore //i[@k=$k]/text() --ns m=u --var k=x";
const PRUNED: &str = "<f xmlns:n=\"u\"><i>ab</i><i k=\"x\"/><i k=\"y\">c</i></f>\n";

#[test]
fn ignored_nodes_stay_out_of_every_layout_and_of_later_versions() {
    let folder = Folder::with("0.xml", stamped(0));
    folder.write("1.xml", stamped(1));
    for layout in ["gnode", "xml", "fragments"] {
        folder.run(&format!("fragment - -o s --layout {layout} {IGNORED} <0.xml")).quiet();
        assert_eq!(folder.ok("restore s"), PRUNED, "{layout}");
    }
    for compacting in ["", "--keep-numbers", ""] {
        folder.ok(&format!("fragment s -o t {compacting}"));
        std::fs::rename(folder.path("t"), folder.path("s")).unwrap();
        assert_eq!(folder.json("update s 1.xml --json")["replaced"], 0);
        assert_eq!(folder.ok("restore s"), PRUNED);
    }
    folder.ok("update s 1.xml --ignore //i[1]");
    folder.ok("fragment s -o t");
    assert_eq!(
        folder.ok("query //i t --text"),
        "1\nc\n",
        "the first is left out once, and the earlier paths are replaced"
    );
    folder.run(&["update", "t", "1.xml", "--ignore", ""]).says(0, "");
    assert_eq!(folder.ok("restore t"), stamped(1).replace('\'', "\"") + "\n");

    folder.run("fragment 0.xml -o s --ignore //z").says(0, "finds nothing");
    folder.refuses("fragment 0.xml -o s --ignore //*", 2, "the root element");
    folder.refuses("update s 1.xml --ignore //i[", 2, "--ignore");
}

#[test]
fn a_binding_that_nothing_needs_is_not_recorded() {
    let folder = Folder::with("0.xml", stamped(0));
    folder.ok("fragment 0.xml -o plain");
    folder.ok("fragment 0.xml -o bound --ns m=u --ns =v --var k=x --strict-ns");
    assert_eq!(folder.bytes("plain"), folder.bytes("bound"));
}

#[test]
fn ns_binds_the_prefixes_of_a_key_from_then_on() {
    let works =
        |id: u32| format!("<p:r xmlns:p='u'><p:w><p:n p:id='1'/></p:w><p:w><p:n p:id='{id}'/></p:w></p:r>");
    let folder = stream_of(&[&works(2)]);
    for (id, flags) in [(3, "--key r:w=r:n/@r:id --ns r=u"), (4, ""), (5, "--key w=n/@r:id --ns =u")] {
        folder.write("next.xml", works(id));
        let report = folder.run(&format!("update s next.xml {flags}")).quiet();
        assert!(report.contains("1 inserted, 0 replaced, 1 removed"), "{report}");
    }
    folder.run("update s next.xml --ns r=other").says(0, "finds nothing");
}

#[test]
fn a_version_that_removes_too_much_is_refused() {
    let folder = stream_of(&["<depot><b>1</b><b>2</b><b>3</b></depot>"]);
    folder.write("error.xml", "<Error><Code>SlowDown</Code></Error>");
    folder.write("one.xml", "<depot><b>1</b></depot>");
    let before = folder.bytes("s");
    folder.refuses("update s error.xml --max-removed 99", 1, "remove 4 of 4 fragments");
    folder.refuses("update s one.xml --max-removed 66.6", 1, "remove 2 of 3 fragments");
    folder.refuses("update s one.xml --max-removed 101", 2, "from 0 to 100");
    assert_eq!(folder.bytes("s"), before);
    folder.run("update s one.xml --max-removed 66.7%").quiet();
    folder
        .run("update s error.xml")
        .says(0, "its root is `Error`, and that of the version before is `depot`");
    folder.write("other.xml", "<Error xmlns='u'/>");
    folder
        .run("update s other.xml")
        .says(0, "`Error` in u, and that of the version before is `Error` in no namespace");
}

#[test]
fn a_recorded_recover_mends_faults_but_no_early_end() {
    let whole = "<d><b k='1'>nuts & bolts</b><!--c--><b><![CDATA[é]]></b></d>";
    let folder = Folder::with("0.xml", whole);
    folder.ok("fragment 0.xml -o s --recover");
    folder.run("update s 0.xml").says(0, "1 repair");
    let before = folder.bytes("s");
    for length in 0..whole.len() {
        folder.write("cut.xml", &whole.as_bytes()[..length]);
        folder.refuses("update s cut.xml", 1, "end of input");
    }
    assert_eq!(folder.bytes("s"), before);
    folder.run("update s cut.xml --recover").says(0, "repairs");
}

#[test]
fn neither_a_move_nor_the_root_counts_for_max_removed() {
    let feed = |ids: &[u32], value: u32| {
        format!(
            "<f>{}</f>",
            ids.iter().map(|id| format!("<i id='{id}'><v>{id}</v><v>{value}</v></i>")).collect::<String>()
        )
    };
    for (key, value) in [("--key i=@id", 0), ("--key i=@id", 9), ("", 0)] {
        let folder = stream_of(&[&feed(&[1, 2, 3, 4], 0)]);
        folder.write("reversed.xml", feed(&[4, 3, 2, 1], value));
        folder.write("fewer.xml", feed(&[2, 3, 4], value));
        folder.ok(&format!("update s reversed.xml --max-removed 0 {key}"));
        folder.refuses("update s fewer.xml --max-removed 24", 1, "remove 3 of 12");
    }
    let folder = Folder::with("one.xml", "<feed><item>1</item></feed>");
    folder.write("busy.xml", "<feed><error>busy</error></feed>");
    folder.ok("fragment one.xml -o s --cut at:item");
    folder.refuses("update s busy.xml --max-removed 50", 1, "remove 1 of 1");
}

#[test]
fn shuffled_records_without_a_key_do_not_count_for_max_removed() {
    let feed = |ids: &[u32]| {
        let records = ids.iter().map(|id| format!("<i id='{id}'><v>{id}</v><v>0</v></i>"));
        format!("<f>{}</f>", records.collect::<String>())
    };
    for seed in 0..5 {
        let mut ids: Vec<u32> = (0..50).collect();
        let folder = stream_of(&[&feed(&ids)]);
        fastrand::Rng::with_seed(seed).shuffle(&mut ids);
        folder.write("fewer.xml", feed(&ids[5..]));
        folder.write("shuffled.xml", feed(&ids));
        folder.refuses("update s fewer.xml --max-removed 9", 1, "remove 15 of 150");
        folder.ok("update s shuffled.xml --max-removed 0");
    }
}

#[test]
fn records_below_a_moved_parent_count_for_max_removed_one_by_one() {
    let feed = |parents: [u32; 4], record: &dyn Fn(u32, u32) -> String| {
        let parents = parents.map(|c| format!("<c id='{c}'>{}{}</c>", record(c, 0), record(c, 1)));
        format!("<f>{}</f>", parents.concat())
    };
    let record = |id: String, value: u32, count: u32| {
        format!("<i id='{id}'>{}</i>", format!("<v>{value}</v>").repeat(count as usize))
    };
    let update = "update s next.xml --key c=@id --key i=@id --max-removed";
    let first = feed([0, 1, 2, 3], &|c, k| record(format!("{c}-{k}"), c, 2));
    for (next, refusal) in [
        (feed([3, 2, 1, 0], &|c, k| record(format!("{c}-{k}"), c, 2)), None),
        (feed([3, 2, 1, 0], &|c, k| record(format!("{c}-{}", 1 - k), c + 1, 2)), None),
        (feed([3, 2, 1, 0], &|c, k| record(format!("{}-{k}", (c + k) % 4), 9, 2)), None),
        (feed([3, 2, 1, 0], &|c, k| record(format!("{c}-{}", k + 50), 9, 2)), Some("remove 24 of 28")),
        (feed([3, 2, 1, 0], &|c, k| record(format!("{c}-{}", k * 50), 9, 2)), Some("remove 12 of 28")),
        (feed([3, 2, 1, 0], &|c, k| format!("<i id='{c}-{k}'><e/><e/></i>")), Some("remove 16 of 28")),
    ] {
        let folder = stream_of(&[&first]);
        folder.write("next.xml", next);
        match refusal {
            Some(words) => folder.refuses(&format!("{update} 10"), 1, words),
            None => _ = folder.ok(&format!("{update} 0")),
        }
    }

    // These keys are unique only within a parent.
    let folder = stream_of(&[&feed([0, 1, 2, 3], &|c, k| record(k.to_string(), 0, c + 2))]);
    folder.write("next.xml", feed([3, 2, 1, 0], &|c, k| record((1 - k).to_string(), 9, c + 2)));
    folder.ok(&format!("{update} 0"));
}

#[test]
fn a_wrapped_input_that_ends_before_a_root_makes_no_version() {
    let declaration = "<?xml version='1.0'?>";
    let folder = Folder::with("0.xml", format!("{declaration}<m>1</m>{declaration}<m>2</m>"));
    std::fs::create_dir(folder.path("d")).unwrap();
    folder.write("d/a.xml", "");
    folder.write("d/b.xml", "<m>2</m>");
    folder.ok("fragment 0.xml -o s --wrap w --recover");
    let before = folder.bytes("s");
    for body in [&format!("{declaration}<m>1</m>{declaration}"), "", "Service Unavailable"] {
        folder.write("next.xml", body);
        folder.refuses("update s next.xml", 1, "no root element");
    }
    folder.refuses("update s d", 1, "a.xml");
    assert_eq!(folder.bytes("s"), before);
    folder.run("update s d --recover").says(0, "a.xml ends where a root element should start");
    folder.run("fragment d -o first --wrap w").says(0, "a.xml ends where a root element should start");
}

#[test]
fn a_file_that_member_picks_is_not_overwritten() {
    let folder = Folder::empty();
    std::fs::create_dir(folder.path("d")).unwrap();
    folder.write("d/a.rss", "<m><i/></m>");
    for command in ["fragment d -o", "compare d --html", "factors d --records", "broadcast d --html"] {
        folder.refuses(&format!("{command} d/a.rss --wrap w --member *.rss"), 2, "also an input");
    }
    assert_eq!(folder.read("d/a.rss"), "<m><i/></m>");
}

#[test]
fn a_standing_query_names_an_ignored_path_that_finds_nothing() {
    let folder = stream_of(&["<f><i><t>0</t></i><i/></f>", "<f><i><t>1</t></i><i/></f>"]);
    for after in ["", "--after 0"] {
        folder
            .run(&format!("query //i s --changes --ignore t {after}"))
            .says(0, "--ignore `t` finds nothing");
        folder.run(&format!("query //i s --changes --ignore //t {after}")).quiet();
    }
}

/// A stream `s` with versions 0 to 2, and a fourth document.
fn counting() -> Folder {
    let folder = stream_of(&["<f><i>0</i><i/></f>", "<f><i>1</i><i/></f>", "<f><i>2</i><i/></f>"]);
    folder.write("3.xml", "<f><i>3</i><i/></f>");
    folder
}

#[test]
fn kept_numbers_hold_for_every_reader() {
    let folder = counting();
    folder.run("fragment s -o k --keep-numbers").quiet();
    assert_eq!(folder.ok("query //i[text()] k --changes --field n=."), "version,change,n\n2,added,2\n");
    assert_eq!(folder.json("update k 3.xml --json")["version"], 3);
    for input in ["k", "- <k"] {
        assert_eq!(
            folder.ok(&format!("query //i {input} --changes --after 2 --field n=.")),
            "version,change,n\n3,removed,2\n3,added,3\n"
        );
        assert_eq!(folder.ok(&format!("query //i/text() {input} --changes --at 2")), "+2\n");
        assert_eq!(folder.ok(&format!("query //i/text() {input} --at 2")), "2\n");
        assert_eq!(folder.ok(&format!("query //i/text() {input} --engine xfl")), "3\n");
        assert_eq!(folder.ok(&format!("restore {input} --at 2")), folder.read("2.xml") + "\n");
        for flags in ["--at 1", "--changes --at 0", "--changes --after 1", "--changes --after 0"] {
            folder.refuses(&format!("query //i {input} {flags}"), 2, "its first is 2");
        }
        folder.refuses(&format!("query //i {input} --changes --after 4"), 2, "its newest is 3");
    }
    folder.ok("fragment k -o again --keep-numbers");
    assert_eq!(folder.ok("restore again --at 3"), folder.read("3.xml") + "\n");
    folder.refuses("fragment 0.xml -o x --keep-numbers", 2, "only a stream has versions");
    folder.refuses("fragment s -o x --keep-numbers --layout gnode", 2, "leave out --keep-numbers");
    folder.refuses("fragment s -o x --keep-numbers --ignore //i", 2, "another document of version 2");
}

#[test]
fn without_the_flag_numbers_restart_in_the_old_format_and_a_note_says_so() {
    let folder = counting();
    folder.ok("fragment s -o k --keep-numbers");
    folder.ok("fragment 2.xml -o fresh --labeling ordpath");
    for input in ["s", "k"] {
        folder.run(&format!("fragment {input} -o c")).says(0, "restart: version 2 is now version 0");
        assert_eq!(folder.bytes("c"), folder.bytes("fresh"));
    }
    folder.run("fragment fresh -o c --keep-numbers").quiet();
    assert_eq!(folder.bytes("c"), folder.bytes("fresh"));
    folder.refuses("query //i c --changes --after 2", 2, "leave out --after");
}

#[test]
fn the_stored_stream_of_format_3_has_its_numbers() {
    let folder = Folder::with("s", include_bytes!("fixtures/v3-ordpath.stream"));
    assert_eq!(
        folder.ok("query //price s --changes --field p=."),
        "version,change,p\n2,added,3\n2,added,8\n3,removed,8\n3,added,9\n"
    );
}

#[test]
fn documents_given_together_make_the_stream_that_they_make_in_turn() {
    let window = |first: u32| {
        format!("<f>{}\n</f>", (first..first + 4).map(|id| format!("\n <i>{id}</i>")).collect::<String>())
    };
    let documents: Vec<_> =
        (0..12).map(|number| if number == 6 { "<error/>".into() } else { window(number) }).collect();
    let folder = stream_of(&documents.iter().map(String::as_str).collect::<Vec<_>>());
    folder.ok("fragment 0.xml -o together --labeling ordpath");
    folder.ok(&format!(
        "update together {}",
        (1..12).map(|number| format!("{number}.xml ")).collect::<String>()
    ));
    assert_eq!(folder.bytes("together"), folder.bytes("s"));
}

#[cfg(unix)]
#[test]
fn the_manuals_polling_script_survives_an_error_page_half_a_download_and_a_compaction() {
    let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/versions.md")).unwrap();
    let section = manual.split("\n## ").find(|section| section.starts_with("Polling")).unwrap();
    let blocks = |kind: &str| -> String {
        section.split(&format!("```{kind}\n")).skip(1).map(|rest| rest.split("```").next().unwrap()).collect()
    };
    let folder = Folder::empty();
    let programs = std::path::Path::new(env!("CARGO_BIN_EXE_fraglab")).parent().unwrap();
    let output = std::process::Command::new("sh")
        .args(["-ec", &blocks("sh")])
        .env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()))
        .current_dir(folder.path(""))
        .output()
        .unwrap();
    assert_eq!(crate::folder::Outcome::of(output).quiet(), blocks("text"));
    let log = folder.read("poll.log");
    assert!(log.contains("html") || log.contains("HTML"), "{log}");
    assert!(log.contains("end of input"), "{log}");
    folder.refuses("restore shop.stream --at 1", 2, "its first is 2");
}
