//! The range of a choice, with each arm seen under its condition. This finds the limits of a saturation.

use super::{Node, Op, Range, Term, Terms, Unary, to_signed};
use smallvec::SmallVec;

/// How many operators deep an arm or a condition is looked into.
const DEPTH: u32 = 3;

type Facts = SmallVec<[(Term, Range); 8]>;

impl Terms {
    pub(super) fn range_of_choice(&self, condition: Term, then: Term, otherwise: Term) -> Range {
        self.range_of_arms(condition, [otherwise, then], &mut Facts::new(), DEPTH)
    }

    fn range_of_arms(&self, condition: Term, arms: [Term; 2], facts: &mut Facts, depth: u32) -> Range {
        let [otherwise, then] = [false, true].map(|holds| {
            let (arm, known) = (arms[usize::from(holds)], facts.len());
            if self.as_constant(arm).is_none() {
                self.learn(condition, holds, facts, DEPTH);
            }
            let range = self.range_given(arm, facts, depth);
            facts.truncate(known);
            range
        });
        then.union(otherwise)
    }

    fn range_given(&self, term: Term, facts: &mut Facts, depth: u32) -> Range {
        let (width, own) = (self.width(term), self.range(term));
        // Facts about later terms say nothing about this one's operands.
        if facts.iter().all(|&(known, _)| known > term || self.width(known) == 1) {
            return own;
        }
        let derived = match (self.node(term), depth) {
            (Node::Unary(op, a), 1..) => Range::of_unary(op, self.width(a), self.range_given(a, facts, depth - 1)),
            (Node::Ite(condition, then, otherwise), 1..) => {
                self.range_of_arms(condition, [otherwise, then], facts, depth - 1)
            }
            _ => own,
        };
        let stated = facts.iter().filter(|fact| fact.0 == term).map(|fact| fact.1);
        stated.chain([derived]).fold(own, |range, fact| range.intersect(fact, width).unwrap_or(range))
    }

    fn learn(&self, condition: Term, holds: bool, facts: &mut Facts, depth: u32) {
        facts.push((condition, Range::single(1, holds.into())));
        match (self.node(condition), depth) {
            (Node::Unary(Unary::Not, opposite), _) => self.learn(opposite, !holds, facts, depth),
            (Node::Binary(op @ (Op::And | Op::Or), a, b), 1..) => {
                for (operand, other) in [(a, b), (b, a)] {
                    if (op == Op::And) == holds || self.is_known(other, !holds, facts) {
                        self.learn(operand, holds, facts, depth - 1);
                    }
                }
            }
            (Node::Binary(op @ (Op::Ult | Op::Slt), tested, limit), _) => {
                let Some(limit) = self.as_constant(limit) else { return };
                let (width, full) = (self.width(tested), Range::full(self.width(tested)));
                let allowed = match (op, holds) {
                    (Op::Ult, true) => Range { unsigned_max: limit.saturating_sub(1), ..full },
                    (Op::Ult, false) => Range { unsigned_min: limit, ..full },
                    (_, true) => Range { signed_max: to_signed(limit, width).saturating_sub(1), ..full },
                    (_, false) => Range { signed_min: to_signed(limit, width), ..full },
                };
                facts.push((tested, allowed));
            }
            _ => {}
        }
    }

    fn is_known(&self, condition: Term, holds: bool, facts: &Facts) -> bool {
        match self.node(condition) {
            Node::Unary(Unary::Not, opposite) => facts.contains(&(opposite, Range::single(1, (!holds).into()))),
            _ => facts.contains(&(condition, Range::single(1, holds.into()))),
        }
    }
}
