//! Lets a continued fragment be read as it comes, holding back only the bytes that the reader cannot yet use.

use fraglab_labeling::Damage;
use fraglab_labeling::stream::{Fragment, Frame};

/// Part of a fragment's body.
#[derive(Clone, Copy)]
pub(crate) struct Chunk<'c> {
    pub(crate) bytes: &'c [u8],
    /// Where in the body it starts.
    pub(crate) base: usize,
    /// Whether the body ends with it.
    pub(crate) last: bool,
}

#[derive(Default)]
pub(crate) struct Intake {
    /// The bytes held back, which end where the frames so far do.
    carried: Vec<u8>,
    /// How much of the body has come, once the label section is over.
    received: Option<usize>,
    stretch: u32,
    labels: Vec<u8>,
}

/// What is known of a continued fragment after one more frame.
pub(crate) struct Progress<'i> {
    /// Whether the body starts with this chunk, and none was handed out before.
    pub(crate) begins: bool,
    pub(crate) stretch: u32,
    pub(crate) labels: &'i [u8],
    pub(crate) chunk: Chunk<'i>,
}

impl Intake {
    /// Takes a frame. There is nothing to read until the label section is whole.
    pub(crate) fn push(&mut self, frame: Frame<'_>) -> Result<Option<Progress<'_>>, Damage> {
        if frame.first {
            self.carried.clear();
            self.received = None;
        }
        self.carried.extend_from_slice(frame.bytes);
        let begins = self.received.is_none();
        let received = match (self.received, Fragment::split(&self.carried)) {
            (Some(received), _) => received + frame.bytes.len(),
            (None, Some(Fragment { stretch, labels, body, .. })) => {
                (self.stretch, self.labels) = (stretch, labels.to_vec());
                let received = body.len();
                self.carried.drain(..self.carried.len() - received);
                received
            }
            (None, None) => return if frame.last { Err(Damage::LABEL) } else { Ok(None) },
        };
        self.received = Some(received);
        let chunk = Chunk { bytes: &self.carried, base: received - self.carried.len(), last: frame.last };
        Ok(Some(Progress { begins, stretch: self.stretch, labels: &self.labels, chunk }))
    }

    /// Drops what comes before this offset in the body.
    pub(crate) fn consume(&mut self, until: usize) {
        let kept = self.received.unwrap_or(0).saturating_sub(until);
        self.carried.drain(..self.carried.len().saturating_sub(kept));
    }
}
