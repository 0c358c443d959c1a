//! A token so long that the reader shortens it gives the events and errors of a short one.
#![allow(clippy::unwrap_used)]

use fraglab_labeling::xml::{Detail, ErrorKind, Event, ReadOptions, Reader, XmlError};

/// Enough to be shortened twice.
const LEN: usize = 2_300_000;

/// The start tags, each with its line and its attributes but `unread`; and the texts.
fn read(xml: &str, options: &ReadOptions) -> Result<String, XmlError> {
    let mut reader = Reader::from_slice(xml.as_bytes(), "doc", options)?;
    reader.read_only_attributes(|_, attribute| attribute != "unread");
    let mut out = String::new();
    while reader.next_with(Detail::Text)?.is_some() {
        match reader.event() {
            Some(Event::Start(element)) => {
                out += &format!("<{}:{}>", reader.names().get(element.name()).qualified, reader.line());
                for (name, value) in element.attributes() {
                    let name = reader.names().get(name).qualified;
                    assert!(name != "unread" || value.len() < LEN / 2);
                    out += &format!("{name}={} ", if name == "unread" { "" } else { value });
                }
            }
            Some(Event::Text(text)) => out += text,
            _ => {}
        }
    }
    Ok(out)
}

fn recovering() -> ReadOptions {
    let mut options = ReadOptions::default();
    options.recover = true;
    options
}

/// `template` with each `@` as `filler`, repeated to [`LEN`] bytes.
fn filled(template: &str, filler: &str) -> String {
    template.replace('@', &filler.repeat(LEN / filler.len()))
}

#[test]
fn a_long_token_means_what_a_short_one_does() {
    for (template, filler, expected) in [
        ("<a j='1' unread='@' k='2'>t</a>", "é&amp;\"&#65;>", "<a:1>j=1 unread= k=2 t"),
        ("<a@k@=@'1'@></a@>", " ", "<a:1>k=1 "),
        ("<?xml version='1.0'@?><a/>", " ", "<a:1>"),
        ("<a k='&#@65;' unread='&#x@41;'>&#x@42;&#@67;</a>", "0", "<a:1>k=A unread= BC"),
        ("<!DOCTYPE a [<!--@--><?p @?><!ENTITY e 'x'>]><a>&e;</a>", "-'?]> ", "<a:1>x"),
        ("<!DOCTYPE@a [<!ENTITY e@'x'>@]><a>&e;</a>", " ", "<a:1>x"),
        ("<!DOCTYPE a [<!ENTITY e '&#@65;'>]><a>&e;</a>", "0", "<a:1>A"),
    ] {
        for options in [ReadOptions::default(), recovering()] {
            assert_eq!(read(&filled(template, filler), &options).expect(template), expected);
        }
    }
}

#[test]
fn what_is_read_stays_whole() {
    let plain = ReadOptions::default();
    assert!(read(&filled("<a k='@'/>", " "), &plain).unwrap() == filled("<a:1>k=@ ", " "));
    let entity = filled("<!DOCTYPE a [<!ENTITY SYSTEM '@'>]><a>&SYSTEM;</a>", " ");
    assert!(read(&entity, &plain).unwrap() == filled("<a:1>@", " "));
    let xml = filled("<a unread=\"@\"/>", "x");
    let mut reader = Reader::from_slice(xml.as_bytes(), "doc", &plain).unwrap();
    reader.read_only_attributes(|_, _| false);
    let mut written = Vec::new();
    reader.write_rest(&mut written).unwrap();
    assert!(written == xml.as_bytes());
}

#[test]
fn lines_are_counted_through_what_was_cut_out() {
    let xml = filled("<!DOCTYPE a [<!--@-->]><a unread='@'@><b/></a>", "\n");
    let expected = format!("<a:{}>unread= <b:{}>", LEN + 1, 3 * LEN + 1);
    assert_eq!(read(&xml, &ReadOptions::default()).unwrap(), expected);
    assert_eq!(read(&xml, &recovering()).unwrap(), expected);
}

#[test]
fn a_fault_in_or_after_a_long_token_has_its_place() {
    // The fault is where the `|` stands.
    for (template, filler, cause) in [
        ("<a |unread='@&nope;@'/>", "x", "not declared"),
        ("<a |unread='@&#1;@'/>", "é\n", "not a character"),
        ("<a |unread='@& @'/>", "x ", "does not start a reference"),
        ("<a unread='@|<'/>", "é", "`<` in an attribute"),
        ("<a unread='@|\u{1}@'/>", "x\né", "U+0001"),
        ("<a unread='@' |unread=''/>", "x\né", "repeated"),
        ("<a unread='@'>|</b>", "x\né", "does not match"),
        ("<a@k=|1@/>", " \n ", "goes on with"),
        ("|<a unread='@", "x", "unclosed"),
        ("<a>|&#@;</a>", "0", "not a character"),
        ("<!DOCTYPE a [<!--@--|x@-->]><a/>", "é\n ", "needs `>`"),
        ("<!DOCTYPE a [<!--|@", "x\n", "closes this"),
        ("<!DOCTYPE a [<?p @?><!ELEMENT a |?>]><a/>", "é\n ", "needs `(`"),
    ] {
        let error =
            read(&filled(&template.replace('|', ""), filler), &ReadOptions::default()).expect_err(template);
        let before = filled(template.split('|').next().unwrap(), filler);
        let place = (before.split('\n').count(), before.rsplit('\n').next().unwrap().chars().count() + 1);
        assert!(error.cause().contains(cause), "{template}: {error}");
        assert_eq!((error.line() as usize, error.column() as usize), place, "{template}: {error}");
    }
}

#[test]
fn a_repair_never_makes_text_of_what_was_cut_out() {
    for (template, filler) in [("<r><a unread='@' <b/></r>", "x"), ("<r>&#@ </r>", "0")] {
        assert!(
            read(&filled(template, filler), &recovering()).unwrap_err().cause().contains("too long to mend")
        );
    }
    let unclosed = filled("<!DOCTYPE a [<!-- ]><a>@</a>", "x ");
    assert!(read(&unclosed, &recovering()).unwrap() == filled("<a:1>@", "x "));
}

#[test]
fn an_external_dtd_is_shortened_too() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut options = ReadOptions::default();
    options.dtd = Some(file.path().into());
    std::fs::write(&file, filled("<?xml encoding='utf-8'?><!--@--><!ENTITY e 'x'>", "\n")).unwrap();
    assert_eq!(read("<a>&e;</a>", &options).unwrap(), "<a:1>x");
    std::fs::write(&file, filled("<!--@--><!ENTITY>", "\n")).unwrap();
    assert_eq!(read("<a/>", &options).unwrap_err().line() as usize, LEN + 1);
}

#[test]
fn a_long_name_is_refused_before_its_end_is_read() {
    for template in [
        "<@/>",
        "<r><@/></r>",
        "<a @=''/>",
        "<a xmlns:p='@'/>",
        "<a><?@?></a>",
        "<!DOCTYPE @><a/>",
        "<!DOCTYPE a SYSTEM '@'><a/>",
        "<!DOCTYPE a [<?@?>]><a/>",
        "<!DOCTYPE a [<!ATTLIST a k (@) #IMPLIED>]><a/>",
        "<!DOCTYPE a [<!ENTITY e '&@;'>]><a/>",
        "<!DOCTYPE a [%@;]><a/>",
        "<!DOCTYPE a [<!ENTITY @ ''>]><a k='&@;'>&@;</a>",
    ] {
        let mut options = ReadOptions::default();
        options.limits.max_name_length = 100;
        read(&template.replace('@', &"n".repeat(100)), &options).expect(template);
        let error = read(&template.replace('@', &"n".repeat(101)), &options).unwrap_err();
        assert!(error.kind() == ErrorKind::Limit && error.cause().contains("--max-name-length"), "{error}");
    }
    for start in [
        "<",
        "<a></",
        "<a ",
        "<a k='&",
        "<a unread='&",
        "<a xmlns='",
        "<a>&",
        "<?",
        "<!DOCTYPE ",
        "<!DOCTYPE a SYSTEM '",
    ] {
        let endless = std::io::Read::chain(start.as_bytes(), std::io::repeat(b'n'));
        let mut reader = Reader::new(endless, "doc", &ReadOptions::default()).unwrap();
        reader.read_only_attributes(|_, attribute| attribute != "unread");
        let error = reader.next_start(0, |_| false).unwrap_err();
        assert!(error.cause().contains("--max-name-length"), "{start}: {error}");
    }
}
