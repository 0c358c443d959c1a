//! Writes a stream's head in the text notation.

use crate::format::Head;
use crate::format::text::{NAMESPACE, VERSIONS};
use crate::structure::text::{put_attribute, put_name};

pub(super) fn write(head: &Head, prefix: &str, out: &mut Vec<u8>) {
    let structure = &head.structure;
    let put_list = |out: &mut Vec<u8>, name, ids: Vec<u32>| {
        if !ids.is_empty() {
            put_attribute(out, name, ids.iter().map(u32::to_string).collect::<Vec<_>>().join(" "));
        }
    };
    out.extend(
        format!("<{prefix}:stream xmlns:{prefix}=\"{NAMESPACE}\" version=\"{}\"", VERSIONS.end()).bytes(),
    );
    put_attribute(out, "labeling", &head.labeling);
    head.order.into_iter().for_each(|order| put_attribute(out, "order", order));
    put_attribute(out, "sum", crc32fast::hash(&head.to_bytes()));
    out.extend(format!(">\n<{prefix}:structure>\n").bytes());
    for (id, name) in structure.names().iter() {
        out.extend_from_slice(b"  <name");
        put_attribute(out, "id", id.0);
        put_name(out, name);
        out.extend_from_slice(b"/>\n");
    }
    structure.write_tags(out, |tsid, out| {
        put_attribute(out, "flags", structure.flags(tsid));
        put_list(out, "attributes", structure.attributes(tsid).map(|name| name.0).collect());
    });
    for group in structure.tsids().filter(|&tsid| structure.is_group(tsid)) {
        out.extend_from_slice(b"  <group");
        put_attribute(out, "id", group);
        structure.parent(group).into_iter().for_each(|parent| put_attribute(out, "under", parent));
        put_attribute(out, "flags", structure.flags(group));
        put_list(out, "members", structure.members(group).map(|member| member.0).collect());
        out.extend_from_slice(b"/>\n");
    }
    for line in head.tables.chunks(48) {
        let hex: String = line.iter().map(|byte| format!("{byte:02x}")).collect();
        out.extend(format!("  <table hex=\"{hex}\"/>\n").bytes());
    }
    out.extend(format!("</{prefix}:structure>\n").bytes());
}
