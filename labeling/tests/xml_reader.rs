//! The XML reader on small documents: what it reports, and what it refuses.
#![allow(clippy::unwrap_used)]

use std::fs;
use std::io::{Cursor, Read, Write};

use fraglab_labeling::xml::{ErrorKind, Event, ReadOptions, Reader, TextLines, XmlError};

/// The events in a short notation: `(name @attribute=value ... )`, `"text"`, `!comment` and `?target data`.
fn outline(mut reader: Reader<'_>) -> Result<String, XmlError> {
    let mut words = Vec::new();
    while let Some(event) = reader.next()? {
        match event {
            Event::Start(element) => {
                let name = |id| match element.names().get(id) {
                    name if name.uri.is_empty() => name.qualified.to_owned(),
                    name => format!("{}{{{}}}", name.qualified, name.uri),
                };
                words.push(format!("({}", name(element.name())));
                words.extend(element.declarations().map(|(prefix, uri)| format!("#{prefix}={uri}")));
                words.extend(element.attributes().map(|(id, value)| format!("@{}={value}", name(id))));
            }
            Event::End => words.push(")".into()),
            Event::Text(text) => words.push(format!("\"{text}\"")),
            Event::Comment(text) => words.push(format!("!{text}")),
            Event::Instruction { target, data } => words.push(format!("?{target} {data}")),
        }
    }
    Ok(words.join(" "))
}

fn read_with(xml: impl AsRef<[u8]>, options: &ReadOptions) -> Result<String, XmlError> {
    outline(Reader::from_slice(xml.as_ref(), "doc", options)?)
}

fn read(xml: impl AsRef<[u8]>) -> Result<String, XmlError> {
    read_with(xml, &ReadOptions::default())
}

fn options(change: impl FnOnce(&mut ReadOptions)) -> ReadOptions {
    let mut options = ReadOptions::default();
    change(&mut options);
    options
}

fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}

#[test]
fn text_is_joined_and_line_ends_and_attributes_are_normalised() {
    let xml = "<?xml version='1.0'?>\n<!--c--><a k='1\r\n2&#10;&lt;'>x\r\n&amp;<![CDATA[<]]>&#xD;<?p  q ?>y<b/></a>\n";
    assert_eq!(read(xml).unwrap(), "!c (a @k=1 2\n< \"x\n&<\r\" ?p q  \"y\" (b ) )");
    assert_eq!(read("<a><![CDATA[]]></a>").unwrap(), "(a )");
    let stripped = read_with("<a> <b> x </b>&#32;\n</a>", &options(|options| options.strip_space = true));
    assert_eq!(stripped.unwrap(), "(a (b \" x \" ) )");
}

#[test]
fn names_are_resolved_under_the_nearest_declaration() {
    let xml = "<a p:k='1' xmlns='u' xmlns:p='v' j='2'><a xmlns=''/><a xml:lang='en'/></a>";
    let events =
        "(a{u} #=u #p=v @p:k{v}=1 @j=2 (a #= ) (a{u} @xml:lang{http://www.w3.org/XML/1998/namespace}=en ) )";
    assert_eq!(read(xml).unwrap(), events);
}

#[test]
fn each_fault_is_given_with_its_line_and_column() {
    for (xml, place, cause) in [
        ("", (1, 1), "no root"),
        ("<a>\n<b>é", (2, 5), "`<b>` is unclosed"),
        ("<a/>\n<a/>", (2, 1), "second root"),
        ("<a/>x", (1, 5), "after the end"),
        ("x<a/>", (1, 1), "before the root"),
        ("<a>\r\n\u{7}</a>", (2, 1), "U+0007"),
        ("<a>\u{FFFE}</a>", (1, 4), "U+FFFE"),
        ("<a>&#1;</a>", (1, 4), "not a character"),
        ("<a>]]></a>", (1, 4), "]]>"),
        ("<a>a & b</a>", (1, 6), "&amp;"),
        ("<a>a < b</a>", (1, 6), "&lt;"),
        ("<a></b>", (1, 4), "does not match"),
        ("<a k='<'/>", (1, 7), "attribute value"),
        ("<a k='1' k='2'/>", (1, 10), "repeated"),
        ("<a k='1'j='2'/>", (1, 9), "whitespace"),
        ("<a k=1/>", (1, 6), "quotes"),
        ("<a* />", (1, 2), "valid name"),
        ("<p:a/>", (1, 1), "not declared"),
        ("<a:b:c/>", (1, 2), "colon"),
        ("<a xmlns:p=''/>", (1, 1), "nothing"),
        ("<a xmlns:xml='u'/>", (1, 1), "reserved"),
        ("<a xmlns:p='u' xmlns:q='u' p:k='' q:k=''/>", (1, 1), "one namespace"),
        ("<a><!-- - -- --></a>", (1, 13), "--"),
        ("<a>\n<!-- never closed", (2, 1), "comment is unclosed"),
        (" <?xml version='1.0'?><a/>", (1, 2), "very start"),
        ("<?xml version='2'?><a/>", (1, 7), "version"),
        ("<a>&e;</a>", (1, 4), "not declared"),
        ("<?xml version='1.0' standalone='yes'?>\n<!DOCTYPE a [%p;]><a/>", (2, 17), "`%p;` is not declared"),
        ("<!DOCTYPE a [\n<!ELEMENT a (b|c,d)>]><a/>", (2, 17), "separator"),
        ("<!DOCTYPE a [<!ENTITY e '&e;'>]><a>&e;</a>", (1, 39), "itself"),
        ("<!DOCTYPE a [<!ENTITY e '<b>'>]><a>&e;</b></a>", (1, 39), "still open"),
        ("<!DOCTYPE a [<!ENTITY e '</a>'>]><a>&e;", (1, 40), "no start tag"),
        ("<!DOCTYPE a [<!ENTITY e SYSTEM 'f'>]><a>&e;</a>", (1, 41), "external"),
    ] {
        let error = read(xml).expect_err(xml);
        assert!(error.cause().contains(cause), "{xml}: {error}");
        assert_eq!((error.file(), (error.line(), error.column())), ("doc", place), "{xml}: {error}");
    }
}

#[test]
fn encodings_are_told_by_mark_or_declaration() {
    let expected = "(a \"ñ𝄞\" )";
    for bytes_of in [u16::to_le_bytes, u16::to_be_bytes] {
        assert_eq!(read(utf16("\u{FEFF}<a>ñ𝄞</a>", bytes_of)).unwrap(), expected);
        assert_eq!(
            read(utf16("<?xml version='1.0' encoding='UTF-16'?><a>ñ𝄞</a>", bytes_of)).unwrap(),
            expected
        );
    }
    assert_eq!(read("\u{FEFF}<a>ñ𝄞</a>").unwrap(), expected);
    let declared = |name: &str, text: &[u8]| {
        read([format!("<?xml version='1.0' encoding='{name}'?><a>").as_bytes(), text, b"</a>"].concat())
    };
    assert_eq!(declared("ISO-8859-1", b"\xF1\x80").unwrap(), "(a \"ñ\u{80}\" )");
    assert_eq!(declared("windows-1252", b"\x80").unwrap(), "(a \"€\" )");
    assert_eq!(declared("Shift_JIS", b"\x92\xDF").unwrap(), "(a \"鶴\" )");
    for name in ["UTF-8", "US-ASCII", "UTF-16", "klingon"] {
        let error = declared(name, b"\xF1").unwrap_err();
        assert!(error.kind() == ErrorKind::Encoding && error.cause().contains("--encoding"), "{error}");
    }
    assert!(read(b"\x89FRAGLAB").unwrap_err().cause().contains("stream, not XML"));
    let forced = options(|options| options.encoding = "latin1".parse().ok());
    assert_eq!(read_with(b"<a>\xF1</a>", &forced).unwrap(), "(a \"ñ\" )");
}

#[test]
fn every_member_of_a_compressed_file_is_read_and_a_cut_one_is_refused() {
    fn drained(mut encoder: impl Read) -> Vec<u8> {
        let mut packed = Vec::new();
        encoder.read_to_end(&mut packed).unwrap();
        packed
    }
    type Pack = fn(&[u8]) -> Vec<u8>;
    let packers: [Pack; 4] = [
        |bytes| drained(flate2::read::GzEncoder::new(bytes, Default::default())),
        |bytes| drained(bzip2::read::BzEncoder::new(bytes, Default::default())),
        |bytes| drained(liblzma::read::XzEncoder::new(bytes, 0)),
        |bytes| zstd::encode_all(bytes, 1).unwrap(),
    ];
    let aside = |bytes: &[u8]| outline(Reader::new(Cursor::new(bytes.to_vec()), "doc", &Default::default())?);
    for pack in packers {
        let packed = [pack(b"<a>on"), pack(b"e</a>")].concat();
        assert_eq!(read(&packed).unwrap(), "(a \"one\" )");
        assert_eq!(aside(&packed).unwrap(), "(a \"one\" )");
        assert_eq!(aside(&packed[..packed.len() - 2]).unwrap_err().kind(), ErrorKind::Io);
    }
}

#[test]
fn the_internal_subset_gives_entities_and_defaults() {
    let xml = r#"<!DOCTYPE a [
        <!-- it's ]> --><?p ]>?>
        <!ENTITY % p "<!ENTITY word 'x&#38;#38;#60;y'>"> %p;
        <!ENTITY word "too late"> <!ENTITY tag "1<b t=' m  n '>&word;</b>2">
        <!ATTLIST b t NMTOKENS #IMPLIED d CDATA "&word;" xmlns CDATA #FIXED "u">
    ]><a>0&tag;3<b d=""/></a>"#;
    let events = r#"(a "01" (b{u} #=u @t=m n @d=x<y "x<y" ) "23" (b{u} #=u @d= ) )"#;
    assert_eq!(read(xml).unwrap(), events);
}

#[test]
fn content_models_say_which_children_repeat() {
    let xml = "<!DOCTYPE a [<!ELEMENT a (b,c*,(d|(e,f?))+,g?,h,h)><!ELEMENT b (#PCDATA|c)*><!ELEMENT c ANY>
        <!ATTLIST a key ID #IMPLIED to IDREF #IMPLIED>]><a/>";
    let mut reader = Reader::from_slice(xml.as_bytes(), "doc", &ReadOptions::default()).unwrap();
    reader.next().unwrap();
    let dtd = reader.dtd();
    for (child, repeats) in [("b", false), ("c", true), ("d", true), ("f", true), ("g", false), ("h", true)] {
        assert_eq!(dtd.may_repeat("a", child), Some(repeats), "{child}");
    }
    assert_eq!([dtd.may_repeat("b", "c"), dtd.may_repeat("c", "b")], [Some(true), None]);
    assert!(dtd.is_id("a", "key") && !dtd.is_id("a", "to"));
}

#[test]
fn an_external_dtd_is_read_only_from_the_folder_or_when_chosen() {
    let outer = tempfile::tempdir().unwrap();
    let folder = outer.path().join("in");
    fs::create_dir_all(folder.join("sub")).unwrap();
    fs::write(outer.path().join("out.dtd"), "<!ENTITY e 'outside'>").unwrap();
    fs::write(folder.join("sub/part.ent"), b"<?xml encoding='latin1'?><!ENTITY e '\xE9'>").unwrap();
    let main = "<!ENTITY % on 'INCLUDE'><!ENTITY % part SYSTEM 'part.ent'>
        <![IGNORE[ <![ ]]> <!ENTITY e 'no'> ]]> <![%on;[ %part; ]]>";
    fs::write(folder.join("sub/main.dtd"), main).unwrap();
    let open = |system: &str, content: &str, options: &ReadOptions| {
        fs::write(folder.join("doc.xml"), format!("<!DOCTYPE a SYSTEM '{system}'><a>{content}</a>")).unwrap();
        outline(Reader::open(folder.join("doc.xml"), options)?)
    };
    let plain = ReadOptions::default();
    assert_eq!(open("sub/main.dtd", "&e;", &plain).unwrap(), "(a \"é\" )");
    let absolute = outer.path().join("out.dtd");
    for system in ["../out.dtd", absolute.to_str().unwrap(), "absent.dtd", "http://example.invalid/a.dtd"] {
        assert_eq!(open(system, "", &plain).unwrap(), "(a )");
        let error = open(system, "&e;", &plain).unwrap_err();
        assert!(error.cause().contains("&e;") && error.cause().contains(system), "{error}");
    }
    let chosen = options(|options| options.dtd = Some(absolute.clone()));
    assert_eq!(open("absent.dtd", "&e;", &chosen).unwrap(), "(a \"outside\" )");
    assert_eq!(read_with("<a>&e;</a>", &chosen).unwrap(), "(a \"outside\" )");
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&absolute, folder.join("link.dtd")).unwrap();
        assert!(open("link.dtd", "&e;", &plain).unwrap_err().cause().contains("outside"));
    }
}

#[test]
fn each_limit_names_its_flag() {
    let refused = |xml: &str, options: &ReadOptions, flag: &str| {
        let error = read_with(xml, options).unwrap_err();
        assert!(error.kind() == ErrorKind::Limit && error.cause().contains(flag), "{error}");
    };
    let plain = ReadOptions::default();
    let nested = |depth| "<a>".repeat(depth) + &"</a>".repeat(depth);
    read(nested(4096)).unwrap();
    refused(&nested(4097), &plain, "--max-depth");
    refused("<a i='' j='' k=''/>", &options(|options| options.limits.max_attributes = 2), "--max-attributes");
    refused("<a><b/><c/></a>", &options(|options| options.limits.max_paths = 2), "--max-paths");

    let tower: String =
        (1..12).map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10))).collect();
    let doctype = format!("<!DOCTYPE a [<!ENTITY e0 '{}'>{tower}]>", "x".repeat(500));
    refused(&format!("{doctype}<a>&e11;</a>"), &plain, "--max-entity-ratio");
    refused(&format!("{doctype}<a k='&e11;'/>"), &plain, "--max-entity-ratio");
    let unexpanded = read(format!("{doctype}<a>&e11;</a>")).unwrap_err();
    assert!(!unexpanded.cause().contains("in the entity"), "{unexpanded}");
    read(format!("<!DOCTYPE a [<!ENTITY e '{}'>]><a>{}</a>", "x".repeat(100), "&e;".repeat(60_000))).unwrap();
}

#[test]
fn text_files_give_the_same_lines_however_they_were_saved() {
    let lines = |bytes: &[u8]| {
        let (mut file, mut lines) = (TextLines::new(bytes, "file")?, Vec::new());
        while let Some(line) = file.next_line()? {
            lines.push(line.to_owned());
        }
        Ok::<_, XmlError>(lines)
    };
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    packed.write_all("//é\n\n/b\n".as_bytes()).unwrap();
    for bytes in [
        "\u{FEFF}//é\r\n\r\n/b".into(),
        utf16("\u{FEFF}//é\r\n\r\n/b\r\n", u16::to_le_bytes),
        utf16("//é\r\r/b", u16::to_be_bytes),
        packed.finish().unwrap(),
    ] {
        assert_eq!(lines(&bytes).unwrap(), ["//é", "", "/b"]);
    }
    assert_eq!(lines(b"/a\n/\xE9\n").unwrap_err().line(), 2);
}

#[test]
fn each_event_knows_the_line_on_which_it_starts() {
    let long = "x\n".repeat(50_000);
    let xml = format!("<!DOCTYPE a [<!ENTITY e '\n\n<b/>'>]>\n<a\n>{long}<!--{long}--><a\n/>&e;<?p\n?></a>");
    let mut reader = Reader::from_slice(xml.as_bytes(), "doc", &ReadOptions::default()).unwrap();
    let mut lines = Vec::new();
    while let Some(is_end) = reader.next().unwrap().map(|event| matches!(event, Event::End)) {
        lines.extend((!is_end).then(|| reader.line()));
    }
    assert_eq!(lines, [4, 5, 50_005, 100_005, 100_006, 100_006, 100_006]);
}
