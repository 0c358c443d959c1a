//! XPath 1.0's core functions, and a few from XSLT, EXSLT and XPath 2.0: their names and types.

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
    Max "max" 1 1 Number,
    Min "min" 1 1 Number,
    Avg "avg" 1 1 Number,
    DistinctValues "distinct-values" 1 1 Nodes,
    FormatNumber "format-number" 2 2 String,
    Seconds "seconds" 0 1 Number,
    GenerateId "generate-id" 0 1 String,
}

impl Function {
    pub(crate) fn signature(self) -> &'static Signature {
        &SIGNATURES[self as usize]
    }

    /// Whether its argument must be nodes, which nothing converts to.
    pub(super) fn needs_nodes(self) -> bool {
        self.summarizes() || self.names_a_node() || matches!(self, Function::Count | Function::DistinctValues)
    }

    /// Whether it makes one number of the values of all its nodes.
    pub(crate) fn summarizes(self) -> bool {
        matches!(self, Function::Sum | Function::Max | Function::Min | Function::Avg)
    }

    /// Whether it gives a name of its first node, or of the context node, and so needs no value.
    pub(crate) fn names_a_node(self) -> bool {
        matches!(self, Function::Name | Function::LocalName | Function::NamespaceUri | Function::GenerateId)
    }
}

/// What to write instead of a function that XPath 1.0 lacks.
pub(super) fn replacement(name: &str) -> Option<&'static str> {
    Some(match name {
        "tokenize" => "replace() may do, or select the nodes and process the output",
        "exists" => "a path alone tests that it selects something",
        "empty" => "write not(path)",
        "data" => "write string(path)",
        "date:seconds" | "dateTime" | "xs:dateTime" => "seconds() turns a time into a number",
        _ => return None,
    })
}
