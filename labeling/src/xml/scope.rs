//! Names as written, the namespaces in force, and the [`NameId`] that the two make together.

use foldhash::HashMap;

use super::chars::{is_name, is_qualified_name};
use super::error::{Fault, excerpt};
use super::{Name, NameId, Names};

const XML_URI: &str = "http://www.w3.org/XML/1998/namespace";
const XMLNS_URI: &str = "http://www.w3.org/2000/xmlns/";
const XSI_URI: &str = "http://www.w3.org/2001/XMLSchema-instance";
/// What the namespace of an undeclared prefix starts with, under `--recover`.
const INVENTED_URI: &str = "urn:fraglab:unbound:";
/// Both the empty prefix and the empty URI.
const EMPTY: u32 = 0;
/// An index that no string has.
const NONE: u32 = u32::MAX;
const MOST_REBINDINGS: usize = 4096;

/// Strings, each stored once and known by its index.
#[derive(Clone, Default)]
struct Strings {
    indexes: HashMap<Box<str>, u32>,
    strings: Vec<Box<str>>,
}

impl Strings {
    fn intern(&mut self, string: &str) -> u32 {
        self.indexes.get(string).copied().unwrap_or_else(|| {
            self.indexes.insert(string.into(), self.strings.len() as u32);
            self.strings.push(string.into());
            self.strings.len() as u32 - 1
        })
    }

    fn get(&self, index: u32) -> &str {
        &self.strings[index as usize]
    }
}

/// A well-formed name as written, whatever its namespace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Spelling(u32);

/// What a name stands for in a tag. An attribute without a prefix is in no namespace.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Element,
    Attribute,
}

#[derive(Clone)]
struct Usage {
    prefix: u32,
    /// For each role, the URI that the spelling last had, and the name that this made.
    last: [(u32, NameId); 2],
    /// The last tag that had an attribute spelt so.
    tag: u64,
}

#[derive(Clone)]
struct Declaration {
    prefix: u32,
    uri: u32,
    shadowed: u32,
    outer_bindings: u64,
}

#[derive(Clone)]
pub(super) struct Scope {
    names: Names,
    ids: HashMap<(Spelling, u32), NameId>,
    spellings: Strings,
    usages: Vec<Usage>,
    prefixes: Strings,
    uris: Strings,
    /// For each prefix, the URI in force.
    bound: Vec<u32>,
    declared: Vec<Declaration>,
    /// The number of the bindings in force; what recent declarations made of such a number; and the highest so far.
    bindings: u64,
    rebindings: HashMap<(u64, u32, u32), u64>,
    last_bindings: u64,
    tags: u64,
    max_names: usize,
    /// The names that are `xsi:type`, under whichever prefix.
    type_attributes: Vec<NameId>,
}

impl Scope {
    pub(super) fn new(max_names: usize) -> Scope {
        let (mut prefixes, mut uris) = (Strings::default(), Strings::default());
        let bound = [("", ""), ("xml", XML_URI)].map(|(prefix, uri)| {
            prefixes.intern(prefix);
            uris.intern(uri)
        });
        Scope {
            names: Names::default(),
            ids: HashMap::default(),
            spellings: Strings::default(),
            usages: Vec::new(),
            prefixes,
            uris,
            bound: bound.into(),
            declared: Vec::new(),
            bindings: 0,
            rebindings: HashMap::default(),
            last_bindings: 0,
            tags: 0,
            max_names: max_names.min(NONE as usize / 2),
            type_attributes: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn names(&self) -> &Names {
        &self.names
    }

    /// The spelling of a name that has been met before.
    #[inline]
    pub(super) fn known(&self, written: &str) -> Option<Spelling> {
        self.spellings.indexes.get(written).copied().map(Spelling)
    }

    /// The spelling of a name, which is checked when it is first met.
    pub(super) fn spell(&mut self, written: &str) -> Result<Spelling, Fault> {
        if let Some(spelling) = self.known(written) {
            return Ok(spelling);
        }
        if !is_name(written) {
            return Err(Fault::malformed(format!("`{}` is not a valid name", excerpt(written))));
        }
        let (prefix, _) = written.split_once(':').unwrap_or_default();
        if !is_qualified_name(written) {
            let written = excerpt(written);
            return Err(Fault::malformed(format!("`{written}` is not a prefix, one colon and a local name")));
        }
        self.admit(self.usages.len())?;
        let prefix = self.prefix(prefix);
        // `NONE` is what an unbound prefix has, and must not look like a URI met before.
        self.usages.push(Usage { prefix, last: [(NONE - 1, NameId(0)); 2], tag: 0 });
        Ok(Spelling(self.spellings.intern(written)))
    }

    pub(super) fn written(&self, spelling: Spelling) -> &str {
        self.spellings.get(spelling.0)
    }

    /// Wherever this number is the same, every prefix means the same.
    #[inline]
    pub(super) fn bindings(&self) -> u64 {
        self.bindings
    }

    /// How many entries count towards the limit, in all tables together.
    pub(super) fn size(&self) -> usize {
        self.usages.len() + self.names.len() + self.uris.strings.len()
    }

    /// Adds the names of a copy that has read on. There must be room for them.
    pub(super) fn absorb(&mut self, copy: &Scope) {
        let spellings: Vec<_> = copy.spellings.strings.iter().map(|written| self.spell(written)).collect();
        copy.uris.strings.iter().for_each(|uri| _ = self.uris.intern(uri));
        for (_, name) in copy.names.iter() {
            if let Ok(spelling) = spellings[copy.spellings.indexes[name.qualified] as usize] {
                let key = (spelling, self.uris.intern(name.uri));
                if !self.ids.contains_key(&key) {
                    self.add_name(key);
                }
            }
        }
    }

    /// Starts a tag, within which [`claim`](Self::claim) tells repeated attributes.
    #[inline]
    pub(super) fn next_tag(&mut self) {
        self.tags += 1;
    }

    /// Notes an attribute of the current tag, and says whether it is the first so spelt.
    #[inline]
    pub(super) fn claim(&mut self, spelling: Spelling) -> bool {
        std::mem::replace(&mut self.usages[spelling.0 as usize].tag, self.tags) != self.tags
    }

    #[inline]
    fn uri_of(&self, usage: &Usage, role: Role) -> u32 {
        match (role, usage.prefix) {
            (Role::Attribute, EMPTY) => EMPTY,
            (_, prefix) => self.bound[prefix as usize],
        }
    }

    /// The name of a spelling, if its namespace is the same as when it was last resolved.
    #[inline]
    pub(super) fn resolved(&self, spelling: Spelling, role: Role) -> Option<NameId> {
        let usage = &self.usages[spelling.0 as usize];
        let (uri, name) = usage.last[role as usize];
        (uri == self.uri_of(usage, role)).then_some(name)
    }

    pub(super) fn resolve(&mut self, spelling: Spelling, role: Role) -> Result<NameId, Fault> {
        if let Some(name) = self.resolved(spelling, role) {
            return Ok(name);
        }
        let usage = &self.usages[spelling.0 as usize];
        let (uri, qualified) = (self.uri_of(usage, role), self.spellings.get(spelling.0));
        if uri == NONE {
            let (prefix, name) = (excerpt(self.prefixes.get(usage.prefix)), excerpt(qualified));
            return Err(Fault::malformed(format!(
                "the namespace prefix `{prefix}` of `{name}` is not declared"
            )));
        }
        let name = match self.ids.get(&(spelling, uri)) {
            Some(&name) => name,
            None => {
                self.admit(self.names.len())?;
                self.add_name((spelling, uri))
            }
        };
        self.usages[spelling.0 as usize].last[role as usize] = (uri, name);
        Ok(name)
    }

    fn add_name(&mut self, (spelling, uri): (Spelling, u32)) -> NameId {
        let name = Name { qualified: self.spellings.get(spelling.0), uri: self.uris.get(uri) };
        let id = self.names.push(name);
        self.ids.insert((spelling, uri), id);
        if name.uri == XSI_URI && name.local() == "type" {
            self.type_attributes.push(id);
        }
        id
    }

    /// The prefix and URI that the value of an element's `xsi:type` needs, unless a name in its tag or its own
    /// declarations, which start at `first_declaration`, already bind that prefix. So no writer declares it twice.
    #[inline]
    pub(super) fn type_declaration<'v>(
        &self,
        element: NameId,
        first_declaration: usize,
        mut attributes: impl Iterator<Item = (NameId, &'v str)> + Clone,
    ) -> Option<(&str, &str)> {
        if self.type_attributes.is_empty() {
            return None;
        }
        let (_, value) = attributes.clone().find(|(name, _)| self.type_attributes.contains(name))?;
        let (prefix, _) = value.trim_ascii().split_once(':').unwrap_or_default();
        let index = *self.prefixes.indexes.get(prefix)?;
        let uri = Some(self.bound[index as usize]).filter(|&uri| uri != NONE && uri != EMPTY)?;
        let uri = self.uris.get(uri);
        let is_own = self.names.get(element).prefix() == prefix
            || (!prefix.is_empty() && attributes.any(|(name, _)| self.names.get(name).prefix() == prefix))
            || self.declared[first_declaration..].iter().any(|made| made.prefix == index);
        (!is_own && uri != XML_URI && !uri.starts_with(INVENTED_URI)).then(|| (self.prefixes.get(index), uri))
    }

    /// Gives a spelling's prefix a namespace that stands wherever the document declares none.
    pub(super) fn invent_namespace(&mut self, spelling: Spelling) {
        let prefix = self.usages[spelling.0 as usize].prefix;
        self.bound[prefix as usize] =
            self.uris.intern(&format!("{INVENTED_URI}{}", self.prefixes.get(prefix)));
    }

    /// Takes an attribute as a namespace declaration if it is one, and says whether it was.
    pub(super) fn declare(&mut self, attribute: Spelling, uri: &str) -> Result<bool, Fault> {
        let prefix = match self.written(attribute).strip_prefix("xmlns") {
            Some("") => "",
            Some(rest) if rest.starts_with(':') => &rest[1..],
            _ => return Ok(false),
        };
        match (prefix, uri) {
            ("xml", XML_URI) => return Ok(true),
            ("xml" | "xmlns", _) | (_, XML_URI | XMLNS_URI) => {
                return Err(Fault::malformed(
                    "the prefixes `xml` and `xmlns` and their namespaces are reserved",
                ));
            }
            (_, "") if !prefix.is_empty() => {
                return Err(Fault::malformed(format!(
                    "the prefix `{}` is bound to nothing",
                    excerpt(prefix)
                )));
            }
            _ => {}
        }
        let prefix = match self.prefixes.indexes.get(prefix) {
            Some(&known) => known,
            None => self.prefix(&String::from(prefix)),
        };
        let uri = self.uris.intern(uri);
        self.admit(uri.saturating_sub(2) as usize)?;
        let shadowed = std::mem::replace(&mut self.bound[prefix as usize], uri);
        self.declared.push(Declaration { prefix, uri, shadowed, outer_bindings: self.bindings });
        if shadowed != uri {
            if self.rebindings.len() >= MOST_REBINDINGS {
                self.rebindings.clear();
            }
            self.last_bindings += 1;
            self.bindings =
                *self.rebindings.entry((self.bindings, prefix, uri)).or_insert(self.last_bindings);
        }
        Ok(true)
    }

    /// How many declarations the open elements have made.
    #[inline]
    pub(super) fn height(&self) -> usize {
        self.declared.len()
    }

    /// Ends the declarations made since the [`height`](Self::height) was `height`.
    #[inline]
    pub(super) fn unwind(&mut self, height: usize) {
        while self.declared.len() > height
            && let Some(declaration) = self.declared.pop()
        {
            self.bound[declaration.prefix as usize] = declaration.shadowed;
            self.bindings = declaration.outer_bindings;
        }
    }

    #[inline]
    pub(super) fn declarations(&self, from: usize) -> impl ExactSizeIterator<Item = (&str, &str)> + Clone {
        self.declared[from..].iter().map(|made| (self.prefixes.get(made.prefix), self.uris.get(made.uri)))
    }

    fn prefix(&mut self, prefix: &str) -> u32 {
        let index = self.prefixes.intern(prefix);
        self.bound.resize(self.prefixes.strings.len(), NONE);
        index
    }

    /// Refuses one more entry in a table that holds `held`, if that is too many.
    fn admit(&self, held: usize) -> Result<(), Fault> {
        let limit = self.max_names;
        if held < limit {
            return Ok(());
        }
        Err(Fault::limit(
            format_args!("more than {limit} distinct paths, names or namespaces"),
            "--max-paths",
        ))
    }
}
