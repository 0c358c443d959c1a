//! What a stream records of the flags that made it, so that its next version is made alike.

use anyhow::anyhow;
use clap::Parser;
use fraglab_labeling::cut::{self, Cut};
use fraglab_labeling::stream::{Head, WriteOptions};
use fraglab_labeling::versions::{Carrier, Delta, Identity};
use fraglab_labeling::{Document, Error};

use super::{CutFlags, QueryList, ReadFlags};

#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct KeyFlags {
    /// Take two elements of this name for the same one only if this path gives the same value; may be repeated
    #[arg(long = "key", value_name = "NAME=RELPATH", value_parser = |text: &str| text.parse::<Identity>().map(|_| text.to_owned()))]
    keys: Vec<String>,
}

/// The flags, read back.
#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct Recorded {
    /// Empty, or absent, if the cut cannot be made again from its name.
    #[arg(long)]
    cut: Option<String>,
    #[arg(long)]
    limit: Option<usize>,
    #[arg(long)]
    block: Option<usize>,
    #[arg(long)]
    seed: Option<u64>,
    #[command(flatten)]
    keys: KeyFlags,
    #[command(flatten)]
    reading: ReadFlags,
}

/// How a document is read, cut and sent: as a stream's head says, but for the flags that are given now.
pub(crate) struct Settings<'a> {
    given: &'a CutFlags,
    head: Option<&'a Head>,
    recorded: Recorded,
    words: Vec<String>,
}

impl<'a> Settings<'a> {
    /// With no head, those of a new stream.
    pub(crate) fn new(
        head: Option<&'a Head>,
        given: &'a CutFlags,
        block: Option<usize>,
        keys: &KeyFlags,
        reading: &ReadFlags,
    ) -> anyhow::Result<Self> {
        let mut words = given.words(head.is_none());
        words.extend(block.map(|block| format!("--block={block}")));
        words.extend(keys.keys.iter().map(|key| format!("--key={key}")));
        words.extend(reading.words());
        let flag = |word: &str| word.split('=').next().map(String::from);
        let named: Vec<_> = words.iter().map(|word| flag(word)).collect();
        words.extend(
            head.iter().flat_map(|head| &head.settings).filter(|word| !named.contains(&flag(word))).cloned(),
        );
        words.sort_by_key(|word| flag(word));
        let recorded = Recorded::try_parse_from(&words).map_err(|_| {
            anyhow!(
                "the stream's settings are not this fraglab's: {}",
                crate::report::units::printable(&words.join(" "))
            )
        })?;
        Ok(Settings { given, head, recorded, words })
    }

    pub(crate) fn reading(&self) -> &ReadFlags {
        &self.recorded.reading
    }

    pub(crate) fn write_options(&self) -> Result<WriteOptions, Error> {
        let (mut options, Recorded { limit, block, seed, .. }) = (self.given.write_options(), &self.recorded);
        (options.limit, options.block, options.seed) =
            (limit.unwrap_or(options.limit), block.unwrap_or(options.block), seed.unwrap_or(options.seed));
        options.settings.clone_from(&self.words);
        if let Some(head) = self.head {
            options.labeling = fraglab_labeling::scheme::by_name(&head.labeling)?;
            options.order = self.given.order().or(head.order).unwrap_or_default();
        }
        Ok(options)
    }

    pub(crate) fn cut(&self, document: &Document, queries: &QueryList) -> anyhow::Result<Box<dyn Cut>> {
        let name = self.recorded.cut.as_deref().filter(|name| !name.is_empty());
        let is_as_before = |head: &&Head| {
            !self.given.names_a_cut()
                || name.is_some_and(|name| head.settings.contains(&format!("--cut={name}")))
        };
        let Some(head) = self.head.filter(is_as_before) else { return self.given.plan(document, queries) };
        let mut context = cut::Context::new(document);
        context.limit = self.recorded.limit.unwrap_or(context.limit);
        Ok(cut::following(&head.structure, document, name.map(|name| cut::plan(name, &context)).transpose()?))
    }

    /// The version that takes a carrier from `newest` to `document`.
    pub(crate) fn delta(
        &self,
        carrier: &mut dyn Carrier,
        newest: u32,
        document: &Document,
        queries: &QueryList,
    ) -> anyhow::Result<Delta> {
        let keys = &self.recorded.keys.keys;
        let identities = keys.iter().map(|key| key.parse()).collect::<Result<Vec<Identity>, _>>()?;
        for (key, _) in
            keys.iter().zip(&identities).filter(|(_, identity)| !identity.applies_to(document.structure()))
        {
            say!("note: the key `{key}` finds nothing in the document; `fraglab inspect` lists its paths");
        }
        Ok(Delta::between(
            carrier,
            newest,
            document,
            &*self.cut(document, queries)?,
            &identities,
            &self.write_options()?,
        )?)
    }
}
