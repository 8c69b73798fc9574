//! Branches and other points at which a path depends on its inputs.

use super::{Flow, Machine, symbolic, terms_of};
use crate::exec::semantics::Algebra;
use crate::exec::{Aim, Alternative, Constraint, Point};
use crate::ir::{BlockId, Fault, Operand};
use crate::memory::Value;
use crate::term::{Op, Term};
use std::collections::BTreeMap;

/// A trace that has built this many terms ends there; the run goes on.
const MOST_TERMS: usize = 150_000;

impl Machine<'_, '_> {
    #[inline]
    pub(super) fn branch(
        &mut self,
        first_site: u32,
        condition: Operand,
        if_true: BlockId,
        if_false: BlockId,
        is_own: bool,
    ) -> Flow<BlockId> {
        let value = self.plain(&condition)?;
        let (taken, other) = if value.bits != 0 { (if_true, if_false) } else { (if_false, if_true) };
        if is_own && self.options.wants_distances {
            let compared = self.closeness.take().filter(|(register, _)| condition == Operand::Register(*register));
            self.approach(other, compared.map_or(1.0, |(_, distance)| distance));
        }
        if self.tracer.is_some() {
            self.decide(&value, Some(Aim::Site(first_site + other.0)));
        }
        Ok(taken)
    }

    pub(super) fn switch(
        &mut self,
        first_site: u32,
        value: Operand,
        bits: u32,
        cases: &[(u128, BlockId)],
        default: BlockId,
        is_own: bool,
    ) -> Flow<BlockId> {
        let value = self.plain(&value)?;
        let taken = cases.iter().find(|case| case.0 == value.bits).map_or(default, |case| case.1);
        if is_own && self.options.wants_distances {
            cases.iter().for_each(|&(label, target)| self.approach(target, label.abs_diff(value.bits) as f32));
            self.approach(default, 1.0);
        }
        if let Some((term, terms)) = value.term.zip(terms_of(&mut self.tracer)) {
            let mut conditions: BTreeMap<BlockId, Term> = BTreeMap::from([(default, terms.constant(1, 1))]);
            for &(label, target) in cases.iter().filter(|case| case.1 != default) {
                let matches = terms.with_number(Op::Eq, bits, term, label);
                conditions.entry(target).and_modify(|any| *any = terms.or(*any, matches)).or_insert(matches);
                let differs = terms.not(matches);
                conditions.entry(default).and_modify(|none| *none = terms.and(*none, differs));
            }
            if let Some(holds) = conditions.remove(&taken).filter(|holds| !self.decided.contains(holds)) {
                conditions.into_iter().for_each(|(target, condition)| {
                    self.offer_alternative(condition, Aim::Site(first_site + target.0))
                });
                self.constrain(holds, false);
            }
        }
        Ok(taken)
    }

    fn approach(&mut self, block: BlockId, distance: f32) {
        let best = &mut self.run.distances[block.index()];
        *best = best.min(distance);
    }

    /// Notes that the path depends on the bit `truth`. `aim` is what its other value would achieve.
    pub(super) fn decide(&mut self, truth: &Value, aim: Option<Aim>) {
        let Some((term, terms)) = truth.term.zip(terms_of(&mut self.tracer)) else { return };
        let negated = terms.not(term);
        let (holds, other) = if truth.bits != 0 { (term, negated) } else { (negated, term) };
        if !self.decided.contains(&holds) {
            match aim {
                Some(aim) => self.offer_alternative(other, aim),
                None => self.trace.is_partial = true,
            }
            self.constrain(holds, false);
        }
    }

    /// Ends the run with `fault` unless the bit `holds` is set.
    #[inline]
    pub(super) fn require(&mut self, holds: Value, fault: Fault, is_made_up: bool) -> Flow {
        if holds.term.is_some() {
            let is_finding = !is_made_up && !self.place.in_annotation;
            let aim = if holds.bits == 0 {
                Some(Aim::Survive(self.place.site))
            } else {
                is_finding.then_some(Aim::Fault(self.place.location, fault))
            };
            self.decide(&holds, aim);
        }
        if holds.bits != 0 { Ok(()) } else { self.fault(fault, is_made_up) }
    }

    pub(super) fn require_operand(&mut self, holds: &Operand, fault: Fault) -> Flow {
        let holds = self.plain(holds)?;
        if fault == Fault::NullDereference && holds.bits == 0 && self.latest_null.origin.input().is_some() {
            // A `nonnull` argument: the comparison just before this tells where the pointer came from.
            return self.require_not_null(&self.latest_null.clone());
        }
        self.require(holds, fault, false)
    }

    /// Goes on with the present value of an address or a size.
    pub(super) fn pin(&mut self, value: &Value) {
        let Some((term, terms)) = value.term.zip(terms_of(&mut self.tracer)) else { return };
        let holds = terms.with_number(Op::Eq, terms.width(term), term, value.bits);
        let other = terms.not(holds);
        if !self.decided.contains(&holds) {
            self.trace.is_partial = true;
            self.offer_alternative(other, Aim::Unpin(self.place.site));
            self.constrain(holds, true);
        }
    }

    /// Reaches `point` if the bit `hit` is set. The path does not depend on it.
    pub(super) fn observe(&mut self, point: Point, hit: Value) {
        let index = self.subject.point_index(point);
        if !hit.is_plain() {
            self.trace.is_partial = true;
        } else if hit.bits != 0 {
            self.run.points.insert(index);
        } else if let Some(term) = hit.term {
            self.offer_alternative(term, Aim::Point(index));
        }
    }

    fn offer_alternative(&mut self, condition: Term, aim: Aim) {
        self.trace.is_partial |= self.tracer.as_deref_mut().is_some_and(|tracer| tracer.shows_nan_bits());
        if terms_of(&mut self.tracer).is_some_and(|terms| terms.as_constant(condition) != Some(0)) {
            let (position, own_block) = (self.trace.constraints.len(), self.place.own_block);
            self.trace.alternatives.push(Alternative {
                position,
                condition,
                aim,
                own_block,
                path_length: self.run.path.len(),
            });
        }
    }

    fn constrain(&mut self, holds: Term, is_pin: bool) {
        let Some(terms) = terms_of(&mut self.tracer) else { return };
        if symbolic(terms, holds).is_some() && self.decided.insert(holds) {
            self.trace.constraints.push(Constraint { holds, is_pin });
        }
        self.trace.reached_depth |= self.trace.constraints.len() > self.depth;
        if self.trace.reached_depth || terms.len() - self.first_term > MOST_TERMS {
            (self.tracer, self.trace.is_partial) = (None, true);
        }
    }
}
