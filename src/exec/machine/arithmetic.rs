//! Applies the shared semantics to values that may be partly undefined, and may have terms.

use super::{Flow, Kind, Machine, symbolic};
use crate::exec::semantics::{self, Numbers, Requirements, float_rank, sign_bit};
use crate::ir::{BinaryOp, Conversion, Fault, MathFunction, Operand, Predicate, Register, UnaryOp};
use crate::memory::{Origin, Value};
use crate::term::{Term, Unary, float_from_f64, mask, to_signed};

impl Machine<'_, '_> {
    #[inline(always)]
    pub(super) fn binary(
        &mut self,
        op: BinaryOp,
        bits: u32,
        checks_overflow: bool,
        left: Value,
        right: Value,
    ) -> Flow<Value> {
        if left.is_plain() && right.is_plain() {
            self.plain_binary(op, bits, checks_overflow, left, right)
        } else {
            self.partial_binary(op, bits, left, right)
        }
    }

    #[inline(always)]
    pub(super) fn plain_binary(
        &mut self,
        op: BinaryOp,
        bits: u32,
        checks_overflow: bool,
        left: Value,
        right: Value,
    ) -> Flow<Value> {
        let (mut term, mut requirements) = (None, [None, None]);
        if let Some(terms) = self.terms_for(&[&left, &right]) {
            let (left, right) = (left.term_or_constant(terms, bits), right.term_or_constant(terms, bits));
            requirements = semantics::binary_requirements(terms, op, bits, checks_overflow, left, right);
            let result = semantics::binary(terms, op, bits, left, right);
            term = symbolic(terms, result);
        }
        self.meet(
            semantics::binary_requirements(&mut Numbers, op, bits, checks_overflow, left.bits, right.bits),
            requirements,
        )?;
        let value = Value { term, ..Value::number(semantics::binary(&mut Numbers, op, bits, left.bits, right.bits)) };
        if op == BinaryOp::Sub && left.origin.object().is_none() {
            let difference = Some(to_signed(value.bits, bits));
            self.negated = difference.filter(|_| left.bits == 0 && checks_overflow).or(self.negated);
            self.wrapped = difference.filter(|_| left.bits < right.bits && !checks_overflow).or(self.wrapped);
        }
        Ok(if semantics::is_float(op) { computed_float(bits, value) } else { value })
    }

    #[inline(always)]
    fn meet(&mut self, now: Requirements<u128>, terms: Requirements<Term>) -> Flow {
        for (now, term) in now.into_iter().zip(terms) {
            if let Some((fault, holds)) = now {
                self.require(Value { term: term.map(|term| term.1), ..Value::number(holds) }, fault, false)?;
            }
        }
        Ok(())
    }

    #[cold]
    fn partial_binary(&mut self, op: BinaryOp, bits: u32, left: Value, right: Value) -> Flow<Value> {
        if left.undefined == 0 && right.undefined == 0 {
            return self.pointer_binary(op, bits, left, right);
        }
        // Terms do not say which bits are undefined.
        self.trace.is_partial = true;
        let (left, right) = (as_number(bits, left), as_number(bits, right));
        let (in_left, in_right) = (left.undefined_mask(bits), right.undefined_mask(bits));
        let undefined = match op {
            BinaryOp::And => in_left & (in_right | right.bits) | in_right & left.bits,
            BinaryOp::Or => in_left & (in_right | !right.bits) | in_right & !left.bits,
            BinaryOp::Xor => in_left | in_right,
            BinaryOp::ShiftLeft | BinaryOp::LogicalShiftRight | BinaryOp::ArithmeticShiftRight if in_right == 0 => {
                semantics::binary(&mut Numbers, op, bits, in_left, right.bits)
            }
            _ if semantics::is_float(op) => {
                let operands = (self.known_float(bits, left)?, self.known_float(bits, right)?);
                return self.plain_binary(op, bits, false, operands.0, operands.1);
            }
            _ if is_uninitialised(&left) || is_uninitialised(&right) => return self.fault(Fault::Uninitialised, false),
            BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul => return Ok(Value::unknown(bits)),
            _ if in_right == 0 && right.bits != 0 => return Ok(Value::unknown(bits)),
            _ => return self.not_plain(&Value::unknown(bits)),
        };
        let value = self.plain_binary(op, bits, false, left, right)?;
        let origin = if left.origin == Origin::UNKNOWN || right.origin == Origin::UNKNOWN {
            Origin::UNKNOWN
        } else {
            Origin::NONE
        };
        Ok(Value { origin, ..value }.with_undefined(undefined & mask(bits)))
    }

    /// A NaN whose payload is unknown computes like any other.
    fn known_float(&mut self, bits: u32, value: Value) -> Flow<Value> {
        if value.is_plain() || is_known_nan(bits, &value) {
            Ok(Value { undefined: 0, origin: Origin::NONE, ..value })
        } else {
            self.not_plain(&value)
        }
    }

    #[inline(always)]
    pub(super) fn compare(
        &mut self,
        to: Register,
        predicate: Predicate,
        bits: u32,
        left: Value,
        right: Value,
    ) -> Flow<Value> {
        if left.undefined != 0 || right.undefined != 0 {
            return self.partial_compare(predicate, bits, left, right);
        }
        if left.origin != Origin::NONE || right.origin != Origin::NONE {
            // Where objects lie is the linker's choice: they may touch, coincide or be absent.
            let (first, second) = (left.origin.object(), right.origin.object());
            let is_local = first.is_some_and(|id| self.objects[id.index()].kind == Kind::Local);
            self.trace.is_partial |= first != second && !(is_local && right == Value::number(0));
            return self.pointer_compare(predicate, left, right);
        }
        self.latest_null.origin = Origin::NONE;
        if self.options.wants_distances {
            self.closeness = Some((to, distance(predicate, bits, left.bits, right.bits)));
        }
        Ok(self.plain_compare(predicate, bits, left, right))
    }

    #[inline(always)]
    pub(super) fn plain_compare(&mut self, predicate: Predicate, bits: u32, left: Value, right: Value) -> Value {
        let term = self.terms_for(&[&left, &right]).and_then(|terms| {
            let (left, right) = (left.term_or_constant(terms, bits), right.term_or_constant(terms, bits));
            let result = semantics::compare(terms, predicate, bits, left, right);
            symbolic(terms, result)
        });
        Value { term, ..Value::number(semantics::compare(&mut Numbers, predicate, bits, left.bits, right.bits)) }
    }

    /// The known bits may settle a comparison.
    #[cold]
    fn partial_compare(&mut self, predicate: Predicate, bits: u32, left: Value, right: Value) -> Flow<Value> {
        // Terms do not say which bits are undefined.
        self.trace.is_partial = true;
        let (left, right) = (as_number(bits, left), as_number(bits, right));
        let (in_left, in_right) = (left.undefined_mask(bits), right.undefined_mask(bits));
        let extremes = |value: u128, undefined: u128| [value & !undefined, value | undefined];
        let is_settled = match predicate {
            Predicate::Equal | Predicate::NotEqual => (left.bits ^ right.bits) & !(in_left | in_right) != 0,
            Predicate::Float { .. } => [left, right].iter().any(|value| is_known_nan(bits, value)),
            Predicate::UnsignedLess
            | Predicate::UnsignedLessOrEqual
            | Predicate::SignedLess
            | Predicate::SignedLessOrEqual => {
                let ([least, most], [low, high]) = (extremes(left.bits, in_left), extremes(right.bits, in_right));
                let holds = |left: u128, right: u128| semantics::compare(&mut Numbers, predicate, bits, left, right);
                (in_left | in_right) & sign_bit(bits) == 0 && holds(least, high) == holds(most, low)
            }
            _ => false,
        };
        match is_settled {
            true => Ok(self.plain_compare(predicate, bits, left, right)),
            false if is_uninitialised(&left) || is_uninitialised(&right) => self.fault(Fault::Uninitialised, false),
            false => Ok(Value::unknown(1)),
        }
    }

    #[inline(always)]
    pub(super) fn convert(&mut self, conversion: Conversion, from: u32, to: u32, value: &Operand) -> Flow<Value> {
        let mut value = self.value(value);
        let is_integral = matches!(conversion, Conversion::Truncate | Conversion::ZeroExtend | Conversion::SignExtend);
        if !value.is_plain() {
            self.trace.is_partial = true;
            value = match conversion {
                _ if is_integral => self.address_as_number(from, value),
                Conversion::SignedToFloat | Conversion::UnsignedToFloat => return self.not_plain(&value),
                _ => self.known_float(from, value)?,
            };
        }
        let (mut term, mut requirements) = (None, [None, None]);
        if let Some((source, terms)) = value.term.zip(self.terms_for(&[&value])) {
            requirements = semantics::conversion_requirements(terms, conversion, from, to, source);
            let result = semantics::convert(terms, conversion, from, to, source);
            term = symbolic(terms, result);
        }
        if !is_integral {
            self.meet(
                semantics::conversion_requirements(&mut Numbers, conversion, from, to, value.bits),
                requirements,
            )?;
        }
        let result =
            Value { term, ..Value::number(semantics::convert(&mut Numbers, conversion, from, to, value.bits)) };
        Ok(match conversion {
            Conversion::FloatToFloat => computed_float(to, result),
            _ if value.undefined == 0 => result,
            _ => Value { origin: value.origin, ..result }.with_undefined(semantics::convert(
                &mut Numbers,
                conversion,
                from,
                to,
                value.undefined_mask(from),
            )),
        })
    }

    pub(super) fn unary(&mut self, op: UnaryOp, bits: u32, value: &Operand) -> Flow<Value> {
        let value = as_number(bits, self.value(value));
        let undefined = match op {
            _ if value.undefined == 0 => 0,
            UnaryOp::FloatNegate => value.undefined_mask(bits),
            UnaryOp::FloatAbs | UnaryOp::SwapBytes | UnaryOp::ReverseBits => {
                semantics::unary(&mut Numbers, op, bits, value.undefined_mask(bits))
            }
            _ => return self.not_plain(&value),
        };
        let term =
            value.term.zip(self.terms_for(&[&value])).map(|(term, terms)| semantics::unary(terms, op, bits, term));
        Ok(Value { bits: semantics::unary(&mut Numbers, op, bits, value.bits), term, ..value }
            .with_undefined(undefined))
    }

    pub(super) fn select(
        &mut self,
        bits: u32,
        condition: &Operand,
        if_true: &Operand,
        if_false: &Operand,
    ) -> Flow<Value> {
        let (condition, if_true, if_false) = (self.plain(condition)?, self.value(if_true), self.value(if_false));
        let mut chosen = if condition.bits != 0 { if_true } else { if_false };
        if if_true.origin.object() != if_false.origin.object() || if_true.undefined != if_false.undefined {
            self.pin(&condition);
        } else if let Some((truth, terms)) = condition.term.zip(self.terms_for(&[&condition])) {
            let (if_true, if_false) = (if_true.term_or_constant(terms, bits), if_false.term_or_constant(terms, bits));
            let term = terms.ite(truth, if_true, if_false);
            chosen.term = symbolic(terms, term);
        }
        Ok(chosen)
    }

    pub(super) fn math(&mut self, function: MathFunction, bits: u32, arguments: &[Operand]) -> Flow<Value> {
        let mut operands = [Value::default(); 2];
        for (operand, argument) in operands.iter_mut().zip(arguments) {
            let value = self.value(argument);
            *operand = self.known_float(bits, value)?;
        }
        let [x, y] = operands;
        if let Some(op) = semantics::exact_math(function) {
            let term = x.term.zip(self.terms_for(&[&x])).map(|(term, terms)| terms.unary(op, term));
            return Ok(computed_float(bits, Value { term, ..Value::number(op.apply(bits, x.bits)) }));
        }
        let Some(result) = semantics::library_math(function, bits, x.bits, y.bits) else {
            return self.unsupported("this math function is not supported for long double");
        };
        self.trace.is_partial = true;
        if let Some(log) = self.log.as_mut().filter(|_| function != MathFunction::Fmod) {
            log.is_inexact = true;
        }
        Ok(computed_float(bits, Value::number(result)))
    }

    /// Only the sign is known, and the lowest bit stands for "not zero".
    pub(super) fn unspecified(&mut self, bits: u32, value: &Operand) -> Value {
        let value = self.value(value);
        self.trace.is_partial = true;
        if value.bits == 0 {
            value
        } else {
            Value { origin: Origin::UNKNOWN, ..value }.with_undefined(mask(bits - 1) - 1)
        }
    }
}

fn is_uninitialised(value: &Value) -> bool {
    value.undefined != 0 && value.origin != Origin::UNKNOWN
}

fn as_number(bits: u32, value: Value) -> Value {
    if value.origin.object().is_some() { Value::unknown(bits) } else { value }
}

fn is_known_nan(bits: u32, value: &Value) -> bool {
    let is_exponent_known = bits > 64 || value.undefined_mask(bits) & float_from_f64(bits, f64::INFINITY) == 0;
    value.origin == Origin::UNKNOWN && is_exponent_known && Unary::FIsNan.apply(bits, value.bits) != 0
}

/// Processors disagree about the sign and payload of a NaN that they produce.
#[inline]
fn computed_float(bits: u32, value: Value) -> Value {
    if Unary::FIsNan.apply(bits, value.bits) == 0 {
        return value;
    }
    let quiet = float_from_f64(bits, f64::NAN);
    Value { bits: quiet, origin: Origin::UNKNOWN, ..value }.with_undefined(!quiet & mask(bits))
}

fn distance(predicate: Predicate, bits: u32, left: u128, right: u128) -> f32 {
    let apart = match predicate {
        Predicate::Float { .. } => float_rank(bits, left).abs_diff(float_rank(bits, right)),
        Predicate::UnsignedLess | Predicate::UnsignedLessOrEqual => left.abs_diff(right),
        _ => to_signed(left, bits).abs_diff(to_signed(right, bits)),
    };
    u64::try_from(apart).unwrap_or(u64::MAX) as f32 + 1.0
}
