//! A damaged or incomplete stream gives an error or the right answer, never a short one and never a panic.

use std::io::Read;
use std::ops::ControlFlow;

use fraglab_engines::engine::{Reads, by_name};
use fraglab_engines::{Answer, Form};
use fraglab_labeling::Error;
use fraglab_labeling::stream::{self, Frame, Input, Layout, Order};

use crate::support::{
    document, in_order, named_cut, reference, restore, run, stream_engines, twigs, write, write_for,
};

const XML: &str = r#"<r><g id="1"><k>1</k><v>a<i>b</i></v><v>c</v></g><g id="2"><k>2</k><v>d</v></g></r>"#;
const QUERIES: &[&str] = &["/r/g[k=1]/v", r#"//g[contains(v, "b")]/@id"#];

#[test]
fn every_changed_or_missing_byte_is_noticed_or_harmless() -> Result<(), Error> {
    let (document, twigs, expected) = (document(XML), twigs(QUERIES), reference(XML, QUERIES, Form::Xml));
    for (engine, layout) in [("xfpro", Layout::Fragments), ("xfpro", Layout::Xml), ("rlfrag", Layout::Xml)] {
        let (engine, mut options) = (by_name(engine)?, in_order(Order::Shuffle));
        options.layout = layout;
        let sound = write_for(&engine, &document, &*named_cut(&document, "at:g,v,i"), &options);
        for at in 0..sound.len() - 1 {
            let mut changed = sound.clone();
            changed[at] ^= 1;
            assert!(
                run(&engine, &changed, &twigs, Form::Xml).map_or(true, |found| found.0 == expected),
                "{layout} byte {at}"
            );
            assert!(restore(&changed).map_or(true, |xml| xml == XML), "{layout} byte {at}");
            assert!(run(&engine, &sound[..at], &twigs, Form::Xml).is_err(), "{layout} cut at {at}");
        }
    }
    Ok(())
}

#[test]
fn a_text_stream_is_sifted_by_its_headers_however_its_bytes_come() -> Result<(), Error> {
    struct Trickle(std::io::Cursor<Vec<u8>>);
    impl Read for Trickle {
        fn read(&mut self, into: &mut [u8]) -> std::io::Result<usize> {
            (&mut self.0).take(7).read(into)
        }
    }
    let (document, mut options) = (document(XML), in_order(Order::Preorder));
    options.layout = Layout::Xml;
    let sound = String::from_utf8(write(&document, &*named_cut(&document, "at:g,v,i"), &options)).unwrap();
    let ids = |text: &str, trickles: bool| {
        let mut found = Vec::new();
        let input = if trickles {
            Input::pipe(Trickle(std::io::Cursor::new(text.into())))
        } else {
            Input::memory(text.as_bytes())
        };
        let mut sink = |answer: Answer<'_>| found.extend_from_slice(answer.value);
        let counts = by_name("sieve")?.run(input, &twigs(&["//g/@id"]), Form::Xml, &mut sink)?;
        Ok::<_, Error>((found, counts.bytes_read < text.len() as u64 - 500))
    };
    // What is skipped is not looked at, so it need not even be XML.
    let garbled = sound.replace("<i>b</i>", "<<<&&&>>").replace("ftype", "<<<<<");
    for trickles in [false, true] {
        assert_eq!(ids(&garbled, trickles)?, (b"12".to_vec(), true));
        // Other line ends spoil the sizes, and then everything is read.
        assert_eq!(ids(&sound.replace('\n', "\r\n"), trickles)?, (b"12".to_vec(), false));
        let Err(Error::Damaged { offset, .. }) = ids(&sound.replace("<k>2</k>", "<k>2</v>"), trickles) else {
            panic!()
        };
        assert_eq!(offset as usize, sound.find("<k>2</k>").unwrap() + "<k>2".len());
    }
    Ok(())
}

#[test]
fn an_error_says_where_the_stream_is_damaged() {
    let document = document(XML);
    let sound = write(&document, &*named_cut(&document, "repeat"), &in_order(Order::Preorder));
    let message = |bytes: &[u8]| restore(bytes).unwrap_err().to_string();
    assert!(
        message(&sound[..sound.len() - 1])
            .starts_with(&format!("damaged stream at byte {}: it ends too early", sound.len() - 1))
    );
    assert_eq!(
        message(&[&sound[..], b"x"].concat()),
        format!("damaged stream at byte {}: more bytes follow its end", sound.len())
    );
    assert!(message(&[&sound[..9], &[4], &sound[10..]].concat()).contains("format version 4"));

    // A section that claims 4 GiB must fail on the missing bytes, without first making room for them.
    let boastful = [&sound[..11], &[0xff; 4], &sound[15..]].concat();
    assert!(
        stream::restore(Input::pipe(std::io::Cursor::new(boastful)), &mut Vec::new())
            .is_err_and(|error| error.to_string().contains("too early"))
    );
}

/// Checksums stop accidents. This is what is left when someone has also mended the checksums.
#[test]
fn engines_survive_frames_that_make_no_sense() -> Result<(), Error> {
    let (document, twigs, mut random) = (document(XML), twigs(QUERIES), fastrand::Rng::with_seed(1));
    let freeing = [by_name("steps+hole-filler+free")?, by_name("pruned+seed+free+shared")?];
    for spec in stream_engines()
        .filter(|engine| matches!(engine.reads(), Reads::Fragments(_)))
        .copied()
        .chain(freeing)
    {
        let mut refused = 0;
        for round in 0..300 {
            let mut options = in_order(Order::ALL[round % 3]);
            options.limit = [12, 20_480][round / 3 % 2];
            let sound = write_for(
                &spec,
                &document,
                &*named_cut(&document, ["every", "at:v,i"][round / 6 % 2]),
                &options,
            );
            let (head, mut frames) = stream::open(Input::memory(&sound))?;
            let (mut engine, mut sink) = (spec.build(&head, &twigs, Form::Xml)?, |_: Answer<'_>| ());
            let fed = frames.read(&engine.wants().clone(), |frame| {
                let mut bytes = Vec::new();
                frame.write(&mut bytes);
                let at = random.usize(..bytes.len() * 4);
                bytes.get_mut(at).into_iter().for_each(|byte| *byte ^= 1 << random.u8(..8));
                for _ in 0..[0, 2].get(random.usize(..30)).copied().unwrap_or(1) {
                    engine.push(Frame::take(frame.tsid, &mut &bytes[..])?, &mut sink)?;
                }
                Ok(ControlFlow::Continue(()))
            });
            refused += usize::from(fed.is_err() || engine.finish(&mut sink).is_err());
        }
        assert!(refused > 100, "{} refused only {refused}", spec.name);
    }
    Ok(())
}
