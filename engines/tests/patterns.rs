//! `matches` and `replace`, against the rules of XPath's Functions and Operators and of XML Schema.
#![allow(clippy::unwrap_used)]

use fraglab_engines::engine::direct;
use fraglab_engines::xpath::{Options, Query};
use fraglab_engines::{Answer, Form};
use fraglab_labeling::xml::{ReadOptions, Reader};

/// The value of a call whose first argument is `text`, on a document, and whose others are `literals`.
fn call(function: &str, text: &str, literals: &[&str]) -> Result<String, String> {
    let literals: String = literals.iter().map(|literal| format!(", '{literal}'")).collect();
    evaluate(&format!("{function}(/t{literals})"), text)
}

fn evaluate(query: &str, text: &str) -> Result<String, String> {
    let query = Query::parse(query, &Options::default()).map_err(|error| error.to_string())?;
    let references: String = text.chars().map(|c| format!("&#{};", u32::from(c))).collect();
    let xml = format!("<t>{references}</t>");
    let mut reader = Reader::from_slice(xml.as_bytes(), "doc", &ReadOptions::default()).unwrap();
    let mut value = Vec::new();
    direct::run(&mut reader, &[query], Form::Text, &mut |answer: Answer<'_>| value.extend(answer.value))
        .unwrap();
    Ok(String::from_utf8(value).unwrap())
}

/// Each row is a pattern, its flags, texts that match and texts that do not.
#[track_caller]
fn check(rows: &[(&str, &str, &[&str], &[&str])]) {
    for &(pattern, flags, matching, others) in rows {
        for (texts, expected) in [(matching, "true"), (others, "false")] {
            for text in texts {
                let found = call("matches", text, &[pattern, flags]);
                assert_eq!(found.as_deref(), Ok(expected), "{pattern:?} with {flags:?} on {text:?}");
            }
        }
    }
}

#[test]
fn a_class_is_negated_before_anything_is_subtracted() {
    check(&[
        ("[^a-z-[0-9]]", "", &["A", "-"], &["1", "b"]),
        ("[a-z-[^aeiou]]", "", &["e"], &["b", "1"]),
        ("[a-z-[b-y-[m]]]", "", &["a", "m", "z"], &["b", "n"]),
        (r"[\w-[\d]]", "", &["é"], &["7", "_"]),
        (r"[^\s-[a]]", "", &["b"], &["a", " "]),
        ("[a--[b]]", "", &["a", "-"], &["b"]),
        ("[-a][a-][+--]", "", &["--,", "aa-"], &["aa."]),
        ("[--/]", "", &["."], &[","]),
        (r"[\w-.]", "", &["-", "."], &[","]),
        (r"[&&~~^#\]\[ ]", "", &["&", "~", "^", "#", "]", "[", " "], &["a"]),
    ]);
}

#[test]
fn each_escape_has_the_characters_that_xml_schema_gives_it() {
    for (escape, members, others) in [
        ("s", &[" ", "\t", "\n", "\r"][..], &["\u{A0}", "\u{2028}"][..]),
        ("i", &["a", "_", ":", "\u{2160}", "\u{200C}", "𝄞"], &["1", "-", "ª", "µ", "·"]),
        ("c", &["a", "-", ".", "7", "·", "\u{301}", "‿"], &[" ", "²", "×"]),
        ("d", &["7", "٣"], &["²", "a"]),
        ("w", &["a", "é", "+", "€", "7"], &["_", "-", " ", "\n", "\u{378}"]),
    ] {
        let capital = escape.to_uppercase();
        check(&[
            (&format!(r"^\{escape}$"), "", members, others),
            (&format!(r"^\{capital}$"), "", others, members),
            (&format!(r"^[^\{capital}]$"), "", members, others),
        ]);
    }
    check(&[(r"^\n\r\t\\\|\.\?\*\+\(\)\{\}\-\[\]\^\$$", "", &["\n\r\t\\|.?*+(){}-[]^$"], &[""])]);
}

#[test]
fn is_names_a_block() {
    check(&[
        (r"^\p{IsKatakana}+$", "", &["コーヒー"], &["ｺ"]),
        (r"\p{IsBasicLatin}", "", &["~"], &["é"]),
        (r"\P{IsLatin-1Supplement}", "", &["e"], &["é"]),
        (r"\p{IsGreek}", "", &["Ϣ"], &["ἀ"]),
        (r"[\p{IsGreekandCoptic}-[α]]", "", &["β"], &["α"]),
        (r"\p{IsCombiningMarksforSymbols}", "", &["\u{20D0}"], &["a"]),
        (r"\p{IsPrivateUse}", "", &["\u{E000}", "\u{F0000}"], &["a"]),
        (r"\p{IsMusicalSymbols}", "", &["𝄞"], &["♯"]),
        (r"\p{IsSupplementaryPrivateUseArea-B}", "", &["\u{10FFFD}"], &["\u{F0000}"]),
        (r"\p{IsHighSurrogates}", "", &[], &["a", "𝄞"]),
        (r"\P{IsLowSurrogates}", "", &["𝄞"], &[""]),
        (r"\p{Sc}\P{L}", "", &["€1"], &["€a"]),
    ]);
}

#[test]
fn each_flag_changes_only_what_it_should() {
    check(&[
        ("a.b", "", &["a-b", "a\u{2028}b"], &["a\nb", "a\rb"]),
        ("a.b", "s", &["a\nb", "a\rb"], &["ab"]),
        ("^b$", "", &["b"], &["b\n", "a\nb"]),
        ("^b$", "m", &["a\nb\nc", "b\n", "é\nb\n"], &["a\rb", "b\r\n"]),
        ("^$", "m", &["", "\n", "a\n\nb", "é\n\n"], &["a\n", "é\nb\n"]),
        (r"\n^", "m", &["a\nb", "a\n\n"], &["a\n"]),
        (r"\n$", "m", &["a\n\n"], &["a\n"]),
        ("^[A-Z]é$", "i", &["kÉ", "\u{212A}é", "ıé"], &["1é"]),
        ("[A-Z-[IO]]", "i", &["a", "B"], &["i", "O"]),
        ("[^Q]", "i", &["a"], &["q", "Q"]),
        (r"\p{Lu}", "i", &["A"], &["a"]),
        (r"[\p{Lu}x]", "i", &["A", "x"], &["a"]),
        (r"\p{IsBasicLatin}", "i", &["k"], &["\u{212A}"]),
        ("hello world #", "x", &["helloworld#"], &["hello world #"]),
        ("hello[ ]world", "x", &["hello world"], &["helloworld"]),
        (r"hello\ sworld", "x", &["hello world"], &["hello sworld"]),
        (r"a{1, 2} \p{ IsBasicLatin }", "x", &["ab"], &["aé"]),
        (r"^a. [\d", "qixm", &[r"^A. [\D"], &["ab"]),
    ]);
}

#[test]
fn what_xpath_gives_no_meaning_keeps_that_of_the_regex_crate() {
    check(&[
        (r"\bcat\b", "", &["a cat."], &["cats"]),
        (r"\Aa\z", "m", &["a"], &["a\n"]),
        (r"^a$\n\z", "m", &["a\n"], &["a"]),
        (r"\b{start}a", "i", &["b A"], &["bA"]),
        ("(?i)a(?-i:b)c(?s).", "", &["AbC\n"], &["ABC\n"]),
        ("((?i)a)b", "", &["Ab"], &["AB"]),
        ("(?x)a b", "", &["ab"], &["a b"]),
        ("(?x)a\\ [b c] # see [1\n$", "", &["a b"], &["a  ", "ab"]),
        ("(?x)^[ ^ 0 - 9 ][a- c - ]$", "", &["-b", "x-"], &["5b", "x "]),
        ("(?i)[a-z]", "", &["I"], &["ı"]),
        ("^[[:lower:]][^[:upper:]]$", "i", &["a1", "B1"], &["ab"]),
        (r"(?i)^\p{Ll}[\P{Lu}]$", "", &["a1", "É1"], &["ab"]),
        ("(?P<name>a)(?<other>b)", "i", &["AB"], &["A"]),
        (r"\x41\u00E9\x{1D11E}\/\@", "", &["Aé𝄞/@"], &["a"]),
        (r"[\x41-\x43]", "i", &["b"], &["d"]),
        (r"\p{Greek}\pL\p{IsHan}", "", &["ἀa鶴"], &["aaa"]),
        ("[[:alpha:][0-3]]", "", &["a", "2"], &[":", "4"]),
        ("[]a]", "", &["]"], &["b"]),
        (r"[\p{L}--\p{Lu}]", "", &["a"], &["A", "-"]),
    ]);
}

#[test]
fn large_counts_of_large_classes_are_no_trouble() {
    let longest = "aé鶴𐐀".repeat(50);
    check(&[
        (r"^\w{1,200}$", "", &["abc", &longest], &["", "a、", &format!("{longest}a")]),
        (r"^[\p{L} ]{3,5000}ü\b", "", &["été ü", "鶴鶴鶴ü、"], &["été ö", "été üé"]),
        ("^.{20000}", "", &[&"é".repeat(20_000)], &["é"]),
    ]);
    assert_eq!(call("replace", "«été», 鶴𐐀!", &[r"(\w)(\w{1,300})", "$2$1"]).unwrap(), "«téé», 𐐀鶴!");
}

#[test]
fn a_replacement_refers_to_groups() {
    let eleven = "(a)(b)(c)(d)(e)(f)(g)(h)(i)(j)(k)";
    for (text, pattern, replacement, flags, expected) in [
        ("Doe, Jane", r"(\w+), (\w+)", "$2 $1", "", "Jane Doe"),
        ("banana", "a.*?a", "*", "", "b*na"),
        ("abcd", "(ab)|(a)", "[$1|$2]", "", "[ab|]cd"),
        ("ab", "(a)", "$0$10$5$01$05", "", "aa0ab"),
        ("abcdefghijk", eleven, "$11$12$110", "", "ka2k0"),
        ("a", "a", r"\$1\\$0", "", r"$1\a"),
        ("5 USD", "USD", "$", "", "5 $"),
        ("a.b", ".", r"$1\", "q", r"a$1\b"),
        ("a\nb\n", r"\n^", "-", "m", "a-b\n"),
        ("ab", "x", "$0", "", "ab"),
        ("ab", "a", "", "", "b"),
    ] {
        assert_eq!(call("replace", text, &[pattern, replacement, flags]).unwrap(), expected, "{pattern}");
    }
    assert_eq!(evaluate("replace('a', 'a', /t)", r"C:\été$").unwrap(), r"C:\été$");
}

#[test]
fn a_fault_is_refused_before_anything_is_read() {
    for (pattern, flags, words) in [
        ("a", "g", "not one of the flags"),
        ("[a", "", "lacks its `]`"),
        ("[a-[b]", "", "lacks its `]`"),
        ("[z-a]", "", "backwards"),
        (r"[a-\d]", "", "one character"),
        ("a)", "", "closes no group"),
        ("(a", "", "unclosed group"),
        ("(?=a:)", "", "look-around"),
        ("a\\", "", "ends in a backslash"),
        (r"\y", "", "not an escape"),
        (r"(a)\1", "", "back-reference"),
        (r"\p{IsNowhere}", "", "no category or block"),
        ("a{3,2}", "", "repetition"),
        ("((a{999}){999}){999}", "", "smaller counts"),
        (&"[".repeat(1000), "", "nest"),
    ] {
        let error = call("matches", "", &[pattern, flags]).unwrap_err();
        assert!(error.contains(words), "{pattern}: {error}");
    }
    for (pattern, replacement, words) in [
        ("a*", "b", "empty string"),
        ("(a)", r"\1", "`$1`"),
        ("a", r"\n", "backslash"),
        ("a", "b\\", "backslash"),
        ("(a)", "${1}", "`$1`"),
    ] {
        let error = call("replace", "", &[pattern, replacement]).unwrap_err();
        assert!(error.contains(words), "{replacement}: {error}");
    }
}

#[test]
fn any_pattern_is_refused_or_answers_alike_in_a_reduced_alphabet() {
    let pieces: Vec<_> =
        r"a é 鶴 [ ] [^ - -[ ( ) (?i) (? | * ? {2} . ^ $ \ \w \b \p{ \p{Lu} \P{IsGreek} \x4 } :"
            .split(' ')
            .collect();
    let mut random = fastrand::Rng::with_seed(19);
    for _ in 0..300 {
        let pattern: String = (0..random.usize(1..6)).map(|_| pieces[random.usize(..pieces.len())]).collect();
        let flags: String = "smi".chars().filter(|_| random.bool()).collect();
        let text: String =
            (0..8).filter_map(|_| random.choice(['a', 'A', 'é', 'É', 'ω', '鶴', '、', '\n'])).collect();
        if let Ok(expected) = call("replace", &text, &[&pattern, "<$0>", &flags]) {
            // The second branch matches nothing here, and makes the pattern large.
            let large = format!(r"{pattern}|#\w{{30}}");
            assert_eq!(
                call("replace", &text, &[&large, "<$0>", &flags]),
                Ok(expected),
                "{pattern} on {text:?}"
            );
        }
    }
}
