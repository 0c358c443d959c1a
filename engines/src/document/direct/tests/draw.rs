//! Random documents, queries and fields, over so few names and values that they keep meeting.

use fastrand::Rng;

use crate::document::dom::Field;
use crate::xpath::{Options, Query};

pub(super) fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

pub(super) fn element(random: &mut Rng, depth: usize) -> String {
    let name = pick(random, &["a", "a", "b", "b", "c", "p:a"]);
    let attributes = [
        ["", "", " k='1'", " k='x'"],
        ["", "", " j='2'", " p:k='1'"],
        ["", "", " xml:lang='x'", " xmlns='u'"],
        ["", "", " s:type='p:t'", " s:type='t'"],
    ];
    let attributes = attributes.map(|choices| pick(random, &choices)).concat();
    let content: String = (0..random.usize(..=depth.min(4)))
        .map(|_| match random.u8(..3) {
            0 => pick(random, &["1", "2", "x", "y&lt;", " ", "<!--r-->", "<?t d?>", "<![CDATA[1]]>"]).into(),
            _ => element(random, depth - 1),
        })
        .collect();
    format!("<{name}{attributes}>{content}{}</{name}>", pick(random, &["", "", "1", "x"]))
}

/// Draws twigs, and with `beyond` the rest of XPath too.
pub(super) struct Queries {
    pub(super) random: Rng,
    pub(super) beyond: bool,
}

impl Queries {
    fn pick(&mut self, twig: &[&'static str], beyond: &[&'static str]) -> &'static str {
        let strays = self.beyond && !beyond.is_empty() && self.random.u8(..4) == 0;
        pick(&mut self.random, if strays { beyond } else { twig })
    }

    fn path(&mut self, start: &str, nesting: usize) -> String {
        let mut path = start.to_owned();
        for left in (0..self.random.usize(1..=3)).rev() {
            path += self.pick(&["/", "/", "//"], &[]);
            let axes = [
                "parent::*",
                "ancestor::a",
                "following-sibling::*",
                "preceding-sibling::b",
                "self::a",
                "node()",
                "descendant::b",
                "preceding::c",
                "descendant-or-self::a",
                "parent::node()",
                "parent::node()",
                "parent::a",
                "following::b",
                "comment()",
                "processing-instruction()",
                "ancestor-or-self::*",
                "following-sibling::node()",
                "namespace::*",
            ];
            let leaf = left == 0 && self.random.u8(..3) == 0;
            let tests: &[_] = if leaf { &["@k", "@*", "text()"] } else { &["a", "b", "*", "*", "c", "p:a"] };
            path += self.pick(tests, &axes);
            while nesting > 0 && self.random.u8(..7) < 2 {
                path += &format!("[{}]", self.predicate(nesting - 1));
            }
        }
        path
    }

    pub(super) fn predicate(&mut self, nesting: usize) -> String {
        let twig = [
            "P",
            "P",
            "P = L",
            "P != L",
            "P < 2",
            "contains(P, L)",
            "starts-with(P, L)",
            "not(Q)",
            "(Q and Q)",
            "(Q or Q)",
            "@k = L",
        ];
        let beyond = [
            "1",
            "2",
            "position() > 1",
            "last()",
            "count(P) > 1",
            "P = P",
            "local-name() = 'a'",
            "name() = 'a'",
            "../@k",
            "string-length() > 1",
            "sum(P) > 1",
            "/*/@k",
            "name(..) = 'b'",
            ".. = L",
            "count(../a) > 1",
            "2 > count(P)",
            "position() > 1 and position() < 4",
            "position() mod 2 = 0",
            "self::a or self::b",
            "namespace-uri() = 'u' and Q",
            "P = /a/b",
            "../b = L",
            "P = current()/@k",
            "matches(P, '^1')",
            "not(following-sibling::b)",
            "ancestor::b/c",
            "(P | ..)[1] = L",
            "lang('x')",
            "/a//c[last()] = L",
            "compare(P, L) < 0",
            "max(P) > 1",
            "count(distinct-values(P)) = 1",
            "generate-id(P) = generate-id(..)",
            "count(preceding-sibling::a) = 1",
            "count(following-sibling::*/b) < 2",
        ];
        let template = self.pick(&twig, &beyond);
        self.fill(template, ".", nesting)
    }

    pub(super) fn query(&mut self) -> String {
        let beyond = [
            "count(P)",
            "sum(P)",
            "string(P)",
            "not(P)",
            "P = L",
            "1 < P",
            "(P)[2]",
            "count(P | P) + P",
            "P = P",
            "concat(P, count(P))",
            "name(P)",
            "(P)[2]/b",
            "(P)[c]//@k",
            "string-join(P, '+')",
            "count(//node())",
            "compare(P, P)",
            "//c/../b",
            "//c/ancestor::a/b",
            "distinct-values(P)",
            "distinct-values(P | P)",
            "count(distinct-values(P))",
            "(distinct-values(P))[2]",
            "distinct-values(P)/..",
            "max(P) - min(P)",
            "avg(P)",
            "generate-id(P)",
        ];
        let template = self.pick(&["P", "P", "P", "P | P"], &beyond);
        self.fill(template, "", 2)
    }

    pub(super) fn field(&mut self) -> Field {
        let templates = [
            "P",
            "P",
            "P",
            "@k",
            "../b",
            "../../@k",
            "/a/b/c",
            "ancestor::b/a",
            "count(P)",
            "count(../a)",
            "name()",
            "string(..)",
            "../*[@k = current()/@k]",
            "preceding-sibling::a[1]",
            "following-sibling::a[1]",
            "Q",
            "generate-id()",
            "generate-id(P)",
            "generate-id(..)",
            "distinct-values(P)",
            "min(P)",
            "count(../preceding-sibling::*[Q])",
            "sum(preceding-sibling::*/@k)",
            "count(ancestor::a/preceding-sibling::*//b)",
            "sum(parent::b/preceding-sibling::*//@k)",
            "count(ancestor-or-self::*/following-sibling::a)",
            "count(parent::a/following-sibling::*)",
            "count(following-sibling::node())",
            "count(preceding::a)",
        ];
        let template = pick(&mut self.random, &templates);
        let query = Query::parse(&self.fill(template, ".", 1), &Options::default()).unwrap();
        if self.random.u8(..4) == 0 { Field::list(&query) } else { Field::first(&query) }
    }

    fn fill(&mut self, template: &str, start: &str, nesting: usize) -> String {
        let part = |c| match c {
            'P' if !start.is_empty() && self.random.u8(..6) == 0 => ".".into(),
            'P' => self.path(start, nesting),
            'Q' => self.predicate(nesting.saturating_sub(1)),
            'L' => self.pick(&["'1'", "'1'", "'x'", "'11'", "'x1'", "''"], &[]).into(),
            other => other.to_string(),
        };
        template.chars().map(part).collect()
    }
}
