//! What a client learns before the first fragment.

use super::{ElementLabels, Order};
use crate::structure::TagStructure;
use crate::wire::{put_bytes, take_bytes, take_str};

/// The opening of a fragment stream.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Head {
    /// The labeling's name.
    pub labeling: String,
    /// The order in which the fragments arrive. A carrier that does not keep it must set this to `None`.
    pub order: Option<Order>,
    /// The paths, and which of them start fragments.
    pub structure: TagStructure,
    /// What the labeling sends ahead of the fragments.
    pub tables: Vec<u8>,
    /// The label of every element, if it was [asked for](super::open_with_element_labels) and the stream has it.
    pub elements: Option<Box<ElementLabels>>,
    /// What the sender needs to know to make the next version as it made this one. Clients ignore it.
    pub settings: Vec<String>,
}

impl Head {
    /// The head as bytes, without a checksum.
    #[must_use]
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        put_bytes(&mut out, self.labeling.as_bytes());
        put_bytes(&mut out, self.order.map_or("", Order::name).as_bytes());
        put_bytes(&mut out, &self.tables);
        self.structure.encode(&mut out);
        self.settings.iter().for_each(|word| put_bytes(&mut out, word.as_bytes()));
        out
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote; `None` if it is malformed.
    #[must_use]
    pub fn from_bytes(mut bytes: &[u8]) -> Option<Head> {
        let bytes = &mut bytes;
        let (labeling, order) = (take_str(bytes)?.to_owned(), take_str(bytes)?.parse().ok());
        Some(Head {
            labeling,
            order,
            tables: take_bytes(bytes)?.to_vec(),
            structure: TagStructure::decode(bytes)?,
            elements: None,
            settings: take_words(bytes)?,
        })
    }
}

/// Takes all that is left.
pub(super) fn take_words(bytes: &mut &[u8]) -> Option<Vec<String>> {
    std::iter::from_fn(|| (!bytes.is_empty()).then(|| take_str(bytes).map(String::from))).collect()
}
