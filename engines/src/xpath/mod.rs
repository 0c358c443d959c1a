//! XPath 1.0: text to syntax tree to twig, and the rules for comparing values.

pub mod twig;
pub mod value;
