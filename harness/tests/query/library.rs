//! The one call, as another crate makes it.

use std::io::Read;
use std::ops::ControlFlow;
use std::rc::Rc;

use fraglab::query::{Error, Form, Request, Source};

use crate::{Folder, SHOP};

/// A reader that is borrowed, and cannot go to another thread.
struct Shared<'a>(&'a [u8], #[allow(dead_code)] Rc<()>);

impl Read for Shared<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(buffer)
    }
}

fn names<'a>(source: impl Into<Source<'a>>) -> Result<Vec<String>, Error> {
    let mut found = Vec::new();
    let flow = Request::parse("//item[price < 10]/name").unwrap().form(Form::Text).run(source, |name| {
        found.push(name.to_string());
        Ok(ControlFlow::Continue(()))
    })?;
    assert!(flow.is_continue());
    Ok(found)
}

#[test]
fn any_reader_of_xml_or_of_a_stream_gives_the_results() {
    let (folder, mut packed) = (Folder::new(), Vec::new());
    flate2::read::GzEncoder::new(SHOP.as_bytes(), Default::default()).read_to_end(&mut packed).unwrap();
    folder.write("packed", packed);
    for layout in ["fragments", "gnode", "xml"] {
        folder.ok(&format!("fragment shop.xml --order shuffle --layout {layout} -o {layout}"));
    }
    for name in ["shop.xml", "packed", "fragments", "gnode", "xml"] {
        let bytes = folder.bytes(name).unwrap();
        assert_eq!(names(Shared(&bytes, Rc::new(()))).unwrap(), ["Tea & milk", "=1+1"], "{name}");
        assert_eq!(
            names(Source::open(folder.path(name)).unwrap()).unwrap(),
            ["Tea & milk", "=1+1"],
            "{name}"
        );
        assert!(matches!(names(&bytes[..bytes.len() - 9]), Err(Error::Input(_))), "{name}");
    }
}

#[test]
fn a_callback_that_stops_or_fails_is_not_called_again() {
    let (request, mut calls) = (Request::parse("//item/@id").unwrap(), 0);
    let stopped = request.run(&b"<r><item id='1'/><item id='2'/><unclosed>"[..], |_| {
        calls += 1;
        Ok(ControlFlow::Break(()))
    });
    assert!(stopped.unwrap().is_break());
    let failed = request.run(SHOP.as_bytes(), |_| {
        calls += 1;
        Err("the disk is full".into())
    });
    assert!(matches!(failed, Err(Error::Callback(cause)) if cause.to_string() == "the disk is full"));
    assert_eq!(calls, 2);
}
