//! Notices bytes that are UTF-8, although they are declared to be something else.

/// Text in any other encoding soon has a byte that UTF-8 forbids, so watching for one costs next to nothing.
#[derive(Clone, Default)]
pub(super) struct Utf8Evidence {
    /// The first bytes of a character whose others are still to come.
    cut: Vec<u8>,
    has_long_character: bool,
    is_refuted: bool,
}

impl Utf8Evidence {
    /// Takes the next bytes.
    pub(super) fn add(&mut self, bytes: &[u8]) {
        if self.is_refuted || (self.cut.is_empty() && bytes.is_ascii()) {
            return;
        }
        self.cut.extend_from_slice(bytes);
        let error = simdutf8::compat::from_utf8(&self.cut).err();
        let valid = error.map_or(self.cut.len(), |error| error.valid_up_to());
        self.is_refuted = error.is_some_and(|error| error.error_len().is_some());
        self.has_long_character |= !self.cut[..valid].is_ascii();
        self.cut.drain(..valid);
    }

    /// Whether the bytes so far are valid UTF-8, and not all ASCII.
    pub(super) fn is_convincing(&self) -> bool {
        self.has_long_character && !self.is_refuted
    }
}
