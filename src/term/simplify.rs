//! Rewrites of arithmetic and conversions. Each gives `None` when the node is best left as it is.

use super::{Node, Op, Range, Term, Terms, Unary, mask, to_signed};

impl Terms {
    pub(super) fn simplify_unary(&mut self, op: Unary, a: Term) -> Option<Term> {
        if let Unary::Extract { low, width } = op {
            return self.simplify_extract(a, low, width);
        }
        match (op, self.node(a)) {
            (Unary::Not, Node::Unary(Unary::Not, inner)) => Some(inner),
            (Unary::ZeroExtend(_) | Unary::SignExtend(_), Node::Unary(Unary::ZeroExtend(_), inner)) => {
                Some(self.resize(inner, op.result_width(0), false))
            }
            (Unary::SignExtend(to), Node::Unary(Unary::SignExtend(_), inner)) => Some(self.resize(inner, to, true)),
            (Unary::ZeroExtend(to), Node::Unary(Unary::Extract { low: 0, width }, whole))
                if self.range(whole).unsigned_max <= mask(width) =>
            {
                Some(self.resize(whole, to, false))
            }
            (Unary::SignExtend(to), Node::Unary(Unary::Extract { low: 0, width }, whole))
                if self.range(whole).fits_signed(width) =>
            {
                Some(self.resize(whole, to, true))
            }
            (Unary::FIsNan, Node::Unary(Unary::SignedToF(_) | Unary::UnsignedToF(_), _)) => Some(self.truth(false)),
            (Unary::FIsNan, Node::Unary(Unary::FToF(_), inner)) => Some(self.unary(op, inner)),
            (Unary::SignedToF(_), Node::Unary(Unary::SignExtend(_), inner)) => Some(self.unary(op, inner)),
            (Unary::SignedToF(to) | Unary::UnsignedToF(to), Node::Unary(Unary::ZeroExtend(_), inner)) => {
                Some(self.unary(Unary::UnsignedToF(to), inner))
            }
            _ => self.map_constant_choice(a, 2, &|terms, arm| terms.unary(op, arm)),
        }
    }

    pub(super) fn simplify_binary(&mut self, op: Op, a: Term, b: Term) -> Option<Term> {
        let width = self.width(a);
        if op.is_predicate()
            && let Some(bits) = Range::of_binary(op, width, self.range(a), self.range(b)).as_single()
        {
            return Some(self.constant(1, bits));
        }
        let leaves = if op.is_predicate() { 8 } else { 2 };
        let mapped = match (self.as_constant(a), self.as_constant(b)) {
            (_, Some(_)) => self.map_constant_choice(a, leaves, &|terms, arm| terms.binary(op, arm, b)),
            (Some(_), _) => self.map_constant_choice(b, leaves, &|terms, arm| terms.binary(op, a, arm)),
            _ => None,
        };
        mapped.or_else(|| match op {
            Op::And | Op::Or | Op::Xor => self.simplify_bitwise(op, a, b),
            Op::Eq => self.simplify_equal(a, b),
            Op::Ult | Op::Slt => self.simplify_less(op, a, b),
            Op::FEq | Op::FLt | Op::FLe => self.simplify_float_compare(op, a, b),
            _ => match self.as_constant(b) {
                Some(bits) => self.simplify_by_constant(op, a, bits),
                None => self.simplify_sum(op, a, b),
            },
        })
    }

    fn simplify_by_constant(&mut self, op: Op, a: Term, bits: u128) -> Option<Term> {
        let width = self.width(a);
        let exponent = u128::from(bits.trailing_zeros());
        Some(match (op, bits) {
            (Op::Add | Op::Sub | Op::Shl | Op::LShr | Op::AShr, 0) | (Op::Mul | Op::UDiv, 1) => a,
            (Op::SDiv, 1) if width > 1 => a,
            (Op::Sub, _) => self.with_constant(Op::Add, a, bits.wrapping_neg()),
            (Op::Mul, _) if bits.is_power_of_two() => self.with_constant(Op::Shl, a, exponent),
            (Op::UDiv, _) if bits.is_power_of_two() => self.with_constant(Op::LShr, a, exponent),
            (Op::URem, _) if bits.is_power_of_two() => self.with_constant(Op::And, a, bits - 1),
            (Op::URem, _) if self.range(a).unsigned_max < bits => a,
            (Op::Add | Op::Mul, _) => {
                let (inner, first) = self.constant_operand(op, a)?;
                self.with_constant(op, inner, op.apply(width, first, bits))
            }
            (Op::Shl | Op::LShr, _) if bits >= width.into() => self.constant(width, 0),
            (Op::Shl, _) => {
                let (kept, zeros) = (self.extract(a, 0, width - bits as u32), self.constant(bits as u32, 0));
                self.concat(kept, zeros)
            }
            (Op::LShr | Op::AShr, _) => {
                let low = bits.min((width - 1).into()) as u32;
                let kept = self.extract(a, low, width - low);
                self.resize(kept, width, op == Op::AShr)
            }
            (Op::SDiv | Op::SRem, _) if to_signed(bits, width) > 0 && self.range(a).signed_min >= 0 => {
                self.with_constant(if op == Op::SDiv { Op::UDiv } else { Op::URem }, a, bits)
            }
            (Op::SDiv | Op::SRem | Op::UDiv | Op::URem, 1..) => {
                let (inner, signed) = self.extension(a)?;
                if signed != matches!(op, Op::SDiv | Op::SRem) || bits > mask(self.width(inner) - u32::from(signed)) {
                    return None;
                }
                let narrow = self.with_constant(op, inner, bits);
                self.resize(narrow, width, signed)
            }
            _ => return None,
        })
    }

    fn simplify_sum(&mut self, op: Op, a: Term, b: Term) -> Option<Term> {
        if op != Op::Sub {
            return None;
        }
        let ((left, left_offset), (right, right_offset)) = (self.base_and_offset(a), self.base_and_offset(b));
        let rest = match self.node(left) {
            _ if left == right => self.constant(self.width(a), 0),
            Node::Binary(Op::Add, x, y) if x == right => y,
            Node::Binary(Op::Add, x, y) if y == right => x,
            _ => return None,
        };
        Some(self.with_constant(Op::Add, rest, left_offset.wrapping_sub(right_offset)))
    }

    /// Applies `map` to the leaves of a choice between at most `leaves` constants.
    pub(super) fn map_constant_choice(
        &mut self,
        choice: Term,
        mut leaves: u32,
        map: &dyn Fn(&mut Terms, Term) -> Term,
    ) -> Option<Term> {
        let is_choice = matches!(self.node(choice), Node::Ite(..));
        (is_choice && self.has_few_constant_leaves(choice, &mut leaves)).then(|| self.map_leaves(choice, map))
    }

    fn has_few_constant_leaves(&self, term: Term, leaves: &mut u32) -> bool {
        match self.node(term) {
            Node::Constant(_) => true,
            Node::Ite(_, then, otherwise) if *leaves > 1 => {
                *leaves -= 1;
                self.has_few_constant_leaves(then, leaves) && self.has_few_constant_leaves(otherwise, leaves)
            }
            _ => false,
        }
    }

    fn map_leaves(&mut self, term: Term, map: &dyn Fn(&mut Terms, Term) -> Term) -> Term {
        let Node::Ite(condition, then, otherwise) = self.node(term) else { return map(self, term) };
        let (then, otherwise) = (self.map_leaves(then, map), self.map_leaves(otherwise, map));
        self.ite(condition, then, otherwise)
    }

    /// The operands of `term`, if it is `op` with a constant on the right.
    pub(super) fn constant_operand(&self, op: Op, term: Term) -> Option<(Term, u128)> {
        match self.node(term) {
            Node::Binary(found, a, b) if found == op => Some((a, self.as_constant(b)?)),
            _ => None,
        }
    }

    pub(super) fn base_and_offset(&self, term: Term) -> (Term, u128) {
        self.constant_operand(Op::Add, term).unwrap_or((term, 0))
    }

    /// What `term` extends, and whether by its sign.
    pub(super) fn extension(&self, term: Term) -> Option<(Term, bool)> {
        match self.node(term) {
            Node::Unary(Unary::ZeroExtend(_), inner) => Some((inner, false)),
            Node::Unary(Unary::SignExtend(_), inner) => Some((inner, true)),
            _ => None,
        }
    }

    /// Both operands at a smaller width, if they extend from it in the same way, and whether by their sign.
    pub(super) fn narrow_pair(&mut self, a: Term, b: Term) -> Option<(Term, Term, bool)> {
        let (inner, signed) = self.extension(a).or(self.extension(b))?;
        let mut width = self.width(inner);
        for operand in [a, b] {
            let range = self.range(operand);
            match self.extension(operand) {
                Some((other, other_signed)) if other_signed == signed => width = width.max(self.width(other)),
                None if range.as_single().is_some()
                    && if signed { range.fits_signed(width) } else { range.unsigned_max <= mask(width) } => {}
                _ => return None,
            }
        }
        Some((self.extract(a, 0, width), self.extract(b, 0, width), signed))
    }
}
