//! End to end: the simulated channel and the broker.
#![allow(clippy::unwrap_used)]

#[cfg(feature = "nats")]
mod broker;
mod channel;
#[cfg(feature = "nats")]
mod server;

use std::path::Path;
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

/// A folder in which the commands run.
struct Folder(TempDir);

impl Folder {
    fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    /// Writes `name`: a shop with this many items, whose names all have `mark` in them.
    fn shop(&self, name: &str, items: usize, mark: &str) {
        let item = |n: usize| {
            let notes = format!("<note>{}</note>", "words ".repeat(12)).repeat(n % 3);
            format!("<item id='i{n}'><name>{mark}{n}</name>{notes}<price>{}</price></item>", n % 10)
        };
        let clerks = "<clerk><name>Ada</name></clerk>".repeat(3);
        let xml = format!("<shop><staff>{clerks}</staff>{}</shop>", (0..items).map(item).collect::<String>());
        std::fs::write(self.path().join(name), xml).unwrap();
    }

    /// A command whose arguments are separated by blanks. No login or server comes from the environment.
    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fraglab"));
        for (variable, _) in
            std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"NATS_"))
        {
            command.env_remove(variable);
        }
        command.current_dir(self.path()).args(arguments.split_whitespace());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    fn output(&self, arguments: &str) -> String {
        succeeded(self.command(arguments).output().unwrap())
    }

    /// The standard error of a command that must fail with `code`, say `words` and print no result.
    #[track_caller]
    fn failure(&self, arguments: &str, code: i32, words: &str) -> String {
        let output = self.command(arguments).output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(code) && said.contains(words), "{:?}: {said}", output.status);
        assert!(output.stdout.is_empty());
        said
    }
}

#[track_caller]
fn succeeded(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
#[cfg(not(feature = "nats"))]
fn without_the_feature_the_broker_commands_say_how_to_get_it() {
    for command in ["publish shop.xml", "subscribe //name"] {
        Folder::new().failure(
            &format!("{command} --url nats://127.0.0.1:0 --name shop"),
            2,
            "--features nats",
        );
    }
}
