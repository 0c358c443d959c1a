//! End to end: the simulated channel and the broker.
#![allow(clippy::unwrap_used)]

#[cfg(feature = "nats")]
mod broker;
mod channel;
#[cfg(feature = "nats")]
mod feeds;
#[path = "../support/folder.rs"]
mod folder;
#[cfg(feature = "nats")]
mod server;

use folder::Folder;

impl Folder {
    /// Writes `name`: a shop with this many items, whose names all have `mark` in them.
    fn shop(&self, name: &str, items: usize, mark: &str) {
        let item = |n: usize| {
            let notes = format!("<note>{}</note>", "words ".repeat(12)).repeat(n % 3);
            format!("<item id='i{n}'><name>{mark}{n}</name>{notes}<price>{}</price></item>", n % 10)
        };
        let clerks = "<clerk><name>Ada</name></clerk>".repeat(3);
        let xml = format!("<shop><staff>{clerks}</staff>{}</shop>", (0..items).map(item).collect::<String>());
        self.write(name, xml);
    }

    /// The standard error of a command that must fail with `code`, say `words` and print no result.
    #[track_caller]
    fn failure(&self, arguments: &str, code: i32, words: &str) -> String {
        let outcome = self.run(arguments);
        let said = outcome.err.clone();
        assert_eq!(outcome.says(code, words), "");
        said
    }
}

#[test]
#[cfg(not(feature = "nats"))]
fn without_the_feature_the_broker_commands_say_how_to_get_it() {
    for command in ["publish shop.xml", "subscribe //name"] {
        Folder::empty().failure(
            &format!("{command} --url nats://127.0.0.1:0 --name shop"),
            2,
            "--features nats",
        );
    }
}
