//! Rewrites of bitwise operators and choices, which keep the guards of merged paths short.

use super::{Node, Op, Term, Terms, Unary, mask};

/// How far into a disjunction the other side of a branch is looked for.
const JOIN_DEPTH: u32 = 3;

impl Terms {
    pub(super) fn simplify_bitwise(&mut self, op: Op, a: Term, b: Term) -> Option<Term> {
        let width = self.width(a);
        let ones = mask(width);
        match (op, self.as_constant(b)) {
            (Op::Or | Op::Xor, Some(0)) => return Some(a),
            (Op::And, Some(0)) => return Some(b),
            (Op::And, Some(bits)) if bits == ones => return Some(a),
            (Op::Or, Some(bits)) if bits == ones => return Some(b),
            (Op::Xor, Some(bits)) if bits == ones => return Some(self.not(a)),
            (_, Some(bits)) => {
                if let Some((inner, first)) = self.constant_operand(op, a) {
                    return Some(self.with_constant(op, inner, op.apply(width, first, bits)));
                }
            }
            _ if a == b => return Some(if op == Op::Xor { self.constant(width, 0) } else { a }),
            _ if self.are_opposite(a, b) => return Some(self.constant(width, if op == Op::And { 0 } else { ones })),
            _ => {
                if let Some(simpler) = self.absorb(op, a, b).or_else(|| self.absorb(op, b, a)) {
                    return Some(simpler);
                }
            }
        }
        if width == 1 {
            return if op == Op::Or { self.rejoin(a, b, JOIN_DEPTH) } else { None };
        }
        self.combine_segments(op, a, b).or_else(|| {
            let (a, b, signed) = self.narrow_pair(a, b)?;
            let narrow = self.binary(op, a, b);
            Some(self.resize(narrow, width, signed))
        })
    }

    fn are_opposite(&self, a: Term, b: Term) -> bool {
        self.node(a.max(b)) == Node::Unary(Unary::Not, a.min(b))
    }

    /// `op(a, b)` where `b` has `a` or its opposite as an operand.
    fn absorb(&mut self, op: Op, a: Term, b: Term) -> Option<Term> {
        let Node::Binary(inner, x, y) = self.node(b) else { return None };
        let repeats = a == x || a == y;
        match (op, inner) {
            (Op::And, Op::And) | (Op::Or, Op::Or) if repeats => Some(b),
            (Op::And, Op::Or) | (Op::Or, Op::And) if repeats => Some(a),
            (Op::Xor, Op::Xor) if repeats => Some(if a == x { y } else { x }),
            (Op::And, Op::And) | (Op::Or, Op::Or) if self.are_opposite(a, x) || self.are_opposite(a, y) => {
                Some(self.constant(self.width(a), if op == Op::And { 0 } else { u128::MAX }))
            }
            _ => None,
        }
    }

    /// `a | b`, where the two hold `g & c` and `g & !c` among their alternatives.
    fn rejoin(&mut self, a: Term, b: Term, depth: u32) -> Option<Term> {
        if self.are_opposite(a, b) {
            return Some(self.truth(true));
        }
        if let (Node::Binary(Op::And, p, q), Node::Binary(Op::And, r, s)) = (self.node(a), self.node(b)) {
            let pairings = [(p, q, r, s), (p, q, s, r), (q, p, r, s), (q, p, s, r)];
            return pairings.into_iter().find(|&(g, c, h, d)| g == h && self.are_opposite(c, d)).map(|found| found.0);
        }
        for (whole, other) in [(a, b), (b, a)] {
            if let (Node::Binary(Op::Or, x, y), 1..) = (self.node(whole), depth) {
                for (part, rest) in [(y, x), (x, y)] {
                    if let Some(joined) = self.rejoin(part, other, depth - 1) {
                        return Some(self.or(joined, rest));
                    }
                }
            }
        }
        None
    }

    pub(super) fn simplify_ite(&mut self, condition: Term, then: Term, otherwise: Term) -> Option<Term> {
        if let Node::Unary(Unary::Not, opposite) = self.node(condition) {
            return Some(self.ite(opposite, otherwise, then));
        }
        let (plain_then, plain_otherwise) =
            (self.given(condition, true, then), self.given(condition, false, otherwise));
        if (plain_then, plain_otherwise) != (then, otherwise) {
            return Some(self.ite(condition, plain_then, plain_otherwise));
        }
        if self.width(then) == 1 {
            return match (self.as_constant(then), self.as_constant(otherwise)) {
                (Some(1), _) => Some(self.or(condition, otherwise)),
                (_, Some(0)) => Some(self.and(condition, then)),
                (None, None) => None,
                (in_then, _) => {
                    let opposite = self.not(condition);
                    Some(if in_then.is_some() { self.and(opposite, otherwise) } else { self.or(opposite, then) })
                }
            };
        }
        self.choose_by_segments(condition, then, otherwise)
    }

    /// `arm`, where the condition is known to hold or to fail.
    fn given(&mut self, condition: Term, holds: bool, arm: Term) -> Term {
        match self.node(arm) {
            _ if arm == condition => self.truth(holds),
            Node::Ite(inner, then, _) if inner == condition && holds => then,
            Node::Ite(inner, _, otherwise) if inner == condition => otherwise,
            _ => arm,
        }
    }
}
