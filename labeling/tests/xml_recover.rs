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
    assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]), "{}: {outcomes:?}", xml.escape_ascii());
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
fn an_early_end_stays_an_error_where_the_end_is_required() {
    let read = |xml: &str, wrap: Option<&str>| {
        let mut options = ReadOptions::default();
        options.recover = true;
        options.require_end = true;
        options.wrap = wrap.map(String::from);
        Documents::borrowing(xml.as_bytes(), "doc", &options)?.into_one()?.write_rest(&mut Vec::new())
    };
    let whole = "<?xml version='1.0'?><a k='R&D'><!--c--><![CDATA[x]]><?p d?><b/></a>";
    for len in 1..whole.len() {
        for (xml, wrap) in [(whole[..len].to_owned(), None), (format!("{whole}{}", &whole[..len]), Some("w"))]
        {
            let error = read(&xml, wrap).expect_err(&xml);
            assert!(error.cause().contains("end of input") && !error.is_mendable(), "{xml}: {error}");
        }
    }
    read(&format!("{whole}<!-- served in"), None).unwrap();
    assert!(!read("<div>Warning</div>\n<feed", None).unwrap_err().is_mendable());

    let response = "HTTP/1.1 200 OK\r\n\r\n8\r\n<m>1</m>\r\n10\r\n<m>2</m><m>3</m>\r\n0\r\n";
    for before in [String::new(), format!("{response}\r\n")] {
        for len in 1..response.len() {
            let download = format!("{before}{}", &response[..len]);
            assert!(!read(&download, Some("w")).expect_err(&download).is_mendable(), "{download}");
        }
        read(&format!("{before}{response}"), Some("w")).unwrap();
    }
    let short = "HTTP/1.1 200 OK\r\nContent-Length: 16\r\n\r\n<m>1</m>";
    assert!(!read(short, Some("w")).unwrap_err().is_mendable());
}

#[test]
fn a_declaration_starts_the_next_document_wherever_the_last_was_cut() {
    let message = |number| {
        format!(
            "<?xml version='1.0'?><!DOCTYPE m [<!ENTITY e 'x'>]><m k='v'><!--c--><n>{number}&e;<![CDATA[<]]></n><?p d?></m>"
        )
    };
    let whole = |number| format!(r#"<m k="v"><!--c--><n>{number}x&lt;</n><?p d?></m>"#);
    for len in 1..message(2).len() {
        for line_end in ["", "\n"] {
            let log =
                [message(1), format!("{}{line_end}", &message(2)[..len]), message(3), message(4)].concat();
            let (written, _) = read(log.as_bytes(), true, Some("w")).expect(&log);
            let cut = written.strip_prefix(&format!("<w>{}", whole(1)));
            let cut = cut.and_then(|rest| rest.strip_suffix(&format!("{}{}</w>", whole(3), whole(4))));
            assert!(cut.is_some_and(|cut| !cut.contains("version")), "{log}\n{written}");
        }
    }
    let quoting = "<m><![CDATA[<?xml version='1.0'?><m><![CDATA[]]]]><![CDATA[></m>]]><!--<?xml version='1.0'?><m/>--></m>";
    assert_eq!(read(quoting.as_bytes(), true, Some("w")), read(quoting.as_bytes(), false, Some("w")));
}

#[test]
fn a_cut_section_swallows_no_message_of_another_root() {
    let run = |messages: &[&str]| -> String {
        messages.iter().map(|message| format!("<?xml version='1.0'?>{message}\n")).collect()
    };
    for cut in ["<m><![CDATA[cut", "<m><!--cut"] {
        for last in ["<m><![CDATA[4]]><!--c--></m>", "<n><![CDATA[4]]><!--c--></n>"] {
            for second in ["<m>2</m>", "<o>2</o>"] {
                let log = run(&[cut, "<ping/>", second, last]);
                let (written, _) = read(log.as_bytes(), true, Some("w")).unwrap();
                let later = format!("</m><ping/>{second}{}</w>", last.replace("<![CDATA[4]]>", "4"));
                assert!(written.ends_with(&later), "{log}\n{written}");
            }
        }
    }
    for (sections, text) in [
        ("<![CDATA[a]]><![CDATA[b]]>", "ab"),
        ("<![CDATA[a]]]]><![CDATA[>b]]>", "a]]&gt;b"),
        ("<![CDATA[a]]><![CDATA[</mail>]]>", "a&lt;/mail&gt;"),
    ] {
        for root in ["m", "n"] {
            let log = run(&["<m><![CDATA[cut", "<o>2</o>", &format!("<{root}>{sections}</{root}>")]);
            let (written, _) = read(log.as_bytes(), true, Some("w")).unwrap();
            assert!(
                written.ends_with(&format!("</m><o>2</o><{root}>{text}</{root}></w>")),
                "{log}\n{written}"
            );
        }
    }
    for quoted in [
        "<n><![CDATA[cut",
        "<n><![CDATA[4]]>]]&gt;<![CDATA[</n>",
        "<m><![CDATA[4]]>]]&gt;<![CDATA[</m>",
        "<m><![CDATA[4]]]><![CDATA[]><![CDATA[5]]]]><![CDATA[></m>",
    ] {
        let log = run(&[&format!("<m><![CDATA[{}]]></m>", run(&[quoted])), "<n></n>"]);
        assert_eq!(read(log.as_bytes(), true, Some("w")), read(log.as_bytes(), false, Some("w")));
    }
}

#[test]
fn html_around_the_root_is_passed_over() {
    let declaration = b"<?xml version='1.0' encoding='latin1'?>";
    let root = b"<rss><title>\xE9</title></rss>";
    for html in [
        "<script src='/b.js'></script>",
        "<br />\n<b>Warning</b>: 1 < 2 in <b>feed.php</b><br />\n",
        "<br><hr>Notice<BR>",
        "<b>Warning</b>: x in <b>feed.php</b><br />\n",
        "<table class='xdebug-error'><tr><td>x</table>",
        "<div id=ad><div><o:p>x</div><img src=a></div><script>if (a<b) write('<rss>')</script>",
        "<!DOCTYPE html><html><body><p>Moved</body></html>",
        "<!DOCTYPE html><!-- proxy --><html></html>",
    ] {
        let html = html.as_bytes();
        for xml in [
            [html, declaration, root].concat(),
            [declaration, html, root].concat(),
            [declaration, &root[..], html].concat(),
        ] {
            let shown = String::from_utf8_lossy(&xml);
            let (written, repairs) = read(&xml, true, None).expect(&shown);
            assert_eq!((written.as_str(), repairs > 0), ("<rss><title>é</title></rss>", true), "{shown}");
            assert!(read(&xml, false, None).unwrap_err().cause().contains("--recover"), "{shown}");
        }
    }
    assert_eq!(read(b"<p>Unclosed <?xml version='1.0'?><r/><p>Unclosed", true, None).unwrap().0, "<r/>");
    for own in ["<br><x/></br><?p?>", "<div><div/><![CDATA[</div><x>]]></div>", "<meta k='/>'><x/></meta>"] {
        assert_eq!(read(own.as_bytes(), true, None), read(own.as_bytes(), false, None));
    }
    for two in [
        "<r/><script/><r/>",
        "<p/><p/>",
        "<r>1</r><p>Notice: x\n<r>2</r>",
        "<r/><div><p>x<r/><?xml version='1.0'?>",
    ] {
        assert!(read(two.as_bytes(), true, None).unwrap_err().cause().contains("second root"));
    }
}

#[test]
fn html_is_told_from_documents_that_are_longer_than_the_lookahead() {
    let mended = |xml: &str, wrap: Option<&str>| {
        let mut options = ReadOptions::default();
        options.recover = true;
        options.wrap = wrap.map(String::from);
        let mut written = Vec::new();
        let mut reader = Documents::borrowing(xml.as_bytes(), "doc", &options).unwrap().into_one().unwrap();
        reader.write_rest(&mut written).unwrap();
        String::from_utf8(written).unwrap()
    };
    let feed = format!("<feed>{}</feed>", "x".repeat(1 << 20));
    assert!(mended(&format!("<br>\nNotice: x<br>\n{feed}"), None) == feed);
    assert!(mended(&format!("<br>{feed}"), Some("w")) == format!("<w>{feed}</w>"));
    let run = format!("<feed/><hr>{feed}</hr>");
    assert!(mended(&run, Some("w")) == format!("<w>{run}</w>"));
}

#[test]
fn html_between_wrapped_documents_swallows_none() {
    for (html, kept) in [
        ("<br>\n<b>Warning</b>: x<BR>\n", "<b>Warning</b>"),
        ("<hr>Notice", ""),
        ("<script>if (a<b) x();</script>", "<script>if (a&lt;b) x();</script>"),
        ("<br>own</br><p>a & b</p>", "<br>own</br><p>a &amp; b</p>"),
    ] {
        for declaration in ["", "<?xml version='1.0'?>"] {
            let log = format!("{html}{declaration}<m>1</m>{html}{declaration}<n>2</n>{html}");
            let (written, _) = read(log.as_bytes(), true, Some("w")).unwrap();
            assert_eq!(written, format!("<w>{kept}<m>1</m>{kept}<n>2</n>{kept}</w>"), "{log}");
        }
    }
}

#[test]
fn lines_of_a_log_are_no_headers() {
    for first in ["INFO:", "status:", "12:00 POST /x HTTP/1.1\nINFO:"] {
        let log = format!("{first} <m>1</m>\nConnection: closed\n\nINFO: <m>2</m>\n");
        assert_eq!(read(log.as_bytes(), true, Some("w")).unwrap().0, "<w><m>1</m><m>2</m></w>", "{log}");
    }
}

fn notes(xml: &[u8], options: &ReadOptions) -> String {
    let mut reader = Documents::borrowing(Trickle(xml, 1), "doc", options).unwrap().into_one().unwrap();
    reader.write_rest(&mut Vec::new()).unwrap();
    reader.notes().concat()
}

#[test]
fn a_message_that_is_cut_after_its_prolog_is_reported() {
    let declaration = "<?xml version='1.0'?>\n";
    let mut options = ReadOptions::default();
    options.wrap = Some("w".into());
    for (cut, kept) in
        [(declaration, ""), ("<!DOCTYPE m>\n", ""), ("<?xml version='1.0'?><!--c-->\n", "<!--c-->")]
    {
        let log = format!("{declaration}<m/>{cut}{declaration}<m/>");
        assert!(notes(log.as_bytes(), &options).starts_with("doc:3:1: the next document starts"), "{log}");
        assert!(notes(log.repeat(3).as_bytes(), &options).ends_with("and 2 more after it"), "{log}");
        assert_eq!(read(log.as_bytes(), true, Some("w")).unwrap(), (format!("<w><m/>{kept}<m/></w>"), 1));
        let mut required = options.clone();
        required.require_end = true;
        let mut reader = Documents::borrowing(log.as_bytes(), "doc", &required).unwrap().into_one().unwrap();
        assert!(reader.write_rest(&mut Vec::new()).unwrap_err().cause().contains("cut short"), "{log}");
    }
    let whole = format!("\n<!-- c -->{declaration}<m/><!-- c -->{declaration}<m/>");
    assert_eq!(notes(whole.as_bytes(), &options), "");
}

#[test]
fn a_chunked_body_without_its_last_chunk_is_a_repair() {
    let mut options = ReadOptions::default();
    options.recover = true;
    assert!(notes(b"4\r\n<m/>\r\n", &options).contains("lacks its last chunk"));
    assert!(!notes(b"4\r\n<m/>\r\n0\r\n", &options).contains("lacks its last chunk"));
}

#[test]
fn a_body_that_is_short_of_its_length_ends_early() {
    let mut options = ReadOptions::default();
    options.recover = true;
    options.wrap = Some("w".into());
    for (headers, is_short) in [
        ("Content-Length: 8", false),
        ("Content-Length: 4", false),
        ("content-length:12", true),
        ("Content-Length: 12\r\nContent-Encoding: gzip", false),
        ("Content-Length: 12\r\n\r\nHTTP/1.1 200 OK", false),
    ] {
        let response = format!("HTTP/1.1 200 OK\r\n{headers}\r\n\r\n<m/><m/>");
        let said = notes(response.as_bytes(), &options);
        assert_eq!(said.contains("shorter than its Content-Length"), is_short, "{headers}: {said}");
    }
}

#[test]
fn cdata_that_may_have_swallowed_a_message_gets_a_note() {
    let mut options = ReadOptions::default();
    options.recover = true;
    options.wrap = Some("w".into());
    let declaration = "<?xml version='1.0'?>";
    let quoting = format!("{declaration}<m><![CDATA[{declaration}<q><![CDATA[z]]]]><![CDATA[></q>]]></m>");
    assert_eq!(notes(quoting.as_bytes(), &options), "");
    let log = format!("{declaration}<m><![CDATA[cut\n{declaration}<m/>{quoting}");
    assert!(notes(log.as_bytes(), &options).starts_with("doc:2:1: this document is read as the text"));
}

#[test]
fn a_web_page_is_named_as_one() {
    for page in [
        "<html><body><hr></body></html>",
        "<!doctype html>\n<title>502</title>",
        "<!-- proxy --><HTML lang=en>",
        "<!DOCTYPE HTML PUBLIC '-//IETF//DTD HTML 2.0//EN'><html/>",
        "<h1>Bad Gateway</h1><p>Try later</p>",
    ] {
        assert!(
            read(page.as_bytes(), false, None).unwrap_err().cause().contains("is an HTML page"),
            "{page}"
        );
    }
    let mut recovering = ReadOptions::default();
    recovering.recover = true;
    assert!(notes(b"<!doctype html><title>x</title>", &recovering).contains("doc is an HTML page"));
    assert!(notes(b"<html><body/></html>", &ReadOptions::default()).contains("doc is an HTML page"));
    for (name, is_noted) in [("html/feed.xml", true), ("pages/a.xhtml", false)] {
        let page = &b"<html xmlns='http://www.w3.org/1999/xhtml'/>"[..];
        let mut reader =
            Documents::borrowing(page, name, &ReadOptions::default()).unwrap().into_one().unwrap();
        reader.write_rest(&mut Vec::new()).unwrap();
        assert_eq!(reader.notes().concat().contains("is an HTML page"), is_noted, "{name}");
    }
    let mut wrapping = ReadOptions::default();
    wrapping.wrap = Some("html".into());
    assert!(notes(b"<m/>\n<html/><m/>", &wrapping).starts_with("doc:2:1: this is an HTML page"));
    assert_eq!(notes(b"<m/>", &wrapping), "");
}

#[test]
fn the_framing_of_http_is_named_and_never_becomes_a_value() {
    let chunked = |body: &[u8]| {
        let chunks = body
            .chunks(11)
            .flat_map(|chunk| [format!("{:X};x=y\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
        chunks.chain(*b"0\r\nExpires: 0\r\n\r\n").collect::<Vec<u8>>()
    };
    let xml = b"<?xml version='1.0' encoding='latin1'?><a>12345678901234\xE9</a>";
    let mut packed = Vec::new();
    flate2::read::GzEncoder::new(&xml[..], Default::default()).read_to_end(&mut packed).unwrap();
    let headers =
        b"HTTP/1.1 302 Found\r\n\r\nHTTP/2 200\r\nLink: <next>\r\nTransfer-Encoding: chunked\r\n\r\n";
    for (download, words) in [
        (chunked(xml), "chunk sizes"),
        ([&headers[..], xml].concat(), "headers (`HTTP/2 200`)"),
        ([&headers[..], &chunked(&packed)].concat(), "and its chunk sizes"),
        ([&b"Content-Type: text/xml\n\n"[..], xml].concat(), "headers"),
        ([&b"\r\n"[..], &chunked(xml)].concat(), "chunk sizes"),
        ([&b"ETag: 1\r\nServer: x\r\n\r\n"[..], &chunked(xml)].concat(), "and its chunk sizes"),
        ([&b"POST /x HTTP/1.1\r\nHost: x\r\n\r\n"[..], &chunked(xml)].concat(), "and its chunk sizes"),
        ([&b"\nHTTP/1.1 200 OK\r\n\r\n"[..], &chunked(xml)].concat(), "and its chunk sizes"),
        ([&b"ETag: 1\r\nX-A: b\r\n\r\n"[..], &chunked(xml)].concat(), "and its chunk sizes"),
        ([&b"Server: x\nLink: <http://a/>\n\n"[..], &chunked(xml)].concat(), "and its chunk sizes"),
        ([&b"12\n"[..], xml].concat(), "text before the root"),
        ([&b"Warning: x\n"[..], xml].concat(), "text before the root"),
    ] {
        let error = read(&download, false, None).unwrap_err();
        assert!(error.cause().contains(words) && error.cause().contains("--recover"), "{error}");
        assert_eq!(read(&download, true, None).unwrap().0, "<a>12345678901234é</a>");
    }
    let long = format!("<a>{}", "x".repeat(70_000));
    let error = read(format!("{:x}\n{long}\n4\n</a>\n0\n", long.len()).as_bytes(), false, None).unwrap_err();
    assert!(error.cause().contains("chunk sizes"), "{error}");
    let twice = [&headers[..], &chunked(b"<a>12345678901234</a>")].concat().repeat(2);
    assert_eq!(
        read(&twice, true, Some("w")).unwrap().0,
        format!("<w>{}</w>", "<a>12345678901234</a>".repeat(2))
    );
    for misfit in [&b"3\r\n<a>1\r\n5\r\n2</a>\r\n0\r\n"[..], b"4\r\n<a>1\r\n3\r\n2</a>\r\n0\r\n"] {
        let mut options = ReadOptions::default();
        options.recover = true;
        let reader = Documents::borrowing(misfit, "doc", &options).unwrap().into_one();
        let error = reader.and_then(|mut reader| reader.write_rest(&mut Vec::new())).unwrap_err();
        assert!(error.cause().contains("do not fit"), "{error}");
    }
}

#[test]
fn utf_8_that_is_declared_as_something_else_gets_a_note() {
    let declared = |name: &str, text: &[u8]| {
        [format!("<?xml version='1.0' encoding='{name}'?><a>").as_bytes(), text, b"</a>"].concat()
    };
    let mut options = ReadOptions::default();
    for name in ["windows-1251", "ISO-8859-1", "cp850", "GBK"] {
        assert!(notes(&declared(name, "Чай".as_bytes()), &options).contains("--encoding utf-8"), "{name}");
        assert_eq!(notes(&declared(name, b"tea"), &options), "");
        assert_eq!(notes(&declared(name, b"\xD0\xA7\xE0\xE9"), &options), "");
    }
    let ascii = declared("US-ASCII", "Чай".as_bytes());
    let mut reader = Documents::borrowing(&ascii[..], "doc", &options).unwrap().into_one().unwrap();
    assert!(reader.write_rest(&mut Vec::new()).unwrap_err().cause().contains("--encoding utf-8"));
    // The advice does not depend on how much of the rest has been read.
    assert!(
        read(&[&ascii[..], b"\xFF"].concat(), false, None).unwrap_err().cause().contains("--encoding utf-8")
    );
    options.encoding = "latin1".parse().ok();
    assert_eq!(notes(&declared("latin1", "Чай".as_bytes()), &options), "");
}

#[test]
fn any_mixture_of_pages_and_messages_is_mended_alike_however_it_is_read() {
    let pieces: Vec<_> = "<r>|</r>|<r/>|<br>|</br>|<hr>|<div>|</div>|<script/>|<b>Notice|<html>|<p k='|'|>|<|é| |<?xml version='1.0'?>|<?xml |<?p |?>|<!--|-->|-|\
        <![CDATA[|]]>|<!DOCTYPE html>|<!DOCTYPE r [|]>|&#xD83C;|&|3\r\n|HTTP/1.1 200\n"
        .split('|')
        .collect();
    let mut random = fastrand::Rng::with_seed(19);
    for _ in 0..1500 {
        let xml: String = (0..random.usize(1..9)).map(|_| pieces[random.usize(..pieces.len())]).collect();
        for wrap in [None, Some("w")] {
            let mended = read(xml.as_bytes(), true, wrap);
            match &mended {
                Ok((written, _)) => _ = read(written.as_bytes(), false, None).expect(&xml),
                Err(error) => assert!(!error.is_mendable(), "{xml}: {error}"),
            }
            // A reader that mends may take a quoted declaration for the start of the next wrapped document.
            let may_restart = wrap.is_some() && xml.contains("<?xml");
            if let Some(strict) = read(xml.as_bytes(), false, wrap).ok().filter(|_| !may_restart) {
                assert_eq!(mended, Ok(strict), "{xml}");
            }
        }
    }
}
