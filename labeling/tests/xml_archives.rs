//! Every member of an archive, and every file of a folder, is read or named.
#![allow(clippy::unwrap_used)]

use std::io::{Cursor, Read};

use fraglab_labeling::xml::{Documents, ReadOptions, Reader, XmlError};

fn options(members: &[&str]) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.members = members.iter().map(ToString::to_string).collect();
    options
}

/// A line for each document, error and note.
fn report(documents: Result<Documents<'_>, XmlError>) -> Vec<String> {
    let mut documents = match documents {
        Ok(documents) => documents,
        Err(error) => return vec![format!("error {error}")],
    };
    let line = |mut reader: Reader<'_>| {
        let mut xml = Vec::new();
        reader.write_rest(&mut xml)?;
        Ok(format!("{} {}", reader.name(), String::from_utf8(xml).unwrap()))
    };
    let mut lines: Vec<_> = documents
        .by_ref()
        .map(|reader| reader.and_then(line).unwrap_or_else(|error| format!("error {error}")))
        .collect();
    lines.extend(documents.take_notes().into_iter().map(|note| format!("note {note}")));
    lines
}

/// Each line of the report must start with its expected text, whether or not the bytes may go to another thread.
#[track_caller]
fn expect(bytes: &[u8], members: &[&str], expected: &[&str]) {
    let options = options(members);
    let lines = report(Documents::borrowing(bytes, "in", &options));
    assert_eq!(lines, report(Documents::new(Cursor::new(bytes.to_vec()), "in", None, &options)));
    let agree = lines.iter().zip(expected).all(|(line, start)| line.starts_with(start));
    assert!(agree && lines.len() == expected.len(), "{lines:#?}");
}

fn drained(mut encoder: impl Read) -> Vec<u8> {
    let mut packed = Vec::new();
    encoder.read_to_end(&mut packed).unwrap();
    packed
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    drained(flate2::read::GzEncoder::new(bytes, Default::default()))
}

#[derive(Default)]
struct ZipMember<'a> {
    name: &'a [u8],
    content: &'a [u8],
    /// The method and what it makes of the content, unless that is stored.
    packed: Option<(u16, Vec<u8>)>,
    flags: u16,
    mode: u32,
}

fn stored<'a>(name: &'a str, content: &'a (impl AsRef<[u8]> + ?Sized)) -> ZipMember<'a> {
    ZipMember { name: name.as_bytes(), content: content.as_ref(), ..ZipMember::default() }
}

/// Written here, because zip libraries refuse to make most of these.
fn zip(members: &[ZipMember<'_>]) -> Vec<u8> {
    let short = |number: usize| (number as u16).to_le_bytes().to_vec();
    let long = |number: usize| (number as u32).to_le_bytes().to_vec();
    let mut file = Vec::new();
    let mut directory = Vec::new();
    for member in members {
        let (method, data) = member.packed.clone().unwrap_or((0, member.content.to_vec()));
        let shared = [
            short(20),
            short(member.flags.into()),
            short(method.into()),
            long(0),
            long(crc32fast::hash(member.content) as usize),
            long(data.len()),
            long(member.content.len()),
            short(member.name.len()),
            short(0),
        ]
        .concat();
        let attributes = long((member.mode as usize) << 16);
        directory.extend(
            [b"PK\x01\x02\x14\x03", &shared[..], &[0; 6], &attributes, &long(file.len()), member.name]
                .concat(),
        );
        file.extend([b"PK\x03\x04", &shared[..], member.name, &data].concat());
    }
    let end = [
        long(0),
        short(members.len()),
        short(members.len()),
        long(directory.len()),
        long(file.len()),
        short(0),
    ];
    [&file[..], &directory, b"PK\x05\x06", &end.concat()].concat()
}

fn tar_header(mut header: tar::Header, kind: u8, name: &[u8], size: usize) -> tar::Header {
    header.as_old_mut().name[..name.len()].copy_from_slice(name);
    header.as_old_mut().linkflag = [kind];
    header.set_size(size as u64);
    header
}

fn padded(bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes.resize(bytes.len().next_multiple_of(512), 0);
    bytes
}

fn sealed(mut header: tar::Header, data: &[u8]) -> Vec<u8> {
    header.set_cksum();
    [&header.as_bytes()[..], &padded(data)].concat()
}

fn entry(kind: u8, name: &str, data: impl AsRef<[u8]>) -> Vec<u8> {
    sealed(tar_header(tar::Header::new_ustar(), kind, name.as_bytes(), data.as_ref().len()), data.as_ref())
}

fn link(kind: u8, name: &str, target: &str) -> Vec<u8> {
    let mut header = tar_header(tar::Header::new_ustar(), kind, name.as_bytes(), 0);
    header.set_link_name(target).unwrap();
    sealed(header, b"")
}

/// Each record must have 10 to 99 bytes, with the two digits that say so.
fn pax(records: &[&str]) -> Vec<u8> {
    entry(
        b'x',
        "header",
        records.iter().map(|record| format!("{} {record}\n", record.len() + 4)).collect::<String>(),
    )
}

fn tar(entries: &[Vec<u8>]) -> Vec<u8> {
    [entries.concat(), vec![0; 1024]].concat()
}

#[test]
fn a_zip_gives_every_member_whatever_its_name() {
    let dos = ZipMember { name: b"M\x81ller.xml", ..stored("", "<c/>") };
    let archive = zip(&[stored("a.xml", "<a/>"), stored("a.xml", "<b/>"), dos, stored("é.xml", "<d/>")]);
    expect(&archive, &[], &["in:a.xml <a/>", "in:a.xml <b/>", "in:Müller.xml <c/>", "in:é.xml <d/>"]);
    expect(&archive, &["Mü*"], &["in:Müller.xml <c/>"]);
}

#[test]
fn a_zip_member_is_unpacked_or_fails_alone() {
    let xml = &b"<a/>"[..];
    let packed = |name, method, data| ZipMember { packed: Some((method, data)), ..stored(name, xml) };
    let settings = liblzma::stream::LzmaOptions::new_preset(0).unwrap();
    let encoder = liblzma::stream::Stream::new_lzma_encoder(&settings).unwrap();
    let lzma = drained(liblzma::read::XzEncoder::new_stream(xml, encoder));
    let deflated = drained(flate2::read::DeflateEncoder::new(xml, Default::default()));
    let archive = zip(&[
        ZipMember { flags: 1, ..stored("secret.xml", xml) },
        packed("ppmd.xml", 98, vec![0]),
        packed("changed.xml", 0, b"<b/>".into()),
        packed("8.xml", 8, deflated.clone()),
        packed("9.xml", 9, deflated),
        packed("12.xml", 12, drained(bzip2::read::BzEncoder::new(xml, Default::default()))),
        ZipMember { flags: 2, ..packed("14.xml", 14, [&[9, 4, 5, 0], &lzma[..5], &lzma[13..]].concat()) },
        packed("93.xml", 93, zstd::encode_all(xml, 1).unwrap()),
        packed("95.xml", 95, drained(liblzma::read::XzEncoder::new(xml, 0))),
        stored("twice.xml.gz", &gzip(&gzip(xml))),
        ZipMember { mode: 0o120_777, ..stored("link.xml", "8.xml") },
    ]);
    let expected = [
        "error in:secret.xml: this member is encrypted",
        "error in:ppmd.xml: this member is packed by method 98",
        "error in:changed.xml: the zip archive cannot be read: this member does not match its checksum",
        "in:8.xml <a/>",
        "in:9.xml <a/>",
        "in:12.xml <a/>",
        "in:14.xml <a/>",
        "in:93.xml <a/>",
        "in:95.xml <a/>",
        "in:twice.xml.gz <a/>",
        "note in:link.xml is a symbolic link to `8.xml`",
    ];
    expect(&archive, &[], &expected);
}

#[test]
fn a_zip_that_breaks_off_is_an_error_even_if_it_holds_a_whole_one() {
    for inner in [zip(&[stored("a.xml", "<a/>")]), zip(&[])] {
        let outer = zip(&[stored("inner.zip", &inner), stored("b.xml", "<b/>")]);
        for len in 4..outer.len() {
            expect(&outer[..len], &[], &["error in: the zip archive cannot be read"]);
        }
    }
    let one = zip(&[stored("a.xml", "<a/>")]);
    let other = zip(&[stored("longer.xml", "<b/>")]);
    for joined in [[&one[..], &other].concat(), [&one, &other[..20]].concat()] {
        expect(&joined, &[], &["error in: the zip archive cannot be read"]);
    }
}

#[test]
fn an_inner_archive_is_named_or_read_when_picked() {
    let inner = gzip(&tar(&[entry(b'0', "deep.xml", "<d/>")]));
    let outer = zip(&[stored("in[1].tgz", &inner), stored("a.xml", "<a/>"), stored("read.me", "")]);
    let notes = [
        "note in:in[1].tgz is an archive inside the archive, and was not read; --member 'in[[]1[]].tgz'",
        "note in: passed over what is not named as XML: `read.me`",
    ];
    expect(&outer, &[], &["in:a.xml <a/>", notes[0], notes[1]]);
    expect(&outer, &["in[[]1[]].tgz", "*.xml"], &["in:in[1].tgz:deep.xml <d/>", "in:a.xml <a/>"]);
    let only = zip(&[stored("b.tgz", &inner)]);
    expect(&only, &[], &["error in: no member of the archive was read\n  in:b.tgz is an archive"]);

    let nested =
        |depth| (1..depth).fold(zip(&[stored("a.xml", "<a/>")]), |inner, _| zip(&[stored("z", &inner)]));
    expect(&nested(4), &["z"], &["in:z:z:z:a.xml <a/>"]);
    expect(&nested(5), &["z"], &["error in:z:z:z:z: more than 4 archives"]);
}

#[test]
fn links_are_named_also_by_a_reader_of_the_whole_archive() {
    let archive = tar(&[
        entry(b'0', "a.xml", "<a/>"),
        link(b'1', "hard.xml", "a.xml"),
        pax(&["linkpath=far/away"]),
        link(b'2', "soft.xml", "far"),
        entry(b'6', "pipe.xml", ""),
    ]);
    let notes = [
        "note in:hard.xml is a hard link to `a.xml`",
        "note in:soft.xml is a symbolic link to `far/away`",
        "note in:pipe.xml is a device or a pipe",
    ];
    expect(&archive, &[], &[&["in:a.xml <a/>"], &notes[..]].concat());
    let mut reader = Reader::from_slice(&archive, "in", &options(&[])).unwrap();
    reader.write_rest(&mut Vec::new()).unwrap();
    assert_eq!(reader.notes().len(), notes.len());
}

#[test]
fn a_tar_may_have_any_first_name_a_label_and_another_after_it() {
    for name in ["<a>.xml", " .xml", "\u{FEFF}.xml", "，.xml", "BZh91AY&SY.xml", "HK.xml", "x^.xml", "PK.xml"]
    {
        for header in [tar::Header::new_old(), tar::Header::new_gnu()] {
            let archive = tar(&[sealed(tar_header(header, 0, name.as_bytes(), 4), b"<a/>")]);
            expect(&archive, &[], &[&format!("in:{name} <a/>")]);
            expect(&gzip(&archive), &[], &[&format!("in:{name} <a/>")]);
        }
    }
    let mut label = tar_header(tar::Header::new_old(), b'V', b"Backup.xml", 0);
    label.as_old_mut().size.fill(0);
    let first =
        tar(&[sealed(label, b""), entry(b'L', "long", "long/name.xml\0"), entry(b'0', "cut", "<a/>")]);
    let second = tar(&[pax(&["path=b.xml"]), entry(b'0', "cut", "<b/>")]);
    expect(&[&first[..], &second].concat(), &[], &["in:long/name.xml <a/>", "in:b.xml <b/>"]);
    expect(&[&second[..], b"signed"].concat(), &[], &["in:b.xml <b/>", "note in: passed over 6 bytes"]);
    expect(
        &second[..2048],
        &[],
        &["in:b.xml <b/>", "error in: the tar archive cannot be read: it is truncated"],
    );
}

#[test]
fn a_sparse_member_gets_its_zeros_back_in_every_format() {
    // Zeros may stand between the members of a gzip file.
    let runs = [padded(&gzip(b"<a>")), padded(&gzip(b"</a>"))].concat();
    let mut old = tar_header(tar::Header::new_gnu(), b'S', b"s.xml.gz", runs.len());
    let gnu = old.as_gnu_mut().unwrap();
    gnu.set_real_size(9000);
    gnu.set_is_extended(true);
    gnu.sparse[0].set_offset(0);
    gnu.sparse[0].set_length(512);
    let mut more = tar::GnuExtSparseHeader::new();
    more.sparse_mut()[0].set_offset(4096);
    more.sparse_mut()[0].set_length(512);
    let with_records = |records: &[&str], data: &[u8]| {
        let records: Vec<_> =
            records.iter().chain(&["name=s.xml.gz"]).map(|end| format!("GNU.sparse.{end}")).collect();
        [pax(&records.iter().map(String::as_str).collect::<Vec<_>>()), entry(b'0', "GNUSparseFile.0/s", data)]
            .concat()
    };
    for member in [
        sealed(old, &[&more.as_bytes()[..], &runs].concat()),
        with_records(&["size=9000", "offset=0", "numbytes=512", "offset=4096", "numbytes=512"], &runs),
        with_records(&["size=9000", "map=0,512,4096,512"], &runs),
        with_records(
            &["major=1", "realsize=9000"],
            &[padded(b"2\n0\n512\n4096\n512\n"), runs.clone()].concat(),
        ),
    ] {
        let archive = tar(&[member, entry(b'0', "b.xml", "<b/>")]);
        expect(&archive, &[], &["in:s.xml.gz <a/>", "in:b.xml <b/>"]);
        expect(&archive, &["b.xml"], &["in:b.xml <b/>"]);
    }
    let overlapping = tar(&[with_records(&["size=9000", "map=0,512,100,512"], &runs)]);
    expect(&overlapping, &[], &["error in:s.xml.gz: the tar archive cannot be read: the map"]);
}

#[test]
fn zlib_and_packed_data_inside_packed_data_are_read() {
    for level in 0..10 {
        let zlib = drained(flate2::read::ZlibEncoder::new(&b"<a>1</a>"[..], flate2::Compression::new(level)));
        expect(&zlib, &[], &["in <a>1</a>"]);
        let cut = report(Documents::borrowing(&zlib[..zlib.len() - 1], "in", &options(&[])));
        assert!(cut[0].contains("zlib data is damaged or truncated"), "{cut:?}");
    }
    expect(b"HK <a/>", &[], &["error in:1:1: text before the root"]);
    let packed = |times| (1..times).fold(zstd::encode_all(&b"<a/>"[..], 1).unwrap(), |inner, _| gzip(&inner));
    expect(&packed(4), &[], &["in <a/>"]);
    expect(&packed(5), &[], &["error in: the data is packed more than 4 times over"]);
}

#[test]
fn a_folder_gives_its_files_in_order_each_with_its_own_dtd() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path().display().to_string();
    let lines = |members: &[&str]| {
        let lines = report(Documents::open(folder.path(), &options(members)));
        lines.join("\n").replace(&root, "d").replace('\\', "/")
    };
    assert_eq!(lines(&[]), "error d: the folder has no file in it");
    std::fs::create_dir(folder.path().join("b")).unwrap();
    let uses_dtd = b"<!DOCTYPE a SYSTEM 'e.dtd'><a>&e;</a>";
    for (name, bytes) in [
        ("a.xml", uses_dtd.to_vec()),
        ("e.dtd", b"<!ENTITY e 'outer'>".into()),
        ("b/a.XML.gz", gzip(uses_dtd)),
        ("b/e.dtd", b"<!ENTITY e 'inner'>".into()),
        ("c.zip", zip(&[stored("m.xml", "<m/>")])),
        ("d.zip", zip(&[stored("t.gpx", "<t/>")])),
    ] {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    let expected = "d/a.xml <a>outer</a>\nd/b/a.XML.gz <a>inner</a>\nd/c.zip:m.xml <m/>\n\
        note d: passed over what is not named as XML: `b/e.dtd`, `e.dtd`; --member GLOB picks others\n\
        note d/d.zip: no member of the archive ends in .xml; pick from those such as `t.gpx` with --member GLOB";
    assert_eq!(lines(&[]), expected);
    assert!(lines(&["*.gpx"]).starts_with("d/d.zip:t.gpx <t/>\nnote d/c.zip: no member"));

    let mut wrapping = options(&[]);
    wrapping.wrap = Some("w".into());
    let mut xml = Vec::new();
    Reader::open(folder.path(), &wrapping).unwrap().write_rest(&mut xml).unwrap();
    assert_eq!(xml, b"<w><a>outer</a><a>inner</a><m/></w>");
}

#[test]
fn a_zips_comment_may_hold_the_mark_of_its_end() {
    for comment in [b"hello PK\x05\x06".to_vec(), zip(&[])] {
        let mut archive = zip(&[stored("a.xml", "<a/>")]);
        archive.truncate(archive.len() - 2);
        archive.extend((comment.len() as u16).to_le_bytes());
        archive.extend(comment);
        expect(&archive, &[], &["in:a.xml <a/>"]);
    }
}

#[test]
fn a_wrapped_member_without_a_root_is_named() {
    let archive =
        zip(&[stored("a.xml", ""), stored("b.xml", "<b/>"), stored("c.xml", "<?xml version='1.0'?>")]);
    let mut wrapping = options(&[]);
    wrapping.wrap = Some("w".into());
    let mut reader = Reader::from_slice(&archive, "in", &wrapping).unwrap();
    reader.write_rest(&mut Vec::new()).unwrap();
    let notes = reader.notes();
    let named: Vec<_> = notes.iter().map(|note| note.split(" ends where a root").next().unwrap()).collect();
    assert_eq!(named, ["in:a.xml", "in:c.xml"]);
    let mut empty = Reader::from_slice(b"", "in", &wrapping).unwrap();
    empty.write_rest(&mut Vec::new()).unwrap();
    assert!(empty.notes().is_empty());
}
