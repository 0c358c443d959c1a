use crate::{Folder, has, utf16_with_crlf};

fn counted(output: &str) -> Vec<&str> {
    output.lines().filter(|line| !line.starts_with('#')).collect()
}

#[test]
fn spellings_are_joined_and_bad_lines_counted() {
    let lab = Folder::empty();
    lab.write("log", b"/a/b[c = 'x']\n# note\n\n/a/child::b[\"x\"=c]\n/a[\n3\tcount( //a )\n/caf\xe9\n/z");
    let output = lab.exits(0, "hot log");
    assert_eq!(counted(&output.out), ["3\tcount(//a)", "2\t/a/b[c=\"x\"]", "1\t/z"]);
    has(&output.out, "queries: 6; bad lines: 2; counters: 1000; error bound: 0");
    has(&output.err, "log:5: expected");
    has(&output.err, "log:7: it has bytes that are not UTF-8");
    lab.write("junk", "/a[\n");
    lab.refuses("hot junk", 1, "no line of junk is a query");
}

#[test]
fn a_late_frequent_query_is_found_and_feeds_a_cut() {
    let lab = Folder::with_site();
    let rare: String =
        (0..500).map(|number| format!("/site/people/person[@id='person{number}']\n")).collect();
    lab.write("log", utf16_with_crlf(&(rare + &"//bidder/time\n".repeat(200))));
    lab.ok("hot log --counters 4 --top 1 -o hot.txt");
    assert_eq!(counted(&lab.read("hot.txt")), ["200\t//bidder/time"]);
    has(&lab.read("hot.txt"), "error bound: 100");
    lab.ok("fragment site.xml -o site.stream --cut sq -Q hot.txt");
}

#[test]
fn long_queries_are_kept_and_overlong_lines_are_not() {
    let lab = Folder::empty();
    let long = "/step".repeat(1000);
    lab.write("log", format!("{long}/a\n{long}\n{}\n{long}\n", "a".repeat(1 << 20)));
    let output = lab.exits(0, "hot log");
    assert_eq!(counted(&output.out), [format!("2\t{long}"), format!("1\t{long}/a")]);
    has(&output.err, "--max-query-length");
}
