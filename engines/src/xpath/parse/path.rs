//! Paths, steps and names.

use super::{Parsed, Parser, require_nodes};
use crate::xpath::error::Fault;
use crate::xpath::function::SIGNATURES;
use crate::xpath::syntax::{Axis, Expr, ExprKind, Path, Span, Start, Step, Test};
use crate::xpath::twig::NameTest;

pub(super) const NODE_TYPES: [&str; 4] = ["text", "node", "comment", "processing-instruction"];

impl Parser<'_> {
    /// A path, or a literal, a call or a bracketed expression with any predicates and steps after it.
    pub(super) fn path(&mut self) -> Parsed<Expr> {
        let start = self.cursor.at();
        let mut steps = Vec::new();
        let from = if self.cursor.peek() == Some(b'/') {
            let mut ahead = self.cursor;
            ahead.advance(1);
            if !(ahead.sees_name() || matches!(ahead.peek(), Some(b'/' | b'.' | b'@' | b'*'))) {
                self.cursor = ahead;
            }
            Start::Root
        } else if let Some(primary) = self.primary()? {
            match self.cursor.peek() {
                Some(b'[') => require_nodes(&primary, "a predicate")?,
                Some(b'/') => require_nodes(&primary, "`/`")?,
                _ => return Ok(primary),
            }
            Start::Filter(Box::new(primary), self.predicates()?)
        } else {
            steps = vec![self.step("a path, a literal or a function")?];
            Start::Context
        };
        loop {
            let at = self.cursor.at();
            if self.cursor.eat("//") {
                steps.push(self.bare(at, Axis::DescendantOrSelf));
            } else if !self.cursor.eat("/") {
                return Ok(self.finish(start, ExprKind::Path(Path { start: from, steps })));
            }
            steps.push(self.step("a name, `*`, `@` or an axis after `/`")?);
        }
    }

    fn primary(&mut self) -> Parsed<Option<Expr>> {
        let start = self.cursor.at();
        let kind = match self.cursor.rest() {
            [b'(', ..] => {
                self.cursor.advance(1);
                let inner = self.inner()?;
                self.close(")", "the parenthesis")?;
                inner.kind
            }
            &[quote @ (b'"' | b'\''), ..] => ExprKind::String(self.cursor.string(quote)?.into()),
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => ExprKind::Number(self.cursor.number()),
            [b'$', ..] => self.variable()?,
            _ => {
                let mut ahead = self.cursor;
                match ahead.name() {
                    Some((name, _)) if ahead.peek() == Some(b'(') && !NODE_TYPES.contains(&name) => {
                        self.cursor = ahead;
                        self.call(start, name)?
                    }
                    _ => return Ok(None),
                }
            }
        };
        Ok(Some(self.finish(start, kind)))
    }

    fn predicates(&mut self) -> Parsed<Vec<Expr>> {
        let mut predicates = Vec::new();
        while self.cursor.eat("[") {
            if predicates.is_empty() {
                predicates.reserve_exact(1);
            }
            predicates.push(self.inner()?);
            self.close("]", "the predicate")?;
        }
        Ok(predicates)
    }

    fn bare(&self, start: usize, axis: Axis) -> Step {
        Step { axis, test: Test::Node, predicates: Vec::new(), span: self.cursor.since(start) }
    }

    fn step(&mut self, wanted: &str) -> Parsed<Step> {
        let start = self.cursor.at();
        if self.cursor.eat("..") {
            return Ok(self.bare(start, Axis::Parent));
        }
        if self.cursor.eat(".") {
            return Ok(self.bare(start, Axis::Same));
        }
        let (axis, test) = self.axis_and_test(wanted)?;
        let span = self.cursor.since(start);
        Ok(Step { axis, test, predicates: self.predicates()?, span })
    }

    fn axis_and_test(&mut self, mut wanted: &str) -> Parsed<(Axis, Test)> {
        let mut axis = None;
        if self.cursor.eat("@") {
            (axis, wanted) = (Some(Axis::Attribute), "an attribute's name or `*` after `@`");
        }
        loop {
            let start = self.cursor.at();
            let on = axis.unwrap_or(Axis::Child);
            if self.cursor.eat("*") {
                return Ok((on, Test::Name(NameTest::Any)));
            }
            let (name, prefix) = self.cursor.name().ok_or_else(|| self.cursor.expected(wanted))?;
            let span = self.cursor.since(start);
            if self.cursor.peek() == Some(b'(') {
                return Ok((on, self.node_type(name, span)?));
            }
            if axis.is_some() || !self.cursor.eat("::") {
                return Ok((on, Test::Name(self.name_test(name, prefix, on, span)?)));
            }
            let Some(&(_, named)) = Axis::ALL.iter().find(|(known, _)| *known == name) else {
                let fault = Fault::new(span, format!("there is no axis `{name}`"));
                return Err(fault.nearest(name, Axis::ALL.iter().map(|(known, _)| *known)));
            };
            (axis, wanted) = (Some(named), "a name or `*` after the axis");
        }
    }

    fn node_type(&mut self, name: &str, span: Span) -> Parsed<Test> {
        self.cursor.advance(1);
        let test = match (name, self.cursor.peek()) {
            ("text", _) => Test::Text,
            ("node", _) => Test::Node,
            ("comment", _) => Test::Comment,
            ("processing-instruction", Some(quote @ (b'"' | b'\''))) => {
                Test::Instruction(Some(self.cursor.string(quote)?.into()))
            }
            ("processing-instruction", _) => Test::Instruction(None),
            _ => {
                let fault = Fault::new(span, format!("{name}() cannot be a step"));
                return Err(if SIGNATURES.iter().any(|signature| signature.name == name) {
                    fault.help(format!("in XPath 1.0 a function goes around its path: {name}(a/b)"))
                } else {
                    fault.nearest(name, NODE_TYPES.into_iter())
                });
            }
        };
        self.close(")", "the node test")?;
        Ok(test)
    }

    fn name_test(&self, name: &str, prefix_length: usize, axis: Axis, span: Span) -> Parsed<NameTest> {
        let strict = self.options.strict_namespaces;
        if prefix_length == 0 {
            // A default namespace applies to elements only.
            let elements = !matches!(axis, Axis::Attribute | Axis::Namespace);
            return Ok(match self.options.namespace("").or(strict.then_some("")) {
                Some(uri) if elements => NameTest::Expanded { uri: uri.into(), local: name.into() },
                _ => NameTest::Written(name.into()),
            });
        }
        let (prefix, local) = (&name[..prefix_length], &name[prefix_length + 1..]);
        Ok(match (self.options.namespace(prefix), local) {
            (Some(uri), "*") => NameTest::Namespace(uri.into()),
            (Some(uri), _) => NameTest::Expanded { uri: uri.into(), local: local.into() },
            (None, _) if strict && prefix != "xml" => {
                return Err(Fault::new(span, format!("the prefix `{prefix}` is not bound"))
                    .help(format!("bind it with --ns {prefix}=URI, or leave out --strict-ns")));
            }
            (None, "*") => NameTest::Prefix(prefix.into()),
            (None, _) => NameTest::Written(name.into()),
        })
    }
}
