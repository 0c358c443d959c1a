//! Finds where a DOCTYPE ends, so that it can be parsed in one piece.

use crate::xml::chars::is_name_start;

#[derive(Clone, Copy, Default)]
enum Within {
    #[default]
    Markup,
    Quotes(u8),
    Comment,
    Instruction,
}

/// Is fed a DOCTYPE from its first byte, in pieces of any size.
#[derive(Default)]
pub(in crate::xml) struct DoctypeEnd {
    within: Within,
    in_subset: bool,
    last: [u8; 4],
}

impl DoctypeEnd {
    /// Where in `text` a DOCTYPE with faults ends, if its quotes are not trusted: before a start tag that opens a line after a
    /// declaration, or after the `]>` of its subset. The subset starts at the offset `subset`.
    pub(in crate::xml) fn likely(text: &str, subset: usize) -> Option<usize> {
        let ends = |&(at, sign): &(usize, &str)| {
            let before = text[..at].trim_ascii_end();
            match sign {
                ">" => before.ends_with(']') || at < subset,
                _ => {
                    text[at + 1..].starts_with(is_name_start)
                        && before.ends_with(['>', ']'])
                        && text[..at].ends_with('\n')
                }
            }
        };
        text.match_indices(['>', '<']).find(ends).map(|(at, sign)| at + usize::from(sign == ">"))
    }

    /// How many of `bytes` belong to the DOCTYPE, if it ends among them.
    pub(in crate::xml) fn feed(&mut self, bytes: &[u8]) -> Option<usize> {
        for (index, &byte) in bytes.iter().enumerate() {
            self.last = [self.last[1], self.last[2], self.last[3], byte];
            match (self.within, &self.last) {
                (Within::Markup, b"<!--") => (self.within, self.last) = (Within::Comment, [0; 4]),
                (Within::Markup, [.., b'<', b'?']) => self.within = Within::Instruction,
                (Within::Markup, [.., b'"' | b'\'']) => self.within = Within::Quotes(byte),
                (Within::Markup, [.., b'[' | b']']) => self.in_subset = byte == b'[',
                (Within::Markup, [.., b'>']) if !self.in_subset => return Some(index + 1),
                (Within::Quotes(quote), _) if quote == byte => self.within = Within::Markup,
                (Within::Comment, [_, b'-', b'-', b'>']) | (Within::Instruction, [.., b'?', b'>']) => {
                    self.within = Within::Markup;
                }
                _ => {}
            }
        }
        None
    }
}
