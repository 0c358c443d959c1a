//! The core function library. The parser has checked the number and types of the arguments.

use std::borrow::Cow;
use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::compare::NodeSet;
use super::eval::{Context, Evaluator, Value};
use super::tree::Node;
use crate::xpath::function::Function;
use crate::xpath::picture::Picture;
use crate::xpath::summary::Summary;
use crate::xpath::syntax::Expr;
use crate::xpath::{time, value};

impl<'a> Evaluator<'a> {
    pub(super) fn call(&self, function: Function, arguments: &'a [Expr], context: Context) -> Value<'a> {
        let string = |nth: usize| match arguments.get(nth) {
            Some(argument) => self.string(argument, context),
            None => self.tree.string(context.node).into(),
        };
        let number = |nth: usize| self.number(&arguments[nth], context);
        let first = || self.value(&arguments[0], context);
        let node =
            || if arguments.is_empty() { Some(context.node) } else { first().nodes().first().copied() };
        // The document node has no name, which is also the answer for no node.
        let name = || self.name(node().unwrap_or(Node::DOCUMENT));
        match function {
            Function::Last => Value::Number(context.size as f64),
            Function::Position => Value::Number(context.position as f64),
            Function::Count => {
                let count = self.running_total(function, &arguments[0], context);
                Value::Number(count.unwrap_or_else(|| first().nodes().len() as f64))
            }
            Function::Id => self.id(first()),
            Function::LocalName => Value::String(name().local().into()),
            Function::NamespaceUri => Value::String(name().uri.into()),
            Function::Name => Value::String(name().qualified.into()),
            Function::String => Value::String(string(0)),
            Function::Concat => Value::String((0..arguments.len()).map(string).collect::<String>().into()),
            Function::StartsWith => Value::Boolean(string(0).starts_with(&*string(1))),
            Function::Contains => Value::Boolean(string(0).contains(&*string(1))),
            Function::SubstringBefore => part(string(0), |whole| 0..whole.find(&*string(1)).unwrap_or(0)),
            Function::SubstringAfter => {
                let needle = string(1);
                part(string(0), |whole| {
                    whole.find(&*needle).map_or(0..0, |at| at + needle.len()..whole.len())
                })
            }
            Function::Substring => {
                let start = round(number(1));
                let end = if arguments.len() > 2 { start + round(number(2)) } else { f64::INFINITY };
                part(string(0), |whole| characters(whole, start, end))
            }
            Function::StringLength => Value::Number(string(0).chars().count() as f64),
            Function::NormalizeSpace => Value::String(words(&string(0)).collect::<Vec<_>>().join(" ").into()),
            Function::Translate => Value::String(translate(&string(0), &string(1), &string(2)).into()),
            Function::Boolean => Value::Boolean(self.boolean(&arguments[0], context)),
            Function::Not => Value::Boolean(!self.boolean(&arguments[0], context)),
            Function::True => Value::Boolean(true),
            Function::False => Value::Boolean(false),
            Function::Lang => Value::Boolean(self.is_in_language(context.node, &string(0))),
            Function::Number if arguments.is_empty() => Value::Number(value::number(string(0).as_bytes())),
            Function::Number => Value::Number(number(0)),
            Function::Sum | Function::Max | Function::Min | Function::Avg => {
                let total = self.running_total(function, &arguments[0], context);
                Value::Number(total.unwrap_or_else(|| self.summary(first().nodes()).value(function)))
            }
            Function::DistinctValues => {
                let mut seen = HashSet::default();
                let is_first = |node: &Node| seen.insert(self.tree.string(*node));
                NodeSet::of(first().nodes().iter().copied().filter(is_first).collect())
            }
            Function::FormatNumber => {
                let picture = string(1);
                let picture = Picture::parse(&picture).expect("the parser has checked it");
                Value::String(picture.format(number(0)).into())
            }
            Function::Seconds => Value::Number(time::seconds(&string(0))),
            Function::GenerateId => {
                Value::String(node().map_or_else(String::new, |node| self.generated_id(node)).into())
            }
            Function::Floor => Value::Number(number(0).floor()),
            Function::Ceiling => Value::Number(number(0).ceil()),
            Function::Round => Value::Number(round(number(0))),
            Function::Current => NodeSet::of(vec![self.current.get().unwrap_or(Node::DOCUMENT)]),
            Function::LowerCase => Value::String(string(0).to_lowercase().into()),
            Function::UpperCase => Value::String(string(0).to_uppercase().into()),
            Function::EndsWith => Value::Boolean(string(0).ends_with(&*string(1))),
            Function::StringJoin => Value::String(match first() {
                Value::Nodes(set) => {
                    let separator = if arguments.len() > 1 { string(1) } else { "".into() };
                    set.nodes
                        .iter()
                        .map(|&node| self.tree.string(node))
                        .collect::<Vec<_>>()
                        .join(&separator)
                        .into()
                }
                single => self.to_string(single),
            }),
            Function::Compare => {
                // With no node there is nothing to compare, and NaN makes every test of the outcome fail.
                let side = |nth: usize| match self.value(&arguments[nth], context) {
                    Value::Nodes(set) if set.nodes.is_empty() => None,
                    value => Some(self.to_string(value)),
                };
                Value::Number(
                    side(0).zip(side(1)).map_or(f64::NAN, |(left, right)| f64::from(left.cmp(&right) as i8)),
                )
            }
            #[cfg(feature = "regex")]
            Function::Matches | Function::Replace => {
                let at = if function == Function::Matches { 2 } else { 3 };
                let (text, flags) = (string(0), if arguments.len() > at { string(at) } else { "".into() });
                let regex =
                    crate::xpath::pattern::compiled(&string(1), &flags).expect("the parser has compiled it");
                match function {
                    Function::Matches => Value::Boolean(regex.is_match(&text)),
                    _ => Value::String(
                        crate::xpath::pattern::replace(&text, &regex, &string(2), &flags).into_owned().into(),
                    ),
                }
            }
            #[cfg(not(feature = "regex"))]
            Function::Matches | Function::Replace => unreachable!("the parser refuses them"),
        }
    }

    fn summary(&self, nodes: &[Node]) -> Summary {
        let mut summary = Summary::default();
        nodes.iter().for_each(|&node| summary.add(value::number(self.tree.string(node).as_bytes())));
        summary
    }

    fn id(&self, argument: Value<'a>) -> Value<'a> {
        let tree = self.tree;
        // In reverse, so that the first element with an id keeps it.
        let all = || {
            tree.ids
                .iter()
                .rev()
                .filter_map(|&id| Some((tree.string(id).trim_ascii(), tree.parent(id)?)))
                .collect()
        };
        let ids = self.ids.get_or_init(all);
        let find = |list: &str| words(list).filter_map(|id| ids.get(id).copied()).collect::<Vec<_>>();
        NodeSet::of(match argument {
            Value::Nodes(set) => set.nodes.iter().flat_map(|&node| find(tree.string(node))).collect(),
            other => find(&self.to_string(other)),
        })
    }

    fn is_in_language(&self, node: Node, wanted: &str) -> bool {
        let nearest = std::iter::successors(Some(node), |&node| self.tree.parent(node))
            .flat_map(|owner| self.tree.attached(owner))
            .find(|&attribute| self.name(attribute).qualified == "xml:lang");
        let parts = nearest.and_then(|attribute| self.tree.string(attribute).split_at_checked(wanted.len()));
        parts.is_some_and(|(head, tail)| {
            head.eq_ignore_ascii_case(wanted) && (tail.is_empty() || tail.starts_with('-'))
        })
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split([' ', '\t', '\n', '\r']).filter(|word| !word.is_empty())
}

fn part<'a>(whole: Cow<'a, str>, range: impl FnOnce(&str) -> Range<usize>) -> Value<'a> {
    let range = range(&whole);
    Value::String(match whole {
        Cow::Borrowed(whole) => whole[range].into(),
        Cow::Owned(whole) => whole[range].to_owned().into(),
    })
}

/// The bytes of the characters whose position, from 1, is at least `start` and less than `end`.
fn characters(text: &str, start: f64, end: f64) -> Range<usize> {
    let offset =
        |position: f64| text.char_indices().nth((position - 1.0) as usize).map_or(text.len(), |(at, _)| at);
    if start < end { offset(start)..offset(end) } else { 0..0 }
}

/// Rounds halves upward, and keeps the sign of a zero.
fn round(number: f64) -> f64 {
    let floor = number.floor();
    if number - floor >= 0.5 { (floor + 1.0).copysign(number) } else { floor }
}

fn translate(text: &str, from: &str, to: &str) -> String {
    let (mut table, mut replacements) = (HashMap::default(), to.chars());
    for character in from.chars() {
        table.entry(character).or_insert(replacements.next());
    }
    text.chars().filter_map(|character| table.get(&character).copied().unwrap_or(Some(character))).collect()
}
