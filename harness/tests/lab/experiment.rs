use std::process::Stdio;

use crate::{Folder, has, list, utf16_with_crlf};

fn experiment(engines: &str, more: &str) -> String {
    format!(
        "engines = [{engines}]\n{more}\n[[documents]]\nfile = 'site.xml'\n[[queries]]\nlist = ['//bidder', '//name']\n"
    )
}

#[test]
fn every_key_takes_effect_in_a_file_saved_on_windows() {
    let lab = Folder::empty();
    std::fs::create_dir(lab.path("study")).unwrap();
    lab.write("study/grid.toml", utf16_with_crlf(include_str!("fixtures/experiment.toml")));
    lab.write("study/zoo.xml", b"<zoo xmlns='urn:zoo'><yak n='1'>&first;</yak><yak n='2'>Zo\xeb</yak></zoo>");
    lab.write("study/zoo.dtd", "<!ENTITY first 'Bo'>");
    lab.write("study/queries.txt", "3\t//title\n//@*\n");
    let runs = lab.runs("run study/grid.toml --json --html page.html");
    assert_eq!(runs.len(), 3 * 4 * 2 * 2 * 2 * 2, "documents, sets, counts, limits, orders and engines");
    assert!(runs.iter().all(|run| run["status"] == "ok" && run["seed"] == 7 && run["cut"] == "sq"));
    assert_eq!(
        (&runs[0]["results"], &runs[8]["results"], &runs[0]["document"]),
        (&1.into(), &3.into(), &"zoo.xml".into())
    );
    assert_eq!(list(&lab.read("study/grid.records.json"), "runs"), runs);
    for chart in ["time-by-document", "heap-by-queries"] {
        has(&lab.read("page.html"), chart);
    }
}

#[test]
fn only_new_jobs_are_measured() {
    let lab = Folder::with_site();
    lab.write("e.toml", experiment("'xfl'", ""));
    let first = lab.runs("run e.toml --json");
    lab.write("e.toml", experiment("'xfl', 'xfpro'", ""));
    let second = lab.runs("run e.toml --json");
    assert!(second.len() == 4 && first.iter().all(|run| second.contains(run)));
    assert!(!lab.runs("run e.toml --json --fresh").contains(&first[0]));
    lab.ok("generate xmark --factor 0.001 --seed 2 -o site.xml");
    has(&lab.exits(0, "run e.toml").err, "4 earlier runs are no longer part");
    lab.write("e.records.json", lab.read("e.records.json").replace("\"cores\":", "\"cores\":9"));
    lab.refuses("run e.toml", 2, "--fresh");
}

#[test]
fn a_killed_run_goes_on_from_its_records() {
    let lab = Folder::with_site();
    let limits: Vec<_> = (1000..1010).collect();
    let documents = "[[documents]]\ngenerator = 'book'\nsizes = ['1kB', '90kB', '100kB']";
    lab.write("e.toml", experiment("'xfl'", &format!("limits = {limits:?}\nrounds = 2\n{documents}")));
    let mut child = lab.command("run e.toml").stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while !lab.path("e.records.json").exists() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let (saved, all) = (list(&lab.read("e.records.json"), "runs"), lab.runs("run e.toml --json"));
    assert!(!saved.is_empty() && all.len() == 80 && saved.iter().all(|run| all.contains(run)));
}

#[test]
fn a_fault_in_the_file_is_named() {
    let lab = Folder::with_site();
    let sound = experiment("'xfl'", "");
    for (text, words) in [
        (experiment("'xfl'", "ordres = []"), "unknown field `ordres`"),
        (sound.replace("list", "lst"), "unknown field `lst`"),
        (experiment("'xfl'", "orders = ['sideways']"), "line 2"),
        (experiment("'xfl'", "query_counts = [3]"), "needs 3"),
        (experiment("'xfl'", "timeout = -1"), "above 0"),
        (experiment("'xlf'", ""), "xlf"),
        (sound.replace("//name", "//name["), "[[queries]] table 1"),
        (sound.replace("site.xml", "absent.xml"), "absent.xml"),
        (sound.replace("file = 'site.xml'", "generator = 'book'"), "needs `sizes`"),
        (sound.replace("list = ['//bidder', '//name']", "published = [0]"), "from 1 to 20"),
        (String::new(), "no document"),
    ] {
        lab.write("e.toml", text);
        lab.refuses("run e.toml", 2, words);
    }
    lab.write("e.toml", sound);
    lab.refuses("run e.toml -o site.xml", 2, "also an input");
    assert!(!lab.path("e.records.json").exists());
}
