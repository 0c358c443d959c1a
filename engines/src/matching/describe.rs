//! A bound graph in words, for `explain`.

use std::fmt::Write;

use fraglab_labeling::structure::{Starts, TagStructure};

use super::bind::{Node, Rest, Role};
use super::trace::Target;

/// A node's path, with its attribute or its text.
pub(crate) fn place(structure: &TagStructure, node: &Node<'_>) -> String {
    structure.path(node.tsid) + &leaf(structure, node)
}

fn leaf(structure: &TagStructure, node: &Node<'_>) -> String {
    match node.target {
        Target::Element => String::new(),
        Target::Attribute(name) => format!("/@{}", structure.names().get(name).qualified),
        Target::Text => "/text()".to_owned(),
    }
}

/// What a node tests or gives.
pub(crate) fn duty(node: &Node<'_>) -> String {
    let filter = node.filter.as_ref().map(|filter| format!(" [{}]", filter.predicate)).unwrap_or_default();
    match &node.role {
        Role::Step => filter,
        Role::Output(queries) => format!(
            " -> result of {}",
            queries.iter().map(|query| format!("q{}", query.0)).collect::<Vec<_>>().join(", ")
        ),
        Role::Witness { rest: Rest::Test(test), .. } => format!("{filter} in a predicate: {test}"),
        Role::Witness { .. } => format!("{filter} in a predicate"),
    }
}

/// The graph as an indented tree. A node shows the papers' tag code: its tsid, then 1 if it starts fragments.
/// One with several parents stands under the first.
pub(crate) fn tree(structure: &TagStructure, nodes: &[Node<'_>]) -> String {
    let mut children = vec![Vec::new(); nodes.len() + 1];
    for (id, node) in nodes.iter().enumerate().rev() {
        children[node.parents.first().map_or(nodes.len(), |edge| edge.node.index())].push(id);
    }
    let mut unwritten: Vec<_> = children[nodes.len()].iter().map(|&id| (id, 1)).collect();
    let mut text =
        if nodes.is_empty() { "  nothing in this document can match\n".to_owned() } else { String::new() };
    while let Some((id, depth)) = unwritten.pop() {
        let node = &nodes[id];
        let above = node
            .parents
            .first()
            .map(|edge| structure.path(nodes[edge.node.index()].tsid))
            .unwrap_or_default();
        let path = place(structure, node);
        let path = path.strip_prefix(&above).filter(|rest| !rest.is_empty()).unwrap_or(".");
        let starts = u8::from(structure.starts(node.tsid) != Starts::Never);
        let routes = if node.parents.len() > 1 {
            format!(" (by {} routes)", node.parents.len())
        } else {
            String::new()
        };
        let _ = writeln!(
            text,
            "{:indent$}{}.{starts} {path}{}{routes}",
            "",
            node.tsid,
            duty(node),
            indent = 2 * depth.min(30)
        );
        unwritten.extend(children[id].iter().map(|&child| (child, depth + 1)));
    }
    text
}

/// Which fragments link to which nodes, `by` whatever means.
pub(crate) fn links(program: &super::program::Program<'_>, by: &str) -> String {
    let mut text = String::new();
    for tsid in program.wanted.iter() {
        for port in program.ports_of(tsid).iter().filter(|port| port.active) {
            let reasons = [
                (port.down && !port.content, "takes the verdict of"),
                (port.up && !port.content, "reports to"),
                (port.content, "is content of"),
            ];
            let reasons: Vec<_> =
                reasons.into_iter().filter_map(|(holds, reason)| holds.then_some(reason)).collect();
            let (structure, between) =
                (program.structure, if port.direct { "" } else { ", only for fragments below it" });
            let (lower, upper) = (structure.path(tsid), place(structure, program.node(port.node)));
            let _ = writeln!(text, "  {tsid}.1 {lower} {} {upper}{between}", reasons.join(" and "));
        }
    }
    if text.is_empty() {
        "No links between fragments are needed\n".to_owned()
    } else {
        format!("Links by {by}\n{text}")
    }
}
