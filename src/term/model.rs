//! Values for variables, and what terms come to under them.

use super::{Node, Term, Terms};
use rustc_hash::{FxHashMap, FxHashSet};

/// Values of variables. One that is absent is 0.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Model {
    sorted: Vec<(Term, u128)>,
}

impl Model {
    pub fn get(&self, variable: Term) -> u128 {
        self.find(variable).unwrap_or(0)
    }

    pub fn find(&self, variable: Term) -> Option<u128> {
        self.position(variable).ok().map(|position| self.sorted[position].1)
    }

    /// `bits` must fit the variable's width.
    pub fn set(&mut self, variable: Term, bits: u128) {
        match self.position(variable) {
            Ok(position) => self.sorted[position].1 = bits,
            Err(position) => self.sorted.insert(position, (variable, bits)),
        }
    }

    /// In term order.
    pub fn iter(&self) -> impl Iterator<Item = (Term, u128)> + '_ {
        self.sorted.iter().copied()
    }

    /// Takes over every value that `other` holds.
    pub fn update(&mut self, other: &Model) {
        for (variable, bits) in other.iter() {
            self.set(variable, bits);
        }
    }

    fn position(&self, variable: Term) -> Result<usize, usize> {
        self.sorted.binary_search_by_key(&variable, |&(term, _)| term)
    }
}

impl FromIterator<(Term, u128)> for Model {
    fn from_iter<I: IntoIterator<Item = (Term, u128)>>(values: I) -> Model {
        let mut model = Model::default();
        values.into_iter().for_each(|(variable, bits)| model.set(variable, bits));
        model
    }
}

impl Terms {
    /// The value of each root. What they share is evaluated once.
    pub fn evaluate_all(&self, model: &Model, roots: &[Term]) -> Vec<u128> {
        let mut values = FxHashMap::default();
        let mut pending = roots.to_vec();
        while let Some(&term) = pending.last() {
            let waiting = pending.len();
            pending.extend(self.node(term).operands().filter(|operand| !values.contains_key(operand)));
            if pending.len() == waiting {
                let value = self.compute(model, term, |operand| values[&operand]);
                values.insert(term, value);
                pending.pop();
            }
        }
        roots.iter().map(|root| values[root]).collect()
    }

    /// The value of one term, given those of its operands.
    #[inline]
    pub fn compute(&self, model: &Model, term: Term, value: impl Fn(Term) -> u128) -> u128 {
        match self.node(term) {
            Node::Constant(bits) => bits,
            Node::Variable => model.get(term),
            Node::Unary(op, a) => op.apply(self.width(a), value(a)),
            Node::Binary(op, a, b) => op.apply(self.width(a), value(a), value(b)),
            Node::Ite(condition, then, otherwise) => value(if value(condition) != 0 { then } else { otherwise }),
            Node::Concat(high, low) => value(high) << self.width(low) | value(low),
        }
    }

    /// The roots and all that they depend on, operands first.
    pub fn cone(&self, roots: &[Term]) -> Vec<Term> {
        let mut seen = FxHashSet::default();
        let mut cone: Vec<Term> = roots.iter().copied().filter(|&root| seen.insert(root)).collect();
        let mut next = 0;
        while let Some(&term) = cone.get(next) {
            cone.extend(self.node(term).operands().filter(|&operand| seen.insert(operand)));
            next += 1;
        }
        cone.sort_unstable();
        cone
    }
}
