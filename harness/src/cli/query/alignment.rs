//! Finds lists that are taken from the same elements, and that a reader would therefore pair item by item.

const ANY_ELEMENT: &str = "descendant-or-self::*";

/// An XPath that is true at a result where some element gives two lists different numbers of items.
pub(super) struct AlignmentCheck {
    /// The two lists, by their indices among the paths.
    pub(super) lists: [usize; 2],
    /// The path to the elements that both are taken from.
    pub(super) shared: String,
    pub(super) xpath: String,
}

/// A check for each path that starts like an earlier one.
pub(super) fn checks(paths: &[&str]) -> Vec<AlignmentCheck> {
    let steps: Vec<_> = paths.iter().map(|path| steps(path).unwrap_or_default()).collect();
    let check = |later: usize| {
        let common = |earlier: usize| (shared_steps(&steps[earlier], &steps[later]), earlier);
        let (length, earlier) = (0..later).rev().map(common).max_by_key(|pair| pair.0)?;
        // The first step is only where the path starts.
        if length < 2 {
            return None;
        }
        let shared = steps[later][..length].join("/");
        let [one, other] = [earlier, later].map(|list| [&["."], &steps[list][length..]].concat().join("/"));
        // The items of a single element cannot be taken for those of another.
        let xpath = format!("count({shared}) > 1 and boolean(({shared})[count({one}) != count({other})])");
        let shared = shared.replace(ANY_ELEMENT, "/*");
        let shared = shared.strip_prefix("./").filter(|rest| !rest.starts_with('/')).unwrap_or(&shared);
        Some(AlignmentCheck { lists: [earlier, later], shared: shared.to_owned(), xpath })
    };
    (0..paths.len()).filter_map(check).collect()
}

/// How many steps two paths have in common, without the empty one of a `//` at the end.
fn shared_steps(one: &[&str], other: &[&str]) -> usize {
    let equal = one.iter().zip(other).take_while(|(one, other)| one == other).count();
    one[..equal].iter().rposition(|step| !step.is_empty()).map_or(0, |last| last + 1)
}

/// What stands between the slashes of a path, after its start: `.`, nothing for the root, or an expression. `None` for
/// a union.
fn steps(path: &str) -> Option<Vec<&str>> {
    let mut quote = None;
    let mut depth = 0_usize;
    let mut is_union = false;
    let is_separator = |sign: char| {
        match (quote, sign) {
            (Some(open), _) if open == sign => quote = None,
            (Some(_), _) => {}
            (None, '"' | '\'') => quote = Some(sign),
            (None, '(' | '[') => depth += 1,
            (None, ')' | ']') => depth = depth.saturating_sub(1),
            (None, '|') => is_union |= depth == 0,
            (None, _) => return sign == '/' && depth == 0,
        }
        false
    };
    let mut steps: Vec<_> =
        path.split(is_separator).map(|step| step.trim().trim_start_matches("child::")).collect();
    let first = *steps.first()?;
    let is_expression = first.starts_with('(') || first.starts_with("id(") || first.starts_with("current(");
    if !(first.is_empty() || first == "." || is_expression) {
        steps.insert(0, ".");
    }
    // `//@a` and `//@b` take their attributes from the same elements.
    if let [_, .., any @ "", last] = &mut steps[..]
        && last.starts_with('@')
    {
        *any = ANY_ELEMENT;
    }
    (!is_union).then_some(steps)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_are_paired_by_the_steps_that_they_share() {
        let shared = |paths: &[&str]| -> Vec<_> {
            checks(paths).into_iter().map(|check| (check.lists, check.shared)).collect()
        };
        assert_eq!(shared(&["org/@name", "x", "./child::org/@ref"]), [([0, 2], "org".to_owned())]);
        assert_eq!(shared(&[".//a[b/c='/']//x", ".//a[b/c='/']//y"]), [([0, 1], ".//a[b/c='/']".to_owned())]);
        assert_eq!(shared(&[".//a", ".//b", "//c", "//d", "e/f | g", "e/h"]), []);
    }
}
