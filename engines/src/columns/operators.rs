//! The paper's four operators on lineage codes, and the two selection functions that are made of them.

use fraglab_labeling::gnode::LineageCode;

use super::bits::{self, Appender, Bits, Runs};

/// The nodes whose parents are selected.
pub(super) fn select_children(code: &LineageCode, parents: &Bits) -> Bits {
    unpack(shrink_and_mask(code, parents), code)
}

/// Adds the parents of the selected nodes to `parents`.
pub(super) fn select_parents(code: &LineageCode, children: &Bits, parents: &mut Bits) {
    if is_one_to_one(code) {
        expand_and_mask(code, children, parents);
    } else {
        expand_and_mask(code, &pack(children, code), parents);
    }
}

/// Whether H is all ones, so that Pack and Unpack change nothing.
fn is_one_to_one(code: &LineageCode) -> bool {
    code.parents() == code.horizontal().len()
}

/// Shrink&Mask: keeps the bits of `selection` where V has a one.
fn shrink_and_mask(code: &LineageCode, selection: &Bits) -> Bits {
    let mut shrunk = Appender::new(code.parents());
    for (index, word) in code.vertical() {
        shrunk.push(bits::gather(selection.as_raw_slice()[index], word), word.count_ones());
    }
    shrunk.finish()
}

/// Unpack: repeats each bit as often as H says.
fn unpack(shrunk: Bits, code: &LineageCode) -> Bits {
    if is_one_to_one(code) {
        return shrunk;
    }
    // A mark goes wherever a parent's bit differs from the one before, and the running parity fills between marks.
    let (mut runs, mut last) = (Runs::new(&shrunk), 0);
    let words = code.horizontal().as_raw_slice().iter().map(|&firsts| {
        let run = runs.take(firsts.count_ones());
        let changes = (run ^ (run << 1 | last)) & bits::low(firsts.count_ones());
        let word = bits::running_parity(bits::scatter(changes, firsts)) ^ last.wrapping_neg();
        last = word >> 63;
        word
    });
    bits::from_words(words.collect(), code.horizontal().len())
}

/// Pack: one bit for each parent, the OR of its children's.
fn pack(selection: &Bits, code: &LineageCode) -> Bits {
    let (firsts, mut packed, mut carry) =
        (code.horizontal().as_raw_slice(), Appender::new(code.parents()), false);
    let very_last = 1 << ((code.horizontal().len() + 63) % 64);
    for (index, &selected) in selection.as_raw_slice().iter().enumerate() {
        let lasts = firsts[index] >> 1 | firsts.get(index + 1).map_or(very_last, |next| next << 63);
        // Added to a run of ones, any selected sibling carries into the place of the last one, and no further.
        let sum;
        (sum, carry) = (selected & !lasts).carrying_add(!lasts, carry);
        packed.push(bits::gather(sum | selected, lasts), lasts.count_ones());
    }
    packed.finish()
}

/// Expand&Mask: puts the bits of `packed` where V has its ones, and adds them to `selection`.
fn expand_and_mask(code: &LineageCode, packed: &Bits, selection: &mut Bits) {
    let (mut runs, words) = (Runs::new(packed), selection.as_raw_mut_slice());
    for (index, word) in code.vertical() {
        words[index] |= bits::scatter(runs.take(word.count_ones()), word);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn string(digits: &str) -> Bits {
        digits.chars().map(|digit| digit == '1').collect()
    }

    /// The code of parents that have this many children each.
    fn code(children: &[usize]) -> LineageCode {
        let mut code = LineageCode::default();
        (0..).zip(children).for_each(|(parent, &count)| (0..count).for_each(|_| code.push(parent)));
        code
    }

    #[test]
    fn the_papers_shrink_and_mask() {
        assert_eq!(shrink_and_mask(&code(&[0, 1, 1, 1, 1, 0]), &string("110011")), string("1001"));
    }

    #[test]
    fn the_papers_unpack() {
        assert_eq!(unpack(string("1001"), &code(&[2, 2, 2, 2])), string("11000011"));
    }

    #[test]
    fn the_papers_pack() {
        assert_eq!(pack(&string("10010"), &code(&[3, 1, 1])), string("110"));
    }

    #[test]
    fn the_papers_expand_and_mask() {
        let mut selection = bits::filled(6, false);
        expand_and_mask(&code(&[0, 1, 1, 0, 1, 0]), &string("110"), &mut selection);
        assert_eq!(selection, string("011000"));
    }

    #[test]
    fn selection_by_words_equals_selection_by_nodes() {
        let mut random = fastrand::Rng::with_seed(8);
        for round in 0..300 {
            let (most, rarity) = ([1, 3, 200][round % 3], [1, 2, 50][round / 3 % 3]);
            let count = |_| if random.usize(..rarity) == 0 { random.usize(1..=most) } else { 0 };
            let counts: Vec<usize> = (0..if most > 9 { 9 } else { round }).map(count).chain([1]).collect();
            let parent_of: Vec<usize> = (0..counts.len()).flat_map(|at| vec![at; counts[at]]).collect();
            let mut pick = |length: usize| -> Bits {
                let odds = [1, 2, 90][random.usize(..3)];
                (0..length).map(|_| random.usize(..odds) == 0).collect()
            };
            let (code, parents, children) = (code(&counts), pick(counts.len()), pick(parent_of.len()));

            let expected: Bits = parent_of.iter().map(|&parent| parents[parent]).collect();
            assert_eq!(select_children(&code, &parents), expected);

            let (mut found, mut expected) =
                (bits::filled(counts.len(), false), bits::filled(counts.len(), false));
            children.iter_ones().for_each(|child| expected.set(parent_of[child], true));
            select_parents(&code, &children, &mut found);
            assert_eq!(found, expected);
        }
    }
}
