//! XPath 1.0's core functions, XSLT's `current`, and a few of XPath 2.0's: their names and types.

use super::syntax::Type;

pub(crate) struct Signature {
    pub(crate) function: Function,
    pub(crate) name: &'static str,
    pub(crate) fewest: usize,
    pub(crate) most: usize,
    pub(crate) result: Type,
}

macro_rules! functions {
    ($($variant:ident $name:literal $fewest:literal $most:tt $result:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Function { $($variant),* }

        pub(super) const SIGNATURES: &[Signature] = &[$(Signature {
            function: Function::$variant, name: $name, fewest: $fewest, most: $most, result: Type::$result,
        }),*];
    };
}

pub(super) const ANY_NUMBER: usize = usize::MAX;

functions! {
    Last "last" 0 0 Number,
    Position "position" 0 0 Number,
    Count "count" 1 1 Number,
    Id "id" 1 1 Nodes,
    LocalName "local-name" 0 1 String,
    NamespaceUri "namespace-uri" 0 1 String,
    Name "name" 0 1 String,
    String "string" 0 1 String,
    Concat "concat" 2 ANY_NUMBER String,
    StartsWith "starts-with" 2 2 Boolean,
    Contains "contains" 2 2 Boolean,
    SubstringBefore "substring-before" 2 2 String,
    SubstringAfter "substring-after" 2 2 String,
    Substring "substring" 2 3 String,
    StringLength "string-length" 0 1 Number,
    NormalizeSpace "normalize-space" 0 1 String,
    Translate "translate" 3 3 String,
    Boolean "boolean" 1 1 Boolean,
    Not "not" 1 1 Boolean,
    True "true" 0 0 Boolean,
    False "false" 0 0 Boolean,
    Lang "lang" 1 1 Boolean,
    Number "number" 0 1 Number,
    Sum "sum" 1 1 Number,
    Floor "floor" 1 1 Number,
    Ceiling "ceiling" 1 1 Number,
    Round "round" 1 1 Number,
    Current "current" 0 0 Nodes,
    Matches "matches" 2 3 Boolean,
    Replace "replace" 3 4 String,
    LowerCase "lower-case" 1 1 String,
    UpperCase "upper-case" 1 1 String,
    EndsWith "ends-with" 2 2 Boolean,
    StringJoin "string-join" 1 2 String,
    Compare "compare" 2 2 Number,
}

impl Function {
    pub(crate) fn signature(self) -> &'static Signature {
        &SIGNATURES[self as usize]
    }

    /// Whether its argument must be nodes, which nothing converts to.
    pub(super) fn needs_nodes(self) -> bool {
        use Function::{Count, LocalName, Name, NamespaceUri, Sum};
        matches!(self, Count | Sum | LocalName | NamespaceUri | Name)
    }
}

/// What to write instead of a function that XPath 1.0 lacks.
pub(super) fn replacement(name: &str) -> Option<&'static str> {
    Some(match name {
        "tokenize" => "replace() may do, or select the nodes and process the output",
        "exists" => "a path alone tests that it selects something",
        "empty" => "write not(path)",
        "avg" => "write sum(path) div count(path)",
        "min" | "max" => "for the largest, write path[not(. < path)]",
        "data" => "write string(path)",
        "distinct-values" => "it belongs to XPath 2.0; select the nodes and process the output",
        _ => return None,
    })
}
