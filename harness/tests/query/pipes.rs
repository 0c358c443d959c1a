//! `query` between two pipes that stay open.

use std::io::{BufRead, BufReader, Write};
use std::process::Child;

use crate::Folder;

/// Writes records until the reader has gone.
fn feed_without_end(child: &mut Child) {
    let (mut input, records) = (child.stdin.take().unwrap(), "<a>1</a>".repeat(1000));
    input.write_all(b"<r>").unwrap();
    while input.write_all(records.as_bytes()).is_ok() {}
}

#[test]
fn first_stops_reading() {
    let folder = Folder::new();
    let mut child = folder.command(&["query", "//a", "--first", "2", "--text"]).spawn().unwrap();
    feed_without_end(&mut child);
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(0), &b"1\n1\n"[..]));
}

#[test]
fn a_short_first_record_is_printed_while_the_pipe_stays_open() {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    packed.write_all(b"<r><a/>").and_then(|()| packed.flush()).unwrap();
    for (flags, opening) in [
        ("", &b"<r><a/>"[..]),
        ("", b"<stream><a/>"),
        ("", b"\xFF\xFE<\0r\0>\0<\0a\0/\0>\0"),
        ("", packed.get_ref()),
        ("--wrap w", b"<a/>"),
        ("--recover", b"junk<r>&#65;<a/>"),
    ] {
        let folder = Folder::new();
        let mut child = folder.command(&format!("query //a {flags}")).spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        input.write_all(opening).unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        assert_eq!(line, "<a/>\n");
        drop(input);
        child.wait().unwrap();
    }
}

#[test]
fn a_closed_output_ends_the_run_in_silence() {
    let folder = Folder::new();
    let mut child = folder.command(&["query", "//a"]).spawn().unwrap();
    drop(child.stdout.take());
    feed_without_end(&mut child);
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

/// Queries a pipe of `opening`, `blocks` times 100 kB of `filler`, and `closing`. Reads the one result
/// while the input is still open, and then gives the process's peak memory in kB.
#[cfg(target_os = "linux")]
fn peak_memory(query: &str, [opening, filler, closing]: [&str; 3], blocks: usize) -> usize {
    let folder = Folder::new();
    let mut child = folder.command(&["query", query]).spawn().unwrap();
    let (mut input, block) = (child.stdin.take().unwrap(), filler.repeat(100_000 / filler.len()));
    write!(input, "<r>{opening}").unwrap();
    (0..blocks).for_each(|_| input.write_all(block.as_bytes()).unwrap());
    input.write_all(closing.as_bytes()).unwrap();
    let (mut output, mut line) = (BufReader::new(child.stdout.take().unwrap()), String::new());
    output.read_line(&mut line).unwrap();
    assert_eq!(line, "<hit/>\n");
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
    input.write_all(b"</r>").unwrap();
    drop(input);
    assert!(child.wait().unwrap().success());
    let mut words = status.split_whitespace().skip_while(|&word| word != "VmHWM:");
    words.nth(1).unwrap().parse().unwrap()
}

#[test]
#[cfg(target_os = "linux")]
fn memory_does_not_grow_with_what_is_skipped() {
    let record = format!("<a><hit/><b>{}</b></a>", "text ".repeat(100));
    let small = peak_memory("/r/hit", ["", " ", "<hit/>"], 2);
    for (query, parts) in [
        ("//hit", ["", "plain text ", "<hit/>"]),
        ("//hit", ["<!--", "a comment ", "--><hit/>"]),
        ("//hit", ["<![CDATA[", "<a section> ", "]]><hit/>"]),
        ("//hit", ["<?target ", "an instruction ", "?><hit/>"]),
        ("//hit", ["<a k='", "a value ", "'/><hit/>"]),
        ("//a[@j]/hit", ["<a j='' k='", "a value ", "'><hit/></a>"]),
        ("//hit", ["<a", " ", "/><hit/>"]),
        ("//hit", ["&#", "0", "65;<hit/>"]),
        ("/r/hit", ["<a><b k='", "a value ", "'/></a><hit/>"]),
        ("/r[z]/a[c]/hit", ["", &record, "<a><hit/><c/></a><z/>"]),
        ("/r/a[count(*) = 1]/hit", ["", &record, "<a><hit/></a>"]),
    ] {
        let peak = peak_memory(query, parts, 120);
        assert!(peak < small + 6000, "{query} after {:?} took {peak} kB, against {small}", parts[0]);
    }
}
