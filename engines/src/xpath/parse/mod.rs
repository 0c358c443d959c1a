//! Text to syntax tree: operators and literals. Paths are in `path`, and calls in `call`.

mod call;
mod path;

use super::Options;
use super::cursor::Cursor;
use super::error::Fault;
use super::syntax::{Arithmetic, Expr, ExprKind, Span, Type};
use super::value::Operator;

type Parsed<T> = Result<T, Box<Fault>>;

pub(super) fn parse(text: &str, options: &Options) -> Parsed<Expr> {
    let longest = options.max_length.min(u32::MAX as usize);
    if text.len() > longest {
        let at = text.floor_char_boundary(longest);
        return Err(Fault::new(Span::new(at, at), format!("the query is longer than {longest} bytes"))
            .help("raise the limit with --max-query-length"));
    }
    let mut parser = Parser { cursor: Cursor::new(text), options, depth: 0 };
    if parser.cursor.peek().is_none() {
        return Err(Fault::new(Span::default(), "the query is empty").help("`/*` selects the root element"));
    }
    let expr = parser.binary(0)?;
    match parser.cursor.peek() {
        None => Ok(expr),
        Some(_) => Err(parser.cursor.expected("an operator or the end of the query")),
    }
}

#[derive(Clone, Copy)]
enum Binary {
    Or,
    And,
    Compare(Operator),
    Arithmetic(Arithmetic),
}

impl Binary {
    fn precedence(self) -> u8 {
        match self {
            Binary::Or => 1,
            Binary::And => 2,
            Binary::Compare(Operator::Equal | Operator::NotEqual) => 3,
            Binary::Compare(_) => 4,
            Binary::Arithmetic(Arithmetic::Add | Arithmetic::Subtract) => 5,
            Binary::Arithmetic(_) => 6,
        }
    }

    /// Joins two operands. The left one is complete, so adding to its own run keeps the order of evaluation.
    fn join(self, left: Expr, right: Expr) -> ExprKind {
        fn with<T>(mut run: Vec<T>, last: T) -> Vec<T> {
            run.push(last);
            run
        }
        match (self, left) {
            (Binary::Or, Expr { kind: ExprKind::Or(run), .. }) => ExprKind::Or(with(run, right)),
            (Binary::Or, left) => ExprKind::Or(vec![left, right]),
            (Binary::And, Expr { kind: ExprKind::And(run), .. }) => ExprKind::And(with(run, right)),
            (Binary::And, left) => ExprKind::And(vec![left, right]),
            (Binary::Compare(operator), left) => ExprKind::Compare(operator, Box::new([left, right])),
            (Binary::Arithmetic(operation), Expr { kind: ExprKind::Arithmetic(first, run), .. }) => {
                ExprKind::Arithmetic(first, with(run, (operation, right)))
            }
            (Binary::Arithmetic(operation), left) => {
                ExprKind::Arithmetic(Box::new(left), vec![(operation, right)])
            }
        }
    }
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    options: &'a Options,
    depth: usize,
}

impl Parser<'_> {
    fn finish(&self, start: usize, kind: ExprKind) -> Expr {
        Expr { kind, span: self.cursor.since(start) }
    }

    fn deepen(&mut self) -> Parsed<()> {
        self.depth += 1;
        let deepest = self.options.max_depth.min(Options::DEEPEST);
        if self.depth <= deepest {
            return Ok(());
        }
        let at = self.cursor.at();
        Err(Fault::new(Span::new(at, at), format!("the query is nested more than {deepest} deep"))
            .help(format!("--max-query-depth raises the limit, up to {}", Options::DEEPEST)))
    }

    /// An expression inside brackets or parentheses.
    fn inner(&mut self) -> Parsed<Expr> {
        self.deepen()?;
        let expr = self.binary(0)?;
        self.depth -= 1;
        Ok(expr)
    }

    fn close(&mut self, sign: &str, what: &str) -> Parsed<()> {
        if self.cursor.eat(sign) {
            Ok(())
        } else {
            Err(self.cursor.expected(&format!("`{sign}` to close {what}")))
        }
    }

    /// The operator that comes next, with its length.
    fn operator(&self) -> Option<(Binary, usize)> {
        let word = |word: &str, operator| self.cursor.sees_word(word).then_some((operator, word.len()));
        match self.cursor.rest() {
            [b'=', ..] => Some((Binary::Compare(Operator::Equal), 1)),
            [b'!', b'=', ..] => Some((Binary::Compare(Operator::NotEqual), 2)),
            [b'<', b'=', ..] => Some((Binary::Compare(Operator::LessOrEqual), 2)),
            [b'<', ..] => Some((Binary::Compare(Operator::Less), 1)),
            [b'>', b'=', ..] => Some((Binary::Compare(Operator::GreaterOrEqual), 2)),
            [b'>', ..] => Some((Binary::Compare(Operator::Greater), 1)),
            [b'+', ..] => Some((Binary::Arithmetic(Arithmetic::Add), 1)),
            [b'-', ..] => Some((Binary::Arithmetic(Arithmetic::Subtract), 1)),
            [b'*', ..] => Some((Binary::Arithmetic(Arithmetic::Multiply), 1)),
            [b'd', ..] => word("div", Binary::Arithmetic(Arithmetic::Divide)),
            [b'm', ..] => word("mod", Binary::Arithmetic(Arithmetic::Modulo)),
            [b'a', ..] => word("and", Binary::And),
            [b'o', ..] => word("or", Binary::Or),
            _ => None,
        }
    }

    /// An expression whose operators all bind tighter than `floor`.
    fn binary(&mut self, floor: u8) -> Parsed<Expr> {
        let (start, depth) = (self.cursor.at(), self.depth);
        let mut left = if self.cursor.peek() == Some(b'-') { self.negation()? } else { self.union()? };
        while let Some((operator, length)) = self.operator().filter(|(next, _)| next.precedence() > floor) {
            if matches!((operator, &left.kind), (Binary::Compare(_), ExprKind::Compare(..))) {
                self.deepen()?;
            }
            self.cursor.advance(length);
            let right = self.binary(operator.precedence())?;
            left = self.finish(start, operator.join(left, right));
        }
        self.depth = depth;
        Ok(left)
    }

    fn negation(&mut self) -> Parsed<Expr> {
        let start = self.cursor.at();
        let mut odd = false;
        while self.cursor.eat("-") {
            odd = !odd;
        }
        let mut expr = self.union()?;
        // Two signs do not cancel: they still make a number of their operand.
        for _ in 0..if odd { 1 } else { 2 } {
            expr = match expr.kind {
                ExprKind::Number(number) => self.finish(start, ExprKind::Number(-number)),
                _ => self.finish(start, ExprKind::Negate(Box::new(expr))),
            };
        }
        Ok(expr)
    }

    fn union(&mut self) -> Parsed<Expr> {
        let start = self.cursor.at();
        let mut next = self.path()?;
        if self.cursor.peek() != Some(b'|') {
            return Ok(next);
        }
        let mut operands = Vec::new();
        loop {
            require_nodes(&next, "`|`")?;
            match next.kind {
                ExprKind::Union(inner) => operands.extend(inner),
                _ => operands.push(next),
            }
            if !self.cursor.eat("|") {
                return Ok(self.finish(start, ExprKind::Union(operands)));
            }
            next = self.path()?;
        }
    }

    fn variable(&mut self) -> Parsed<ExprKind> {
        let start = self.cursor.at();
        self.cursor.advance(1);
        let (name, _) = self.cursor.name().ok_or_else(|| self.cursor.expected("a variable's name"))?;
        match self.options.variable(name) {
            Some(value) => Ok(ExprKind::String(value.into())),
            None => Err(Fault::new(self.cursor.since(start), format!("the variable ${name} has no value"))
                .help(format!("give it one with --var {name}=VALUE"))),
        }
    }
}

fn require_nodes(expr: &Expr, user: &str) -> Parsed<()> {
    let found = match expr.result() {
        Type::Nodes => return Ok(()),
        Type::Boolean => "a boolean",
        Type::Number => "a number",
        Type::String => "a string",
    };
    Err(Fault::new(expr.span, format!("{user} needs nodes, and this is {found}")))
}
