//! The members of a zip or a tar archive, unpacked on a thread of their own. No name in one ever becomes a path.
//!
//! Each member is read, or is named in a note or an error with the reason why it is not.

mod sparse;
mod tar;
mod zip;

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use super::choice::{Choice, Unchosen, is_apple_double, is_named_as_archive, is_named_as_xml, printable};
use super::compression::unpacked;
use super::content::{Bytes, Container};
use super::relay::{Relay, relay};
use crate::spool::in_temporary_file;
use crate::xml::XmlError;
use crate::xml::error::{ErrorKind, Fault};

/// How many archives may lie one inside another. There are zips that hold themselves.
const MOST_NESTED: usize = 4;

/// What an archive turns out to hold next.
pub(in crate::xml) enum Found {
    /// A document's name and unpacked bytes. One that is dropped half read is passed over.
    Document(String, Relay),
    /// What was passed over, and why.
    Note(String),
    /// A member that cannot be read, the damage that ends the archive, or that nothing in it was chosen.
    Failure(XmlError),
}

/// All that is found in an archive. `None` in the channel marks the end, so a thread that dies is an error.
pub(in crate::xml) struct Findings {
    name: String,
    receiver: Option<Receiver<Option<Found>>>,
}

/// An archive's bytes. A zip is read from its end, so it must be a file.
pub(in crate::xml) enum Archive<'a> {
    Zip(File),
    Tar(Bytes<'a>),
}

impl<'a> Archive<'a> {
    /// The archive in `bytes`, which messages call `name`.
    pub(in crate::xml) fn new(container: Container, mut bytes: Bytes<'a>, name: &str) -> io::Result<Self> {
        let (kind, command) = match container {
            Container::Tar => return Ok(Archive::Tar(bytes)),
            Container::Zip => return spool(&mut bytes).map(Archive::Zip),
            Container::SevenZip => ("7z", "7z x -so"),
            Container::Rar => ("rar", "unrar p -inul"),
        };
        let name = if name.starts_with('<') { "FILE" } else { name };
        Err(io::Error::other(format!(
            "this is a {kind} archive, which is not read; pipe it in with `{command} {name} | fraglab ...`"
        )))
    }

    /// The same archive, in a form that another thread can take.
    pub(in crate::xml) fn into_owned(self) -> io::Result<Archive<'static>> {
        Ok(match self {
            Archive::Zip(file) => Archive::Zip(file),
            Archive::Tar(mut bytes) => Archive::Tar(Box::new(BufReader::new(spool(&mut bytes)?))),
        })
    }

    fn walk(self, visitor: &mut Visitor<'_>) -> io::Result<()> {
        match self {
            Archive::Zip(file) => zip::walk(file, visitor),
            Archive::Tar(bytes) => tar::walk(bytes, visitor),
        }
    }
}

/// Copies the bytes to a temporary file without a name.
fn spool(input: &mut dyn Read) -> io::Result<File> {
    let mut file = tempfile::tempfile().map_err(in_temporary_file)?;
    let mut buffer = vec![0; 64 << 10];
    while let len @ 1.. = input.read(&mut buffer)? {
        io::Write::write_all(&mut file, &buffer[..len]).map_err(in_temporary_file)?;
    }
    io::Seek::rewind(&mut file)?;
    Ok(file)
}

impl Findings {
    /// Starts to read `archive`. `path` is its file, if it has one.
    pub(in crate::xml) fn of(
        archive: Archive<'static>,
        name: &str,
        path: Option<&Path>,
        patterns: &[String],
    ) -> io::Result<Findings> {
        let choice = Choice::new(patterns)?;
        let is_picked = path.is_some_and(|path| is_picked_by(&choice, &path.to_string_lossy()));
        let (sender, receiver) = sync_channel(4);
        let own_name = name.to_owned();
        std::thread::Builder::new().name("archive".into()).spawn(move || {
            let mut visitor = Visitor { is_picked, ..Visitor::new(&own_name, &choice, &sender) };
            let outcome = archive.walk(&mut visitor);
            // Either fails only if nobody listens any more.
            let _ = visitor.finish(outcome);
            let _ = sender.send(None);
        })?;
        Ok(Findings { name: name.to_owned(), receiver: Some(receiver) })
    }
}

/// A pattern such as `*.zip` picks an archive of a folder as it picks one inside an archive.
fn is_picked_by(choice: &Choice, path: &str) -> bool {
    choice.is_given() && is_named_as_archive(path) && choice.wants(path)
}

impl Iterator for Findings {
    type Item = Found;

    fn next(&mut self) -> Option<Found> {
        let received = self.receiver.as_ref()?.recv();
        if !matches!(received, Ok(Some(_))) {
            self.receiver = None;
        }
        let stopped = || Fault::new(ErrorKind::Io, "unpacking stopped early");
        received.unwrap_or_else(|_| Some(Found::Failure(XmlError::new(&self.name, None, stopped()))))
    }
}

/// Is shown each member of one archive, and decides what becomes of it. Its methods fail only if nobody listens any more.
struct Visitor<'a> {
    name: &'a str,
    choice: &'a Choice,
    sender: &'a SyncSender<Option<Found>>,
    /// How many archives lie around this one.
    depth: usize,
    /// Whether a pattern chose this archive itself, and so its XML members.
    is_picked: bool,
    /// Whether a member has been read, or has failed.
    has_document: bool,
    has_note: bool,
    unchosen: Unchosen,
}

impl<'a> Visitor<'a> {
    fn new(name: &'a str, choice: &'a Choice, sender: &'a SyncSender<Option<Found>>) -> Self {
        Visitor {
            name,
            choice,
            sender,
            depth: 0,
            is_picked: false,
            has_document: false,
            has_note: false,
            unchosen: Unchosen::default(),
        }
    }

    fn send(&self, found: Found) -> io::Result<()> {
        self.sender.send(Some(found)).map_err(|_| io::Error::other("no more members are wanted"))
    }

    fn note(&mut self, note: String) -> io::Result<()> {
        self.has_note = true;
        self.send(Found::Note(note))
    }

    fn full_name(&self, member: &str) -> String {
        format!("{}:{}", self.name, printable(member))
    }

    /// Whether a member is chosen. One that is not is accounted for here.
    fn wants(&mut self, member: &str) -> io::Result<bool> {
        if self.choice.wants(member) || (self.is_picked && is_named_as_xml(member)) {
            return Ok(true);
        }
        if is_named_as_archive(member) {
            self.note(format!(
                "{} is an archive inside the archive, and was not read; --member '{}' reads it",
                self.full_name(member),
                glob::Pattern::escape(&printable(member))
            ))?;
        } else if !is_apple_double(member) {
            self.unchosen.add(member);
        }
        Ok(false)
    }

    /// Takes a chosen member that has no content of its own, since it is `what`.
    fn pass_over(&mut self, member: &str, what: &str) -> io::Result<()> {
        self.note(format!("{} is {}, and was not read", self.full_name(member), printable(what)))
    }

    /// Takes a chosen member's content, or the reason why that cannot be had.
    fn read(&mut self, member: &str, content: io::Result<Bytes<'_>>) -> io::Result<()> {
        let name = self.full_name(member);
        let inner = match content.and_then(unpacked) {
            Ok((None, mut bytes)) => {
                let (feeder, relay) = relay();
                self.has_document = true;
                self.send(Found::Document(name, relay))?;
                feeder.pump(&mut bytes);
                return Ok(());
            }
            Ok(_) if self.depth + 1 == MOST_NESTED => {
                Err(io::Error::other(format!("more than {MOST_NESTED} archives lie one inside another")))
            }
            Ok((Some(container), bytes)) => Archive::new(container, bytes, &printable(member)),
            Err(error) => Err(error),
        };
        let mut visitor = Visitor {
            depth: self.depth + 1,
            is_picked: true,
            ..Visitor::new(&name, self.choice, self.sender)
        };
        let outcome = inner.and_then(|inner| inner.walk(&mut visitor));
        self.has_document |= visitor.has_document || outcome.is_err();
        self.has_note |= !self.has_document;
        visitor.finish(outcome)
    }

    /// Reports how the walk over the members has ended.
    fn finish(mut self, outcome: io::Result<()>) -> io::Result<()> {
        if let Err(error) = outcome {
            return self.send(Found::Failure(XmlError::new(self.name, None, error.into())));
        }
        if let Some(note) =
            self.unchosen.note(self.name, self.choice).filter(|_| self.has_document || self.has_note)
        {
            self.note(note)?;
        }
        if self.has_document {
            return Ok(());
        }
        let cause = if self.has_note {
            "no member of the archive was read".to_owned()
        } else {
            self.unchosen.why_none("member of the archive", "archive", self.choice)
        };
        let error = XmlError::new(self.name, None, Fault::no_document(cause));
        self.send(if self.depth == 0 { Found::Failure(error) } else { Found::Note(error.to_string()) })
    }
}

fn damaged(kind: &str, why: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("the {kind} archive cannot be read: {}", printable(&why.to_string())))
}
