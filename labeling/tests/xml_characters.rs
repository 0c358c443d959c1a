//! Characters by their HTML names, and in each encoding by each of its names.
#![allow(clippy::unwrap_used)]

use fraglab_labeling::xml::{Event, ReadOptions, Reader};

#[test]
fn every_html_name_gives_the_characters_that_the_w3c_lists() {
    let listed: Vec<_> = entities::ENTITIES.iter().filter(|listed| listed.entity.ends_with(';')).collect();
    assert_eq!(listed.len(), 2125);
    for listed in listed {
        let xml = format!("<!DOCTYPE a SYSTEM 'absent.dtd'><a k='{0}'>{0}</a>", listed.entity);
        let mut reader = Reader::from_slice(xml.as_bytes(), "doc", &ReadOptions::default()).unwrap();
        let Some(Event::Start(element)) = reader.next().unwrap() else { panic!("{xml}") };
        assert_eq!(element.attributes().next().unwrap().1, listed.characters, "{xml}");
        assert!(
            matches!(reader.next().unwrap(), Some(Event::Text(text)) if text == listed.characters),
            "{xml}"
        );
    }
}

#[test]
fn a_name_that_html_lacks_is_an_error() {
    for name in ["A", "AEli", "MU", "zwnjj", "é"] {
        let xml = format!("<!DOCTYPE a SYSTEM 'absent.dtd'><a>&{name};</a>");
        let mut reader = Reader::from_slice(xml.as_bytes(), "doc", &ReadOptions::default()).unwrap();
        assert!(reader.write_rest(&mut Vec::new()).unwrap_err().cause().contains("not declared"));
    }
}
