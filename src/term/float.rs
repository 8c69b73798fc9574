//! IEEE arithmetic on bit patterns. The width names the format: 16, 32, 64, 80 (x87) or 128.
//!
//! Every computed NaN is the positive quiet one, so that no result depends on the host.

use super::{Op, Rounding, mask};
use rustc_apfloat::ieee::{Double, Half, Quad, Single, X87DoubleExtended};
use rustc_apfloat::{Float, FloatConvert, Round, Status, StatusAnd};

/// Runs `$body` with `$format` naming the software float of that width.
macro_rules! in_format {
    ($width:expr, $format:ident => $body:expr) => {
        in_format!($width, $format => $body; 16 Half, 32 Single, 64 Double, 80 X87DoubleExtended, 128 Quad)
    };
    ($width:expr, $format:ident => $body:expr; $($bits:literal $type:ty),*) => {
        match $width {
            $($bits => {
                type $format = $type;
                $body
            })*
            other => unreachable!("no float format has {other} bits"),
        }
    };
}

pub fn exponent_width(width: u32) -> u32 {
    match width {
        16 => 5,
        32 => 8,
        64 => 11,
        _ => 15,
    }
}

#[inline]
pub fn infinity(width: u32) -> u128 {
    let ones = exponent_width(width) + u32::from(width == 80);
    mask(ones) << (width - 1 - ones)
}

/// The next pattern of at least this magnitude that arithmetic can yield. Only x87 has others.
#[inline]
pub fn canonical(width: u32, bits: u128) -> u128 {
    match (width, (bits >> 64) & 0x7fff != 0, (bits >> 63) & 1 != 0) {
        (80, true, false) => bits & !mask(64) | 1 << 63,
        (80, false, true) => bits & !mask(64) | 3 << 63,
        _ => bits,
    }
}

pub fn quiet_nan(width: u32) -> u128 {
    let infinity = infinity(width);
    infinity | 1 << (infinity.trailing_zeros() - 1)
}

/// The nearest value of the format.
pub fn float_from_f64(width: u32, value: f64) -> u128 {
    convert(64, value.to_bits().into(), width)
}

/// The nearest `f64`.
pub fn float_to_f64(width: u32, bits: u128) -> f64 {
    f64::from_bits(convert(width, bits, 64) as u64)
}

/// Reads x87's redundant encodings as the processor does: an unnormal is NaN, a pseudo-denormal is normal.
fn decode<F: Float>(bits: u128) -> F {
    let (has_exponent, has_integer_bit) = ((bits >> 64) & 0x7fff != 0, (bits >> 63) & 1 != 0);
    match (F::BITS, has_exponent, has_integer_bit) {
        (80, true, false) => F::NAN,
        (80, false, true) => F::from_bits(bits | 1 << 64),
        _ => F::from_bits(bits),
    }
}

fn encode<F: Float>(value: F) -> u128 {
    if value.is_nan() { quiet_nan(F::BITS as u32) } else { value.to_bits() }
}

#[inline]
fn single(bits: u128) -> f32 {
    f32::from_bits(bits as u32)
}

#[inline]
fn double(bits: u128) -> f64 {
    f64::from_bits(bits as u64)
}

#[inline]
fn single_bits(value: f32) -> u128 {
    if value.is_nan() { 0x7fc0_0000 } else { value.to_bits().into() }
}

#[inline]
fn double_bits(value: f64) -> u128 {
    if value.is_nan() { 0x7ff8 << 48 } else { value.to_bits().into() }
}

macro_rules! arithmetic {
    ($op:expr, $a:expr, $b:expr, $encode:expr) => {
        match $op {
            Op::FAdd => $encode($a + $b),
            Op::FSub => $encode($a - $b),
            Op::FMul => $encode($a * $b),
            Op::FDiv => $encode($a / $b),
            Op::FEq => ($a == $b).into(),
            Op::FLt => ($a < $b).into(),
            Op::FLe => ($a <= $b).into(),
            other => unreachable!("{other:?} is not a float operator"),
        }
    };
}

#[inline]
pub(super) fn binary(op: Op, width: u32, a: u128, b: u128) -> u128 {
    match width {
        32 => arithmetic!(op, single(a), single(b), single_bits),
        64 => arithmetic!(op, double(a), double(b), double_bits),
        _ => binary_in_software(op, width, a, b),
    }
}

fn binary_in_software(op: Op, width: u32, a: u128, b: u128) -> u128 {
    in_format!(width, F => {
        let (a, b) = (decode::<F>(a), decode::<F>(b));
        arithmetic!(op, a, b, |result: StatusAnd<F>| encode(result.value))
    })
}

pub fn is_nan(width: u32, bits: u128) -> bool {
    match width {
        32 => single(bits).is_nan(),
        64 => double(bits).is_nan(),
        _ => in_format!(width, F => decode::<F>(bits).is_nan()),
    }
}

pub(super) fn square_root(width: u32, bits: u128) -> u128 {
    match width {
        32 => single_bits(single(bits).sqrt()),
        64 => double_bits(double(bits).sqrt()),
        _ => in_format!(width, F => encode(square_root_by_digits(decode::<F>(bits)))),
    }
}

/// The software floats have no square root of their own.
fn square_root_by_digits<F: Float>(value: F) -> F {
    if value.is_nan() || value.is_zero() || value.is_pos_infinity() {
        return value;
    }
    if value.is_negative() {
        return F::NAN;
    }
    // The value is scaled by an even power of two into [1, 4), and read two bits at a time.
    let half_exponent = value.ilogb().div_euclid(2);
    let scaled = value.scalbn(F::PRECISION as i32 - 1 - 2 * half_exponent);
    let mut digits = scaled.to_u128(128).value << (127 - F::PRECISION);
    let (mut root, mut remainder) = (0u128, 0u128);
    for _ in 0..F::PRECISION + 2 {
        remainder = remainder << 2 | digits >> 126;
        digits <<= 2;
        let trial = root << 2 | 1;
        root <<= 1;
        if remainder >= trial {
            remainder -= trial;
            root |= 1;
        }
    }
    F::from_u128(root | u128::from(remainder != 0)).value.scalbn(half_exponent - F::PRECISION as i32 - 1)
}

pub(super) fn round(width: u32, bits: u128, rounding: Rounding) -> u128 {
    let (native, mode): (fn(f64) -> f64, _) = match rounding {
        Rounding::Down => (f64::floor, Round::TowardNegative),
        Rounding::Up => (f64::ceil, Round::TowardPositive),
        Rounding::TowardZero => (f64::trunc, Round::TowardZero),
        Rounding::NearestAway => (f64::round, Round::NearestTiesToAway),
        Rounding::NearestEven => (f64::round_ties_even, Round::NearestTiesToEven),
    };
    match width {
        32 => single_bits(native(single(bits).into()) as f32),
        64 => double_bits(native(double(bits))),
        _ => in_format!(width, F => encode(decode::<F>(bits).round_to_integral(mode).value)),
    }
}

#[inline]
pub(super) fn convert(width: u32, bits: u128, to: u32) -> u128 {
    match (width, to) {
        (32, 64) => double_bits(single(bits).into()),
        (64, 32) => single_bits(double(bits) as f32),
        (64, 64) => double_bits(double(bits)),
        _ => convert_in_software(width, bits, to),
    }
}

fn convert_in_software(width: u32, bits: u128, to: u32) -> u128 {
    // Every format widens to the largest exactly, so there is only one rounding.
    let exact: Quad = in_format!(width, F => decode::<F>(bits).convert(&mut false).value);
    in_format!(to, F => encode::<F>(exact.convert(&mut false).value))
}

pub(super) fn to_integer(width: u32, bits: u128, to: u32, signed: bool) -> u128 {
    let negative = bits >> (width - 1) != 0;
    let magnitude = match width {
        32 | 64 if float_to_f64(width, bits).abs() < 1e19 => u128::from(float_to_f64(width, bits).abs() as u64),
        _ => match in_format!(width, F => decode::<F>(bits).abs().to_u128(128)) {
            result if result.status.contains(Status::INVALID_OP) => return 0,
            result => result.value,
        },
    };
    match (signed, negative) {
        (false, false) if magnitude <= mask(to) => magnitude,
        (true, false) if magnitude <= mask(to - 1) => magnitude,
        (true, true) if magnitude <= 1 << (to - 1) => magnitude.wrapping_neg() & mask(to),
        _ => 0,
    }
}

pub(super) fn from_integer(to: u32, negative: bool, magnitude: u128) -> u128 {
    let bits = match (to, u64::try_from(magnitude)) {
        (32, Ok(small)) => single_bits(small as f32),
        (64, Ok(small)) => double_bits(small as f64),
        _ => in_format!(to, F => F::from_u128(magnitude).value.to_bits()),
    };
    bits | u128::from(negative) << (to - 1)
}
