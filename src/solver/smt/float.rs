//! Floats in Z3's theory, and the conversions that the z3 crate does not offer.

use super::translate::constant;
use crate::term::{Rounding, float};
use z3::Sort;
use z3::ast::{Ast, BV, Bool, Float, RoundingMode};

pub fn sort(width: u32) -> Sort {
    let exponent = float::exponent_width(width);
    // x87 stores the bit that the other formats leave implicit.
    Sort::float(exponent, width - exponent - u32::from(width == 80))
}

pub fn mode(rounding: Rounding) -> RoundingMode {
    match rounding {
        Rounding::Down => RoundingMode::round_towards_negative(),
        Rounding::Up => RoundingMode::round_towards_positive(),
        Rounding::TowardZero => RoundingMode::round_towards_zero(),
        Rounding::NearestAway => RoundingMode::round_nearest_ties_to_away(),
        Rounding::NearestEven => RoundingMode::round_nearest_ties_to_even(),
    }
}

pub fn from_bits(bits: &BV) -> Float {
    let width = bits.get_size();
    if width != 80 {
        return reinterpret(bits, &sort(width));
    }
    let (exponent, integer_bit) = (bits.extract(78, 64), bits.extract(63, 63));
    let lacks_exponent = exponent.eq(constant(15, 0));
    let packed = bits
        .extract(79, 79)
        .concat(lacks_exponent.ite(&integer_bit.zero_ext(14), &exponent))
        .concat(bits.extract(62, 0));
    let is_valid = Bool::or(&[lacks_exponent, integer_bit.eq(constant(1, 1))]);
    reinterpret(&is_valid.ite(&packed, &constant(79, u128::MAX >> 50)), &sort(width))
}

pub fn to_bits(value: &Float, width: u32) -> BV {
    let mut bits = value.to_ieee_bv();
    if width == 80 {
        let integer_bit = bits.extract(77, 63).bvredor();
        bits = bits.extract(78, 63).concat(integer_bit).concat(bits.extract(62, 0));
    }
    value.is_nan().ite(&constant(width, float::quiet_nan(width)), &bits)
}

/// 0 where the value does not fit.
pub fn to_integer(value: &Float, width: u32, to: u32, signed: bool) -> BV {
    let toward_zero = mode(Rounding::TowardZero);
    let bound = |number: f64| from_bits(&constant(width, float::float_from_f64(width, number)));
    let limit = 2f64.powi((to - u32::from(signed)) as i32);
    let whole = value.round_to_integral_with_rounding_mode(&toward_zero);
    let fits = Bool::and(&[
        whole.lt(bound(limit)),
        whole.ge(bound(if signed { -limit } else { 0.0 })),
        value.is_infinite().not(),
    ]);
    let converted = if signed {
        value.to_sbv_with_rounding_mode(&toward_zero, to)
    } else {
        value.to_ubv_with_rounding_mode(&toward_zero, to)
    };
    fits.ite(&converted, &constant(to, 0))
}

pub fn from_integer(value: &BV, to: u32, signed: bool) -> Float {
    let (context, sort, nearest) = (value.get_ctx(), sort(to), mode(Rounding::NearestEven));
    // Z3 mishandles the narrowest operands.
    let value = if signed { value.sign_ext(2) } else { value.zero_ext(2) };
    // SAFETY: the operands are alive, belong to this context and have the sorts that the function takes.
    unsafe {
        let made = z3_sys::Z3_mk_fpa_to_fp_signed(
            context.get_z3_context(),
            nearest.get_z3_ast(),
            value.get_z3_ast(),
            sort.get_z3_sort(),
        );
        Float::wrap(context, made.expect("an integer converts to any format"))
    }
}

fn reinterpret(bits: &BV, sort: &Sort) -> Float {
    let context = bits.get_ctx();
    // SAFETY: the operands are alive, belong to this context and have the sorts that the function takes.
    unsafe {
        let made = z3_sys::Z3_mk_fpa_to_fp_bv(context.get_z3_context(), bits.get_z3_ast(), sort.get_z3_sort());
        Float::wrap(context, made.expect("the bits are as many as the format has"))
    }
}
