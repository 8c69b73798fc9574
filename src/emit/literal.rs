//! Values as a person would write them in C, exact on every target.

use rustc_apfloat::Float;
use rustc_apfloat::ieee::{Half, Quad, X87DoubleExtended};

use super::code::escape_text;
use crate::suite::{FloatType, IntegerStyle, Literal};

const TEXT_BYTES_PER_LINE: usize = 64;
const BINARY_BYTES_PER_LINE: usize = 16;

/// `None` for the literals that are no single C value.
pub(super) fn value(literal: &Literal) -> Option<String> {
    match *literal {
        Literal::Integer { bits, width, is_signed, style } => Some(integer(bits, width, is_signed, style)),
        Literal::Float { bits, width, c_type, .. } => Some(float(bits, width, c_type)),
        Literal::Expression(ref text) => Some(text.clone()),
        Literal::Null => Some("NULL".into()),
        Literal::NotNull | Literal::Bytes(_) | Literal::CopyOf { .. } => None,
    }
}

/// Whether it is negative, and its magnitude.
pub(super) fn sign_and_magnitude(bits: u128, width: u32, is_signed: bool) -> (bool, u128) {
    let unused = 128 - width.clamp(1, 128);
    let signed = (bits << unused) as i128 >> unused;
    if is_signed { (signed < 0, signed.unsigned_abs()) } else { (false, bits << unused >> unused) }
}

fn integer(bits: u128, width: u32, is_signed: bool, style: IntegerStyle) -> String {
    let (is_negative, magnitude) = sign_and_magnitude(bits, width, is_signed);
    let character = u8::try_from(magnitude).ok().filter(|_| style == IntegerStyle::Character && !is_negative);
    match character {
        Some(0) => return "'\\0'".into(),
        Some(b'\'') => return "'\\''".into(),
        Some(b'"') => return "'\"'".into(),
        Some(byte @ (b' '..=b'~' | b'\n' | b'\r' | b'\t')) => return format!("'{}'", escape_text(&[byte])[0]),
        _ => {}
    }
    if is_signed && magnitude > i64::MAX as u128 + u128::from(is_negative) || magnitude > u64::MAX.into() {
        let pattern = if is_negative { magnitude.wrapping_neg() } else { magnitude };
        let name = if is_signed { "CTGEN_INT128" } else { "CTGEN_UINT128" };
        return format!("{name}({:#x}ULL, {:#x}ULL)", pattern >> 64, pattern as u64);
    }
    if is_signed {
        // C89 would make a decimal constant above LONG_MAX unsigned.
        let digits = |number: u128| format!("{number}{}", if number > i32::MAX as u128 { "LL" } else { "" });
        return match magnitude {
            _ if !is_negative => digits(magnitude),
            0x8000_0000 | 0x8000_0000_0000_0000 => format!("(-{} - 1)", digits(magnitude - 1)),
            _ => format!("-{}", digits(magnitude)),
        };
    }
    let is_hex = style == IntegerStyle::Address || reads_better_in_hex(magnitude);
    let suffix = match magnitude {
        0x1_0000_0000.. => "ULL",
        0x8000_0000.. => "u",
        _ if is_hex => "u",
        _ => "",
    };
    if is_hex { format!("{magnitude:#x}{suffix}") } else { format!("{magnitude}{suffix}") }
}

fn reads_better_in_hex(number: u128) -> bool {
    let is_mask = number != 0 && ((number >> number.trailing_zeros()) + 1).is_power_of_two();
    let is_near_round = (number + 1) % 1000 <= 2;
    number >= 0x8000 && (is_mask || number > 0xffff && !is_near_round)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FloatClass {
    Finite,
    Infinite,
    NotANumber,
}

/// The position of the bit that makes a NaN quiet, and that of the exponent's lowest.
fn float_layout(width: u32) -> (u32, u32) {
    match width {
        16 => (9, 10),
        32 => (22, 23),
        64 => (51, 52),
        80 => (62, 64),
        _ => (111, 112),
    }
}

fn low_bits(bits: u128, count: u32) -> u128 {
    bits & ((1 << count) - 1)
}

pub(super) fn float_class(bits: u128, width: u32) -> FloatClass {
    let (quiet, exponent) = float_layout(width);
    if low_bits(!bits, width - 1) >> exponent != 0 {
        FloatClass::Finite
    } else if low_bits(bits, quiet + 1) == 0 {
        FloatClass::Infinite
    } else {
        FloatClass::NotANumber
    }
}

fn float(bits: u128, width: u32, c_type: FloatType) -> String {
    let suffix = match c_type {
        FloatType::Float => "f",
        FloatType::Double => "",
        FloatType::LongDouble => "L",
    };
    let sign = if bits >> (width - 1) & 1 == 1 { "-" } else { "" };
    let magnitude = low_bits(bits, width - 1);
    let (quiet, _) = float_layout(width);
    let text = match (float_class(bits, width), bits >> quiet & 1 == 1, low_bits(bits, quiet)) {
        (FloatClass::Infinite, ..) => "CTGEN_INFINITY".into(),
        (FloatClass::NotANumber, true, 0) => "CTGEN_NAN".into(),
        // Code that takes floats apart can see the payload.
        (FloatClass::NotANumber, is_quiet, payload) => {
            format!("__builtin_nan{}{}(\"{payload:#x}\")", if is_quiet { "" } else { "s" }, suffix.to_lowercase())
        }
        (FloatClass::Finite, ..) => decimal(magnitude, width) + suffix,
    };
    format!("{sign}{text}")
}

fn decimal(bits: u128, width: u32) -> String {
    match width {
        16 => {
            let single: rustc_apfloat::ieee::Single =
                rustc_apfloat::FloatConvert::convert(Half::from_bits(bits), &mut false).value;
            decimal(single.to_bits(), 32)
        }
        32 => format!("{:?}", f32::from_bits(bits as u32)),
        64 => format!("{:?}", f64::from_bits(bits as u64)),
        80 => shortest(X87DoubleExtended::from_bits(bits)),
        _ => shortest(Quad::from_bits(bits)),
    }
}

/// Decimal, because C89 cannot read hexadecimal floats.
fn shortest<F: Float>(number: F) -> String {
    let reads_back = |text: &String| text.parse::<F>().is_ok_and(|back| back.to_bits() == number.to_bits());
    let text =
        (1..=40).map(|digits| format!("{number:.digits$}")).find(reads_back).unwrap_or_else(|| number.to_string());
    if text.contains(['.', 'E']) { text.replace("E+", "e").replace('E', "e") } else { text + ".0" }
}

/// A string literal that starts with these bytes. A long one takes several lines.
pub(super) fn bytes(bytes: &[u8]) -> String {
    let text = bytes.strip_suffix(&[0]).unwrap_or(bytes);
    let is_text = text.iter().all(|byte| matches!(byte, b' '..=b'~' | b'\n' | b'\r' | b'\t'));
    let (pieces, per_line) = if is_text {
        (escape_text(text), TEXT_BYTES_PER_LINE)
    } else {
        (bytes.iter().map(|byte| format!("\\x{byte:02x}")).collect(), BINARY_BYTES_PER_LINE)
    };
    let lines: Vec<String> = pieces.chunks(per_line).map(<[String]>::concat).collect();
    format!("\"{}\"", lines.join("\"\n    \""))
}
