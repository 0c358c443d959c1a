//! The lab's commands, end to end.
#![allow(clippy::unwrap_used)]

mod browser;
mod compare;
#[cfg(unix)]
mod docs;
mod experiment;
mod factors;
mod generate;
mod hot;
mod library;
mod report;
mod reproduce;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

const RECORDS: &str = include_str!("fixtures/records-1.json");

/// An empty folder to run the binary in.
struct Lab(tempfile::TempDir);

struct Output {
    stdout: String,
    stderr: String,
}

impl Lab {
    fn new() -> Lab {
        Lab(tempfile::tempdir().unwrap())
    }

    /// With a small XMark-shaped `site.xml` in it.
    fn with_site() -> Lab {
        let lab = Lab::new();
        lab.ok("generate xmark --factor 0.001 -o site.xml");
        lab
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// `line` is split at spaces.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fraglab"));
        command.args(line.split(' ')).current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    #[track_caller]
    fn exits(&self, code: i32, line: &str) -> Output {
        let output = self.command(line).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(code), "{line}\n{stderr}");
        Output { stdout, stderr }
    }

    #[track_caller]
    fn ok(&self, line: &str) -> String {
        self.exits(0, line).stdout
    }

    #[track_caller]
    fn refuses(&self, code: i32, line: &str, words: &str) {
        has(&self.exits(code, line).stderr, words);
    }

    #[track_caller]
    fn runs(&self, line: &str) -> Vec<Value> {
        list(&self.ok(line), "runs")
    }
}

fn list(json: &str, key: &str) -> Vec<Value> {
    serde_json::from_str::<Value>(json).unwrap()[key].as_array().unwrap().clone()
}

#[track_caller]
fn has(text: &str, words: &str) {
    assert!(text.contains(words), "no `{words}` in:\n{text}");
}

fn utf16_with_crlf(text: &str) -> Vec<u8> {
    format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn project_file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}
