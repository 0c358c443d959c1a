//! A sound tar or zip gives its members. With bytes changed or cut off, it gives documents or an error, and a zip never
//! gives a changed document.
#![no_main]

use std::io::{Cursor, Write};

use fraglab_labeling::xml::{Documents, ReadOptions, XmlError};

fn documents(archive: &[u8]) -> Result<Vec<Vec<u8>>, XmlError> {
    let read = |reader: Result<fraglab_labeling::xml::Reader<'_>, XmlError>| {
        let mut out = Vec::new();
        reader?.write_rest(&mut out).map(|()| out)
    };
    Documents::borrowing(archive, "input", &ReadOptions::default())?.map(read).collect()
}

type Case<'a> = (bool, Vec<u16>, Vec<(u16, u8)>, u8, &'a [u8]);

libfuzzer_sys::fuzz_target!(|input: Case<'_>| {
    let (as_zip, numbers, changes, cut, raw) = input;
    let _ = documents(&[if as_zip { &b"PK\x03\x04"[..] } else { b"" }, raw].concat());

    let members: Vec<_> =
        numbers.iter().take(4).chain([&0]).map(|number| format!("<a>{number}</a>").into_bytes()).collect();
    let (mut tar, mut zip) = (tar::Builder::new(Vec::new()), zip::ZipWriter::new(Cursor::new(Vec::new())));
    for (index, member) in members.iter().enumerate() {
        let (name, mut header) = (format!("{}{index}.xml", "d/".repeat(index * 30)), tar::Header::new_gnu());
        header.set_size(member.len() as u64);
        if as_zip {
            zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
            zip.write_all(member).unwrap();
        } else {
            tar.append_data(&mut header, name, &member[..]).unwrap();
        }
    }
    let mut archive = if as_zip { zip.finish().unwrap().into_inner() } else { tar.into_inner().unwrap() };
    assert_eq!(documents(&archive).unwrap(), members);
    assert!(
        documents(&archive[..archive.len() * usize::from(cut) / 256])
            .ok()
            .is_none_or(|found| found == members)
    );
    for (at, byte) in changes {
        let at = usize::from(at) % archive.len();
        archive[at] = byte;
    }
    if let (Ok(found), true) = (documents(&archive), as_zip) {
        assert!(found.iter().all(|document| members.contains(document)));
    }
});
