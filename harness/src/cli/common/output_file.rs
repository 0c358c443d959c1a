//! A file that appears whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use tempfile::TempPath;

use crate::cli::Usage;

/// A buffered output that takes its name only on [`commit`](Self::commit). Dropped before that, it leaves nothing.
pub(crate) struct OutputFile {
    writer: BufWriter<File>,
    /// `None` for a device or a pipe, which a rename would replace and so is written in place.
    temporary: Option<TempPath>,
    path: PathBuf,
}

impl OutputFile {
    /// Starts to write `path`, unless that is one of `inputs` under any name. An input `-` is standard input.
    pub(crate) fn create(path: &Path, inputs: &[&Path]) -> anyhow::Result<OutputFile> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(fs::Metadata::is_file)
            && inputs.iter().any(|input| same(input, path))
        {
            bail!(Usage(format!("the output {} is also an input; choose another name", path.display())));
        }
        let open = || -> io::Result<OutputFile> {
            if existing.as_ref().is_some_and(|found| !found.is_file()) {
                let writer = BufWriter::new(OpenOptions::new().write(true).open(path)?);
                return Ok(OutputFile { writer, temporary: None, path: path.into() });
            }
            // Writing through a symbolic link keeps the link.
            let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
            // `File::create_new` gives the usual permissions, where tempfile's own would be private.
            let (file, temporary) = tempfile::Builder::new()
                .prefix(".fraglab-")
                .make_in(path.parent().unwrap_or(&path), |name| File::create_new(name))?
                .into_parts();
            if let Some(existing) = &existing {
                file.set_permissions(existing.permissions())?;
            }
            Ok(OutputFile {
                writer: BufWriter::with_capacity(1 << 16, file),
                temporary: Some(temporary),
                path,
            })
        };
        open().with_context(|| format!("cannot write {}", path.display()))
    }

    /// Gives the file its name.
    pub(crate) fn commit(mut self) -> anyhow::Result<()> {
        let failed = || format!("cannot write {}", self.path.display());
        self.writer.flush().with_context(failed)?;
        drop(self.writer);
        self.temporary.map_or(Ok(()), |temporary| temporary.persist(&self.path)).with_context(failed)
    }
}

impl Write for OutputFile {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.writer.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

#[cfg(unix)]
fn same(input: &Path, output: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;

    let input = if input == Path::new("-") { Path::new("/dev/stdin") } else { input };
    let identity = |path| fs::metadata(path).map(|found| (found.dev(), found.ino())).ok();
    identity(input).is_some_and(|input| Some(input) == identity(output))
}

#[cfg(not(unix))]
fn same(input: &Path, output: &Path) -> bool {
    fs::canonicalize(input).is_ok_and(|input| fs::canonicalize(output).is_ok_and(|output| input == output))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_changes_only_on_commit_and_never_when_it_is_an_input() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        fs::write(&path, "old").unwrap();
        let written = || {
            let mut output = OutputFile::create(&path, &[]).unwrap();
            output.write_all(b"new").unwrap();
            output
        };
        drop(written());
        assert_eq!(fs::read(&path).unwrap(), b"old");
        written().commit().unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
        let refused = OutputFile::create(&path, &[&folder.path().join("./out")]);
        assert!(refused.is_err_and(|error| error.is::<Usage>()));
    }
}
