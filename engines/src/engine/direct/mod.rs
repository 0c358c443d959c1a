//! `direct`: one pass over plain XML.
