//! Small changes to the function under test, of the kinds that a slip in the source makes.

use crate::exec::Subject;
use crate::ir::{BinaryOp, BlockId, Instruction, Location, Operand, Predicate};
use crate::term::{float_from_f64, float_to_f64, mask};

pub struct Mutant {
    pub block: BlockId,
    pub step: usize,
    pub instruction: Instruction,
    pub location: Location,
}

pub fn mutants(subject: &Subject) -> Vec<Mutant> {
    // The criterion's probes compute in registers beyond those of the function itself.
    let registers = subject.unit.function(subject.function).body.as_ref().map_or(0, |body| body.registers);
    let mut mutants = Vec::new();
    for block in subject.body.block_ids().filter(|&id| !subject.body.block(id).in_annotation) {
        for (step, original) in subject.body.block(block).steps.iter().enumerate() {
            let changed = changes(&original.instruction, registers).into_iter();
            mutants.extend(changed.map(|instruction| Mutant { block, step, instruction, location: original.location }));
        }
    }
    mutants
}

fn changes(instruction: &Instruction, registers: u32) -> Vec<Instruction> {
    use Instruction::*;
    match *instruction {
        Binary { to, op, bits, left, right, .. } if to.0 < registers && bits > 1 => {
            let binary = |op, (left, right)| Binary { to, op, bits, left, right, signed_overflow_undefined: false };
            let others = other_operators(op).iter().map(|&other| binary(other, (left, right)));
            let shifted = with_next_constant((left, right), bits, crate::exec::semantics::is_float(op));
            // What is left of `a |= b` when it becomes `a = b`.
            let overwrites = matches!(right, Operand::Register(_)).then_some(Copy { to, from: right });
            others.chain(shifted.map(|operands| binary(op, operands))).chain(overwrites).collect()
        }
        Compare { to, predicate, bits, left, right } if to.0 < registers && bits > 1 => {
            let compare = |predicate, (left, right)| Compare { to, predicate, bits, left, right };
            let shifted = with_next_constant((left, right), bits, matches!(predicate, Predicate::Float { .. }));
            let others = other_predicates(predicate).into_iter().map(|other| compare(other, (left, right)));
            others.chain(shifted.map(|operands| compare(predicate, operands))).collect()
        }
        Copy { to, from: Operand::Constant(value) } if to.0 < registers => {
            vec![Copy { to, from: Operand::Constant(value ^ 1) }]
        }
        // The assignment is lost.
        Copy { to, from: Operand::Register(_) } if to.0 < registers => vec![Copy { to, from: Operand::Register(to) }],
        Load { to, access } if !access.is_pointer && !access.is_hooked && access.bits >= 8 => {
            let offset = access.offset + i64::from(access.bits / 8);
            vec![Load { to, access: crate::ir::Access { offset, ..access } }]
        }
        _ => Vec::new(),
    }
}

fn other_operators(op: BinaryOp) -> &'static [BinaryOp] {
    use BinaryOp::*;
    match op {
        Add => &[Sub],
        Sub | Mul => &[Add],
        UnsignedDiv | SignedDiv => &[Mul],
        UnsignedRem => &[UnsignedDiv],
        SignedRem => &[SignedDiv],
        And | Xor => &[Or],
        Or => &[And],
        ShiftLeft => &[LogicalShiftRight],
        LogicalShiftRight | ArithmeticShiftRight => &[ShiftLeft],
        FloatAdd => &[FloatSub],
        FloatSub | FloatMul => &[FloatAdd],
        FloatDiv => &[FloatMul],
    }
}

fn other_predicates(predicate: Predicate) -> Vec<Predicate> {
    use Predicate::*;
    match predicate {
        Equal => vec![NotEqual],
        NotEqual => vec![Equal],
        UnsignedLess => vec![UnsignedLessOrEqual, NotEqual],
        UnsignedLessOrEqual => vec![UnsignedLess, Equal],
        SignedLess => vec![SignedLessOrEqual, NotEqual],
        SignedLessOrEqual => vec![SignedLess, Equal],
        Float { less, equal, greater, unordered } => vec![Float { less, equal: !equal, greater, unordered }],
        _ => Vec::new(),
    }
}

/// The operands with one added to the one that is a constant.
fn with_next_constant(operands: (Operand, Operand), bits: u32, is_float: bool) -> Option<(Operand, Operand)> {
    let next = |value: u128| match is_float {
        true => Operand::Constant(float_from_f64(bits, float_to_f64(bits, value) + 1.0)),
        false => Operand::Constant(value.wrapping_add(1) & mask(bits)),
    };
    match operands {
        (left, Operand::Constant(value)) => Some((left, next(value))),
        (Operand::Constant(value), right) => Some((next(value), right)),
        _ => None,
    }
}
