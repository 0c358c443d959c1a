//! What a stream records of the flags that made it, so that its next version is made alike.

use anyhow::anyhow;
use clap::Parser;
use fraglab_engines::xpath::{Options, Query};
use fraglab_labeling::cut::{self, Cut};
use fraglab_labeling::stream::{Head, WriteOptions};
use fraglab_labeling::structure::{TagStructure, Tsid};
use fraglab_labeling::versions::{Carrier, Delta, Identity};
use fraglab_labeling::xml::ReadOptions;
use fraglab_labeling::{Document, Error};

use super::ignore::{leave_out, parse_ignored};
use super::{CutFlags, IgnoreFlags, QueryFlags, QueryList, ReadFlags, name_and_value};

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
    ignoring: IgnoreFlags,
    #[arg(long = "ns", value_parser = name_and_value)]
    namespaces: Vec<(String, String)>,
    #[arg(long = "var", value_parser = name_and_value)]
    variables: Vec<(String, String)>,
    #[arg(long)]
    strict_ns: bool,
    #[command(flatten)]
    reading: ReadFlags,
}

/// The flags of a command that makes a version.
#[derive(Clone, Copy)]
pub(crate) struct Given<'a> {
    pub(crate) cutting: &'a CutFlags,
    pub(crate) block: Option<usize>,
    pub(crate) keys: &'a KeyFlags,
    pub(crate) ignoring: &'a IgnoreFlags,
    /// For what binds the names in keys and in ignored paths.
    pub(crate) queries: &'a QueryFlags,
    pub(crate) reading: &'a ReadFlags,
}

/// How a document is read, cut and sent: as a stream's head says, but for the flags that are given now.
pub(crate) struct Settings<'a> {
    given: Given<'a>,
    head: Option<&'a Head>,
    recorded: Recorded,
    words: Vec<String>,
    ignored: Vec<Query>,
}

/// A word without its value. A later word takes the place of all earlier ones that agree in this.
fn flag(word: &str) -> &str {
    let binds = word.starts_with("--ns=") || word.starts_with("--var=");
    word.match_indices('=').nth(binds.into()).map_or(word, |(at, _)| &word[..at])
}

/// The words for the given bindings, the last of each name.
fn binding_words(options: &Options) -> Vec<String> {
    let namespaces = options.namespaces.iter().map(|(prefix, uri)| format!("--ns={prefix}={uri}"));
    let variables = options.variables.iter().map(|(name, value)| format!("--var={name}={value}"));
    let mut words: Vec<_> = namespaces.chain(variables).rev().collect();
    words.sort_by(|one, other| flag(one).cmp(flag(other)));
    words.dedup_by(|one, other| flag(one) == flag(other));
    words.extend(options.strict_namespaces.then(|| "--strict-ns".to_owned()));
    words
}

/// Drops the bindings that no key and no ignored path can need, so that they leave no trace in a stream.
fn retain_needed(words: &mut Vec<String>) {
    words.retain(|word| word != "--ignore=");
    let values = |flag: &str| -> Vec<String> {
        words.iter().filter_map(|word| word.strip_prefix(flag)).map(String::from).collect()
    };
    let ignored = values("--ignore=");
    let paths = [values("--key="), ignored.clone()].concat();
    words.retain(|word| match flag(word).split_once('=') {
        Some(("--ns", prefix)) => {
            paths.iter().any(|path| prefix.is_empty() || path.contains(&format!("{prefix}:")))
        }
        Some((_, variable)) => ignored.iter().any(|path| path.contains(&format!("${variable}"))),
        None => word != "--strict-ns" || !ignored.is_empty(),
    });
}

impl<'a> Settings<'a> {
    /// With no head, those of a new stream.
    pub(crate) fn new(head: Option<&'a Head>, given: Given<'a>) -> anyhow::Result<Self> {
        let mut options = given.queries.options();
        let mut words = given.cutting.words(head.is_none());
        words.extend(given.block.map(|block| format!("--block={block}")));
        words.extend(given.keys.keys.iter().map(|key| format!("--key={key}")));
        words.extend(given.ignoring.ignored.iter().map(|path| format!("--ignore={path}")));
        words.extend(binding_words(&options));
        words.extend(given.reading.words());
        let earlier = head.iter().flat_map(|head| &head.settings);
        let kept: Vec<_> =
            earlier.filter(|old| words.iter().all(|new| flag(new) != flag(old))).cloned().collect();
        words.extend(kept);
        words.sort_by(|one, other| flag(one).cmp(flag(other)));
        retain_needed(&mut words);
        let recorded = Recorded::try_parse_from(&words).map_err(|_| {
            anyhow!(
                "the stream's settings are not this fraglab's: {}",
                crate::report::units::printable(&words.join(" "))
            )
        })?;
        options.namespaces.clone_from(&recorded.namespaces);
        options.variables.clone_from(&recorded.variables);
        options.strict_namespaces = recorded.strict_ns;
        let ignored = parse_ignored(&recorded.ignoring.ignored, &options)?;
        Ok(Settings { given, head, recorded, words, ignored })
    }

    /// Whether a head has recorded nodes to leave out.
    pub(crate) fn ignores_any(head: &Head) -> bool {
        head.settings.iter().any(|word| flag(word) == "--ignore")
    }

    /// A `--recover` that is only recorded was given for the faults of another document. It does not excuse an early end,
    /// which would turn half a download into removals.
    pub(crate) fn read_options(&self) -> ReadOptions {
        let mut options = self.recorded.reading.options();
        options.require_end = self.head.is_some() && !self.given.reading.options().recover;
        options
    }

    fn is_new(&self, word: &str) -> bool {
        self.head.is_none_or(|head| head.settings.iter().all(|old| old != word))
    }

    fn is_newly_ignored(&self, query: &Query) -> bool {
        self.is_new(&format!("--ignore={}", query.text()))
    }

    /// A flag that is given now, and that would make another document of the head's own.
    pub(crate) fn changes_the_document(&self) -> Option<&'static str> {
        let strips = self.given.reading.options().strip_space && self.is_new("--strip-space");
        let ignores = self.ignored.iter().any(|query| self.is_newly_ignored(query));
        strips.then_some("--strip-space").or(ignores.then_some("--ignore"))
    }

    /// A new document without the ignored nodes.
    pub(crate) fn pruned(&self, document: Document) -> Result<Document, Error> {
        self.without(document, &self.ignored)
    }

    /// The same for the head's own document, which already lacks what the head has recorded. Such a path is not applied
    /// again, since one like `item[1]` would take another node each time.
    pub(crate) fn pruned_further(&self, document: Document) -> Result<Document, Error> {
        let new: Vec<_> = self.ignored.iter().filter(|query| self.is_newly_ignored(query)).cloned().collect();
        self.without(document, &new)
    }

    fn without(&self, document: Document, queries: &[Query]) -> Result<Document, Error> {
        leave_out(document, queries, |query| {
            if self.is_newly_ignored(query) {
                say!(
                    "note: --ignore `{}` finds nothing in the document; `fraglab inspect` lists its paths",
                    query.text()
                );
            }
        })
    }

    pub(crate) fn write_options(&self) -> Result<WriteOptions, Error> {
        let mut options = self.given.cutting.write_options();
        options.limit = self.recorded.limit.unwrap_or(options.limit);
        options.block = self.recorded.block.unwrap_or(options.block);
        options.seed = self.recorded.seed.unwrap_or(options.seed);
        options.settings.clone_from(&self.words);
        if let Some(head) = self.head {
            options.labeling = fraglab_labeling::scheme::by_name(&head.labeling)?;
            options.order = self.given.cutting.order().or(head.order).unwrap_or_default();
        }
        Ok(options)
    }

    pub(crate) fn cut(&self, document: &Document, queries: &QueryList) -> anyhow::Result<Box<dyn Cut>> {
        let name = self.recorded.cut.as_deref().filter(|name| !name.is_empty());
        let is_as_before = |head: &&Head| {
            !self.given.cutting.names_a_cut()
                || name.is_some_and(|name| head.settings.contains(&format!("--cut={name}")))
        };
        let Some(head) = self.head.filter(is_as_before) else {
            return self.given.cutting.plan(document, queries);
        };
        let mut context = cut::Context::new(document);
        context.limit = self.recorded.limit.unwrap_or(context.limit);
        Ok(cut::following(&head.structure, document, name.map(|name| cut::plan(name, &context)).transpose()?))
    }

    /// The version that takes a carrier from `newest` to `document`. If that version was made just now, `previous` saves
    /// reading it.
    pub(crate) fn delta(
        &self,
        carrier: &mut dyn Carrier,
        newest: u32,
        previous: Option<Delta>,
        document: &Document,
        queries: &QueryList,
    ) -> anyhow::Result<Delta> {
        let mut identities = Vec::new();
        for key in &self.recorded.keys.keys {
            let identity = key.parse::<Identity>()?.with_namespaces(&self.recorded.namespaces);
            if !identity.applies_to(document.structure()) {
                say!(
                    "note: the key `{key}` finds nothing in the document; `fraglab inspect` lists its paths"
                );
            }
            identities.push(identity);
        }
        let cut = self.cut(document, queries)?;
        let options = self.write_options()?;
        Ok(match previous {
            Some(previous) => previous.followed_by(carrier, document, &*cut, &identities, &options)?,
            None => Delta::between(carrier, newest, document, &*cut, &identities, &options)?,
        })
    }

    /// A clause that names both roots, if the document's is not the stream's.
    pub(crate) fn other_root(&self, document: &Document) -> Option<String> {
        let [old, new] = [&self.head?.structure, document.structure()]
            .map(|structure: &TagStructure| structure.name(Tsid::ROOT));
        let with_uri = old.qualified == new.qualified;
        let [old_name, new_name] = [old, new].map(|name| match (with_uri, name.uri) {
            (false, _) => format!("`{}`", name.qualified),
            (true, "") => format!("`{}` in no namespace", name.qualified),
            (true, uri) => format!("`{}` in {}", name.qualified, crate::report::units::printable(uri)),
        });
        (old != new).then(|| format!("its root is {new_name}, and that of the version before is {old_name}"))
    }
}
