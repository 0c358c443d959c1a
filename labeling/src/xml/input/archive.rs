//! The members of a zip or a tar archive, unpacked on a thread of their own. No name in one ever becomes a path.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use glob::Pattern;

use super::container::{Bytes, Container};
use super::relay::{Relay, relay};
use crate::spool::in_temporary_file;
use crate::xml::error::excerpt;

/// The most that tar's headers may take for one member. They are held in memory.
const TAR_HEADERS: u64 = 1 << 20;

type Member = io::Result<Option<(String, Relay)>>;

/// The chosen members' names and bytes. One that is dropped half read is passed over.
pub(in crate::xml) struct Members(Option<Receiver<Member>>);

/// An archive's bytes. A zip is read from its end, so it must be a file.
pub(in crate::xml) enum Archive {
    Zip(File),
    Tar(Bytes<'static>),
}

impl Archive {
    /// Copies the bytes to a temporary file without a name.
    pub(in crate::xml) fn spooled(container: Container, input: &mut dyn Read) -> io::Result<Archive> {
        let (mut file, mut buffer) = (tempfile::tempfile().map_err(in_temporary_file)?, vec![0; 64 << 10]);
        while let len @ 1.. = input.read(&mut buffer)? {
            io::Write::write_all(&mut file, &buffer[..len]).map_err(in_temporary_file)?;
        }
        io::Seek::rewind(&mut file)?;
        Ok(if container == Container::Zip {
            Archive::Zip(file)
        } else {
            Archive::Tar(Box::new(BufReader::new(file)))
        })
    }

    pub(in crate::xml) fn members(self, patterns: &[String]) -> io::Result<Members> {
        let parse = |text: &String| {
            Pattern::new(text).map_err(|error| io::Error::other(format!("--member {text}: {}", error.msg)))
        };
        let (sender, members) = sync_channel(4);
        let mut chooser = Chooser {
            patterns: patterns.iter().map(parse).collect::<Result<_, _>>()?,
            sender,
            chosen: 0,
            others: Vec::new(),
        };
        std::thread::Builder::new().name("archive".into()).spawn(move || {
            let outcome = match self {
                Archive::Zip(file) => zip(file, &mut chooser),
                Archive::Tar(input) => tar(input, &mut chooser),
            };
            let _ = chooser.sender.send(outcome.and_then(|()| chooser.found_any()).map(|()| None));
        })?;
        Ok(Members(Some(members)))
    }
}

impl Iterator for Members {
    type Item = io::Result<(String, Relay)>;

    fn next(&mut self) -> Option<Self::Item> {
        let member =
            self.0.as_ref()?.recv().unwrap_or_else(|_| Err(io::Error::other("unpacking stopped early")));
        if !matches!(member, Ok(Some(_))) {
            self.0 = None;
        }
        member.transpose()
    }
}

struct Chooser {
    patterns: Vec<Pattern>,
    sender: SyncSender<Member>,
    chosen: u64,
    /// The first few names that were passed over.
    others: Vec<String>,
}

impl Chooser {
    fn wants(&mut self, name: &str) -> bool {
        let (name, last) = (name.trim_start_matches("./"), name.rsplit(['/', '\\']).next().unwrap_or(name));
        let lower = last.to_ascii_lowercase();
        let is_xml = ["", ".gz", ".bz2", ".xz", ".zst"]
            .iter()
            .any(|packed| lower.strip_suffix(packed).is_some_and(|name| name.ends_with(".xml")));
        let matches = |pattern: &Pattern| {
            pattern.matches(name) || pattern.matches(last) || pattern.matches(&format!("./{name}"))
        };
        // macOS adds a `._` twin of each file, with the same ending and no XML in it.
        let wanted = !last.starts_with("._")
            && if self.patterns.is_empty() { is_xml } else { self.patterns.iter().any(matches) };
        if !wanted && self.others.len() < 5 {
            self.others.push(format!("`{}`", excerpt(name)));
        }
        wanted
    }

    fn send(&mut self, name: &str, bytes: &mut dyn Read) -> io::Result<()> {
        let (feeder, relay) = relay();
        self.chosen += 1;
        let name = name.replace(char::is_control, "?");
        self.sender
            .send(Ok(Some((name, relay))))
            .map_err(|_| io::Error::other("no more members are wanted"))?;
        feeder.pump(bytes);
        Ok(())
    }

    fn found_any(&self) -> io::Result<()> {
        let wanted = if self.patterns.is_empty() { "ends in .xml" } else { "matches --member" };
        match (self.chosen, self.others.join(", ")) {
            (1.., _) => Ok(()),
            (_, others) if others.is_empty() => Err(io::Error::other("the archive has no file in it")),
            (_, others) => Err(io::Error::other(format!(
                "no member of the archive {wanted}; pick from those such as {others} with --member GLOB"
            ))),
        }
    }
}

fn damaged(kind: &str, why: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!(
        "the {kind} archive cannot be read: {}",
        why.to_string().replace(char::is_control, "?")
    ))
}

fn zip(file: File, chooser: &mut Chooser) -> io::Result<()> {
    let mut archive =
        zip::ZipArchive::new(BufReader::with_capacity(64 << 10, file)).map_err(|why| damaged("zip", why))?;
    for index in 0..archive.len() {
        let listed = archive.by_index_raw(index).map_err(|why| damaged("zip", why))?;
        let (name, is_file) = (String::from_utf8_lossy(listed.name_raw()).into_owned(), listed.is_file());
        drop(listed);
        if is_file && chooser.wants(&name) {
            let mut member =
                archive.by_index(index).map_err(|why| damaged("zip", format!("{name}: {why}")))?;
            chooser.send(&name, &mut member)?;
        }
    }
    Ok(())
}

/// Fails at the end of its input, which a whole tar never reaches, and when its allowance is spent.
struct Guarded<'a> {
    input: &'a mut dyn Read,
    allowance: &'a Cell<u64>,
}

impl Read for Guarded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.input.read(buffer)?;
        let left = self.allowance.get().checked_sub(len as u64);
        self.allowance.set(left.ok_or_else(|| io::Error::other("a member's headers are too long"))?);
        if len == 0 && !buffer.is_empty() {
            Err(io::Error::other("the archive is truncated"))
        } else {
            Ok(len)
        }
    }
}

fn tar(mut input: Bytes<'static>, chooser: &mut Chooser) -> io::Result<()> {
    let allowance = Cell::new(TAR_HEADERS);
    let mut archive = tar::Archive::new(Guarded { input: &mut input, allowance: &allowance });

    for entry in archive.entries()? {
        let mut entry = entry.map_err(|why| damaged("tar", why))?;
        allowance.set(u64::MAX);
        let (name, kind) =
            (String::from_utf8_lossy(&entry.path_bytes()).into_owned(), entry.header().entry_type());
        if (kind.is_file() || kind.is_contiguous()) && chooser.wants(&name) {
            chooser.send(&name, &mut entry)?;
        }
        if kind.is_gnu_sparse() {
            return Err(damaged("tar", format!("{name} is stored as a sparse file")));
        }
        io::copy(&mut entry, &mut io::sink()).map_err(|why| damaged("tar", why))?;
        allowance.set(TAR_HEADERS);
    }
    // The checksum of a packed archive comes last.
    io::copy(&mut input, &mut io::sink()).map(drop)
}
