//! The `sh` blocks of the README and of each page of the manual, run in order in a folder of their own.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::{Folder, project_file};

fn blocks(page: &str) -> Vec<&str> {
    page.split("\n```sh\n").skip(1).map(|rest| rest.split("\n```").next().unwrap()).collect()
}

/// How many blocks the page has.
fn run(page: &Path) -> usize {
    let (lab, text) = (Folder::empty(), std::fs::read_to_string(page).unwrap());
    let folder = Path::new(env!("CARGO_BIN_EXE_fraglab")).parent().unwrap();
    let search = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
    for block in blocks(&text) {
        let mut shell = Command::new("sh");
        let output = shell
            .args(["-ec", block])
            .env("PATH", &search)
            .current_dir(lab.path(""))
            .stdin(Stdio::null())
            .output()
            .unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        // The shell's status hides a failure early in a pipeline, and its message does not.
        let quiet = !stderr.lines().any(|line| line.starts_with("error:") || line.contains("panicked at"));
        assert!(output.status.success() && quiet, "{}:\n{block}\n{stderr}", page.display());
    }
    blocks(&text).len()
}

#[test]
fn the_commands_in_the_docs_work() {
    let manual = std::fs::read_dir(project_file("docs")).unwrap().map(|entry| entry.unwrap().path());
    let is_page = |path: &PathBuf| path.extension().is_some_and(|ending| ending == "md");
    let pages: Vec<_> = manual.filter(is_page).chain([project_file("README.md")]).collect();
    let ran: usize = std::thread::scope(|scope| {
        let threads: Vec<_> = pages.iter().map(|page| scope.spawn(|| run(page))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    assert!(ran >= 5, "only {ran} blocks were found");
}
