//! Rewrites of comparisons. A comparison with a constant ends as `x == c` or `x < c`, perhaps negated.

use super::{Node, Op, Range, Term, Terms, Unary, mask};

impl Terms {
    pub(super) fn simplify_equal(&mut self, a: Term, b: Term) -> Option<Term> {
        if let Some(bits) = self.as_constant(b)
            && let Some(simpler) = self.simplify_equal_to_constant(a, bits)
        {
            return Some(simpler);
        }
        let ((left, left_offset), (right, right_offset)) = (self.base_and_offset(a), self.base_and_offset(b));
        if left == right {
            return Some(self.truth(left_offset == right_offset));
        }
        if left_offset == right_offset && left_offset != 0 {
            return Some(self.binary(Op::Eq, left, right));
        }
        let (a, b, _) = self.narrow_pair(a, b)?;
        Some(self.binary(Op::Eq, a, b))
    }

    fn simplify_equal_to_constant(&mut self, a: Term, bits: u128) -> Option<Term> {
        if self.width(a) == 1 {
            return Some(if bits == 1 { a } else { self.not(a) });
        }
        Some(match self.node(a) {
            Node::Unary(Unary::Not, inner) => self.with_constant(Op::Eq, inner, !bits),
            Node::Binary(Op::Sub | Op::Xor, x, y) if bits == 0 => self.binary(Op::Eq, x, y),
            Node::Binary(op @ (Op::Add | Op::Xor), x, y) => {
                let operand = self.as_constant(y)?;
                self.with_constant(Op::Eq, x, if op == Op::Add { bits.wrapping_sub(operand) } else { bits ^ operand })
            }
            Node::Concat(high, low) if self.has_constant_segment(a) => {
                let high = self.with_constant(Op::Eq, high, bits >> self.width(low));
                let low = self.with_constant(Op::Eq, low, bits);
                self.and(high, low)
            }
            _ => return None,
        })
    }

    pub(super) fn simplify_less(&mut self, op: Op, a: Term, b: Term) -> Option<Term> {
        let width = self.width(a);
        if a == b {
            return Some(self.truth(false));
        }
        if let Some(bits) = self.as_constant(a) {
            // The ranges have already decided the case of the largest constant.
            let at_most = self.with_constant(op, b, bits.wrapping_add(1));
            return Some(self.not(at_most));
        }
        if let Some((a, b, signed)) = self.narrow_pair(a, b) {
            return Some(self.binary(if signed { op } else { Op::Ult }, a, b));
        }
        let (bits, range) = (self.as_constant(b)?, self.range(a));
        let least = if op == Op::Ult { range.unsigned_min } else { range.signed_min as u128 & mask(width) };
        if bits == least.wrapping_add(1) & mask(width) {
            return Some(self.with_constant(Op::Eq, a, least));
        }
        // The constant lies within the range of the sum, so moving the offset across cannot wrap either.
        let (base, offset) = self.constant_operand(Op::Add, a)?;
        let exact = match op {
            Op::Ult => self.range(base).unsigned_max <= mask(width) - offset,
            _ => self.range(base).adds_without_overflow(Range::single(width, offset), width),
        };
        exact.then(|| self.with_constant(op, base, bits.wrapping_sub(offset)))
    }

    pub(super) fn simplify_float_compare(&mut self, op: Op, a: Term, b: Term) -> Option<Term> {
        if a == b {
            let fails = if op == Op::FLt { self.truth(true) } else { self.unary(Unary::FIsNan, a) };
            return Some(self.not(fails));
        }
        let narrow = self.width(self.widened_float(a).or(self.widened_float(b))?);
        let (a, b) = (self.float_in_format(a, narrow)?, self.float_in_format(b, narrow)?);
        Some(self.binary(op, a, b))
    }

    fn widened_float(&self, term: Term) -> Option<Term> {
        match self.node(term) {
            Node::Unary(Unary::FToF(to), inner) if self.width(inner) < to => Some(inner),
            _ => None,
        }
    }

    /// The same number in a narrower format.
    fn float_in_format(&mut self, term: Term, narrow: u32) -> Option<Term> {
        let Some(bits) = self.as_constant(term) else {
            return self.widened_float(term).filter(|&inner| self.width(inner) == narrow);
        };
        let wide = self.width(term);
        let narrowed = Unary::FToF(narrow).apply(wide, bits);
        (Unary::FToF(wide).apply(narrow, narrowed) == bits).then(|| self.constant(narrow, narrowed))
    }
}
