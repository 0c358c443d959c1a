//! End to end: the commands that answer queries.
#![allow(clippy::unwrap_used)]

mod inputs;
mod output;
mod pipes;
mod streams;

use std::io::Write;
use std::process::{Command, Stdio};

use tempfile::TempDir;

const SHOP: &str = r#"<shop city="Oslo">
  <item id="a"><name>Tea &amp; milk</name><price>4</price></item>
  <item id="b"><name>=1+1</name><price>-2.5</price><sold/></item>
  <item id="c"><name>Rye, "dark"</name><price>30</price></item>
</shop>"#;

#[derive(Debug)]
struct Outcome {
    code: i32,
    out: String,
    err: String,
}

impl Outcome {
    /// Standard output, from a run that succeeded and had nothing to remark.
    #[track_caller]
    fn quiet(self) -> String {
        assert_eq!((self.code, self.err.as_str()), (0, ""));
        self.out
    }

    #[track_caller]
    fn says(self, code: i32, words: &str) -> String {
        assert!(self.code == code && self.err.contains(words), "{self:?}");
        self.out
    }
}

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

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fraglab"));
        command.current_dir(self.0.path()).args(arguments);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Runs any command, with a small standard input.
    fn run(&self, arguments: &[&str], input: &[u8]) -> Outcome {
        let mut child = self.command(arguments).spawn().unwrap();
        // A command that is refused may end before it reads.
        let _ = child.stdin.take().unwrap().write_all(input);
        let output = child.wait_with_output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Outcome { code: output.status.code().unwrap(), out, err }
    }

    fn query(&self, arguments: &[&str]) -> Outcome {
        self.run(&[&["query"], arguments].concat(), b"")
    }

    fn on_shop(&self, arguments: &[&str]) -> Outcome {
        self.query(&[arguments, &["shop.xml"]].concat())
    }
}
