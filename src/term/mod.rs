//! Hash-consed terms over bit-vectors of 1 to 128 bits, simplified as they are built.
//!
//! A truth value has width 1. A float is its bit pattern, and its width names the format.

mod choice_range;
mod compare;
pub mod float;
pub mod float_range;
mod logic;
mod model;
mod op;
mod patterns;
mod range;
mod segments;
mod simplify;
#[cfg(test)]
mod tests;

pub use float::{float_from_f64, float_to_f64};
pub use model::Model;
pub use op::{Op, Rounding, Unary, mask, to_signed};
pub use patterns::Patterns;
pub use range::{Halves, Range};

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;
use std::num::NonZeroU32;

/// A term is greater than its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(NonZeroU32);

impl Term {
    /// Counts from 0 up to `Terms::len`, for side tables.
    #[inline]
    pub fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Constant(u128),
    Variable,
    Unary(Unary, Term),
    /// Never `Ule` or `Sle`, which are written as the negation of the strict order.
    Binary(Op, Term, Term),
    /// Condition, then, otherwise.
    Ite(Term, Term, Term),
    /// High part, low part.
    Concat(Term, Term),
}

impl Node {
    #[inline]
    pub fn operands(self) -> impl Iterator<Item = Term> {
        let operands = match self {
            Node::Constant(_) | Node::Variable => [None; 3],
            Node::Unary(_, a) => [Some(a), None, None],
            Node::Binary(_, a, b) | Node::Concat(a, b) => [Some(a), Some(b), None],
            Node::Ite(a, b, c) => [Some(a), Some(b), Some(c)],
        };
        operands.into_iter().flatten()
    }
}

/// Rewrites call the constructors again; past this nesting a node is taken as it is.
const DEEPEST_REWRITE: u32 = 24;

#[derive(Clone, Default)]
pub struct Terms {
    nodes: Vec<Node>,
    widths: Vec<u8>,
    ranges: Vec<Range>,
    known: HashTable<Term>,
    rewrite_depth: u32,
}

impl Terms {
    /// Bits above the width are dropped.
    pub fn constant(&mut self, width: u32, bits: u128) -> Term {
        self.intern(Node::Constant(bits & mask(width)), width)
    }

    pub fn truth(&mut self, value: bool) -> Term {
        self.constant(1, value.into())
    }

    /// A new variable at each call.
    pub fn variable(&mut self, width: u32) -> Term {
        self.push(Node::Variable, width, Range::full(width))
    }

    pub fn unary(&mut self, op: Unary, a: Term) -> Term {
        let width = self.width(a);
        debug_assert!(match op {
            Unary::ZeroExtend(to) | Unary::SignExtend(to) => to >= width,
            Unary::Extract { low, width: taken } => low + taken <= width,
            _ => true,
        });
        if let Some(bits) = self.as_constant(a) {
            return self.constant(op.result_width(width), op.apply(width, bits));
        }
        if op == Unary::ZeroExtend(width) || op == Unary::SignExtend(width) || op == (Unary::Extract { low: 0, width })
        {
            return a;
        }
        self.rewrite(Node::Unary(op, a), op.result_width(width), |terms| terms.simplify_unary(op, a))
    }

    pub fn binary(&mut self, op: Op, a: Term, b: Term) -> Term {
        let width = self.width(a);
        debug_assert_eq!(width, self.width(b), "the operands of {op:?} differ in width");
        let (a, b) = match (self.as_constant(a), self.as_constant(b)) {
            (Some(a), Some(b)) => return self.constant(op.result_width(width), op.apply(width, a, b)),
            (Some(_), None) if op.is_commutative() => (b, a),
            (None, None) if op.is_commutative() => (a.min(b), a.max(b)),
            _ => (a, b),
        };
        if let Op::Ule | Op::Sle = op {
            let greater = self.binary(if op == Op::Ule { Op::Ult } else { Op::Slt }, b, a);
            return self.not(greater);
        }
        self.rewrite(Node::Binary(op, a, b), op.result_width(width), |terms| terms.simplify_binary(op, a, b))
    }

    pub fn ite(&mut self, condition: Term, then: Term, otherwise: Term) -> Term {
        debug_assert_eq!((self.width(condition), self.width(then)), (1, self.width(otherwise)));
        match self.as_constant(condition) {
            Some(0) => otherwise,
            Some(_) => then,
            None if then == otherwise => then,
            None => self.rewrite(Node::Ite(condition, then, otherwise), self.width(then), |terms| {
                terms.simplify_ite(condition, then, otherwise)
            }),
        }
    }

    pub fn concat(&mut self, high: Term, low: Term) -> Term {
        let width = self.width(high) + self.width(low);
        self.rewrite(Node::Concat(high, low), width, |terms| Some(terms.join(&[low, high])))
    }

    pub fn not(&mut self, a: Term) -> Term {
        self.unary(Unary::Not, a)
    }

    pub fn and(&mut self, a: Term, b: Term) -> Term {
        self.binary(Op::And, a, b)
    }

    pub fn or(&mut self, a: Term, b: Term) -> Term {
        self.binary(Op::Or, a, b)
    }

    pub fn extract(&mut self, a: Term, low: u32, width: u32) -> Term {
        self.unary(Unary::Extract { low, width }, a)
    }

    /// Truncates or extends.
    pub fn resize(&mut self, a: Term, width: u32, signed: bool) -> Term {
        match (width <= self.width(a), signed) {
            (true, _) => self.extract(a, 0, width),
            (false, true) => self.unary(Unary::SignExtend(width), a),
            (false, false) => self.unary(Unary::ZeroExtend(width), a),
        }
    }

    /// `binary` with a constant on the right.
    pub fn with_constant(&mut self, op: Op, a: Term, bits: u128) -> Term {
        let b = self.constant(self.width(a), bits);
        self.binary(op, a, b)
    }

    #[inline]
    pub fn width(&self, term: Term) -> u32 {
        self.widths[term.index()].into()
    }

    #[inline]
    pub fn node(&self, term: Term) -> Node {
        self.nodes[term.index()]
    }

    #[inline]
    pub fn as_constant(&self, term: Term) -> Option<u128> {
        match self.node(term) {
            Node::Constant(bits) => Some(bits),
            _ => None,
        }
    }

    #[inline]
    pub fn range(&self, term: Term) -> Range {
        self.ranges[term.index()]
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The nodes of the terms from this index on, in order.
    pub fn nodes_from(&self, index: usize) -> &[Node] {
        &self.nodes[index..]
    }

    fn rewrite(&mut self, node: Node, width: u32, simplify: impl FnOnce(&mut Terms) -> Option<Term>) -> Term {
        if let Some(term) = self.find(node, width) {
            return term;
        }
        self.rewrite_depth += 1;
        let simpler = if self.rewrite_depth <= DEEPEST_REWRITE { simplify(self) } else { None };
        self.rewrite_depth -= 1;
        simpler.unwrap_or_else(|| self.intern(node, width))
    }

    fn find(&self, node: Node, width: u32) -> Option<Term> {
        let hash = FxBuildHasher.hash_one((node, width as u8));
        self.known.find(hash, |&term| self.node(term) == node && self.width(term) == width).copied()
    }

    /// The term for exactly this node, or the constant that its range comes to.
    fn intern(&mut self, node: Node, width: u32) -> Term {
        if let Some(term) = self.find(node, width) {
            return term;
        }
        let range = match node {
            Node::Ite(condition, then, otherwise) => self.range_of_choice(condition, then, otherwise),
            Node::Constant(bits) => Range::single(width, bits),
            Node::Variable => Range::full(width),
            Node::Unary(op, a) => Range::of_unary(op, self.width(a), self.range(a)),
            Node::Binary(op, a, b) => Range::of_binary(op, self.width(a), self.range(a), self.range(b)),
            Node::Concat(high, low) => Range::of_concat(self.range(high), self.range(low), self.width(low)),
        };
        if let Some(bits) = range.as_single()
            && node != Node::Constant(bits)
        {
            return self.constant(width, bits);
        }
        let term = self.push(node, width, range);
        let hash = |term: &Term| FxBuildHasher.hash_one((self.nodes[term.index()], self.widths[term.index()]));
        self.known.insert_unique(hash(&term), term, hash);
        term
    }

    fn push(&mut self, node: Node, width: u32, range: Range) -> Term {
        assert!((1..=128).contains(&width), "a term cannot have {width} bits");
        self.nodes.push(node);
        self.widths.push(width as u8);
        self.ranges.push(range);
        Term(u32::try_from(self.nodes.len()).ok().and_then(NonZeroU32::new).expect("fewer than 2^32 terms"))
    }
}
