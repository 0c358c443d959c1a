//! The lab's commands, end to end.
#![allow(clippy::unwrap_used)]

mod browser;
mod change;
mod compare;
#[cfg(unix)]
mod docs;
mod experiment;
mod factors;
mod figures;
#[path = "../support/folder.rs"]
mod folder;
mod generate;
mod hot;
mod library;
mod report;
mod reproduce;

use std::path::{Path, PathBuf};

use folder::Folder;
use serde_json::Value;

const RECORDS: &str = include_str!("fixtures/records-1.json");

impl Folder {
    /// With a small XMark-shaped `site.xml` in it.
    fn with_site() -> Folder {
        let lab = Folder::empty();
        lab.ok("generate xmark --factor 0.001 -o site.xml");
        lab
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
