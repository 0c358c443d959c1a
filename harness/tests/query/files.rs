//! Files as they come: archives, runs of documents and broken ones, through every kind of command.

use std::io::{Cursor, Read, Write};

use crate::Folder;

const MEMBERS: [(&str, &str); 4] = [
    ("set/a.xml", "<d><t>1</t></d>"),
    ("set/._a.xml", "\0junk"),
    ("set/notes.gpx", "<d><t>n</t></d>"),
    ("set/B.XML", "<?xml version='1.0'?><d><t>2</t></d>"),
];

fn archives() -> [Vec<u8>; 3] {
    let (mut tar, mut zip, mut packed) =
        (tar::Builder::new(Vec::new()), zip::ZipWriter::new(Cursor::new(Vec::new())), Vec::new());
    for (name, text) in MEMBERS {
        let mut header = tar::Header::new_gnu();
        header.set_size(text.len() as u64);
        tar.append_data(&mut header, name, text.as_bytes()).unwrap();
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    let tar = tar.into_inner().unwrap();
    flate2::read::GzEncoder::new(&tar[..], Default::default()).read_to_end(&mut packed).unwrap();
    packed.extend(b"\0\0\n");
    [tar, packed, zip.finish().unwrap().into_inner()]
}

#[test]
fn the_members_of_an_archive_are_several_inputs_or_one_wrapped() {
    for archive in archives() {
        let folder = Folder::with("all", &archive);
        let printed = folder.run("query //t -t -H all").says(0, "not named as XML: `set/notes.gpx`;");
        assert_eq!(printed, "all:set/a.xml:1\nall:set/B.XML:2\n");
        assert_eq!(folder.pipe("query //t -t --member *.gpx", &archive).quiet(), "n\n");
        folder.refuses("query //t all --member *.txt", 1, "`set/a.xml`");
        folder.refuses("fragment all -o one", 1, "--wrap");
        folder.run("fragment all --wrap w -o one").says(0, "`set/notes.gpx`");
        assert_eq!(folder.ok("restore one"), "<w><d><t>1</t></d><d><t>2</t></d></w>\n");
        assert!(folder.ok("compare all --wrap w -q //t -e xfl --rounds 1").contains("verified"));
        assert_eq!(folder.pipe("query //t -c", &archive[..archive.len().min(2048) / 2]).code, 1);
    }
    Folder::with("site", b"7z\xBC\xAF\x27\x1C....").refuses("query //a site", 1, "7z x -so site |");
}

#[test]
fn every_command_recovers_and_says_so() {
    let folder = Folder::with("bad.xml", "<r><p:a>R&D &#1;</p:a><p:a>2");
    folder.refuses("fragment bad.xml -o s", 1, "--recover");
    for command in [
        "query //p:a",
        "inspect",
        "labels",
        "generate queries",
        "compare -q //p:a -e sieve --rounds 1",
        "fragment --layout xml -o s",
    ] {
        let outcome = folder.exits(0, &format!("{command} bad.xml --recover"));
        assert_eq!(outcome.err.matches("made 5 repairs").count(), 1, "{command}: {}", outcome.err);
    }
    assert_eq!(folder.ok("query //p:a -t s"), "R&D \u{FFFD}\n2\n");
}

#[test]
fn control_characters_of_xml_1_1_survive_every_layout() {
    let xml = "<?xml version=\"1.1\"?><a k=\"&#1;\">&#27;[0m</a>\n";
    let folder = Folder::with("a.xml", xml);
    for layout in ["fragments", "gnode", "xml"] {
        folder.ok(&format!("fragment a.xml --layout {layout} -o s"));
        assert_eq!([folder.ok("restore s"), folder.ok("query string(/a) s")], [xml, "\x1b[0m\n"]);
    }
}

#[test]
fn inspect_describes_what_it_saw_and_its_command_works() {
    let folder = Folder::with(
        "it's.xml",
        "<r><head/><row id='1'><tag>x</tag><tag>y</tag></row><row id='2' up='1'/><row id='3'><tag>z</ta",
    );
    let outline = folder.run("inspect it's.xml").says(1, "unclosed");
    let line = |start: &str| outline.lines().map(str::trim).find(|line| line.starts_with(start)).unwrap();
    assert_eq!(line("tag").split_whitespace().collect::<Vec<_>>(), ["tag", "3", "0", "to", "2", "x"]);
    assert_eq!(
        line("fraglab"),
        r"fraglab query /r/row 'it'\''s.xml' --field id=@id --list tag=tag --field up=@up --recover"
    );
    assert_eq!(
        folder.ok(&line("fraglab")["fraglab".len()..].replace(r"'it'\''s.xml'", "it's.xml")),
        "id,tag,up\n1,x|y,\n2,,1\n3,z,\n"
    );
}

#[cfg(target_os = "linux")]
#[test]
fn an_output_keeps_a_log_and_a_link_and_leaves_nothing_when_killed() {
    let folder = Folder::with("log", "before\n");
    folder.write("a.xml", "<a/>");
    folder.ok("fragment a.xml -o s");
    let log = std::fs::OpenOptions::new().append(true).open(folder.path("log")).unwrap();
    assert!(folder.command("restore s -o /dev/fd/1").stdout(log).status().unwrap().success());
    assert_eq!(folder.read("log"), "before\n<a/>\n");

    std::os::unix::fs::symlink("later.xml", folder.path("link")).unwrap();
    folder.ok("restore s -o link");
    assert!(folder.path("link").is_symlink() && folder.read("later.xml") == "<a/>\n");
    folder.refuses("restore s -o /dev/full", 1, "cannot write /dev/full");

    let full = std::fs::OpenOptions::new().write(true).open("/dev/full").unwrap();
    assert_eq!(folder.command("query //a missing").stderr(full).status().unwrap().code(), Some(1));

    let mut child = folder.command("fragment -o killed").spawn().unwrap();
    // More than a pipe holds, so the command is reading, and has opened its output.
    child.stdin.as_mut().unwrap().write_all(format!("<a>{}", "<b/>".repeat(100_000)).as_bytes()).unwrap();
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 5);
}

#[cfg(unix)]
#[test]
fn an_output_moves_the_offset_of_its_descriptor() {
    let folder = Folder::with("a.xml", "<a/>");
    folder.ok("fragment a.xml -o s");
    let script = r#"exec 3>log; echo before >&3; "$0" restore s -o /dev/fd/3; echo after >&3"#;
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_fraglab")]).current_dir(folder.path(""));
    assert!(shell.status().unwrap().success());
    assert_eq!(folder.read("log"), "before\n<a/>\nafter\n");
    folder.refuses("restore s -o /dev/fd/900", 1, "cannot write /dev/fd/900");
}

#[test]
fn inspect_shows_the_numbers_that_a_stream_has_kept() {
    let folder = Folder::with("s", include_bytes!("../streams/fixtures/v3-ordpath.stream"));
    assert!(folder.ok("inspect s --at 2").contains("This is version 2 of 2 to 3,"));
    let json = folder.json("inspect s --json");
    assert_eq!([&json["first_version"], &json["version"], &json["versions"]], [2, 3, 2]);
}
