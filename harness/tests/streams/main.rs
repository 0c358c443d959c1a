//! End to end: the commands that write, read and describe streams.
#![allow(clippy::unwrap_used)]

mod changes;
mod describe;
mod feeds;
#[path = "../support/folder.rs"]
mod folder;
mod formats;
mod fragment;
mod trimming;
mod versions;

use folder::Folder;

const SHOP: &str = r#"<!--stock--><shop xmlns:u="urn:u"><sign>Open &amp; warm</sign><jar id="1"><label>fig</label><u:lid/><price>3</price></jar><jar id="2"><label>plum<?dry very?></label><price>9</price></jar></shop>"#;

impl Folder {
    fn new() -> Folder {
        Folder::with("shop.xml", SHOP)
    }

    /// The names in one of the registries.
    fn listed(&self, registry: &str) -> Vec<String> {
        let list = self.json("list --json");
        list[registry]
            .as_array()
            .unwrap()
            .iter()
            .map(|entry| entry["name"].as_str().unwrap().to_owned())
            .collect()
    }
}
