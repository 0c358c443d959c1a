//! Parses fragments in the text notation back into frames.

use std::io::Read;
use std::ops::ControlFlow;

use foldhash::HashMap;

use super::sifter::{Shared, Sifter};
use super::{ElementLabels, REPEATS_TYPES, add_to_sum, head, vocabulary};
use crate::format::frame::put_prefix;
use crate::format::input::Text;
use crate::format::token::{self, Gap, TokenKind};
use crate::format::{Frame, Head, Input};
use crate::scheme::{self, Labeling, ReLab, Scheme};
use crate::structure::text::attribute;
use crate::structure::{TagStructure, Tsid, TsidSet};
use crate::xml::{Detail, Element, ErrorKind, Event, Limits, Name, NameId, ReadOptions, Reader};
use crate::{Damage, Error};

const DAMAGED: &str = "damaged stream: ";

pub(in crate::format) struct TextReader<'a> {
    reader: Reader<'a>,
    sifter: Shared,
    tokens: Tokeniser,
    sums: Vec<u32>,
}

impl<'a> TextReader<'a> {
    pub(in crate::format) fn open(input: Input<'a>, element_labels: bool) -> Result<(Head, Self), Error> {
        // The document kept to the sender's limits, and the notation adds to its depth and its names.
        let limits = Limits {
            max_depth: usize::MAX,
            max_attributes: usize::MAX,
            max_paths: usize::MAX,
            max_name_length: usize::MAX,
            ..Limits::default()
        };
        let (options, sifter) =
            (ReadOptions { limits, controls: true, ..ReadOptions::default() }, Shared::default());
        let sifted: Box<dyn Read + Send> = match input.into_text()? {
            Text::Memory(bytes) => Box::new(Sifter::new(bytes, sifter.clone())),
            Text::Pipe(pipe) => Box::new(Sifter::new(pipe, sifter.clone())),
        };
        let mut reader = Reader::over(sifted, "stream", &options)?;
        let (mut head, prefix, version) = head::read(&mut reader)?;
        let scheme = scheme::by_name(&head.labeling).map_err(|error| Error::Refused(error.to_string()))?;
        let (sums, tokens) =
            (vec![0; head.structure.len()], Tokeniser::new(head.structure.clone(), scheme, prefix));
        let mut text = TextReader { reader, sifter, tokens, sums };
        // Without a checksum, a damaged name in structure.xml would lose results in silence.
        if element_labels && head.labeling == ReLab::NAME && version > 1 {
            text.sifter.lock().wants_elements = true;
            head.elements = Some(Box::new(text.element_labels().map_err(|error| text.placed(error))?));
        }
        Ok((head, text))
    }

    fn element_labels(&mut self) -> Result<ElementLabels, Error> {
        let sum = match self.reader.next_with(Detail::Tags)? {
            Some(Event::Start(element)) => number(element, "sum"),
            _ => None,
        };
        let labels = sum.map(|sum| ElementLabels::read(&mut self.reader, sum)).transpose()?.flatten();
        labels.ok_or_else(|| {
            self.damaged(Damage("its structure.xml is malformed, or its checksum does not match"))
        })
    }

    pub(in crate::format) fn offset(&self) -> u64 {
        self.sifter.lock().offset
    }

    pub(in crate::format) fn bytes_read(&self) -> u64 {
        self.sifter.lock().bytes_read
    }

    pub(in crate::format) fn read(
        &mut self,
        wanted: &TsidSet,
        each: &mut dyn FnMut(Frame<'_>) -> Result<ControlFlow<()>, Damage>,
    ) -> Result<ControlFlow<()>, Error> {
        self.sifter.lock().wanted = Some(wanted.clone());
        self.fragments(wanted, each).map_err(|error| self.placed(error))
    }

    /// The XML reader's lines are not the stream's once something has been left out, so the place is given in bytes.
    fn placed(&self, error: Error) -> Error {
        let (passed, offset) = (self.reader.progress(), self.sifter.lock().offset_of(self.reader.progress()));
        match error {
            Error::Xml(error) if offset != passed && error.kind() != ErrorKind::Io => {
                Error::Damaged { offset, why: error.cause().trim_start_matches(DAMAGED).to_owned() }
            }
            error => error,
        }
    }

    fn fragments(
        &mut self,
        wanted: &TsidSet,
        each: &mut dyn FnMut(Frame<'_>) -> Result<ControlFlow<()>, Damage>,
    ) -> Result<ControlFlow<()>, Error> {
        let (mut bytes, [filler, ..]) = (Vec::new(), vocabulary(&self.tokens.scheme));
        while let Some(Event::Start(element)) = self.reader.next_with(Detail::Tags)? {
            let name = element.names().get(element.name()).local();
            if name == "end" {
                return self.check_sums(wanted).map(ControlFlow::Continue);
            }
            let tsid =
                number(element, "tsid").map(Tsid).filter(|&tsid| name == filler && wanted.contains(tsid));
            let Some(tsid) = tsid.filter(|tsid| tsid.index() < self.sums.len()) else {
                self.reader.skip_element()?;
                continue;
            };
            let stretch = self.tokens.begin(tsid, element).ok_or_else(|| self.damaged(Damage::LABEL))?;
            while let Some(event) = self.reader.next()? {
                if !self.tokens.take(event).ok_or_else(|| self.damaged(Damage::BODY))? {
                    break;
                }
            }
            bytes.clear();
            put_prefix(&mut bytes, stretch, &self.tokens.labels);
            bytes.extend_from_slice(&self.tokens.body);
            add_to_sum(&mut self.sums[tsid.index()], &bytes);
            if each(Frame { tsid, first: true, last: true, bytes: &bytes })
                .map_err(|damage| self.damaged(damage))?
                .is_break()
            {
                return Ok(ControlFlow::Break(()));
            }
        }
        Err(self.damaged(Damage("it has no closing checksums")))
    }

    fn check_sums(&mut self, wanted: &TsidSet) -> Result<(), Error> {
        let mut expected = vec![0; self.sums.len()];
        while let Some(event) = self.reader.next_with(Detail::Tags)? {
            if let Event::Start(element) = event
                && let Some(sum) = number(element, "tsid").and_then(|tsid| expected.get_mut(tsid as usize))
            {
                *sum = number(element, "value").unwrap_or(0);
            }
        }
        match wanted.iter().all(|tsid| expected.get(tsid.index()) == self.sums.get(tsid.index())) {
            true => Ok(()),
            false => {
                Err(self.damaged(Damage("a checksum does not match: a fragment was changed, lost or added")))
            }
        }
    }

    fn damaged(&self, damage: Damage) -> Error {
        self.reader.limit_error(format!("{DAMAGED}{damage}")).into()
    }
}

fn number(element: Element<'_>, name: &str) -> Option<u32> {
    attribute(element, name)?.parse().ok()
}

fn spelling(name: Name<'_>) -> String {
    [name.qualified, name.uri].join(" ")
}

/// Turns the events of one fragment into its label section and its body.
struct Tokeniser {
    structure: TagStructure,
    scheme: Scheme,
    prefix: String,
    paths: HashMap<(Option<Tsid>, NameId), Tsid>,
    by_spelling: HashMap<String, NameId>,
    /// The parser's names as the stream's, filled as they are met.
    names: HashMap<NameId, Option<NameId>>,
    labels: Vec<u8>,
    body: Vec<u8>,
    /// The path that the fragment hangs from.
    above: Option<Tsid>,
    /// Each open element, where its token starts, and whether it has a gap.
    open: Vec<(Tsid, usize, bool)>,
    in_gap: bool,
    repeats_types: bool,
    children: u32,
    holes: u32,
}

impl Tokeniser {
    fn new(structure: TagStructure, scheme: Scheme, prefix: String) -> Self {
        let (names, labels, body, open) = Default::default();
        let steps = structure.tsids().filter(|&tsid| !structure.is_group(tsid));
        let paths = steps.map(|tsid| ((structure.parent(tsid), structure.name_id(tsid)), tsid)).collect();
        let by_spelling = structure.names().iter().map(|(id, name)| (spelling(name), id)).collect();
        Tokeniser {
            structure,
            scheme,
            prefix,
            paths,
            by_spelling,
            names,
            labels,
            body,
            above: None,
            open,
            in_gap: false,
            repeats_types: false,
            children: 0,
            holes: 0,
        }
    }

    /// Starts a fragment, and returns the number of its first stretch.
    fn begin(&mut self, tsid: Tsid, element: Element<'_>) -> Option<u32> {
        self.labels.clear();
        self.body.clear();
        self.repeats_types = attribute(element, REPEATS_TYPES).is_some();
        (self.above, self.children, self.holes) = (self.structure.parent(tsid), 0, 0);
        (self.scheme.append_text)(attribute(element, vocabulary(&self.scheme)[2])?, false, &mut self.labels)?;
        number(element, "at")
    }

    /// Takes one event, and says whether the fragment goes on.
    fn take(&mut self, event: Event<'_>) -> Option<bool> {
        match event {
            Event::Start(element) => match self.path(element)? {
                Some(tsid) => self.element(tsid, element)?,
                None => self.gap(element)?,
            },
            Event::End if self.in_gap => self.in_gap = false,
            Event::End => {
                let Some((tsid, at, gapped)) = self.open.pop() else { return Some(false) };
                token::close_element(&mut self.body, at, tsid, gapped);
                self.open.last_mut().into_iter().for_each(|parent| parent.2 |= gapped);
            }
            Event::Text(text) => token::put_text(&mut self.body, text),
            Event::Comment(text) => token::put(&mut self.body, TokenKind::Comment, 0, text.as_bytes()),
            Event::Instruction { target, data } => {
                token::put_pair(&mut self.body, TokenKind::Instruction, target, data)
            }
        }
        Some(true)
    }

    /// The stream's id for a name that the parser met; `None` for the notation's own names, and for unknown ones.
    #[inline]
    fn name(&mut self, element: Element<'_>, written: NameId) -> Option<NameId> {
        *self
            .names
            .entry(written)
            .or_insert_with(|| self.by_spelling.get(&spelling(element.names().get(written))).copied())
    }

    /// The element's tsid, or `Some(None)` if it stands for a gap.
    fn path(&mut self, element: Element<'_>) -> Option<Option<Tsid>> {
        let parent = self.open.last().map(|open| open.0).or(self.above);
        match self.name(element, element.name()) {
            Some(name) => self.paths.get(&(parent, name)).copied().map(Some),
            None => (element.names().get(element.name()).prefix() == self.prefix).then_some(None),
        }
    }

    fn element(&mut self, tsid: Tsid, element: Element<'_>) -> Option<()> {
        self.open.push((tsid, self.body.len(), false));
        token::open_element(&mut self.body, tsid);
        for (prefix, uri) in element.declarations() {
            token::put_pair(&mut self.body, TokenKind::Declaration, prefix, uri);
        }
        for (written, value) in element.attributes() {
            let name = self.name(element, written)?;
            token::put(&mut self.body, TokenKind::Attribute, name.0, value.as_bytes());
        }
        if let Some((prefix, uri)) =
            element.type_declaration().filter(|&(prefix, _)| self.repeats_types && prefix != self.prefix)
        {
            token::put_pair(&mut self.body, TokenKind::Declaration, prefix, uri);
        }
        Some(())
    }

    fn gap(&mut self, element: Element<'_>) -> Option<()> {
        self.in_gap = true;
        self.open.last_mut()?.2 = true;
        if let Some(label) = attribute(element, vocabulary(&self.scheme)[2]) {
            (self.scheme.append_text)(label, true, &mut self.labels)?;
        }
        self.holes = self.holes.checked_add(number(element, "count").unwrap_or(1))?;
        if let Some(resume) = number(element, "resume") {
            let (count, before) = (std::mem::take(&mut self.holes), self.children);
            Gap { tsid: Tsid(number(element, "tsid")?), count, before, resume }.write(&mut self.body);
            self.children = before.checked_add(count)?;
        }
        Some(())
    }
}
