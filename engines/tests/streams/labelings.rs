//! A labeling's answers against the tree, and the labels that the papers print.

use fraglab_labeling::Error;
use fraglab_labeling::scheme::{self, ElementTree, SCHEMES, Scheme, SeedPaper};
use fraglab_labeling::stream::{Layout, WriteOptions};
use proptest::prelude::*;

use crate::arbitrary;
use crate::support::{document, named_cut, write};

proptest! {
    #![proptest_config(arbitrary::config(60))]

    #[test]
    fn no_labeling_answers_wrongly(xml in arbitrary::document(), seed: u64) {
        let tree = ElementTree::of(&document(&xml))?;
        for scheme in SCHEMES {
            let audit = scheme.audit(&tree, seed);
            prop_assert_eq!(audit.distinct_labels, audit.labels, "{}", scheme.name);
            for (relation, claim) in [(audit.parent, "parent"), (audit.ancestor, "parent, ancestor"), (audit.sibling, "parent"), (audit.order, "parent, ancestor, order")] {
                prop_assert_eq!(relation.wrong, 0, "{}: {}", scheme.name, claim);
                prop_assert!(!scheme.decides.starts_with(claim) || relation.cannot_tell == 0, "{}: {}", scheme.name, claim);
            }
        }
    }
}

fn labels(xml: &str, scheme: &str) -> Result<Vec<String>, Error> {
    Ok(scheme::by_name(scheme)?.label_all(&ElementTree::of(&document(xml))?))
}

fn notation(xml: &str, cut: &str, scheme: &str) -> Result<String, Error> {
    let (document, mut options) = (document(xml), WriteOptions::default());
    (options.labeling, options.layout) = (scheme::by_name(scheme)?, Layout::Xml);
    Ok(String::from_utf8_lossy(&write(&document, &*named_cut(&document, cut), &options)).into_owned())
}

/// Subramaniam, Haw, Soon and Koong, Figures 3 and 4.
#[test]
fn relab_gives_the_labels_of_figure_4() -> Result<(), Error> {
    let xml = "<r><book><title/><chapter><title/><section><text/><figure><caption/></figure></section></chapter></book><book><title/><chapter><table/></chapter></book></r>";
    let expected =
        "1,13,0 2,9,1 3,3,2 4,9,2 5,5,4 6,9,4 7,7,6 8,9,6 9,9,8 10,13,1 11,11,10 12,13,10 13,13,12";
    assert_eq!(labels(xml, "relab")?.join(" "), expected);
    let text = notation(xml, "fanout", "relab")?;
    assert!(text.contains(r#"<Struct ID="4" name="chapter" region="9" parent="2" ftype="TRUE"/>"#), "{text}");
    assert!(
        text.contains(r#"<Struct ID="12" name="chapter" region="13" parent="10" ftype="EMBEDDED"/>"#),
        "{text}"
    );
    assert_eq!(text.matches("<stream:fragment ").count(), 5);
    Ok(())
}

const BOOK: &str = "<book><title/><authors><author/><author/></authors><year/><section><head/><subsection><head/><title/></subsection><figure><title/></figure></section></book>";

/// Ko, Figures 2 and 5.
#[test]
fn seed_gives_the_labels_of_the_papers_text() -> Result<(), Error> {
    let labels = labels(BOOK, "seed")?;
    assert_eq!([&labels[0], &labels[2], &labels[6], &labels[8]], ["null", "1.2.1.2", "1.4.1.4", "2.4.4.2"]);
    assert!(notation(BOOK, "every", "seed")?.contains(r#"<stream:hole id="2.4.4.2" tsid="7""#));
    Ok(())
}

#[test]
fn the_audit_finds_the_faults_of_the_seed_label_as_printed() -> Result<(), Error> {
    let tree =
        ElementTree::of(&document("<r><s><a><b><c/></b></a><a><b><c/></b></a></s><s><a><b/></a></s></r>"))?;
    let (printed, repaired) =
        (Scheme::of::<SeedPaper>().audit(&tree, 1), scheme::by_name("seed")?.audit(&tree, 1));
    assert_eq!((printed.labels, printed.distinct_labels, repaired.distinct_labels), (10, 9, 10));
    assert!(printed.parent.wrong > 0 && printed.ancestor.wrong > 0 && printed.ancestor.cannot_tell == 0);
    assert!(repaired.ancestor.wrong == 0 && repaired.ancestor.cannot_tell > 0);
    Ok(())
}

/// Kim and Kang, Figure 1.
#[test]
fn dewey_gives_the_fids_of_figure_1() -> Result<(), Error> {
    let text = notation("<a><b><c>DOG</c><d>CAT</d></b><b><c>CAR</c><d>TOY</d></b></a>", "at:b,d", "dewey")?;
    let fids: Vec<_> = text.split("FID=\"").skip(1).filter_map(|rest| rest.split('"').next()).collect();
    assert_eq!(fids, ["1", "1.1", "1.1.1", "1.2", "1.2.1"]);
    Ok(())
}

#[test]
fn inserts_change_no_ordpath_and_many_other_labels() -> Result<(), Error> {
    let tree = ElementTree::of(&document(&format!("<r>{}</r>", "<a><b/></a>".repeat(50))))?;
    let changed = |name| {
        scheme::by_name(name).map(|scheme| scheme.audit(&tree, 1).changed).map(|c| (c.appended, c.same_spot))
    };
    // The middle element is the 25th `b`. In ReLab+ its parent, the root, and the 51 from it on change.
    assert_eq!(
        [changed("ordpath")?, changed("hole-filler")?, changed("dewey")?, changed("relab")?],
        [(0, 0), (0, 0), (0, 1), (1, 53)]
    );
    Ok(())
}
