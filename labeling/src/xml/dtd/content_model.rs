//! `<!ELEMENT>` declarations, of which only one thing is kept: which children may repeat.

use foldhash::HashMap;

use super::cursor::{Cursor, Parsed};

/// The children that a model names, and whether each may repeat.
pub(super) type ContentModel = HashMap<Box<str>, bool>;

/// A parenthesis that is still open.
struct Group {
    first_child: usize,
    separator: Option<&'static str>,
}

pub(super) fn parse(cursor: &mut Cursor<'_>) -> Parsed<ContentModel> {
    if cursor.eat("EMPTY") || cursor.eat("ANY") {
        return Ok(ContentModel::default());
    }
    cursor.expect("(")?;
    cursor.space()?;
    if cursor.eat("#PCDATA") { mixed(cursor) } else { children(cursor) }
}

fn mixed(cursor: &mut Cursor<'_>) -> Parsed<ContentModel> {
    let mut model = ContentModel::default();
    cursor.space()?;
    while cursor.eat("|") {
        cursor.space()?;
        model.insert(cursor.name()?, true);
        cursor.space()?;
    }
    if !cursor.eat(")*") {
        cursor.expect(if model.is_empty() { ")" } else { ")*" })?;
    }
    Ok(model)
}

fn children(cursor: &mut Cursor<'_>) -> Parsed<ContentModel> {
    // Each child as named, with the end of the longest repeated run of children that starts at it.
    let mut named: Vec<(Box<str>, usize)> = Vec::new();
    let mut groups = vec![Group { first_child: 0, separator: None }];
    while !groups.is_empty() {
        cursor.space()?;
        if cursor.eat("(") {
            groups.push(Group { first_child: named.len(), separator: None });
            continue;
        }
        let mut first_child = named.len();
        named.push((cursor.name()?, 0));
        loop {
            if !cursor.eat("?") && (cursor.eat("*") || cursor.eat("+")) {
                named[first_child].1 = named.len();
            }
            let Some(group) = groups.last_mut() else { break };
            cursor.space()?;
            if !cursor.eat(")") {
                let allowed = |separator: &&str| group.separator.is_none_or(|used| used == *separator);
                let separator =
                    ["|", ","].into_iter().filter(allowed).find(|separator| cursor.eat(separator));
                group.separator =
                    Some(separator.ok_or_else(|| cursor.expected("`)` or the group's separator"))?);
                break;
            }
            first_child = group.first_child;
            groups.pop();
        }
    }
    let (mut model, mut repeated_until) = (ContentModel::default(), 0);
    for (index, (name, run_end)) in named.into_iter().enumerate() {
        repeated_until = run_end.max(repeated_until);
        model.entry(name).and_modify(|repeats| *repeats = true).or_insert(index < repeated_until);
    }
    Ok(model)
}
