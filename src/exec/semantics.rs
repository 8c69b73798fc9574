//! The meaning of each arithmetic instruction, and when it is undefined.
//!
//! It is written once over an `Algebra`: plain numbers for concrete runs, terms for symbolic and merged ones.

use crate::ir::{BinaryOp, Conversion, Fault, MathFunction, Predicate, UnaryOp};
use crate::term::{Op, Rounding, Term, Terms, Unary, float_from_f64, mask};

/// `width` is always that of the operands.
pub trait Algebra {
    type Value: Copy;
    fn number(&mut self, width: u32, bits: u128) -> Self::Value;
    fn one(&mut self, op: Unary, width: u32, value: Self::Value) -> Self::Value;
    fn two(&mut self, op: Op, width: u32, left: Self::Value, right: Self::Value) -> Self::Value;
    fn choose(&mut self, condition: Self::Value, if_true: Self::Value, if_false: Self::Value) -> Self::Value;
    fn join(&mut self, high: Self::Value, low: Self::Value, low_width: u32) -> Self::Value;

    #[inline(always)]
    fn with_number(&mut self, op: Op, width: u32, left: Self::Value, right: u128) -> Self::Value {
        let right = self.number(width, right & mask(width));
        self.two(op, width, left, right)
    }

    #[inline(always)]
    fn negation(&mut self, truth: Self::Value) -> Self::Value {
        self.one(Unary::Not, 1, truth)
    }
}

pub struct Numbers;

impl Algebra for Numbers {
    type Value = u128;

    #[inline(always)]
    fn number(&mut self, _: u32, bits: u128) -> u128 {
        bits
    }

    #[inline(always)]
    fn one(&mut self, op: Unary, width: u32, value: u128) -> u128 {
        op.apply(width, value)
    }

    #[inline(always)]
    fn two(&mut self, op: Op, width: u32, left: u128, right: u128) -> u128 {
        op.apply(width, left, right)
    }

    #[inline(always)]
    fn choose(&mut self, condition: u128, if_true: u128, if_false: u128) -> u128 {
        if condition != 0 { if_true } else { if_false }
    }

    #[inline(always)]
    fn join(&mut self, high: u128, low: u128, low_width: u32) -> u128 {
        high << low_width | low
    }
}

impl Algebra for Terms {
    type Value = Term;

    fn number(&mut self, width: u32, bits: u128) -> Term {
        self.constant(width, bits)
    }

    fn one(&mut self, op: Unary, _: u32, value: Term) -> Term {
        self.unary(op, value)
    }

    fn two(&mut self, op: Op, _: u32, left: Term, right: Term) -> Term {
        self.binary(op, left, right)
    }

    fn choose(&mut self, condition: Term, if_true: Term, if_false: Term) -> Term {
        self.ite(condition, if_true, if_false)
    }

    fn join(&mut self, high: Term, low: Term, _: u32) -> Term {
        self.concat(high, low)
    }
}

/// Truth values that must hold, and the fault otherwise.
pub type Requirements<V> = [Option<(Fault, V)>; 2];

pub fn is_float(op: BinaryOp) -> bool {
    matches!(op, BinaryOp::FloatAdd | BinaryOp::FloatSub | BinaryOp::FloatMul | BinaryOp::FloatDiv)
}

#[inline(always)]
pub fn binary<A: Algebra>(algebra: &mut A, op: BinaryOp, bits: u32, left: A::Value, right: A::Value) -> A::Value {
    let op = match op {
        BinaryOp::Add => Op::Add,
        BinaryOp::Sub => Op::Sub,
        BinaryOp::Mul => Op::Mul,
        BinaryOp::UnsignedDiv => Op::UDiv,
        BinaryOp::SignedDiv => Op::SDiv,
        BinaryOp::UnsignedRem => Op::URem,
        BinaryOp::SignedRem => Op::SRem,
        BinaryOp::And => Op::And,
        BinaryOp::Or => Op::Or,
        BinaryOp::Xor => Op::Xor,
        BinaryOp::ShiftLeft => Op::Shl,
        BinaryOp::LogicalShiftRight => Op::LShr,
        BinaryOp::ArithmeticShiftRight => Op::AShr,
        BinaryOp::FloatAdd => Op::FAdd,
        BinaryOp::FloatSub => Op::FSub,
        BinaryOp::FloatMul => Op::FMul,
        BinaryOp::FloatDiv => Op::FDiv,
    };
    algebra.two(op, bits, left, right)
}

#[inline(always)]
pub fn binary_requirements<A: Algebra>(
    algebra: &mut A,
    op: BinaryOp,
    bits: u32,
    signed_overflow_undefined: bool,
    left: A::Value,
    right: A::Value,
) -> Requirements<A::Value> {
    let mut no_overflow = |overflows: Op| {
        let overflows = algebra.two(overflows, bits, left, right);
        [Some((Fault::SignedOverflow, algebra.negation(overflows))), None]
    };
    match op {
        BinaryOp::Add if signed_overflow_undefined => no_overflow(Op::SAddOverflow),
        BinaryOp::Sub if signed_overflow_undefined => no_overflow(Op::SSubOverflow),
        BinaryOp::Mul if signed_overflow_undefined => no_overflow(Op::SMulOverflow),
        BinaryOp::ShiftLeft | BinaryOp::LogicalShiftRight | BinaryOp::ArithmeticShiftRight => {
            [Some((Fault::Shift, algebra.with_number(Op::Ult, bits, right, bits.into()))), None]
        }
        BinaryOp::UnsignedDiv | BinaryOp::UnsignedRem | BinaryOp::SignedDiv | BinaryOp::SignedRem => {
            let is_zero = algebra.with_number(Op::Eq, bits, right, 0);
            let overflow = matches!(op, BinaryOp::SignedDiv | BinaryOp::SignedRem).then(|| {
                let is_minimum = algebra.with_number(Op::Eq, bits, left, sign_bit(bits));
                let is_minus_one = algebra.with_number(Op::Eq, bits, right, mask(bits));
                let overflows = algebra.two(Op::And, 1, is_minimum, is_minus_one);
                (Fault::SignedOverflow, algebra.negation(overflows))
            });
            [Some((Fault::DivisionByZero, algebra.negation(is_zero))), overflow]
        }
        _ => [None, None],
    }
}

pub fn unary<A: Algebra>(algebra: &mut A, op: UnaryOp, bits: u32, value: A::Value) -> A::Value {
    let part = |algebra: &mut A, low: u32, width: u32| algebra.one(Unary::Extract { low, width }, bits, value);
    let reversed = |algebra: &mut A, width: u32| {
        let first = part(algebra, 0, width);
        (1..bits / width).fold(first, |high, index| {
            let low = part(algebra, index * width, width);
            algebra.join(high, low, width)
        })
    };
    match op {
        UnaryOp::FloatNegate => algebra.with_number(Op::Xor, bits, value, sign_bit(bits)),
        UnaryOp::FloatAbs => algebra.with_number(Op::And, bits, value, !sign_bit(bits)),
        UnaryOp::SwapBytes => reversed(algebra, 8),
        UnaryOp::ReverseBits => reversed(algebra, 1),
        UnaryOp::CountOnes => (0..bits).fold(algebra.number(bits, 0), |sum, index| {
            let bit = part(algebra, index, 1);
            let bit = resize(algebra, 1, bits, false, bit);
            algebra.two(Op::Add, bits, sum, bit)
        }),
        UnaryOp::LeadingZeros | UnaryOp::TrailingZeros => {
            (0..bits).rev().fold(algebra.number(bits, bits.into()), |further, zeros| {
                let bit = part(algebra, if op == UnaryOp::LeadingZeros { bits - 1 - zeros } else { zeros }, 1);
                let count = algebra.number(bits, zeros.into());
                algebra.choose(bit, count, further)
            })
        }
    }
}

#[inline(always)]
pub fn compare<A: Algebra>(
    algebra: &mut A,
    predicate: Predicate,
    bits: u32,
    left: A::Value,
    right: A::Value,
) -> A::Value {
    let op = match predicate {
        Predicate::Equal => Op::Eq,
        Predicate::NotEqual => {
            let equal = algebra.two(Op::Eq, bits, left, right);
            return algebra.negation(equal);
        }
        Predicate::UnsignedLess => Op::Ult,
        Predicate::UnsignedLessOrEqual => Op::Ule,
        Predicate::SignedLess => Op::Slt,
        Predicate::SignedLessOrEqual => Op::Sle,
        Predicate::SignedAddOverflows => Op::SAddOverflow,
        Predicate::SignedSubOverflows => Op::SSubOverflow,
        Predicate::SignedMulOverflows => Op::SMulOverflow,
        Predicate::UnsignedMulOverflows => Op::UMulOverflow,
        Predicate::Float { less, equal, greater, unordered } => {
            // A test that accepts NaN is the negation of the opposite test that refuses it.
            let relations = [less != unordered, equal != unordered, greater != unordered];
            let ordered = compare_ordered(algebra, relations, bits, left, right);
            return if unordered { algebra.negation(ordered) } else { ordered };
        }
    };
    algebra.two(op, bits, left, right)
}

fn compare_ordered<A: Algebra>(
    algebra: &mut A,
    relations: [bool; 3],
    bits: u32,
    left: A::Value,
    right: A::Value,
) -> A::Value {
    match relations {
        [false, false, false] => algebra.number(1, 0),
        [false, true, false] => algebra.two(Op::FEq, bits, left, right),
        [less, equal, greater] => {
            let op = if equal { Op::FLe } else { Op::FLt };
            let below = if less { algebra.two(op, bits, left, right) } else { algebra.number(1, 0) };
            let above = if greater { algebra.two(op, bits, right, left) } else { algebra.number(1, 0) };
            algebra.two(Op::Or, 1, below, above)
        }
    }
}

#[inline(always)]
pub fn convert<A: Algebra>(algebra: &mut A, conversion: Conversion, from: u32, to: u32, value: A::Value) -> A::Value {
    let op = match conversion {
        Conversion::Truncate => Unary::Extract { low: 0, width: to },
        Conversion::ZeroExtend => Unary::ZeroExtend(to),
        Conversion::SignExtend => Unary::SignExtend(to),
        Conversion::FloatToFloat => Unary::FToF(to),
        Conversion::FloatToSigned => Unary::FToSigned(to),
        Conversion::FloatToUnsigned => Unary::FToUnsigned(to),
        Conversion::SignedToFloat => Unary::SignedToF(to),
        Conversion::UnsignedToFloat => Unary::UnsignedToF(to),
    };
    algebra.one(op, from, value)
}

/// A float must fit the integer type once its fraction is dropped.
#[inline(always)]
pub fn conversion_requirements<A: Algebra>(
    algebra: &mut A,
    conversion: Conversion,
    from: u32,
    to: u32,
    value: A::Value,
) -> Requirements<A::Value> {
    let (least, beyond) = match conversion {
        Conversion::FloatToSigned => (-(2f64.powi(to as i32 - 1)), 2f64.powi(to as i32 - 1)),
        Conversion::FloatToUnsigned => (0.0, 2f64.powi(to as i32)),
        _ => return [None, None],
    };
    let just_below = float_from_f64(from, least - 1.0);
    // Where the format is too coarse for `least - 1`, nothing lies between that and `least`.
    let is_coarse = just_below == float_from_f64(from, least);
    let just_below = algebra.number(from, just_below);
    let high_enough = algebra.two(if is_coarse { Op::FLe } else { Op::FLt }, from, just_below, value);
    let low_enough = algebra.with_number(Op::FLt, from, value, float_from_f64(from, beyond));
    [Some((Fault::FloatConversion, high_enough)), Some((Fault::FloatConversion, low_enough))]
}

#[inline(always)]
pub fn resize<A: Algebra>(algebra: &mut A, from: u32, to: u32, is_signed: bool, value: A::Value) -> A::Value {
    match to.cmp(&from) {
        std::cmp::Ordering::Equal => value,
        std::cmp::Ordering::Less => convert(algebra, Conversion::Truncate, from, to, value),
        _ => convert(algebra, if is_signed { Conversion::SignExtend } else { Conversion::ZeroExtend }, from, to, value),
    }
}

/// `base + index * scale + constant`, in `bits`.
#[inline(always)]
pub fn offset<A: Algebra>(
    algebra: &mut A,
    bits: u32,
    base: A::Value,
    index: (A::Value, u32),
    scale: u64,
    constant: i64,
) -> A::Value {
    let index = resize(algebra, index.1, bits, true, index.0);
    let scaled = algebra.with_number(Op::Mul, bits, index, scale.into());
    let sum = algebra.two(Op::Add, bits, base, scaled);
    algebra.with_number(Op::Add, bits, sum, constant as u128)
}

/// `low <= value <= high`, all signed. Limits beyond `bits` are met by every value.
pub fn within<A: Algebra>(algebra: &mut A, bits: u32, value: A::Value, low: i128, high: i128) -> A::Value {
    let most = (sign_bit(bits) - 1) as i128;
    let (low, high) = (low.max(-most - 1), high.min(most));
    if low > high {
        return algebra.number(1, 0);
    }
    if low == 0 {
        return algebra.with_number(Op::Ule, bits, value, high as u128);
    }
    let low = algebra.number(bits, low as u128 & mask(bits));
    let above = algebra.two(Op::Sle, bits, low, value);
    let below = algebra.with_number(Op::Sle, bits, value, high as u128);
    algebra.two(Op::And, 1, above, below)
}

/// The `math.h` functions that IEEE 754 fixes to the last bit and that terms can express.
pub fn exact_math(function: MathFunction) -> Option<Unary> {
    match function {
        MathFunction::Sqrt => Some(Unary::FSqrt),
        MathFunction::Floor => Some(Unary::FRound(Rounding::Down)),
        MathFunction::Ceil => Some(Unary::FRound(Rounding::Up)),
        MathFunction::Trunc => Some(Unary::FRound(Rounding::TowardZero)),
        MathFunction::Round => Some(Unary::FRound(Rounding::NearestAway)),
        MathFunction::Rint => Some(Unary::FRound(Rounding::NearestEven)),
        _ => None,
    }
}

/// The other `math.h` functions, as the library of this machine computes them.
pub fn library_math(function: MathFunction, bits: u32, x: u128, y: u128) -> Option<u128> {
    macro_rules! compute {
        ($x:expr, $y:expr) => {{
            use MathFunction::*;
            let (x, y) = ($x, $y);
            let result = match function {
                Fmod => x % y,
                Sin => x.sin(),
                Cos => x.cos(),
                Tan => x.tan(),
                Asin => x.asin(),
                Acos => x.acos(),
                Atan => x.atan(),
                Atan2 => x.atan2(y),
                Sinh => x.sinh(),
                Cosh => x.cosh(),
                Tanh => x.tanh(),
                Exp => x.exp(),
                Exp2 => x.exp2(),
                Expm1 => x.exp_m1(),
                Log => x.ln(),
                Log2 => x.log2(),
                Log10 => x.log10(),
                Log1p => x.ln_1p(),
                Pow => x.powf(y),
                Cbrt => x.cbrt(),
                Hypot => x.hypot(y),
                Sqrt | Floor | Ceil | Trunc | Round | Rint => return None,
            };
            Some(result.to_bits().into())
        }};
    }
    match bits {
        32 => compute!(f32::from_bits(x as u32), f32::from_bits(y as u32)),
        64 => compute!(f64::from_bits(x as u64), f64::from_bits(y as u64)),
        _ => None,
    }
}

#[inline(always)]
pub fn sign_bit(bits: u32) -> u128 {
    1 << (bits - 1)
}

/// Maps floats to signed integers in the same order, so that neighbours differ by one.
pub fn float_rank(bits: u32, value: u128) -> i128 {
    let magnitude = (value & !sign_bit(bits)) as i128;
    if value & sign_bit(bits) == 0 { magnitude } else { -magnitude }
}

pub fn float_of_rank(bits: u32, rank: i128) -> u128 {
    rank.unsigned_abs().min(sign_bit(bits) - 1) | if rank < 0 { sign_bit(bits) } else { 0 }
}
