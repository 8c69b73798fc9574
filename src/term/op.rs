//! What each operator means on bit patterns. Operands never have bits set above their width.

use super::float;

/// Total operators on two operands of one width. Division by zero and long shifts follow SMT-LIB.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Add,
    Sub,
    Mul,
    UDiv,
    SDiv,
    URem,
    SRem,
    And,
    Or,
    Xor,
    Shl,
    LShr,
    AShr,
    Eq,
    Ult,
    Ule,
    Slt,
    Sle,
    SAddOverflow,
    SSubOverflow,
    SMulOverflow,
    UMulOverflow,
    FAdd,
    FSub,
    FMul,
    FDiv,
    FEq,
    FLt,
    FLe,
}

/// A number in a variant is the width of the result. A float that does not fit an integer converts to 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Not,
    ZeroExtend(u32),
    SignExtend(u32),
    Extract { low: u32, width: u32 },
    FIsNan,
    FSqrt,
    FRound(Rounding),
    FToF(u32),
    FToSigned(u32),
    FToUnsigned(u32),
    SignedToF(u32),
    UnsignedToF(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rounding {
    Down,
    Up,
    TowardZero,
    NearestAway,
    NearestEven,
}

/// The low `width` bits, for a width of 0 to 128.
#[inline]
pub fn mask(width: u32) -> u128 {
    u128::MAX.checked_shr(128 - width).unwrap_or(0)
}

#[inline]
pub fn to_signed(bits: u128, width: u32) -> i128 {
    ((bits << (128 - width)) as i128) >> (128 - width)
}

/// States the meaning once for both sizes of machine word.
macro_rules! apply_in_word {
    ($op:expr, $width:expr, $a:expr, $b:expr, $unsigned:ty, $signed:ty) => {{
        let (op, width, a, b) = ($op, $width, $a, $b);
        let spare = <$unsigned>::BITS - width;
        let ones = <$unsigned>::MAX >> spare;
        let signed = |bits: $unsigned| ((bits << spare) as $signed) >> spare;
        let overflows = |exact: Option<$signed>| exact.is_none_or(|value| signed(value as $unsigned) != value).into();
        match op {
            Op::Add => a.wrapping_add(b) & ones,
            Op::Sub => a.wrapping_sub(b) & ones,
            Op::Mul => a.wrapping_mul(b) & ones,
            Op::UDiv => a.checked_div(b).unwrap_or(ones),
            Op::URem => a.checked_rem(b).unwrap_or(a),
            Op::SDiv if b == 0 && signed(a) < 0 => 1,
            Op::SDiv if b == 0 => ones,
            Op::SDiv => signed(a).wrapping_div(signed(b)) as $unsigned & ones,
            Op::SRem if b == 0 => a,
            Op::SRem => signed(a).wrapping_rem(signed(b)) as $unsigned & ones,
            Op::And => a & b,
            Op::Or => a | b,
            Op::Xor => a ^ b,
            Op::Shl | Op::LShr if b >= width.into() => 0,
            Op::Shl => (a << b) & ones,
            Op::LShr => a >> b,
            Op::AShr => (signed(a) >> b.min((width - 1).into())) as $unsigned & ones,
            Op::Eq => (a == b).into(),
            Op::Ult => (a < b).into(),
            Op::Ule => (a <= b).into(),
            Op::Slt => (signed(a) < signed(b)).into(),
            Op::Sle => (signed(a) <= signed(b)).into(),
            Op::SAddOverflow => overflows(signed(a).checked_add(signed(b))),
            Op::SSubOverflow => overflows(signed(a).checked_sub(signed(b))),
            Op::SMulOverflow => overflows(signed(a).checked_mul(signed(b))),
            Op::UMulOverflow => a.checked_mul(b).is_none_or(|product| product > ones).into(),
            Op::FAdd | Op::FSub | Op::FMul | Op::FDiv | Op::FEq | Op::FLt | Op::FLe => {
                float::binary(op, width, a as _, b as _) as _
            }
        }
    }};
}

impl Op {
    /// `width` is that of the operands.
    #[inline]
    pub fn apply(self, width: u32, a: u128, b: u128) -> u128 {
        if width <= 64 { self.apply_narrow(width, a as u64, b as u64).into() } else { self.apply_wide(width, a, b) }
    }

    /// `apply` for a width of at most 64.
    #[inline]
    pub fn apply_narrow(self, width: u32, a: u64, b: u64) -> u64 {
        apply_in_word!(self, width, a, b, u64, i64)
    }

    #[inline(never)]
    fn apply_wide(self, width: u32, a: u128, b: u128) -> u128 {
        apply_in_word!(self, width, a, b, u128, i128)
    }

    #[inline]
    pub fn result_width(self, width: u32) -> u32 {
        if self.is_predicate() { 1 } else { width }
    }

    #[inline]
    pub fn is_predicate(self) -> bool {
        use Op::*;
        matches!(self, Eq | Ult | Ule | Slt | Sle | FEq | FLt | FLe)
            || matches!(self, SAddOverflow | SSubOverflow | SMulOverflow | UMulOverflow)
    }

    #[inline]
    pub fn is_float(self) -> bool {
        matches!(self, Op::FAdd | Op::FSub | Op::FMul | Op::FDiv | Op::FEq | Op::FLt | Op::FLe)
    }

    pub fn is_commutative(self) -> bool {
        use Op::*;
        matches!(self, Add | Mul | And | Or | Xor | Eq | SAddOverflow | SMulOverflow | UMulOverflow | FAdd | FMul | FEq)
    }
}

impl Unary {
    /// `width` is that of the operand.
    #[inline]
    pub fn apply(self, width: u32, a: u128) -> u128 {
        match self {
            Unary::Not => a ^ mask(width),
            Unary::ZeroExtend(_) => a,
            Unary::SignExtend(to) => to_signed(a, width) as u128 & mask(to),
            Unary::Extract { low, width } => (a >> low) & mask(width),
            Unary::FIsNan => float::is_nan(width, a).into(),
            Unary::FSqrt => float::square_root(width, a),
            Unary::FRound(rounding) => float::round(width, a, rounding),
            Unary::FToF(to) => float::convert(width, a, to),
            Unary::FToSigned(to) => float::to_integer(width, a, to, true),
            Unary::FToUnsigned(to) => float::to_integer(width, a, to, false),
            Unary::SignedToF(to) => {
                let value = to_signed(a, width);
                float::from_integer(to, value < 0, value.unsigned_abs())
            }
            Unary::UnsignedToF(to) => float::from_integer(to, false, a),
        }
    }

    #[inline]
    pub fn result_width(self, width: u32) -> u32 {
        match self {
            Unary::Not | Unary::FSqrt | Unary::FRound(_) => width,
            Unary::FIsNan => 1,
            Unary::ZeroExtend(to)
            | Unary::SignExtend(to)
            | Unary::Extract { width: to, .. }
            | Unary::FToF(to)
            | Unary::FToSigned(to)
            | Unary::FToUnsigned(to)
            | Unary::SignedToF(to)
            | Unary::UnsignedToF(to) => to,
        }
    }

    pub fn reads_float(self) -> bool {
        use Unary::*;
        matches!(self, FIsNan | FSqrt | FRound(_) | FToF(_) | FToSigned(_) | FToUnsigned(_))
    }

    pub fn yields_float(self) -> bool {
        use Unary::*;
        matches!(self, FSqrt | FRound(_) | FToF(_) | SignedToF(_) | UnsignedToF(_))
    }
}
