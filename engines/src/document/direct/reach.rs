//! The nodes that expressions can reach, as a tree of steps down from the document.
//!
//! Every axis is turned into such steps, which may select too much but never too little. An expression therefore has
//! the same value in a tree that holds only what they select, and the ancestors of that.

use super::demand::{self, Demand};
use crate::Form;
use crate::document::dom::Field;
use crate::xpath::function::Function;
use crate::xpath::syntax::{Axis, Expr, ExprKind, Path, Start, Step, Test, Type};
use crate::xpath::twig::NameTest;

pub(super) type StateId = usize;
pub(super) const DOCUMENT: StateId = 0;

/// An expression that stands for more states than this at once is taken to reach everything.
const WIDEST: usize = 64;

/// For how long the nodes of a state are needed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// It leads to where expressions are evaluated, so its nodes are open or above one that waits.
    Context,
    /// Until the element ends from which the path went down.
    Held,
    /// While an earlier node waits.
    Ahead,
}

pub(super) struct State {
    parent: StateId,
    /// `Child`, `Descendant` or `Attribute`.
    pub(super) axis: Axis,
    pub(super) test: Test,
    pub(super) role: Role,
    /// How much of its nodes is needed; `None` if they only lead further down.
    pub(super) need: Option<Form>,
    /// How many of one element's children.
    pub(super) most: usize,
    pub(super) children: Vec<StateId>,
}

pub(super) struct Reach {
    pub(super) states: Vec<State>,
    pub(super) looks_ahead: bool,
    /// Whether an expression needs the places of nodes among their siblings, including those that it cannot reach.
    pub(super) needs_places: bool,
}

impl Default for Reach {
    fn default() -> Self {
        let document = State {
            parent: DOCUMENT,
            axis: Axis::Child,
            test: Test::Node,
            role: Role::Context,
            need: None,
            most: 1,
            children: Vec::new(),
        };
        Reach { states: vec![document], looks_ahead: false, needs_places: false }
    }
}

const ELEMENT: Test = Test::Name(NameTest::Any);

impl Reach {
    /// Adds all that a query and the fields of its rows can reach.
    pub(super) fn query(&mut self, expr: &Expr, form: Form, fields: &[Field]) {
        let results = self.value(
            expr,
            &[DOCUMENT],
            &[DOCUMENT],
            Demand::all(if fields.is_empty() { form } else { Form::Count }),
        );
        self.fields(fields, &results);
    }

    pub(super) fn fields(&mut self, fields: &[Field], at: &[StateId]) {
        for field in fields {
            // A second node is what tells that a field has several.
            let demand = Demand::of(field);
            self.value(&field.expr, at, at, Demand { most: demand.most.max(2), ..demand });
        }
    }

    pub(super) fn predicate(&mut self, predicate: &Expr, at: StateId) {
        self.value(predicate, &[at], &[DOCUMENT], Demand::EXISTENCE);
    }

    /// The state after a step toward where expressions are evaluated.
    pub(super) fn context(&mut self, from: StateId, axis: Axis, test: &Test) -> StateId {
        let same = |&child: &StateId| matches!(&self.states[child], State { role: Role::Context, axis: own, test: wanted, .. } if (*own, wanted) == (axis, test));
        self.states[from]
            .children
            .iter()
            .copied()
            .find(same)
            .unwrap_or_else(|| self.add(from, axis, test, Role::Context))
    }

    fn add(&mut self, parent: StateId, axis: Axis, test: &Test, role: Role) -> StateId {
        let id = self.states.len();
        self.looks_ahead |= role == Role::Ahead;
        self.states.push(State {
            parent,
            axis,
            test: test.clone(),
            role,
            need: None,
            most: usize::MAX,
            children: Vec::new(),
        });
        self.states[parent].children.push(id);
        id
    }

    fn need(&mut self, states: &[StateId], form: Form) {
        let rank = |form| [Form::Count, Form::Text, Form::Xml].iter().position(|&each| Some(each) == form);
        for &state in states {
            let need = &mut self.states[state].need;
            *need = std::cmp::max_by_key(*need, Some(form), |&form| rank(form));
        }
    }

    fn everything(&mut self) -> Vec<StateId> {
        self.need(&[DOCUMENT], Form::Xml);
        Vec::new()
    }

    /// Adds what `expr` reaches from the nodes of `at`, and gives the states of its own nodes.
    fn value(&mut self, expr: &Expr, at: &[StateId], current: &[StateId], demand: Demand) -> Vec<StateId> {
        self.needs_places |= matches!(expr.kind, ExprKind::Call(Function::GenerateId, _));
        let states = match &expr.kind {
            ExprKind::Path(path) => self.path(path, at, current, demand.most),
            ExprKind::Union(parts) => {
                parts.iter().flat_map(|part| self.value(part, at, current, demand)).collect()
            }
            ExprKind::Call(Function::Current, _) => current.to_vec(),
            ExprKind::Call(Function::DistinctValues, nodes) => {
                self.value(&nodes[0], at, current, Demand::all(Form::Text))
            }
            _ if expr.result() == Type::Nodes => self.everything(),
            _ => {
                if demand::reads_context(expr) {
                    self.need(at, Form::Text);
                }
                if let ExprKind::Call(Function::Lang, _) = expr.kind {
                    let language = Step::new(
                        Axis::Attribute,
                        Test::Name(NameTest::Written("xml:lang".into())),
                        Vec::new(),
                    );
                    let steps = vec![Step::new(Axis::AncestorOrSelf, ELEMENT, Vec::new()), language];
                    self.value(&Expr::path(steps), at, current, Demand::all(Form::Text));
                }
                demand::operands(expr)
                    .into_iter()
                    .for_each(|(part, demand)| drop(self.value(part, at, current, demand)));
                Vec::new()
            }
        };
        self.need(&states, demand.form);
        states
    }

    fn path(&mut self, path: &Path, at: &[StateId], current: &[StateId], most: usize) -> Vec<StateId> {
        let mut states = match &path.start {
            Start::Root => vec![DOCUMENT],
            Start::Context => at.to_vec(),
            Start::Filter(inner, predicates) => {
                let states = self.value(inner, at, current, Demand::all(Form::Count));
                self.filter(predicates, &states, current);
                states
            }
        };
        let mut deep = false;
        for (index, step) in path.steps.iter().enumerate() {
            let next = path.steps.get(index + 1).map(|next| next.axis);
            let slashes = step.is_bare(Axis::DescendantOrSelf);
            if slashes && next == Some(Axis::Child) {
                deep = true;
                continue;
            }
            let axis = if std::mem::take(&mut deep) { Axis::Descendant } else { step.axis };
            let test = if slashes && next == Some(Axis::Attribute) { &ELEMENT } else { &step.test };
            states = states.iter().flat_map(|&state| self.along(state, axis, test)).collect();
            states.sort_unstable();
            states.dedup();
            if states.len() > WIDEST {
                return self.everything();
            }
            let goes_down = matches!(next, Some(Axis::Child | Axis::Descendant | Axis::Attribute));
            if !(goes_down && step.predicates.is_empty()) {
                self.need(&states, Form::Count);
            }
            if axis == Axis::Child && next.is_none() && step.predicates.is_empty() {
                states.iter().for_each(|&state| self.states[state].most = most);
            }
            self.filter(&step.predicates, &states, current);
        }
        states
    }

    fn filter(&mut self, predicates: &[Expr], at: &[StateId], current: &[StateId]) {
        predicates.iter().for_each(|predicate| drop(self.value(predicate, at, current, Demand::EXISTENCE)));
    }

    fn along(&mut self, from: StateId, axis: Axis, test: &Test) -> Vec<StateId> {
        let State { parent, axis: own_axis, role, .. } = self.states[from];
        let ahead = if role == Role::Context { Role::Ahead } else { Role::Held };
        // The elements that a step to descendants has passed over.
        let between = |reach: &mut Reach, state: StateId, test: &Test| {
            let (parent, test) =
                (reach.states[state].parent, if matches!(test, Test::Name(_)) { test } else { &ELEMENT });
            (reach.states[state].axis == Axis::Descendant).then(|| match role {
                Role::Context => reach.context(parent, Axis::Descendant, test),
                _ => reach.add(parent, Axis::Descendant, test, Role::Held),
            })
        };
        match axis {
            Axis::Same => vec![from],
            Axis::Child | Axis::Descendant | Axis::Attribute if own_axis == Axis::Attribute => Vec::new(),
            Axis::Child | Axis::Descendant | Axis::Attribute => vec![self.add(from, axis, test, Role::Held)],
            Axis::DescendantOrSelf => [vec![from], self.along(from, Axis::Descendant, test)].concat(),
            Axis::Parent | Axis::Ancestor | Axis::FollowingSibling | Axis::PrecedingSibling
                if from == DOCUMENT =>
            {
                Vec::new()
            }
            Axis::Parent => between(self, from, test)
                .into_iter()
                .chain([parent])
                .filter(|&state| self.may_pass(state, test))
                .collect(),
            Axis::Ancestor => {
                let above = self.along(parent, Axis::AncestorOrSelf, test);
                between(self, from, test).into_iter().chain(above).collect()
            }
            Axis::AncestorOrSelf => {
                let own = self.may_pass(from, test).then_some(from);
                own.into_iter().chain(self.along(from, Axis::Ancestor, test)).collect()
            }
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                let role = if axis == Axis::FollowingSibling { ahead } else { Role::Held };
                self.along(from, Axis::Parent, &Test::Node)
                    .into_iter()
                    .map(|parent| self.add(parent, Axis::Child, test, role))
                    .collect()
            }
            Axis::Following => vec![self.add(DOCUMENT, Axis::Descendant, test, ahead)],
            Axis::Preceding => vec![self.add(DOCUMENT, Axis::Descendant, test, Role::Held)],
            Axis::Namespace => self.everything(),
        }
    }

    /// False only if no node of the state can pass the test.
    fn may_pass(&self, state: StateId, test: &Test) -> bool {
        match (&self.states[state].test, test) {
            (_, Test::Name(_)) if state == DOCUMENT => false,
            (Test::Name(NameTest::Written(own)), Test::Name(NameTest::Written(wanted))) => own == wanted,
            _ => true,
        }
    }
}
