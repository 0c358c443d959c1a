//! Hints about the names in a query that no input has.

use std::fs::File;

use fraglab_engines::engine::direct::AbsentName;
use fraglab_engines::xpath::Query;
use fraglab_labeling::Error;
use fraglab_labeling::gnode::{self, GNodes};
use fraglab_labeling::stream::{self, Input, Layout};
use fraglab_labeling::xml::Names;

/// More hints or notes than this would bury the results.
pub(super) const MOST_REMARKS: usize = 5;

/// The names that every input so far has lacked; `None` before the first.
#[derive(Default)]
pub(super) struct Hints {
    absent: Option<Vec<AbsentName>>,
    /// A DTD that was passed over, and why.
    pub(super) unread: Option<String>,
    /// Whether a note has said that a number is too large to be exact.
    pub(super) has_told_inexact: bool,
}

impl Hints {
    /// Takes the names of one more input.
    pub(super) fn check<'a>(&mut self, queries: impl IntoIterator<Item = &'a Query>, names: &'a Names) {
        match &mut self.absent {
            None => self.absent = Some(AbsentName::find(queries, names).take(MOST_REMARKS).collect()),
            Some(absent) => absent.retain(|name| name.is_absent_from(names)),
        }
    }

    /// Takes an input whose names are not known, and so may be any.
    pub(super) fn give_up(&mut self) {
        self.absent = Some(Vec::new());
    }

    pub(super) fn sentences(&self) -> Vec<String> {
        self.absent
            .iter()
            .flatten()
            .map(|name| match &self.unread {
                Some(unread) => {
                    format!("{name}; a DTD can add attributes and entities, and {unread}; --dtd gives one")
                }
                None => name.to_string(),
            })
            .collect()
    }
}

/// The names in the tag structure of a stream.
pub(super) fn stream_names(file: File) -> Result<Names, Error> {
    let mut input = Input::file(file)?;
    if input.layout()? == Some(Layout::GNode) {
        return Ok(GNodes::open(&mut gnode::source(input))?.structure().names().clone());
    }
    Ok(stream::open(input)?.0.structure.names().clone())
}
