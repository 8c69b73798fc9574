//! Applies the shared semantics to merged values, and compares pointers.

use super::objects::ObjectId;
use super::value::Value;
use super::{Assumption, Executor};
use crate::exec::semantics::{self, Requirements};
use crate::ir::{BinaryOp, Conversion, Fault, MathFunction, Operand, Predicate, UnaryOp};
use crate::term::{Op, Term};

impl Executor<'_, '_> {
    fn float_operand(&mut self, operand: &Operand, bits: u32) -> Term {
        self.assumptions.insert(Assumption::Ieee754);
        let value = self.used(operand);
        self.scalar(value, bits)
    }

    /// For operations on single bits, some of which may not have been set yet.
    fn partial_operand(&mut self, operand: &Operand, bits: u32) -> Term {
        let value = self.value(operand);
        self.integer(value, bits)
    }

    pub(super) fn unary(&mut self, op: UnaryOp, bits: u32, operand: &Operand) -> Value {
        let value = self.value(operand);
        let keeps_float = matches!(op, UnaryOp::FloatNegate | UnaryOp::FloatAbs);
        let term = if keeps_float { self.scalar(value, bits) } else { self.integer(value, bits) };
        let result = Value::number(semantics::unary(&mut self.terms, op, bits, term));
        if keeps_float && value.is_computed_float { Value::float(result.bits) } else { result }
    }

    pub(super) fn binary(
        &mut self,
        op: BinaryOp,
        bits: u32,
        is_signed: bool,
        left: &Operand,
        right: &Operand,
    ) -> Value {
        use BinaryOp::*;
        let (left, right) = match op {
            _ if semantics::is_float(op) => {
                let (left, right) = (self.float_operand(left, bits), self.float_operand(right, bits));
                return Value::float(semantics::binary(&mut self.terms, op, bits, left, right));
            }
            And | Or | Xor | ShiftLeft | LogicalShiftRight | ArithmeticShiftRight => {
                (self.partial_operand(left, bits), self.partial_operand(right, bits))
            }
            _ => {
                let (left, right) = (self.used(left), self.used(right));
                if let Some(result) = self.pointer_arithmetic(op, bits, left, right) {
                    return result;
                }
                (self.integer(left, bits), self.integer(right, bits))
            }
        };
        let requirements = semantics::binary_requirements(&mut self.terms, op, bits, is_signed, left, right);
        let result = semantics::binary(&mut self.terms, op, bits, left, right);
        Value::number(self.meet(requirements, result, matches!(op, Add | Sub | Mul)))
    }

    /// In a wide formula, an undefined operation wraps or else gives any result.
    fn meet(&mut self, requirements: Requirements<Term>, mut result: Term, wraps: bool) -> Term {
        for (fault, holds) in requirements.into_iter().flatten() {
            self.require(holds, fault);
            if self.is_wide() && !wraps && !self.is_certain(holds) {
                let any = self.terms.variable(self.terms.width(result));
                result = self.terms.ite(holds, result, any);
            }
        }
        result
    }

    fn is_certain(&self, holds: Term) -> bool {
        self.terms.as_constant(holds) == Some(1)
            || self.guards.range(&self.terms, self.state.guard, holds).as_single() == Some(1)
    }

    /// The sums and differences whose meaning does not depend on where the objects lie.
    fn pointer_arithmetic(&mut self, op: BinaryOp, bits: u32, left: Value, right: Value) -> Option<Value> {
        if (left.is_number() && right.is_number()) || bits != self.pointer_bits {
            return None;
        }
        let (a, b) = (self.bits(left, bits), self.bits(right, bits));
        let pointer = match op {
            BinaryOp::Sub if !left.is_number() && !right.is_number() => {
                if left.targets == right.targets && self.values.condition(left, ObjectId::UNSET).is_none() {
                    return Some(Value::number(self.terms.binary(Op::Sub, a, b)));
                }
                if self.is_wide() {
                    return None;
                }
                let is_related = self.any_pair(left, right, |executor, a, b| executor.terms.truth(a == b));
                self.restrict(is_related);
                return Some(Value::number(self.terms.binary(Op::Sub, a, b)));
            }
            _ if self.is_wide() => return None,
            BinaryOp::Add | BinaryOp::Sub if right.is_number() => left,
            BinaryOp::Add if left.is_number() => right,
            _ => return None,
        };
        Some(Value::number(semantics::binary(&mut self.terms, op, bits, a, b)).into_targets_of(pointer))
    }

    pub(super) fn compare(&mut self, predicate: Predicate, bits: u32, left: &Operand, right: &Operand) -> Value {
        use Predicate::*;
        let (left, right) = match predicate {
            Float { .. } => (self.float_operand(left, bits), self.float_operand(right, bits)),
            _ => {
                let (left, right) = (self.used(left), self.used(right));
                let has_pointer =
                    [left, right].iter().any(|&value| !value.is_number() && self.values.is_pointer(value));
                let is_for_pointers = matches!(predicate, Equal | NotEqual | UnsignedLess | UnsignedLessOrEqual);
                if has_pointer && is_for_pointers && bits == self.pointer_bits {
                    return Value::number(self.compare_pointers(predicate, left, right));
                }
                (self.integer(left, bits), self.integer(right, bits))
            }
        };
        Value::number(semantics::compare(&mut self.terms, predicate, bits, left, right))
    }

    pub(super) fn compare_pointers(&mut self, predicate: Predicate, left: Value, right: Value) -> Term {
        if predicate == Predicate::NotEqual {
            let equal = self.compare_pointers(Predicate::Equal, left, right);
            return self.terms.not(equal);
        }
        if predicate != Predicate::Equal && !self.is_wide() {
            let is_related = self
                .any_pair(left, right, |executor, a, b| executor.terms.truth(a == b || !a.is_real() || !b.is_real()));
            self.restrict(is_related);
        }
        self.any_pair(left, right, |executor, a, b| executor.compare_within(predicate, (a, left), (b, right)))
    }

    /// Whether `holds` is true of the targets that the two values have.
    fn any_pair(&mut self, left: Value, right: Value, holds: impl Fn(&mut Self, ObjectId, ObjectId) -> Term) -> Term {
        let mut any = self.terms.truth(false);
        for &(a, if_a) in self.values.alternatives(left).iter() {
            for &(b, if_b) in self.values.alternatives(right).iter() {
                self.steps += 1;
                let holds = holds(self, a, b);
                if self.terms.as_constant(holds) != Some(0) {
                    let both = self.terms.and(if_a, if_b);
                    let both = self.terms.and(both, holds);
                    any = self.terms.or(any, both);
                }
            }
        }
        any
    }

    fn compare_within(&mut self, predicate: Predicate, left: (ObjectId, Value), right: (ObjectId, Value)) -> Term {
        let bits = self.pointer_bits;
        if left.0 == right.0 && left.0.is_real() {
            // Offsets may be negative.
            let predicate = match predicate {
                Predicate::UnsignedLess => Predicate::SignedLess,
                Predicate::UnsignedLessOrEqual => Predicate::SignedLessOrEqual,
                other => other,
            };
            let (a, b) = (self.bits(left.1, bits), self.bits(right.1, bits));
            return semantics::compare(&mut self.terms, predicate, bits, a, b);
        }
        if predicate == Predicate::Equal && (self.lies_apart(left, right) || self.lies_apart(right, left)) {
            return self.terms.truth(false);
        }
        let (a, b) = (self.number_for(left.0, left.1, bits), self.number_for(right.0, right.1, bits));
        semantics::compare(&mut self.terms, predicate, bits, a, b)
    }

    /// Whether a pointer into an object cannot equal one with another target.
    fn lies_apart(&mut self, (object, pointer): (ObjectId, Value), (other, value): (ObjectId, Value)) -> bool {
        if !object.is_real() || !self.is_wide() {
            return object.is_real();
        }
        let is_zero = self.terms.as_constant(value.bits) == Some(0);
        if is_zero && matches!(other, ObjectId::NULL | ObjectId::NUMBER) {
            return !self.may_be_absent(object);
        }
        other.is_real() && self.is_inside_own_storage(object, pointer) && self.is_inside_own_storage(other, value)
    }

    pub(super) fn convert(&mut self, conversion: Conversion, from: u32, to: u32, operand: &Operand) -> Value {
        use Conversion::*;
        let value = match conversion {
            Truncate | ZeroExtend | SignExtend => self.partial_operand(operand, from),
            SignedToFloat | UnsignedToFloat => self.integer_operand(operand, from),
            FloatToFloat | FloatToSigned | FloatToUnsigned => self.float_operand(operand, from),
        };
        let requirements = semantics::conversion_requirements(&mut self.terms, conversion, from, to, value);
        let result = semantics::convert(&mut self.terms, conversion, from, to, value);
        let result = self.meet(requirements, result, false);
        if conversion == FloatToFloat { Value::float(result) } else { Value::number(result) }
    }

    pub(super) fn math(&mut self, function: MathFunction, bits: u32, arguments: &[Operand]) -> Value {
        let operands: Vec<Term> = arguments.iter().map(|argument| self.float_operand(argument, bits)).collect();
        if self.is_wide() {
            self.forget_errno();
        }
        if let Some(op) = semantics::exact_math(function) {
            return Value::float(self.terms.unary(op, operands[0]));
        }
        if self.is_wide() {
            return self.fresh(bits);
        }
        // Terms cannot express the function, so a model may be wrong about what follows from it.
        let [x, y] = [0, 1].map(|at| operands.get(at).map_or(Some(0), |&term| self.terms.as_constant(term)));
        match x.zip(y).and_then(|(x, y)| semantics::library_math(function, bits, x, y)) {
            Some(result) => Value::float(self.terms.constant(bits, result)),
            None => self.fresh(bits),
        }
    }

    pub(super) fn unspecified(&mut self, bits: u32, operand: &Operand) -> Value {
        let sign = self.partial_operand(operand, bits);
        if !self.is_wide() {
            return Value::number(sign);
        }
        let (any, is_negative) = (self.terms.variable(bits), self.terms.with_constant(Op::Slt, sign, 0));
        let negative = self.terms.with_constant(Op::Or, any, semantics::sign_bit(bits));
        let positive = self.terms.with_constant(Op::And, any, !semantics::sign_bit(bits));
        let magnitude = self.terms.ite(is_negative, negative, positive);
        let either_is_zero = [sign, magnitude].map(|term| self.terms.with_constant(Op::Eq, term, 0));
        let is_zero = self.terms.or(either_is_zero[0], either_is_zero[1]);
        Value::number(self.terms.ite(is_zero, sign, magnitude))
    }

    /// Requires that `holds`, as a matter of valid memory accesses.
    pub(super) fn require_valid(&mut self, holds: Term, fault: Fault, is_made_up: bool) {
        if self.terms.as_constant(holds) != Some(1) {
            if fault != Fault::NullDereference {
                self.assumptions.insert(Assumption::ValidAccesses);
            }
            if is_made_up { self.demand(holds, None) } else { self.require(holds, fault) }
        }
    }
}
