//! A temporary folder in which the binary runs.
#![allow(dead_code, reason = "each test program uses a part")]

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// A command's arguments: a list, or a line that is split at blanks.
pub(crate) trait Arguments {
    fn words(&self) -> Vec<&str>;
}

impl Arguments for str {
    fn words(&self) -> Vec<&str> {
        self.split_whitespace().collect()
    }
}

impl Arguments for String {
    fn words(&self) -> Vec<&str> {
        self.as_str().words()
    }
}

impl Arguments for [&str] {
    fn words(&self) -> Vec<&str> {
        self.to_vec()
    }
}

impl<const N: usize> Arguments for [&str; N] {
    fn words(&self) -> Vec<&str> {
        self.to_vec()
    }
}

#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) code: i32,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Outcome {
    pub(crate) fn of(output: std::process::Output) -> Outcome {
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Outcome { code: output.status.code().unwrap(), out, err }
    }

    /// Standard output, from a run that succeeded and had nothing to remark.
    #[track_caller]
    pub(crate) fn quiet(self) -> String {
        assert_eq!((self.code, self.err.as_str()), (0, ""));
        self.out
    }

    /// Standard output, from a run that ended with `code` and had `words` on standard error.
    #[track_caller]
    pub(crate) fn says(self, code: i32, words: &str) -> String {
        assert!(self.code == code && self.err.contains(words), "not {code} and `{words}`: {self:?}");
        self.out
    }
}

pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn empty() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    pub(crate) fn with(name: &str, bytes: impl AsRef<[u8]>) -> Folder {
        let folder = Folder::empty();
        folder.write(name, bytes);
        folder
    }

    pub(crate) fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub(crate) fn bytes(&self, name: &str) -> Option<Vec<u8>> {
        std::fs::read(self.path(name)).ok()
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// No setting, login or server comes from the environment.
    pub(crate) fn command(&self, arguments: &(impl Arguments + ?Sized)) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fraglab"));
        for (name, _) in std::env::vars_os() {
            if ["NATS_", "FRAGLAB_", "COLUMNS"].iter().any(|start| name.to_string_lossy().starts_with(start))
            {
                command.env_remove(name);
            }
        }
        command.current_dir(self.0.path()).args(arguments.words());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Runs a command with this as its standard input.
    pub(crate) fn pipe(&self, arguments: &(impl Arguments + ?Sized), input: &[u8]) -> Outcome {
        let mut child = self.command(arguments).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            // A command that is refused may end before it reads.
            scope.spawn(move || stdin.write_all(input));
            Outcome::of(child.wait_with_output().unwrap())
        })
    }

    /// Runs a command. A word such as `<doc.xml` names the file that is its standard input.
    pub(crate) fn run(&self, arguments: &(impl Arguments + ?Sized)) -> Outcome {
        let (input, words): (Vec<_>, Vec<_>) =
            arguments.words().into_iter().partition(|word| word.starts_with('<'));
        let input = input
            .first()
            .map_or(Stdio::null(), |name| std::fs::File::open(self.path(&name[1..])).unwrap().into());
        Outcome::of(self.command(&words[..]).stdin(input).output().unwrap())
    }

    #[track_caller]
    pub(crate) fn exits(&self, code: i32, line: &str) -> Outcome {
        let outcome = self.run(line);
        assert_eq!(outcome.code, code, "{line}\n{}", outcome.err);
        outcome
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    pub(crate) fn ok(&self, line: &str) -> String {
        self.exits(0, line).out
    }

    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(line)).unwrap()
    }

    #[track_caller]
    pub(crate) fn refuses(&self, line: &str, code: i32, words: &str) {
        self.exits(code, line).says(code, words);
    }
}
