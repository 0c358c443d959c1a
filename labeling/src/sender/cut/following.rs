//! The cut of a later version, which keeps to that of the version before.

use super::{Cut, Decision, Element, fanout};
use crate::sender::Document;
use crate::structure::{Starts, TagStructure};

/// Cuts a document as the stream with this tag structure is cut.
///
/// A path that is always cut or merged there stays so, since a change would send all its elements again. `rule` decides
/// for the others. Without one, a path that was never cut is not, one that sometimes was is cut by the fan-out rule, and
/// a new one is cut if it repeats.
#[must_use]
pub fn following(stream: &TagStructure, document: &Document, rule: Option<Box<dyn Cut>>) -> Box<dyn Cut> {
    let own = document.structure();
    let paths = stream.joined(own).map(|(_, ids)| ids.paths).unwrap_or_default();
    let decide = |tsid: crate::structure::Tsid| {
        let known = paths.get(tsid.index()).filter(|known| known.index() < stream.len());
        match known.map(|&known| (stream.groups_of(known).next(), stream.starts(known))) {
            Some((Some(group), _)) => Some(Decision::Merge(group.0)),
            Some((_, Starts::Always)) => Some(Decision::Cut),
            _ if rule.is_some() => None,
            Some((_, Starts::Sometimes)) => None,
            Some((_, Starts::Never)) => Some(Decision::Keep),
            None => Some(Decision::cut_if(own.repeats(tsid))),
        }
    };
    let decisions: Vec<_> = own.tsids().map(decide).collect();
    let rule = rule.unwrap_or_else(|| Box::new(fanout::decide));
    Box::new(move |element: Element| {
        decisions.get(element.tsid.index()).copied().flatten().unwrap_or_else(|| rule.decide(element))
    })
}
