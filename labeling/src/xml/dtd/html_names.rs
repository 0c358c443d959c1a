//! HTML's named characters.
//!
//! `html_names.txt` is made from <https://html.spec.whatwg.org/entities.json>, copyright WHATWG (Apple, Google, Mozilla,
//! Microsoft), under the BSD 3-Clause License. It has the names that end in `;`, sorted by their bytes, each with its one or two
//! code points. WHATWG has frozen the list.

/// One text, because a table of strings would have thousands of pointers for the loader to set at every start.
const TABLE: &str = include_str!("html_names.txt");

/// The character that `&name;` stands for in HTML, and the second one if it has two.
pub(super) fn characters(name: &str) -> Option<(char, Option<char>)> {
    // Always whole lines, and the name is in none outside them.
    let mut lines = TABLE;
    while !lines.is_empty() {
        let start = lines[..lines.len() / 2].rfind('\n').map_or(0, |end| end + 1);
        let (line, after) = lines[start..].split_once('\n')?;
        let (own, codes) = line.split_once(' ')?;
        match name.cmp(own) {
            std::cmp::Ordering::Less => lines = &lines[..start],
            std::cmp::Ordering::Greater => lines = after,
            std::cmp::Ordering::Equal => {
                let character = |code| char::from_u32(u32::from_str_radix(code, 16).ok()?);
                let mut characters = codes.split_ascii_whitespace().filter_map(character);
                return Some((characters.next()?, characters.next()));
            }
        }
    }
    None
}
