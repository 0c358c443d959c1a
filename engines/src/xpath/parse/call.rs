//! Calls, and the checks of their arguments.

use std::time::SystemTime;

use super::{Parsed, Parser, path, require_nodes};
use crate::xpath::error::Fault;
use crate::xpath::function::{self, ANY_NUMBER, Function, SIGNATURES, Signature};
use crate::xpath::picture::Picture;
use crate::xpath::syntax::{Expr, ExprKind, Span};

impl Parser<'_> {
    /// A call, whose name starts at `start` and has been read.
    pub(super) fn call(&mut self, start: usize, name: &str) -> Parsed<ExprKind> {
        let Some(signature) = SIGNATURES.iter().find(|signature| signature.name == name) else {
            return Err(unknown_function(self.cursor.since(start), name));
        };
        self.cursor.advance(1);
        let mut arguments = Vec::new();
        if self.cursor.peek() != Some(b')') {
            arguments.push(self.inner()?);
            while self.cursor.eat(",") {
                arguments.push(self.inner()?);
            }
        }
        self.close(")", "the call")?;
        check_arguments(self.cursor.since(start), signature, &arguments)?;
        match signature.function {
            Function::Matches | Function::Replace => check_pattern(signature.function, &mut arguments)?,
            Function::FormatNumber => check_picture(&arguments[1])?,
            // The clock is read once, so that every node is compared with the same time.
            Function::Seconds if arguments.is_empty() => return Ok(ExprKind::Number(seconds_now())),
            _ => {}
        }
        Ok(ExprKind::Call(signature.function, arguments))
    }
}

fn unknown_function(span: Span, name: &str) -> Box<Fault> {
    let fault = Fault::new(span, format!("XPath 1.0 has no function {name}()"));
    match function::replacement(name) {
        Some(help) => fault.help(help),
        None => {
            fault.nearest(name, SIGNATURES.iter().map(|signature| signature.name).chain(path::NODE_TYPES))
        }
    }
}

fn check_arguments(span: Span, signature: &Signature, arguments: &[Expr]) -> Parsed<()> {
    let &Signature { function, name, fewest, most, .. } = signature;
    if !(fewest..=most).contains(&arguments.len()) {
        let wanted = match (fewest, most) {
            (1, 1) => "1 argument".to_owned(),
            (_, ANY_NUMBER) => format!("{fewest} or more arguments"),
            _ if fewest == most => format!("{fewest} arguments"),
            _ => format!("{fewest} or {most} arguments"),
        };
        return Err(Fault::new(span, format!("{name}() takes {wanted}, not {}", arguments.len())));
    }
    match arguments.first() {
        Some(argument) if function.needs_nodes() => require_nodes(argument, &format!("{name}()")),
        _ => Ok(()),
    }
}

fn seconds_now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(f64::NAN, |elapsed| elapsed.as_secs() as f64)
}

/// The value of a literal, a variable or a `concat` of those.
fn constant(expr: &Expr) -> Option<String> {
    match &expr.kind {
        ExprKind::String(text) => Some(text.to_string()),
        ExprKind::Call(Function::Concat, parts) => parts.iter().map(constant).collect(),
        _ => None,
    }
}

fn check_picture(picture: &Expr) -> Parsed<()> {
    let refuse = |why: &str| {
        Fault::new(picture.span, format!("this picture cannot be used: {why}"))
            .help("write one such as \"#,##0.00\"")
    };
    let text = constant(picture)
        .ok_or_else(|| refuse("it must be a string in quotes, a variable or a concat() of those"))?;
    Picture::parse(&text).map(drop).map_err(refuse)
}

/// A pattern and its flags must be known now, so that a fault in them is an error and not a silent `false`.
#[cfg(feature = "regex")]
fn check_pattern(function: Function, arguments: &mut [Expr]) -> Parsed<()> {
    let known = |argument: Option<&Expr>| {
        let unknown = |argument: &Expr| {
            Fault::new(
                argument.span,
                "a pattern and its flags must be literals, variables or a concat() of those",
            )
        };
        argument.map_or(Ok(String::new()), |argument| constant(argument).ok_or_else(|| unknown(argument)))
    };
    let pattern = known(arguments.get(1))?;
    let flags = known(arguments.get(if function == Function::Replace { 3 } else { 2 }))?;
    let refuse = |why: String| Fault::new(arguments[1].span, format!("this pattern cannot be used: {why}"));
    if crate::xpath::pattern::compiled(&pattern, &flags).map_err(refuse)?.is_match("")
        && function == Function::Replace
    {
        return Err(refuse("replace() needs one that does not match the empty string".into()));
    }
    if function == Function::Replace
        && let Some(replacement) = constant(&arguments[2])
    {
        crate::xpath::pattern::check_replacement(&replacement, &flags).map_err(|why| {
            Fault::new(arguments[2].span, format!("this replacement cannot be used: {why}"))
        })?;
    }
    arguments[1].kind = ExprKind::String(pattern.into());
    Ok(())
}

#[cfg(not(feature = "regex"))]
fn check_pattern(_: Function, arguments: &mut [Expr]) -> Parsed<()> {
    Err(Fault::new(arguments[1].span, "regular expressions need the feature `regex`"))
}
