//! Writes RL-Frag's structure.xml.

use std::io;

use crate::Error;
use crate::format::text::elements::{CLOSING, OPENING, checksum};
use crate::scheme::{Labeling, ReLab};
use crate::sender::cut::{Cut, Decision};
use crate::sender::document::{Document, Step};
use crate::spool::Sorter;

/// Hands over the `Structure` element piece by piece.
pub(super) fn write(
    document: &Document,
    cut: &dyn Cut,
    mut out: impl FnMut(&[u8]) -> io::Result<()>,
) -> Result<(), Error> {
    let (mut labeling, mut open, mut lines) = (ReLab::default(), Vec::new(), Sorter::default());
    let (mut last_sibling, mut sum, mut bytes) = (None, 0_u32, ">\n".len() + CLOSING.len());
    document.replay(|step| {
        if let Step::Start(element) = step {
            let decision = if open.is_empty() { Decision::Cut } else { cut.decide(element) };
            let ftype = match (last_sibling.take(), decision) {
                (_, Decision::Keep) => "EMBEDDED",
                (Some(before), Decision::Merge(_)) if before == decision => "JOINED",
                _ => "TRUE",
            };
            labeling.enter(element.tsid);
            open.push((element.tsid, decision, ftype));
        } else if let Step::End = step
            && let Some((tsid, decision, ftype)) = open.pop()
        {
            let (label, name) = (labeling.leave(), document.structure().name(tsid).qualified);
            let (id, region, parent) = (label.own, label.region, label.parent);
            let line = format!(
                "  <Struct ID=\"{id}\" name=\"{name}\" region=\"{region}\" parent=\"{parent}\" ftype=\"{ftype}\"/>\n"
            );
            (last_sibling, bytes) = (Some(decision), bytes + line.len());
            sum = sum.wrapping_add(checksum([id, region, parent], name, ftype));
            lines.push(id.into(), |record| record.extend(line.bytes()))?;
        }
        Ok(())
    })?;
    out(format!("{OPENING} sum=\"{sum}\" bytes=\"{bytes}\">\n").as_bytes())?;
    let mut sorted = lines.sorted()?;
    while let Some(line) = sorted.next()? {
        out(line)?;
    }
    Ok(out(CLOSING.as_bytes())?)
}
