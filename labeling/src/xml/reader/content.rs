//! Text, references, CDATA sections, comments and processing instructions, in any form and of any length.

use super::foreign::DECLARATION_START_LEN;
use super::repair::Angle;
use super::{Detail, Reader, Token};
use crate::xml::XmlError;
use crate::xml::chars::{is_name, is_space, space_len};
use crate::xml::dtd::{Meaning, high_surrogate, predefined};
use crate::xml::error::{Fault, excerpt};
use crate::xml::html::find_declaration;

/// Markup whose body goes on until a closing.
#[derive(Clone, Copy)]
struct Section {
    opening: &'static str,
    closing: &'static str,
    what: &'static str,
}

const CDATA: Section = Section { opening: "<![CDATA[", closing: "]]>", what: "CDATA section" };
const COMMENT: Section = Section { opening: "<!--", closing: "--", what: "comment" };
const INSTRUCTION: Section = Section { opening: "<?", closing: "?>", what: "processing instruction" };

/// The length of the text before the first `<`, `&`, or `]` that may begin a `]]>`.
fn plain_len(bytes: &[u8]) -> usize {
    // Some texts are full of `]`, and few of `>`.
    let stops = |&at: &usize| bytes[at] != b'>' || bytes[..at].ends_with(b"]]");
    match memchr::memchr3_iter(b'<', b'&', b'>', bytes).find(stops) {
        Some(at) => at - if bytes[at] == b'>' { "]]".len() } else { 0 },
        None => bytes.len() - bytes.iter().rev().take(2).take_while(|&&byte| byte == b']').count(),
    }
}

impl Reader<'_> {
    pub(super) fn inside_root(&mut self, detail: Detail) -> Result<Option<Token>, XmlError> {
        self.joined.clear();
        self.lines.start_at(self.document_window().at);
        if !self.character_data(detail != Detail::Tags)? {
            if self.window.rest().is_empty() {
                if self.open.len() == self.fence {
                    return Ok(Some(Token::Finished));
                }
                self.repair_at(self.window.at, self.unclosed(&self.innermost_tag()))?;
                return Ok(Some(self.close()));
            }
            if self.restarts_at_declarations() && self.sees_declaration()? {
                self.repair(format!(
                    "the next document starts here, and {} is unclosed",
                    self.innermost_tag()
                ))?;
                return Ok(Some(self.close()));
            }
            return self.markup(detail);
        }
        let dropped =
            self.joined.is_empty() || (self.options.strip_space && self.joined.bytes().all(is_space));
        Ok((!dropped).then_some(Token::JoinedText))
    }

    fn innermost_tag(&self) -> String {
        format!("`<{}>`", excerpt(self.open.last().map_or("", |open| self.names().get(open.name).qualified)))
    }

    /// Reads up to the next tag, comment or instruction, into `joined` if `keep`. False if that is at the cursor.
    fn character_data(&mut self, keep: bool) -> Result<bool, XmlError> {
        let mut moved = false;
        loop {
            let rest = self.window.rest();
            let len = plain_len(rest.as_bytes());
            let stop = rest.as_bytes().get(len).copied();
            self.take(len, keep);
            match stop {
                Some(b'<') if self.sees(CDATA.opening)? => {
                    _ = self.delimited(CDATA.opening.len(), CDATA, keep)?
                }
                Some(b'<') => match self.angle()? {
                    Angle::Markup => return Ok(moved || len > 0),
                    Angle::Bare => self.take(1, keep),
                    Angle::Debris(len) => self.cross_token(len)?,
                },
                Some(b'&') => self.reference(keep)?,
                Some(_) if self.sees("]]>")? => {
                    self.repair("`]]>` in text; write `]]&gt;`")?;
                    self.take("]]>".len(), keep);
                }
                Some(_) => self.take(1, keep),
                None if self.more()? || self.leave()? => {}
                // A strict reader gives no text that may have been cut short.
                None => return Ok((self.options.recover || self.fence > 0) && (moved || len > 0)),
            }
            moved = true;
        }
    }

    fn take(&mut self, len: usize, keep: bool) {
        if keep {
            self.joined.push_str(&self.window.rest()[..len]);
        }
        self.window.at += len;
    }

    fn reference(&mut self, keep: bool) -> Result<(), XmlError> {
        if predefined(self.window.rest().as_bytes()).is_none() {
            self.reference_end(0)?;
        }
        // A pair of surrogates is two references.
        if self.options.recover
            && let Some(len) = high_surrogate(self.window.rest())
        {
            while self.window.rest().len() == len && self.more()? {}
            if self.window.rest()[len..].starts_with('&') {
                self.reference_end(len)?;
            }
        }
        let progress = self.progress();
        let resolved = self.dtd.resolve(self.window.rest(), &mut self.growth, progress);
        let (meaning, len) = resolved.map_err(|fault| self.fail_at(self.window.at, fault))?;
        self.collect_mended(self.window.at)?;
        self.cross_token(len)?;
        match meaning {
            Meaning::Entity(entity) => self.enter(entity),
            Meaning::Character(c) if keep => self.joined.push(c),
            Meaning::Pair(pair) if keep => self.joined.extend(pair),
            _ => {}
        }
        Ok(())
    }

    /// Crosses `skip` bytes, a body and the section's closing. The body goes to `joined` if `keep`. False if a fault was
    /// mended, and there was no closing.
    fn delimited(&mut self, skip: usize, section: Section, keep: bool) -> Result<bool, XmlError> {
        let Section { opening, closing, what } = section;
        let opened_at = self.window.at;
        let mut start = None;
        let mut may_be_cut = self.restarts_at_declarations();
        self.window.at += skip;
        loop {
            let rest = self.window.rest();
            let end = memchr::memmem::find(rest.as_bytes(), closing.as_bytes());
            if may_be_cut && let Some(len) = find_declaration(&rest.as_bytes()[..end.unwrap_or(rest.len())]) {
                let start = *start.get_or_insert_with(|| self.place_of(opened_at));
                self.take(len, keep);
                if self.cuts_section(opening, closing)? {
                    let fault = Fault::malformed(format!("the next document starts inside this {what}"));
                    self.repairs.add(self.progress(), self.fail_in(start, fault));
                    return Ok(false);
                }
                may_be_cut = false;
                continue;
            }
            if let Some(len) = end {
                self.take(len, keep);
                self.window.at += closing.len();
                return Ok(true);
            }
            // The last bytes may be the first of `closing`, or of a declaration.
            self.take(rest.floor_char_boundary(rest.len().saturating_sub(DECLARATION_START_LEN - 1)), keep);
            let start = *start.get_or_insert_with(|| self.place_of(opened_at));
            if !self.more()? {
                let error = self.fail_in(start, self.unclosed(&format!("this {what}")));
                if !(self.options.recover && error.is_mendable()) {
                    return Err(error);
                }
                self.repairs.add(self.progress(), error);
                self.take(self.window.rest().len(), keep);
                return Ok(false);
            }
        }
    }

    /// Reads the tag, comment or instruction at the cursor.
    pub(super) fn markup(&mut self, detail: Detail) -> Result<Option<Token>, XmlError> {
        let keep = detail == Detail::All;
        self.joined.clear();
        self.lines.start_at(self.document_window().at);
        if self.sees("</")? {
            self.end_tag().map(Some)
        } else if self.sees("<?")? {
            self.instruction(keep).map(|()| keep.then_some(Token::Instruction))
        } else if self.sees("<!--")? {
            self.comment(keep).map(|()| keep.then_some(Token::Comment))
        } else if self.sees("<!")? {
            Err(self.malformed("here `<!` can only start a comment, or a CDATA section inside an element"))
        } else {
            self.start_tag().map(Some)
        }
    }

    fn comment(&mut self, keep: bool) -> Result<(), XmlError> {
        if self.delimited(COMMENT.opening.len(), COMMENT, keep)? {
            if self.sees(">")? {
                self.window.at += 1;
                return Ok(());
            }
            match self.window.rest() {
                "" => self.repair_at(self.window.at, self.unclosed("this comment"))?,
                _ => self.repair("`--` must end a comment, as `-->`")?,
            }
            self.joined.push_str("--");
            if self.sees("->")? {
                self.window.at += "->".len();
            } else if !(self.window.rest().is_empty()
                || (self.restarts_at_declarations() && self.sees_declaration()?))
            {
                self.delimited(0, Section { closing: "-->", ..COMMENT }, keep)?;
            }
        }
        // It must stay a comment that can be written.
        self.joined = self.joined.replace('-', "- ").replace("-  ", "- ");
        Ok(())
    }

    fn instruction(&mut self, keep: bool) -> Result<(), XmlError> {
        let end = self.name_end(2)?;
        let target = &self.window.rest()[2..end];
        if target.eq_ignore_ascii_case("xml") {
            return Err(self.malformed("an XML declaration is only allowed at the very start of a document"));
        }
        if !is_name(target) || target.contains(':') {
            return Err(self.malformed("a processing instruction must start with a name that has no colon"));
        }
        self.joined.push_str(target);
        self.target_len = target.len();
        self.window.at += end;
        if !self.sees("?>")? && self.window.rest().bytes().next().is_some_and(|byte| !is_space(byte)) {
            self.repair("whitespace must follow the name of a processing instruction")?;
        }
        self.delimited(0, INSTRUCTION, keep)?;
        self.joined.drain(self.target_len..self.target_len + space_len(&self.joined[self.target_len..]));
        Ok(())
    }
}
