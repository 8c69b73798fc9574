//! Expands LLVM's intrinsics into plain instructions.

use super::arithmetic::{EQUAL, LESS, UNORDERED, float_predicate};
use super::{Lowered, Lowering, Pieces};
use crate::frontend::constants::mask;
use crate::frontend::library::Builtin;
use crate::frontend::llvm::Value;
use crate::frontend::machine::va_list_size;
use crate::ir::BinaryOp::*;
use crate::ir::Operand::Constant;
use crate::ir::Predicate::*;
use crate::ir::{BinaryOp, Instruction, Operand, UnaryOp};
use smallvec::smallvec;

impl<'m> Lowering<'_, '_, 'm> {
    /// `name` lacks the prefix `llvm.`, and may end in the names of types.
    pub(super) fn intrinsic(&mut self, name: &str, call: Value<'m>) -> Lowered<Pieces> {
        let words: Vec<&str> = name.split('.').collect();
        let first = || call.operand(0);
        match words[..] {
            ["instrprof", "increment"] => self.count(call),
            ["instrprof", "increment", "step"] => self.count_if(call)?,
            ["lifetime", "start", ..] => call.arguments().last().into_iter().for_each(|&address| self.forget(address)),
            ["dbg" | "instrprof" | "lifetime" | "assume" | "prefetch" | "donothing" | "sideeffect", ..]
            | ["stackrestore" | "va_end" | "var" | "fake" | "clear_cache", ..]
            | ["experimental", "noalias", ..] => {}
            ["va_start", ..] => {
                let list = self.operand(first())?;
                self.emit(Instruction::VaStart { list });
            }
            ["va_copy", ..] => {
                let (destination, source) = (self.operand(first())?, self.operand(call.operand(1))?);
                let size = Constant(va_list_size(&self.unit.machine).into());
                self.emit(Instruction::CopyMemory { destination, source, size, may_overlap: false });
            }
            ["memcpy", ..] => return self.builtin(Builtin::CopyMemory { may_overlap: false }, call),
            ["memmove", ..] => return self.builtin(Builtin::CopyMemory { may_overlap: true }, call),
            ["memset", ..] => return self.builtin(Builtin::FillMemory, call),
            ["expect" | "threadlocal" | "annotation" | "ptr" | "ssa" | "arithmetic", ..] => {
                self.pointees.extend(self.pointee(first()).map(|pointee| (call, pointee)));
                return self.pieces(first());
            }
            ["trap" | "debugtrap" | "ubsantrap"] => {
                return Err("a trap, which would end the test program".into());
            }
            [operation, "with", "overflow", ..] => return self.with_overflow(operation, call),
            _ => match Builtin::math(words[0]) {
                Some(builtin) => return self.builtin(builtin, call),
                None => return Ok(smallvec![self.pure_intrinsic(&words, call)?]),
            },
        }
        Ok(Pieces::new())
    }

    fn pure_intrinsic(&mut self, words: &[&str], call: Value<'m>) -> Lowered<Operand> {
        let first = || call.operand(0);
        match *words {
            ["stacksave", ..] | ["is", "constant", ..] => Ok(Constant(0)),
            ["objectsize", ..] => Ok(Constant(if call.operand(1).is_zero() { mask(self.bits(call.ty())) } else { 0 })),
            ["ctpop", ..] => self.unary(UnaryOp::CountOnes, first()),
            ["ctlz", ..] => self.unary(UnaryOp::LeadingZeros, first()),
            ["cttz", ..] => self.unary(UnaryOp::TrailingZeros, first()),
            ["bswap", ..] => self.unary(UnaryOp::SwapBytes, first()),
            ["bitreverse", ..] => self.unary(UnaryOp::ReverseBits, first()),
            ["is", "fpclass", ..] => self.float_class(call),
            [operation @ ("sadd" | "ssub" | "uadd" | "usub"), "sat", ..] => self.saturating(operation, call),
            ["arm", name @ ("qadd" | "qsub")] => self.saturating(if name == "qadd" { "sadd" } else { "ssub" }, call),
            ["arm", name @ ("ssat" | "usat")] => {
                let (value, bits) = self.number(first())?;
                let kept = call.operand(1).number().ok_or("a saturation to a varying width")? as u32;
                let high = mask(kept - u32::from(name == "ssat"));
                let low = if name == "ssat" { high ^ mask(bits) } else { 0 };
                let raised = self.extreme(SignedLess, false, bits, value, Constant(low));
                Ok(self.extreme(SignedLess, true, bits, raised, Constant(high)))
            }
            [name @ ("fshl" | "fshr"), ..] => self.funnel_shift(name == "fshl", call),
            [name @ ("smin" | "smax" | "umin" | "umax"), ..] => {
                let (a, b, bits) = self.pair(call)?;
                let less = if name.starts_with('s') { SignedLess } else { UnsignedLess };
                Ok(self.extreme(less, name.ends_with("min"), bits, a, b))
            }
            [name @ ("scmp" | "ucmp"), ..] => {
                let ((a, b, bits), result_bits) = (self.pair(call)?, self.bits(call.ty()));
                let is_less = self.compare(if name == "scmp" { SignedLess } else { UnsignedLess }, bits, a, b);
                let differs = self.compare(NotEqual, bits, a, b);
                let otherwise = self.resize(differs, 1, result_bits, false);
                Ok(self.select(result_bits, is_less, Constant(mask(result_bits)), otherwise))
            }
            ["abs", ..] => {
                let ((right, bits), left) = (self.number(first())?, Constant(0));
                let signed_overflow_undefined = !call.operand(1).is_zero() && !self.is_optimised;
                let negated =
                    self.define(|to| Instruction::Binary { to, op: Sub, bits, left, right, signed_overflow_undefined });
                let is_negative = self.compare(SignedLess, bits, right, left);
                Ok(self.select(bits, is_negative, negated, right))
            }
            ["fmuladd", ..] => {
                let ((a, b, bits), added) = (self.pair(call)?, self.operand(call.operand(2))?);
                let product = self.binary(FloatMul, bits, a, b);
                Ok(self.binary(FloatAdd, bits, product, added))
            }
            ["ptrmask", ..] => {
                // An offset keeps the pointer's object, which `and` would lose.
                let (base, kept, index_bits) = self.pair(call)?;
                let cleared = self.binary(Xor, index_bits, kept, Constant(mask(index_bits)));
                let excess = self.binary(And, index_bits, base, cleared);
                let index = self.binary(Sub, index_bits, Constant(0), excess);
                Ok(self.define(|to| Instruction::Offset { to, base, index, index_bits, scale: 1, constant: 0 }))
            }
            _ => Err(format!("the compiler builtin `llvm.{}`", words.join("."))),
        }
    }

    /// The first two arguments, and the width of the first.
    fn pair(&mut self, call: Value<'m>) -> Lowered<(Operand, Operand, u32)> {
        let ((first, bits), (second, _)) = (self.number(call.operand(0))?, self.number(call.operand(1))?);
        Ok((first, second, bits))
    }

    fn with_overflow(&mut self, operation: &str, call: Value<'m>) -> Lowered<Pieces> {
        let (a, b, bits) = self.pair(call)?;
        let op = match operation {
            "sadd" | "uadd" => Add,
            "ssub" | "usub" => Sub,
            _ => Mul,
        };
        let result = self.binary(op, bits, a, b);
        let overflows = match operation {
            "sadd" => self.compare(SignedAddOverflows, bits, a, b),
            "ssub" => self.compare(SignedSubOverflows, bits, a, b),
            "smul" => self.compare(SignedMulOverflows, bits, a, b),
            "uadd" => self.compare(UnsignedLess, bits, result, a),
            "usub" => self.compare(UnsignedLess, bits, a, b),
            _ => self.compare(UnsignedMulOverflows, bits, a, b),
        };
        Ok(smallvec![result, overflows])
    }

    fn saturating(&mut self, operation: &str, call: Value<'m>) -> Lowered<Operand> {
        let ((first, bits), checked) = (self.number(call.operand(0))?, self.with_overflow(operation, call)?);
        let limit = match operation {
            "uadd" => Constant(mask(bits)),
            "usub" => Constant(0),
            _ => {
                let (is_negative, most) = (self.compare(SignedLess, bits, first, Constant(0)), mask(bits) >> 1);
                self.select(bits, is_negative, Constant(most + 1), Constant(most))
            }
        };
        Ok(self.select(bits, checked[1], limit, checked[0]))
    }

    fn funnel_shift(&mut self, is_left: bool, call: Value<'m>) -> Lowered<Operand> {
        let ((high, low, bits), amount) = (self.pair(call)?, self.operand(call.operand(2))?);
        let amount = self.binary(UnsignedRem, bits, amount, Constant(bits.into()));
        // The other side moves by `bits - amount` in two steps, because a shift by `bits` is undefined.
        let rest = self.binary(Sub, bits, Constant(u128::from(bits) - 1), amount);
        let mut shift = |op: BinaryOp, value, amounts: &[Operand]| {
            amounts.iter().fold(value, |value, &amount| self.binary(op, bits, value, amount))
        };
        let (near, far): (&[Operand], &[Operand]) = (&[amount], &[Constant(1), rest]);
        let high = shift(ShiftLeft, high, if is_left { near } else { far });
        let low = shift(LogicalShiftRight, low, if is_left { far } else { near });
        Ok(self.binary(Or, bits, high, low))
    }

    /// The test has two bits for NaNs, then one for each class from minus to plus infinity.
    fn float_class(&mut self, call: Value<'m>) -> Lowered<Operand> {
        let ((value, bits), test) = (self.number(call.operand(0))?, call.operand(1).number().unwrap_or(0));
        let (fraction_bits, explicit_one) = match bits {
            16 => (10, 0),
            32 => (23, 0),
            64 => (52, 0),
            80 => (64, 1 << 63),
            _ => (112, 0),
        };
        let infinity = Constant(mask(bits - 1) & !mask(fraction_bits) | explicit_one);
        let least_normal = Constant(1 << fraction_bits | explicit_one);
        let mut result = match test & 3 {
            0 => Constant(0),
            3 => self.compare(float_predicate(UNORDERED), bits, value, value),
            _ => return Err("a test for signalling NaNs".into()),
        };
        let size = self.unary(UnaryOp::FloatAbs, call.operand(0))?;
        // Zero, subnormal, normal and infinite, as tests of the magnitude against both ends.
        let classes = [
            (EQUAL, Constant(0), EQUAL, Constant(0)),
            (LESS, Constant(0), LESS, least_normal),
            (LESS | EQUAL, least_normal, LESS, infinity),
            (EQUAL, infinity, EQUAL, infinity),
        ];
        for (rank, (above, low, below, high)) in classes.into_iter().enumerate() {
            let sign = match (test >> (5 - rank) & 1, test >> (6 + rank) & 1) {
                (0, 0) => continue,
                (1, 1) => Constant(1),
                (1, _) => self.compare(SignedLess, bits, value, Constant(0)),
                _ => self.compare(SignedLessOrEqual, bits, Constant(0), value),
            };
            let is_above = self.compare(float_predicate(above), bits, low, size);
            let is_below = self.compare(float_predicate(below), bits, size, high);
            let is_member = [is_above, is_below].into_iter().fold(sign, |all, part| self.binary(And, 1, all, part));
            result = self.binary(Or, 1, result, is_member);
        }
        Ok(result)
    }
}
