//! The tree of a document's elements, on which a labeling is audited.

use super::document::{Document, Step};
use crate::Error;
use crate::scheme::audit::{ElementTree, Node};

impl ElementTree {
    /// The elements of a document.
    ///
    /// # Errors
    /// If the document's spool cannot be read, or it has more elements than 32 bits count.
    pub fn of(document: &Document) -> Result<ElementTree, Error> {
        let (mut nodes, mut open) = (Vec::new(), Vec::new());
        document.replay(|step| {
            let count = u32::try_from(nodes.len())
                .map_err(|_| Error::Refused("too many elements to label".into()))?;
            match step {
                Step::Start(element) => {
                    nodes.push(Node {
                        kind: element.tsid,
                        parent: open.last().copied().unwrap_or(0),
                        depth: open.len() as u32,
                        end: 0,
                    });
                    open.push(count);
                }
                Step::End => open.pop().into_iter().for_each(|node| nodes[node as usize].end = count),
                Step::Leaf { .. } => {}
            }
            Ok(())
        })?;
        Ok(ElementTree { nodes })
    }
}
