//! The plan in words: the query tree, and the G-nodes and columns that it reads.

use std::fmt::Write;

use fraglab_labeling::Error;
use fraglab_labeling::gnode::{self, Column, GNodes, ListId, Member};
use fraglab_labeling::stream::Input;

use super::tree::{Condition, Layer, QueryTree};
use crate::Form;
use crate::xpath::twig::{Axis, Twig};

/// Says which G-nodes each step is bound to, and which columns are read to give the results as XML.
///
/// # Errors
/// If the input is no G-node stream, or a descriptor is damaged.
pub fn explain(input: Input<'_>, twigs: &[Twig]) -> Result<String, Error> {
    let mut source = gnode::source(input);
    let mut stream = GNodes::open(&mut source)?;
    let tree = QueryTree::traverse(&mut stream, twigs, Form::Xml)?;
    let mut text = String::new();
    // Writing to a string cannot fail.
    for (number, (twig, paths)) in twigs.iter().zip(&tree.queries).enumerate() {
        let _ = writeln!(text, "Query tree {number}: {twig}");
        paths.iter().for_each(|layers| path(&stream, layers, "main path", 1, &mut text));
    }
    let (structure, mut bytes) = (stream.structure(), 0);
    let mut columns = vec![Vec::new(); structure.len()];
    for (list, column) in tree.columns(&stream) {
        let (size, (tsid, member)) = (stream.extent(list, column).count(), stream.place(list));
        let name = match (member, column) {
            (Member::Elements, Column::Content) => "order".to_owned(),
            (Member::Elements, Column::Lineage) => "lineage".to_owned(),
            (_, Column::Content) => last_step(&stream, list),
            (_, Column::Lineage) => format!("lineage of {}", last_step(&stream, list)),
        };
        columns[tsid.index()].extend((size > 0).then(|| format!(", {name} ({size} B)")));
        bytes += size;
    }
    let _ = writeln!(text, "G-nodes read: {} of {}", tree.g_nodes(&stream), structure.len());
    for tsid in structure.tsids().filter(|&tsid| stream.list(tsid, Member::Elements).is_some()) {
        let _ =
            writeln!(text, "  {tsid} {}: descriptor{}", structure.path(tsid), columns[tsid.index()].concat());
    }
    let _ = writeln!(text, "Bytes read: {} of index, and at most {bytes} of columns", stream.bytes_read());
    Ok(text)
}

fn path(stream: &GNodes<'_>, layers: &[Layer<'_>], role: &str, depth: usize, text: &mut String) {
    for layer in layers {
        let axis = if layer.step.axis == Axis::Child { "/" } else { "//" };
        let tsids: Vec<_> =
            layer.matches(stream).iter().map(|&list| stream.place(list).0.to_string()).collect();
        let places = if tsids.is_empty() { "none".to_owned() } else { tsids.join(" ") };
        let _ = writeln!(text, "{:1$}{role} {axis}{2}: G-nodes {places}", "", depth * 2, layer.step.test);
        let mut conditions: Vec<_> = layer.condition.iter().collect();
        while let Some(condition) = conditions.pop() {
            match condition {
                Condition::Subpath(subpath) => path(stream, &subpath.layers, "subpath", depth + 1, text),
                Condition::And(parts) | Condition::Or(parts) => conditions.extend(parts.iter().rev()),
                Condition::Not(inner) => conditions.push(inner),
            }
        }
    }
}

fn last_step(stream: &GNodes<'_>, list: ListId) -> String {
    match stream.place(list).1 {
        Member::Attribute(name) => format!("@{}", stream.structure().names().get(name).qualified),
        Member::Texts => "texts".to_owned(),
        _ => "other nodes".to_owned(),
    }
}
