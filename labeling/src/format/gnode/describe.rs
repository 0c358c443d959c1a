//! What a G-node stream holds, and where its bytes go.

use std::time::SystemTime;

use super::{Column, GNodes, ListId, Member, source};
use crate::Error;
use crate::format::Input;
use crate::structure::TagStructure;

/// A G-node stream in figures.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// The paths.
    pub structure: TagStructure,
    /// The G-node of each path, by tsid.
    pub g_nodes: Vec<GNodeSizes>,
    /// The size of the whole stream.
    pub stream_bytes: u64,
    /// Where the columns start. Before that are the tag structure and the group descriptors.
    pub columns_start: u64,
    /// What the paper counts as indexes: the tag structure, the descriptors and the lineage codes.
    pub index_bytes: u64,
    /// When it was created, if it has a time to live.
    pub created: Option<SystemTime>,
    /// When its first G-node expires.
    pub expires: Option<SystemTime>,
}

/// The nodes of one G-node, and the sizes of its columns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct GNodeSizes {
    pub elements: u64,
    pub attributes: u64,
    pub texts: u64,
    pub lineage_bytes: u64,
    pub attribute_bytes: u64,
    pub text_bytes: u64,
    /// The order column, with the comments, processing instructions and namespace declarations.
    pub order_bytes: u64,
}

/// Reads a whole G-node stream, even one that has expired, and checks every checksum.
///
/// # Errors
/// If it is no G-node stream, or is damaged or incomplete.
pub fn describe(input: Input<'_>) -> Result<Description, Error> {
    let mut source = source(input);
    let mut stream = GNodes::open(&mut source)?;
    stream.load(&stream.structure().tsids().collect())?;
    let lists = (0..stream.list_count() as u32).map(ListId);
    stream.fetch(lists.clone().flat_map(|list| [(list, Column::Lineage), (list, Column::Content)]))?;
    let (mut g_nodes, mut page_bytes) = (vec![GNodeSizes::default(); stream.structure().len()], Vec::new());
    for list in lists {
        let mut check = |column| {
            stream.pages(list, column).iter().try_for_each(|page| stream.read_page(page, &mut page_bytes))?;
            let extent = stream.extent(list, column);
            Ok::<_, Error>(extent.end - extent.start)
        };
        let (tsid, member) = stream.place(list);
        let sizes = &mut g_nodes[tsid.index()];
        sizes.lineage_bytes += check(Column::Lineage)?;
        let (nodes, bytes) = match member {
            Member::Elements => (&mut sizes.elements, &mut sizes.order_bytes),
            Member::Attribute(_) => (&mut sizes.attributes, &mut sizes.attribute_bytes),
            Member::Texts => (&mut sizes.texts, &mut sizes.text_bytes),
            Member::Others | Member::Outside => (&mut 0, &mut sizes.order_bytes),
        };
        *nodes += stream.nodes(list) as u64;
        *bytes += check(Column::Content)?;
    }
    Ok(Description {
        structure: stream.structure().clone(),
        stream_bytes: stream.body.end,
        columns_start: stream.body.start,
        index_bytes: stream.body.start + g_nodes.iter().map(|sizes| sizes.lineage_bytes).sum::<u64>(),
        g_nodes,
        created: stream.created,
        expires: stream.expires.map(|(time, _)| time),
    })
}
