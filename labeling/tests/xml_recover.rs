//! What the reader makes of broken documents, and of several in one input.
#![allow(clippy::unwrap_used)]

use std::io::Read;

use fraglab_labeling::xml::{Documents, ReadOptions, Scanner, XmlError};

struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.by_ref().take(self.1 as u64).read(buffer)
    }
}

/// The document written anew and the number of repairs, which no size of a read and no scanner may change.
fn read(xml: &[u8], recover: bool, wrap: Option<&str>) -> Result<(String, u64), XmlError> {
    let outcomes =
        [(1, Scanner::Auto), (5, Scanner::Off), (1 << 20, Scanner::Auto)].map(|(size, scanner)| {
            let (mut options, mut out) = (ReadOptions::default(), Vec::new());
            (options.recover, options.wrap, options.scanner) = (recover, wrap.map(String::from), scanner);
            let mut reader = Documents::borrowing(Trickle(xml, size), "doc", &options)?.into_one()?;
            reader.write_rest(&mut out).map(|()| (String::from_utf8(out).unwrap(), reader.repairs()))
        });
    assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]), "{outcomes:?}");
    outcomes[0].clone()
}

#[test]
fn each_fault_names_the_flag_and_is_mended_with_its_text_kept() {
    for (broken, mended) in [
        (&b"<a k='R&D'>1 & 2 &#; &x y</a>"[..], r#"<a k="R&amp;D">1 &amp; 2 &amp;#; &amp;x y</a>"#),
        (
            b"<a k='1<2'>1 < 2, x<y or <me@x.org> ]]></a>",
            r#"<a k="1&lt;2">1 &lt; 2, x&lt;y or &lt;me@x.org&gt; ]]&gt;</a>"#,
        ),
        (b"<a>&#55356;&#57200; &#xD83C; &#0;\x01</a>", "<a>🍰 \u{FFFD} \u{FFFD}\u{FFFD}</a>"),
        (b"<a>\xC3\xA9\xE9 \xFF</a>", "<a>é\u{FFFD} \u{FFFD}</a>"),
        (b"<?xml version='1.0' encoding='cp932'?><a>\x82\xA8\xA0</a>", "<a>お\u{FFFD}</a>"),
        (b"<a>&eacute;&unknown;</a>", "<a>é&amp;unknown;</a>"),
        (b"<p:a p:k='1'/>", r#"<p:a xmlns:p="urn:fraglab:unbound:p" p:k="1"/>"#),
        (b"<a k=1 k='2' j='3'l='4'/>", r#"<a k="1" j="3" l="4"/>"#),
        (b"\n<?xml version='1.0' encoding='latin1'?><a>\xE9</a>", "<a>é</a>"),
        (b"HTTP/1.1 200 OK\n\n<a/>\0\0 bye </a>", "<a/>"),
        (b"<!DOCTYPE a [<!ATTLIST b <!ENTITY e 'x'>]><a>&e;</a>", "<a>x</a>"),
        (b"<!DOCTYPE a [<!ENTITY e 'x>\n]>\n<a>it's</a>", "<a>it's</a>"),
        (b"<a><b>1<br>2</b></c>3<d><![CDATA[4", "<a><b>1<br>2</br></b>3<d>4</d></a>"),
        (b"<a><!-- x -- y -->1<b k='", "<a><!-- x - - y -->1</a>"),
    ] {
        assert!(read(broken, false, None).unwrap_err().cause().contains("--recover"), "{mended}");
        let (written, repairs) = read(broken, true, None).unwrap();
        assert_eq!((written.as_str(), repairs > 0), (mended, true));
        assert_eq!(read(mended.as_bytes(), true, None).unwrap(), (mended.into(), 0));
    }
}

#[test]
fn some_faults_stay_errors() {
    for (xml, words) in [
        ("<a/><b/>", "--wrap"),
        ("<a/><?xml version='1.0'?><b/>", "--wrap"),
        ("<!DOCTYPE a [<!ENTITY e SYSTEM 'file'>]><a>&e;</a>", "never read"),
        ("<!DOCTYPE a [<!ENTITY e '&e;'>]><a>&e;</a>", "refers to itself"),
        (&"<a>".repeat(5000), "--max-depth"),
    ] {
        for recover in [false, true] {
            let error = read(xml.as_bytes(), recover, None).unwrap_err();
            assert!(error.cause().contains(words) && !error.cause().contains("--recover"), "{error}");
        }
    }
}

#[test]
fn wrapped_documents_keep_their_own_encodings_and_entities() {
    let run = b"<?xml version='1.0' encoding='latin9'?><!DOCTYPE a [<!ENTITY e '1'>]><a>\xA4&e;<![CDATA[<?xml version='1.0'?>\xA4]]></a>\n\
                <?xml version='1.0'?><!DOCTYPE a [<!ENTITY e '2'>]><a>\xC3\xA9&e;</a>\xEF\xBB\xBF<!--c--><w/>";
    assert_eq!(
        read(run, false, Some("w")).unwrap().0,
        "<w><a>€1&lt;?xml version='1.0'?&gt;€</a><a>é2</a><!--c--><w/></w>"
    );
    assert_eq!(read(b"", false, Some("w")).unwrap().0, "<w/>");
    assert!(read(b"<a/></w><w>", false, Some("w")).unwrap_err().cause().contains("no start tag"));
}

#[test]
fn the_usual_names_of_encodings_are_known() {
    for (alias, name) in [
        ("cp949", "EUC-KR"),
        ("EUC_JP", "EUC-JP"),
        ("MacRoman", "macintosh"),
        ("MS936", "GBK"),
        ("Cp1251", "windows-1251"),
    ] {
        assert_eq!(alias.parse::<fraglab_labeling::xml::Encoding>().unwrap().name(), name);
    }
}

#[test]
fn an_early_end_stays_an_error_where_the_end_is_required() {
    let read = |xml: &str, wrap: Option<&str>| {
        let mut options = ReadOptions::default();
        options.recover = true;
        options.require_end = true;
        options.wrap = wrap.map(String::from);
        Documents::borrowing(xml.as_bytes(), "doc", &options)?.into_one()?.write_rest(&mut Vec::new())
    };
    let whole = "<?xml version='1.0'?><a k='R&D'><!--c--><![CDATA[x]]><?p d?><b/></a>";
    for len in (1..whole.len()).filter(|&len| len != "<?xml version='1.0'?>".len()) {
        for (xml, wrap) in [(whole[..len].to_owned(), None), (format!("{whole}{}", &whole[..len]), Some("w"))]
        {
            let error = read(&xml, wrap).expect_err(&xml);
            assert!(error.cause().contains("end of input") && !error.is_mendable(), "{xml}: {error}");
        }
    }
    read(&format!("{whole}<!-- served in"), None).unwrap();
}
