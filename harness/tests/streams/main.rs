//! End to end: the commands that write, read and describe streams.
#![allow(clippy::unwrap_used)]

mod describe;
mod formats;
mod fragment;

use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

const SHOP: &str = r#"<!--stock--><shop xmlns:u="urn:u"><sign>Open &amp; warm</sign><jar id="1"><label>fig</label><u:lid/><price>3</price></jar><jar id="2"><label>plum<?dry very?></label><price>9</price></jar></shop>"#;

/// A folder that holds `shop.xml`, in which the commands run.
struct Folder(TempDir);

impl Folder {
    fn new() -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        folder.write("shop.xml", SHOP);
        folder
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> Option<Vec<u8>> {
        std::fs::read(self.0.path().join(name)).ok()
    }

    /// The exit code and both outputs. The words are split at spaces, and one that starts with `<` is standard input.
    fn run(&self, line: &str) -> (i32, String, String) {
        let (input, words): (Vec<_>, Vec<_>) = line.split(' ').partition(|word| word.starts_with('<'));
        let input = input.first().map_or(Stdio::null(), |name| {
            std::fs::File::open(self.0.path().join(&name[1..])).unwrap().into()
        });
        let output = Command::new(env!("CARGO_BIN_EXE_fraglab"))
            .current_dir(self.0.path())
            .args(words)
            .stdin(input)
            .output()
            .unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        (output.status.code().unwrap(), out, err)
    }

    #[track_caller]
    fn ok(&self, line: &str) -> String {
        let (code, out, err) = self.run(line);
        assert_eq!(code, 0, "{line}: {err}");
        out
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(line)).unwrap()
    }

    #[track_caller]
    fn refuses(&self, line: &str, expected: i32, words: &str) {
        let (code, _, err) = self.run(line);
        assert!(code == expected && err.contains(words), "{line}: exit {code}: {err}");
    }

    /// The names in one of the registries.
    fn listed(&self, registry: &str) -> Vec<String> {
        let list = self.json("list --json");
        list[registry]
            .as_array()
            .unwrap()
            .iter()
            .map(|entry| entry["name"].as_str().unwrap().to_owned())
            .collect()
    }
}
