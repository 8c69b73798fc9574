//! Arithmetic, comparisons and conversions.

use super::{Lowered, Lowering, UNUSUAL_NUMBER};
use crate::frontend::constants::mask;
use crate::frontend::llvm::{IntPredicate, Opcode, Value};
use crate::ir::*;

// LLVM's bits for the relations between two floats.
pub const EQUAL: u32 = 1;
pub const GREATER: u32 = 2;
pub const LESS: u32 = 4;
pub const UNORDERED: u32 = 8;

pub fn float_predicate(relations: u32) -> Predicate {
    let has = |bit: u32| relations & bit != 0;
    Predicate::Float { equal: has(EQUAL), greater: has(GREATER), less: has(LESS), unordered: has(UNORDERED) }
}

impl<'m> Lowering<'_, '_, 'm> {
    pub(super) fn arithmetic(&mut self, opcode: Opcode, value: Value<'m>) -> Lowered<Operand> {
        use {BinaryOp::*, Opcode::*};
        let op = match opcode {
            LLVMAdd => Add,
            LLVMSub => Sub,
            LLVMMul => Mul,
            LLVMUDiv => UnsignedDiv,
            LLVMSDiv => SignedDiv,
            LLVMURem => UnsignedRem,
            LLVMSRem => SignedRem,
            LLVMAnd => And,
            LLVMOr => Or,
            LLVMXor => Xor,
            LLVMShl => ShiftLeft,
            LLVMLShr => LogicalShiftRight,
            LLVMAShr => ArithmeticShiftRight,
            LLVMFAdd => FloatAdd,
            LLVMFSub => FloatSub,
            LLVMFMul => FloatMul,
            LLVMFDiv => FloatDiv,
            LLVMICmp | LLVMFCmp => return self.comparison(value),
            LLVMFRem => return self.math(MathFunction::Fmod, &[value.operand(0), value.operand(1)]),
            LLVMFNeg => return self.unary(UnaryOp::FloatNegate, value.operand(0)),
            LLVMBitCast => return self.operand(value.operand(0)),
            _ => return self.conversion(opcode, value),
        };
        let ((left, bits), (mut right, _)) = (self.number(value.operand(0))?, self.number(value.operand(1))?);
        let is_shift = matches!(op, ShiftLeft | LogicalShiftRight | ArithmeticShiftRight);
        if self.is_optimised && is_shift && !matches!(right, Operand::Constant(_)) {
            right = self.binary(UnsignedRem, bits, right, Operand::Constant(bits.into()));
        }
        let is_source_code = value.is_instruction() && !value.is_check() && !self.is_optimised;
        let signed_overflow_undefined = matches!(op, Add | Sub | Mul) && is_source_code && value.has_no_signed_wrap();
        Ok(self.define(|to| Instruction::Binary { to, op, bits, left, right, signed_overflow_undefined }))
    }

    fn comparison(&mut self, value: Value<'m>) -> Lowered<Operand> {
        use {IntPredicate::*, Predicate::*};
        let ((left, bits), (right, _)) = (self.number(value.operand(0))?, self.number(value.operand(1))?);
        if value.is_float_comparison() {
            return Ok(self.compare(float_predicate(value.float_relations()), bits, left, right));
        }
        let (predicate, left, right) = match value.integer_predicate() {
            LLVMIntEQ => (Equal, left, right),
            LLVMIntNE => (NotEqual, left, right),
            LLVMIntULT => (UnsignedLess, left, right),
            LLVMIntULE => (UnsignedLessOrEqual, left, right),
            LLVMIntSLT => (SignedLess, left, right),
            LLVMIntSLE => (SignedLessOrEqual, left, right),
            LLVMIntUGT => (UnsignedLess, right, left),
            LLVMIntUGE => (UnsignedLessOrEqual, right, left),
            LLVMIntSGT => (SignedLess, right, left),
            LLVMIntSGE => (SignedLessOrEqual, right, left),
        };
        Ok(self.compare(predicate, bits, left, right))
    }

    fn conversion(&mut self, opcode: Opcode, value: Value<'m>) -> Lowered<Operand> {
        use {Conversion::*, Opcode::*};
        let (operand, from_bits) = self.number(value.operands().next().ok_or("exception handling")?)?;
        let to_bits = self.bits(value.ty());
        if !value.ty().is_scalar() || to_bits > 128 {
            return Err(UNUSUAL_NUMBER.into());
        }
        let conversion = match opcode {
            LLVMTrunc | LLVMZExt | LLVMPtrToInt | LLVMIntToPtr | LLVMAddrSpaceCast => {
                return Ok(self.resize(operand, from_bits, to_bits, false));
            }
            LLVMSExt => return Ok(self.resize(operand, from_bits, to_bits, true)),
            LLVMFPTrunc | LLVMFPExt => FloatToFloat,
            LLVMFPToSI => FloatToSigned,
            LLVMFPToUI => FloatToUnsigned,
            LLVMSIToFP => SignedToFloat,
            LLVMUIToFP => UnsignedToFloat,
            other => return Err(format!("the instruction {other:?}")),
        };
        Ok(self.convert(conversion, operand, from_bits, to_bits))
    }

    pub(super) fn convert(&mut self, conversion: Conversion, value: Operand, from_bits: u32, to_bits: u32) -> Operand {
        self.define(|to| Instruction::Convert { to, conversion, from_bits, to_bits, value })
    }

    pub(super) fn resize(&mut self, value: Operand, from_bits: u32, to_bits: u32, is_signed: bool) -> Operand {
        match value {
            _ if from_bits == to_bits => value,
            Operand::Constant(number) if !is_signed => Operand::Constant(number & mask(to_bits)),
            _ if to_bits < from_bits => self.convert(Conversion::Truncate, value, from_bits, to_bits),
            _ if is_signed => self.convert(Conversion::SignExtend, value, from_bits, to_bits),
            _ => self.convert(Conversion::ZeroExtend, value, from_bits, to_bits),
        }
    }

    /// An unsigned integer, at the width of `bits`.
    pub(super) fn sized(&mut self, value: Value<'m>, bits: u32) -> Lowered<Operand> {
        let (operand, own_bits) = self.number(value)?;
        Ok(self.resize(operand, own_bits, bits, false))
    }

    pub(super) fn unary(&mut self, op: UnaryOp, value: Value<'m>) -> Lowered<Operand> {
        let (value, bits) = self.number(value)?;
        Ok(self.define(|to| Instruction::Unary { to, op, bits, value }))
    }

    /// Wraps around on overflow.
    pub(super) fn binary(&mut self, op: BinaryOp, bits: u32, left: Operand, right: Operand) -> Operand {
        self.define(|to| Instruction::Binary { to, op, bits, left, right, signed_overflow_undefined: false })
    }

    pub(super) fn compare(&mut self, predicate: Predicate, bits: u32, left: Operand, right: Operand) -> Operand {
        self.define(|to| Instruction::Compare { to, predicate, bits, left, right })
    }

    pub(super) fn select(&mut self, bits: u32, condition: Operand, if_true: Operand, if_false: Operand) -> Operand {
        self.define(|to| Instruction::Select { to, bits, condition, if_true, if_false })
    }

    /// The lesser of two integers by `less`, or else the greater.
    pub(super) fn extreme(
        &mut self,
        less: Predicate,
        wants_lesser: bool,
        bits: u32,
        a: Operand,
        b: Operand,
    ) -> Operand {
        let is_less = self.compare(less, bits, a, b);
        if wants_lesser { self.select(bits, is_less, a, b) } else { self.select(bits, is_less, b, a) }
    }

    pub(super) fn math(&mut self, function: MathFunction, values: &[Value<'m>]) -> Lowered<Operand> {
        let arguments = values.iter().map(|&value| Ok(self.number(value)?.0)).collect::<Lowered<_>>()?;
        let bits = self.bits(values[0].ty());
        Ok(self.define(|to| Instruction::Math { to, function, bits, arguments }))
    }
}
