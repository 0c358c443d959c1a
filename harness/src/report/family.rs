//! The families of engines: where each comes from, and how charts tell it from the others.

use super::chart::{Look, Marker, Paint};

pub(super) struct Family {
    pub(super) look: Look,
    /// Its idea, for a reader who knows none of the papers.
    pub(super) idea: &'static str,
    pub(super) source: &'static str,
}

const fn family(
    name: &'static str,
    colour: u32,
    marker: Marker,
    idea: &'static str,
    source: &'static str,
) -> Family {
    Family { look: Look { name, paint: Paint(colour), marker }, idea, source }
}

/// The colours are Okabe and Ito's, which stay apart for colour-blind readers. No two families have the same marker either.
pub(super) fn of(engine: &str) -> Family {
    match engine.split([':', '-']).next().filter(|_| !engine.contains('+')) {
        Some("sieve") => family(
            "sieve (ours)",
            0xD55E00,
            Marker::Star,
            "Decides a predicate on the spot wherever it lies in one fragment, and links fragments by runs of numbers.",
            "fraglab's own",
        ),
        Some("xfl") => family(
            "XFL",
            0x0072B2,
            Marker::Circle,
            "Reads from two labels whether one fragment lies under another, and so follows only the steps of a query that test or select something.",
            "Kim and Kang, “A Method of XML Document Fragmentation for Reducing Time of XML Fragment Stream Query Processing”",
        ),
        Some("xfrag") => family(
            "XFrag, XFPro",
            0xCC79A7,
            Marker::Square,
            "Follows every step of a query, from each hole to the fragment that fills it.",
            "Bose and Fegaras, “XFrag: A Query Processing Framework for Fragmented XML Data” (2005), as other papers describe it",
        ),
        Some("xfpro") => Family {
            idea: "Follows holes as XFrag does, and leaves out the steps that lie inside a fragment.",
            source: "Huo, Wang, Hui, Zhou, Ning and Xiao, “Efficient Query Processing for Streamed XML Fragments” (2006), as other papers describe it",
            ..of("xfrag")
        },
        Some("mxfpro") => family(
            "M-XFPro",
            0x009E73,
            Marker::Diamond,
            "Follows holes, with one plan for all queries, so that what they have in common is done once.",
            "Huo, Zhou, Wang, Hui, Xiao and Yu, “Efficient Evaluation of Multiple Queries on Streamed XML Fragments”",
        ),
        Some("seed") => family(
            "seed labels",
            0xE69F00,
            Marker::Up,
            "Follows holes, and skips the fragments in between where a label names the topmost one above it.",
            "Ko, “Efficient Labeling Scheme for Query Processing over XML Fragment Stream in Wireless Computing”",
        ),
        Some("rlfrag") => family(
            "RL-Frag",
            0x56B4E9,
            Marker::Down,
            "Gives each element a range of numbers, and keeps a table of verdicts for each step of a query.",
            "Subramaniam, Haw, Soon and Koong, “RL-Frag: A Framework for Query Processing over Fragmented XML Data Stream”",
        ),
        Some("lineage") => family(
            "G-nodes",
            Paint::INK.0,
            Marker::Left,
            "Reads no fragments. The document is stored as columns, one group for each path, and a query reads only those that it needs.",
            "Naveen and Muthusundar, “A Novel Strategy for Finding Frequent Items in Dynamic XML Dissemination”",
        ),
        Some("direct" | "dom") => family(
            "plain XML",
            0x8C8C8C,
            Marker::Right,
            "Reads the document as it is, to show what cutting it gains.",
            "fraglab's own",
        ),
        _ => family(
            "others",
            0x8C8C8C,
            Marker::Cross,
            "A control, which is named by its plan, its labeling and whether it frees what is finished; or an engine from another crate.",
            "no paper",
        ),
    }
}
