//! Any text parses or is refused. A query's canonical form parses to itself, and `direct` and `dom` agree on it.
#![no_main]

use fraglab_engines::Form;
use fraglab_engines::engine::{direct, dom};
use fraglab_engines::xpath::{Options, Query};
use fraglab_fuzz::answers;
use fraglab_labeling::xml::{ReadOptions, Reader};

const DOCUMENT: &str = "<?t d?><a xmlns:p='u' k='1' xml:lang='en'>1<b k='x'>2<a xml:id='x'><b>x</b><!--c--></a></b>\
                        <b><c k='2' p:k='1'>3</c> <c/></b><p:a>é<b>1</b>1</p:a></a>";

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut options = Options::default();
    options.variables.push(("v".into(), "x".into()));
    let query = match Query::parse(text, &options) {
        Ok(query) => query,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    if let Err(refusal) = query.twig() {
        assert!(!refusal.to_string().is_empty());
    }
    let canonical = query.canonical();
    options.max_depth = Options::DEEPEST;
    let again = Query::parse(&canonical, &options).unwrap();
    assert_eq!(again.canonical(), canonical);

    let queries = [query, again];
    let open = || Reader::from_slice(DOCUMENT.as_bytes(), "input", &ReadOptions::default()).unwrap();
    let expected = answers(2, |sink| dom::run(&mut open(), &queries, Form::Xml, sink)).unwrap();
    assert_eq!(expected[0], expected[1], "{canonical}");
    assert_eq!(answers(2, |sink| direct::run(&mut open(), &queries, Form::Xml, sink)).unwrap(), expected);
});
