//! Our operators as Z3's.

use super::float;
use crate::solver::graph::{Cell, Kind};
use crate::term::{Op, Range, Rounding, Unary};
use z3::ast::{BV, Bool, Float};

/// A node in the sort that its operator yields.
#[derive(Clone)]
pub enum Value {
    Truth(Bool),
    Bits(BV),
    Float(Float, u32),
    /// A choice between floats, which may hold any NaN.
    Both(BV, Float),
}

pub fn constant(width: u32, bits: u128) -> BV {
    match width {
        ..=64 => BV::from_u64(bits as u64, width),
        _ => BV::from_u64((bits >> 64) as u64, width - 64).concat(BV::from_u64(bits as u64, 64)),
    }
}

impl Value {
    pub fn constant(width: u32, bits: u128) -> Value {
        if width == 1 { Value::Truth(Bool::from_bool(bits == 1)) } else { Value::Bits(constant(width, bits)) }
    }

    pub fn variable(name: u32, width: u32) -> Value {
        if width == 1 { Value::Truth(Bool::new_const(name)) } else { Value::Bits(BV::new_const(name, width)) }
    }

    pub fn truth(&self) -> Bool {
        match self {
            Value::Truth(truth) => truth.clone(),
            _ => self.bits().eq(constant(1, 1)),
        }
    }

    pub fn bits(&self) -> BV {
        match self {
            Value::Truth(truth) => truth.ite(&constant(1, 1), &constant(1, 0)),
            Value::Bits(bits) | Value::Both(bits, _) => bits.clone(),
            Value::Float(value, width) => float::to_bits(value, *width),
        }
    }

    fn float(&self) -> Float {
        match self {
            Value::Float(value, _) | Value::Both(_, value) => value.clone(),
            _ => float::from_bits(&self.bits()),
        }
    }

    pub fn lies_in(&self, width: u32, range: Range) -> Bool {
        let bits = self.bits();
        let within =
            |(first, last)| Bool::and(&[bits.bvuge(constant(width, first)), bits.bvule(constant(width, last))]);
        Bool::or(&range.halves(width).into_iter().flatten().map(within).collect::<Vec<_>>())
    }

    /// `None` if the model cannot tell.
    pub fn under(&self, model: &z3::Model) -> Option<u128> {
        let bits = self.bits();
        let word = |low: u32| model.eval(&bits.extract(bits.get_size().min(low + 64) - 1, low), true)?.as_u64();
        Some(u128::from(word(0)?) | u128::from(if bits.get_size() > 64 { word(64)? } else { 0 }) << 64)
    }
}

/// `None` for a constant or a variable.
pub fn operator<'a>(cell: &Cell, operand: impl Fn(usize) -> &'a Value) -> Option<Value> {
    Some(match cell.kind {
        Kind::Constant | Kind::Variable => return None,
        Kind::Unary(op) => unary(op, cell.operand_width(), operand(0)),
        Kind::Binary(op) => binary(op, cell.operand_width(), operand(0), operand(1)),
        Kind::Concat => Value::Bits(operand(0).bits().concat(operand(1).bits())),
        Kind::Ite => {
            let (condition, then, otherwise) = (operand(0).truth(), operand(1), operand(2));
            let is_computed = |arm: &Value| matches!(arm, Value::Float(..) | Value::Both(..));
            if cell.width() == 1 {
                Value::Truth(condition.ite(&then.truth(), &otherwise.truth()))
            } else if is_computed(then) || is_computed(otherwise) {
                Value::Both(
                    condition.ite(&then.bits(), &otherwise.bits()),
                    condition.ite(&then.float(), &otherwise.float()),
                )
            } else {
                Value::Bits(condition.ite(&then.bits(), &otherwise.bits()))
            }
        }
    })
}

pub fn unary(op: Unary, width: u32, a: &Value) -> Value {
    let nearest = || float::mode(Rounding::NearestEven);
    match op {
        Unary::Not if width == 1 => Value::Truth(a.truth().not()),
        Unary::Not => Value::Bits(a.bits().bvnot()),
        Unary::ZeroExtend(to) => Value::Bits(a.bits().zero_ext(to - width)),
        Unary::SignExtend(to) => Value::Bits(a.bits().sign_ext(to - width)),
        Unary::Extract { low, width } => Value::Bits(a.bits().extract(low + width - 1, low)),
        Unary::FIsNan => Value::Truth(a.float().is_nan()),
        Unary::FSqrt => Value::Float(a.float().sqrt_with_rounding_mode(&nearest()), width),
        Unary::FRound(rounding) => {
            Value::Float(a.float().round_to_integral_with_rounding_mode(&float::mode(rounding)), width)
        }
        Unary::FToF(to) => Value::Float(a.float().to_fp_with_rounding_mode(&nearest(), &float::sort(to)), to),
        Unary::FToSigned(to) => Value::Bits(float::to_integer(&a.float(), width, to, true)),
        Unary::FToUnsigned(to) => Value::Bits(float::to_integer(&a.float(), width, to, false)),
        Unary::SignedToF(to) => Value::Float(float::from_integer(&a.bits(), to, true), to),
        Unary::UnsignedToF(to) => Value::Float(float::from_integer(&a.bits(), to, false), to),
    }
}

pub fn binary(op: Op, width: u32, a: &Value, b: &Value) -> Value {
    let bits = |make: fn(&BV, BV) -> BV| Value::Bits(make(&a.bits(), b.bits()));
    let test = |make: fn(&BV, BV) -> Bool| Value::Truth(make(&a.bits(), b.bits()));
    let float_test = |make: fn(&Float, Float) -> Bool| Value::Truth(make(&a.float(), b.float()));
    let nearest = || float::mode(Rounding::NearestEven);
    let signed_overflow = |extra: u32, make: fn(&BV, BV) -> BV| {
        let exact = make(&a.bits().sign_ext(extra), b.bits().sign_ext(extra));
        Value::Truth(exact.extract(width - 1, 0).sign_ext(extra).eq(&exact).not())
    };
    match op {
        Op::And if width == 1 => Value::Truth(Bool::and(&[a.truth(), b.truth()])),
        Op::Or if width == 1 => Value::Truth(Bool::or(&[a.truth(), b.truth()])),
        Op::Xor if width == 1 => Value::Truth(a.truth().xor(b.truth())),
        Op::Add => bits(BV::bvadd),
        Op::Sub => bits(BV::bvsub),
        Op::Mul => bits(BV::bvmul),
        Op::UDiv => bits(BV::bvudiv),
        Op::SDiv => bits(BV::bvsdiv),
        Op::URem => bits(BV::bvurem),
        Op::SRem => bits(BV::bvsrem),
        Op::And => bits(BV::bvand),
        Op::Or => bits(BV::bvor),
        Op::Xor => bits(BV::bvxor),
        Op::Shl => bits(BV::bvshl),
        Op::LShr => bits(BV::bvlshr),
        Op::AShr => bits(BV::bvashr),
        Op::Eq => test(|a, b| a.eq(b)),
        Op::Ult => test(BV::bvult),
        Op::Ule => test(BV::bvule),
        Op::Slt => test(BV::bvslt),
        Op::Sle => test(BV::bvsle),
        Op::SAddOverflow => signed_overflow(1, BV::bvadd),
        Op::SSubOverflow => signed_overflow(1, BV::bvsub),
        Op::SMulOverflow => signed_overflow(width, BV::bvmul),
        Op::UMulOverflow => test(|a, b| a.bvmul_no_overflow(&b, false).not()),
        Op::FAdd => Value::Float(a.float().add_with_rounding_mode(b.float(), &nearest()), width),
        Op::FSub => Value::Float(a.float().sub_with_rounding_mode(b.float(), &nearest()), width),
        Op::FMul => Value::Float(a.float().mul_with_rounding_mode(b.float(), &nearest()), width),
        Op::FDiv => Value::Float(a.float().div_with_rounding_mode(b.float(), &nearest()), width),
        Op::FEq => float_test(Float::eq_fpa),
        Op::FLt => float_test(Float::lt),
        Op::FLe => float_test(Float::le),
    }
}
