//! A file that appears whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use fraglab_labeling::xml::{FolderListing, ReadOptions};

use crate::cli::Usage;
use crate::query::named::Named;

/// A buffered output that has no name until [`commit`](Self::commit), so whatever ends the process leaves nothing.
pub(crate) struct OutputFile {
    writer: BufWriter<Named<File>>,
    /// `None` for a device, a pipe or an open descriptor, which a rename would replace and so is written in place.
    target: Option<PathBuf>,
}

impl OutputFile {
    /// Starts to write `path`, unless that is one of `inputs` under any name. An input `-` is standard input.
    pub(crate) fn create(path: &Path, inputs: &[&Path]) -> anyhow::Result<OutputFile> {
        OutputFile::create_reading(path, inputs, &ReadOptions::default())
    }

    /// As [`Self::create`], where `options` say which files of a folder are inputs.
    pub(crate) fn create_reading(
        path: &Path,
        inputs: &[&Path],
        options: &ReadOptions,
    ) -> anyhow::Result<OutputFile> {
        let existing = fs::metadata(path).ok();
        let is_file = existing.as_ref().is_some_and(fs::Metadata::is_file);
        let open = || -> io::Result<_> {
            Ok(match behind_links(path)? {
                Place::Descriptor(name) => (descriptor(&name)?, None),
                Place::File(_) if existing.is_some() && !is_file => {
                    (OpenOptions::new().write(true).open(path)?, None)
                }
                Place::File(target) => (nameless_in(target.parent().unwrap_or(&target))?, Some(target)),
            })
        };
        let (inner, target) = open().with_context(|| format!("cannot write {}", path.display()))?;
        // Opening has changed nothing, and has refused a descriptor that is only this process's own.
        if is_file && inputs.iter().any(|input| is_read_from(input, path, options)) {
            bail!(Usage(format!("the output {} is also an input; choose another name", path.display())));
        }
        Ok(OutputFile {
            writer: BufWriter::with_capacity(1 << 16, Named { inner, name: path.display().to_string() }),
            target,
        })
    }

    /// Gives the file its name.
    pub(crate) fn commit(mut self) -> anyhow::Result<()> {
        self.writer.flush()?;
        let (Some(target), file) = (&self.target, self.writer.get_ref()) else { return Ok(()) };
        let name = || -> io::Result<()> {
            let folder = target.parent().unwrap_or(target);
            // Otherwise a crash could leave the name on a file whose bytes never reached the disk.
            sync(&file.inner)?;
            let named = tempfile::Builder::new()
                .prefix(".fraglab-")
                .make_in(folder, |name| link(&file.inner, name))?;
            if let Ok(old) = fs::metadata(target) {
                fs::set_permissions(named.path(), old.permissions())?;
            }
            named.persist(target)?;
            // The file is whole under its name by now, and not every system can open or sync a folder.
            let _ = File::open(folder).and_then(|folder| folder.sync_all());
            Ok(())
        };
        Ok(name().map_err(|error| file.explain(error))?)
    }
}

enum Place {
    /// A name such as `/dev/fd/1`.
    Descriptor(PathBuf),
    File(PathBuf),
}

/// Where a path leads, whether or not anything is there yet. Writing through a symbolic link keeps the link.
fn behind_links(path: &Path) -> io::Result<Place> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..40 {
        let folder = path.parent().unwrap_or(&path).canonicalize()?;
        if folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev")) {
            return Ok(Place::Descriptor(path));
        }
        match fs::read_link(&path) {
            Ok(target) => path = folder.join(target),
            Err(_) => return Ok(Place::File(path)),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

/// Shares the descriptor's offset, so that the output goes where the descriptor stands, and later writes follow it.
fn descriptor(name: &Path) -> io::Result<File> {
    #[cfg(unix)]
    if let Some(number) = own_descriptor(name) {
        return duplicate(number);
    }
    OpenOptions::new().append(true).open(name)
}

/// The number of the open descriptor of this process that `name` stands for.
#[cfg(unix)]
fn own_descriptor(name: &Path) -> Option<std::os::fd::RawFd> {
    let folder = name.parent()?.canonicalize().ok()?;
    let is_own =
        ["/dev/fd", "/proc/self/fd"].iter().any(|own| fs::canonicalize(own).is_ok_and(|own| own == folder));
    let number: u16 = name.file_name()?.to_str()?.parse().ok()?;
    (is_own && name.symlink_metadata().is_ok()).then_some(number.into())
}

#[cfg(unix)]
#[allow(unsafe_code, reason = "only a number names an inherited descriptor")]
fn duplicate(number: std::os::fd::RawFd) -> io::Result<File> {
    // SAFETY: the system has just listed the descriptor as open. It is written to only if it was inherited, and nothing
    // in this process closes those.
    let descriptor = unsafe { std::os::fd::BorrowedFd::borrow_raw(number) };
    // Every file that this process has opened for itself has this flag, and an inherited one cannot.
    if rustix::io::fcntl_getfd(descriptor)?.contains(rustix::io::FdFlags::CLOEXEC) {
        return Err(io::Error::other("this descriptor was not given to the command"));
    }
    descriptor.try_clone_to_owned().map(File::from)
}

/// Waits until the file's bytes are on the disk, on a file system that can tell.
fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) => {
            Ok(())
        }
        outcome => outcome,
    }
}

fn nameless_in(folder: &Path) -> io::Result<File> {
    #[cfg(target_os = "linux")]
    if let Ok(file) =
        rustix::fs::open(folder, rustix::fs::OFlags::TMPFILE | rustix::fs::OFlags::RDWR, 0o666.into())
    {
        return Ok(file.into());
    }
    tempfile::tempfile_in(folder)
}

/// Gives a nameless file a name where the system can, and else copies it.
fn link(mut file: &File, name: &Path) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{AtFlags, CWD, linkat};
        let own = format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file));
        if linkat(CWD, own, CWD, name, AtFlags::SYMLINK_FOLLOW).is_ok() {
            return Ok(());
        }
    }
    let mut copy = File::create_new(name)?;
    io::Seek::rewind(&mut file)
        .and_then(|()| io::copy(&mut file, &mut copy))
        .and_then(|_| sync(&copy))
        .inspect_err(|_| drop(fs::remove_file(name)))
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

/// Whether reading `input`, which may be a folder, would read the file `output`.
fn is_read_from(input: &Path, output: &Path, options: &ReadOptions) -> bool {
    if !input.is_dir() {
        return same(input, output);
    }
    FolderListing::of(input, options)
        .is_ok_and(|listing| listing.files.iter().flatten().any(|file| same(file, output)))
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
