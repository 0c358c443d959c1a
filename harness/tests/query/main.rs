//! End to end: the commands that answer queries.
#![allow(clippy::unwrap_used)]

mod files;
#[path = "../support/folder.rs"]
mod folder;
mod inputs;
mod library;
mod located;
mod output;
mod pipes;
mod rows;
mod streams;
mod threads;

use folder::{Folder, Outcome};

const SHOP: &str = r#"<shop city="Oslo">
  <item id="a"><name>Tea &amp; milk</name><price>4</price></item>
  <item id="b"><name>=1+1</name><price>-2.5</price><sold/></item>
  <item id="c"><name>Rye, "dark"</name><price>30</price></item>
</shop>"#;

impl Folder {
    fn new() -> Folder {
        Folder::with("shop.xml", SHOP)
    }

    fn query(&self, arguments: &[&str]) -> Outcome {
        self.pipe(&[&["query"], arguments].concat()[..], b"")
    }

    fn on_shop(&self, arguments: &[&str]) -> Outcome {
        self.query(&[arguments, &["shop.xml"]].concat())
    }
}
