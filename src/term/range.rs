//! Intervals that hold every value a term can take.

use super::{Op, Unary, mask, to_signed};

/// Inclusive bounds on one bit pattern, read as unsigned and as signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub unsigned_min: u128,
    pub unsigned_max: u128,
    pub signed_min: i128,
    pub signed_max: i128,
}

type Signed = (i128, i128);

/// The first and last bit pattern with the sign bit clear, then with it set.
pub type Halves = [Option<(u128, u128)>; 2];

impl Range {
    pub fn full(width: u32) -> Range {
        let signed_max = mask(width - 1) as i128;
        Range { unsigned_min: 0, unsigned_max: mask(width), signed_min: -signed_max - 1, signed_max }
    }

    pub fn single(width: u32, bits: u128) -> Range {
        let signed = to_signed(bits, width);
        Range { unsigned_min: bits, unsigned_max: bits, signed_min: signed, signed_max: signed }
    }

    /// The bounds must fit the width, and be in order.
    pub fn unsigned(width: u32, min: u128, max: u128) -> Range {
        let mut range = Range { unsigned_min: min, unsigned_max: max, ..Range::full(width) };
        if (min ^ max) >> (width - 1) == 0 {
            (range.signed_min, range.signed_max) = (to_signed(min, width), to_signed(max, width));
        }
        range
    }

    /// The bounds must fit the width, and be in order.
    pub fn signed(width: u32, min: i128, max: i128) -> Range {
        let mut range = Range { signed_min: min, signed_max: max, ..Range::full(width) };
        if (min < 0) == (max < 0) {
            (range.unsigned_min, range.unsigned_max) = (min as u128 & mask(width), max as u128 & mask(width));
        }
        range
    }

    /// The values from `first` upwards to `last`, both taken modulo the width, when those are `span` apart.
    fn wrapping(width: u32, first: u128, span: u128) -> Range {
        let mut range = Range::full(width);
        if span < mask(width) {
            let (first, last) = (first & mask(width), first.wrapping_add(span) & mask(width));
            if first <= last {
                (range.unsigned_min, range.unsigned_max) = (first, last);
            }
            if to_signed(first, width) <= to_signed(last, width) {
                (range.signed_min, range.signed_max) = (to_signed(first, width), to_signed(last, width));
            }
        }
        range
    }

    /// What is left of exact unsigned and signed bounds when the values are cut to the width.
    fn truncated(width: u32, unsigned: Option<(u128, u128)>, signed: Option<Signed>) -> Range {
        let full = Range::full(width);
        let unsigned = unsigned.map_or(full, |(min, max)| Range::wrapping(width, min, max - min));
        let signed = signed.map_or(full, |(min, max)| Range::wrapping(width, min as u128, max.abs_diff(min)));
        unsigned.intersect(signed, width).unwrap_or(full)
    }

    pub fn as_single(self) -> Option<u128> {
        (self.unsigned_min == self.unsigned_max).then_some(self.unsigned_min)
    }

    pub fn contains(self, width: u32, bits: u128) -> bool {
        (self.unsigned_min..=self.unsigned_max).contains(&bits)
            && (self.signed_min..=self.signed_max).contains(&to_signed(bits, width))
    }

    pub fn fits_signed(self, width: u32) -> bool {
        let full = Range::full(width);
        self.signed_min >= full.signed_min && self.signed_max <= full.signed_max
    }

    pub fn union(self, other: Range) -> Range {
        Range {
            unsigned_min: self.unsigned_min.min(other.unsigned_min),
            unsigned_max: self.unsigned_max.max(other.unsigned_max),
            signed_min: self.signed_min.min(other.signed_min),
            signed_max: self.signed_max.max(other.signed_max),
        }
    }

    /// `None` when no value lies in both.
    #[inline]
    pub fn intersect(self, other: Range, width: u32) -> Option<Range> {
        let both = Range {
            unsigned_min: self.unsigned_min.max(other.unsigned_min),
            unsigned_max: self.unsigned_max.min(other.unsigned_max),
            signed_min: self.signed_min.max(other.signed_min),
            signed_max: self.signed_max.min(other.signed_max),
        };
        Range::of_halves(width, both.halves(width))
    }

    /// A range is one run of bit patterns with the sign bit clear, and one with it set.
    #[inline]
    pub fn halves(self, width: u32) -> Halves {
        let ones = mask(width);
        let half = |from: i128, to: i128| {
            let (first, last) = (self.unsigned_min.max(from as u128 & ones), self.unsigned_max.min(to as u128 & ones));
            (from <= to && first <= last).then_some((first, last))
        };
        [half(self.signed_min.max(0), self.signed_max), half(self.signed_min, self.signed_max.min(-1))]
    }

    #[inline]
    pub fn of_halves(width: u32, [clear, set]: Halves) -> Option<Range> {
        let (lower, upper) = (clear.or(set)?, set.or(clear)?);
        Some(Range {
            unsigned_min: lower.0,
            unsigned_max: upper.1,
            signed_min: to_signed(upper.0, width),
            signed_max: to_signed(lower.1, width),
        })
    }

    pub(super) fn truth(always: bool, never: bool) -> Range {
        if always || never { Range::single(1, always.into()) } else { Range::full(1) }
    }

    /// `width` is that of the operand.
    pub fn of_unary(op: Unary, width: u32, a: Range) -> Range {
        match op {
            Unary::Not => Range {
                unsigned_min: a.unsigned_max ^ mask(width),
                unsigned_max: a.unsigned_min ^ mask(width),
                signed_min: !a.signed_max,
                signed_max: !a.signed_min,
            },
            Unary::ZeroExtend(to) => Range::unsigned(to, a.unsigned_min, a.unsigned_max),
            Unary::SignExtend(to) => Range::signed(to, a.signed_min, a.signed_max),
            Unary::Extract { low, width } => Range::truncated(
                width,
                Some((a.unsigned_min >> low, a.unsigned_max >> low)),
                Some((a.signed_min >> low, a.signed_max >> low)),
            ),
            _ => Range::of_float_unary(op, width, a).unwrap_or(Range::full(op.result_width(width))),
        }
    }

    pub fn of_concat(high: Range, low: Range, low_width: u32) -> Range {
        Range {
            unsigned_min: high.unsigned_min << low_width | low.unsigned_min,
            unsigned_max: high.unsigned_max << low_width | low.unsigned_max,
            signed_min: high.signed_min << low_width | low.unsigned_min as i128,
            signed_max: high.signed_max << low_width | low.unsigned_max as i128,
        }
    }

    /// `width` is that of the operands.
    pub fn of_binary(op: Op, width: u32, a: Range, b: Range) -> Range {
        let up_to = |max: u128| Range::unsigned(width, 0, max);
        let all_bits = || mask(128 - (a.unsigned_max | b.unsigned_max).leading_zeros());
        let overflow = |op: Op| {
            let full = Range::full(width);
            exact_signed(op, a, b).map_or(Range::full(1), |(min, max)| {
                let always = min > full.signed_max || max < full.signed_min;
                Range::truth(always, min >= full.signed_min && max <= full.signed_max)
            })
        };
        match op {
            Op::Add | Op::Mul => Range::truncated(width, exact_unsigned(op, a, b), exact_signed(op, a, b)),
            Op::Sub => {
                let unsigned =
                    a.unsigned_min.checked_sub(b.unsigned_max).map(|min| (min, a.unsigned_max - b.unsigned_min));
                Range::truncated(width, unsigned, exact_signed(op, a, b))
            }
            Op::UDiv if b.unsigned_min > 0 => {
                Range::unsigned(width, a.unsigned_min / b.unsigned_max, a.unsigned_max / b.unsigned_min)
            }
            Op::URem if b.unsigned_min > 0 => up_to(a.unsigned_max.min(b.unsigned_max - 1)),
            Op::URem => up_to(a.unsigned_max),
            Op::SDiv if b.signed_min > 0 || b.signed_max < 0 => {
                Range::truncated(width, None, corners(a, b, i128::checked_div))
            }
            Op::SDiv => {
                let largest = a.signed_min.checked_abs().map(|low| low.max(a.signed_max).max(1));
                Range::truncated(width, None, largest.map(|largest| (-largest, largest)))
            }
            Op::SRem => {
                let divisor = b.signed_min.unsigned_abs().max(b.signed_max.unsigned_abs());
                let (min, max) = (a.signed_min.min(0), a.signed_max.max(0));
                if b.unsigned_min == 0 {
                    return Range::signed(width, min, max);
                }
                let largest = (divisor - 1) as i128;
                Range::signed(width, min.max(-largest), max.min(largest))
            }
            Op::And if width == 1 => {
                Range::unsigned(1, a.unsigned_min & b.unsigned_min, a.unsigned_max & b.unsigned_max)
            }
            Op::And => up_to(a.unsigned_max.min(b.unsigned_max)),
            Op::Or => Range::unsigned(width, a.unsigned_min.max(b.unsigned_min), all_bits()),
            Op::Xor => up_to(all_bits()),
            Op::Shl if b.unsigned_max < width.into() => {
                let factor = Range::unsigned(width, 1 << b.unsigned_min, 1 << b.unsigned_max);
                Range::of_binary(Op::Mul, width, a, factor)
            }
            Op::LShr => Range::unsigned(
                width,
                op.apply(width, a.unsigned_min, b.unsigned_max),
                op.apply(width, a.unsigned_max, b.unsigned_min),
            ),
            Op::AShr => {
                let (least, most) = (b.unsigned_min.min(127), b.unsigned_max.min(127));
                let min = (a.signed_min >> least).min(a.signed_min >> most);
                Range::signed(width, min, (a.signed_max >> least).max(a.signed_max >> most))
            }
            Op::Eq => Range::truth(a.as_single().is_some() && a == b, a.intersect(b, width).is_none()),
            Op::Ult => Range::truth(a.unsigned_max < b.unsigned_min, a.unsigned_min >= b.unsigned_max),
            Op::Ule => Range::truth(a.unsigned_max <= b.unsigned_min, a.unsigned_min > b.unsigned_max),
            Op::Slt => Range::truth(a.signed_max < b.signed_min, a.signed_min >= b.signed_max),
            Op::Sle => Range::truth(a.signed_max <= b.signed_min, a.signed_min > b.signed_max),
            Op::SAddOverflow => overflow(Op::Add),
            Op::SSubOverflow => overflow(Op::Sub),
            Op::SMulOverflow => overflow(Op::Mul),
            Op::UMulOverflow => Range::truth(
                op.apply(width, a.unsigned_min, b.unsigned_min) == 1,
                op.apply(width, a.unsigned_max, b.unsigned_max) == 0,
            ),
            _ if op.is_float() => {
                Range::of_float_binary(op, width, a, b).unwrap_or(Range::full(op.result_width(width)))
            }
            _ => Range::full(width),
        }
    }

    /// Whether no signed sum of the two leaves the width.
    pub fn adds_without_overflow(self, other: Range, width: u32) -> bool {
        Range::of_binary(Op::SAddOverflow, width, self, other).unsigned_max == 0
    }
}

/// The bounds of a sum or product before it wraps.
fn exact_unsigned(op: Op, a: Range, b: Range) -> Option<(u128, u128)> {
    let apply = if op == Op::Add { u128::checked_add } else { u128::checked_mul };
    apply(a.unsigned_min, b.unsigned_min).zip(apply(a.unsigned_max, b.unsigned_max))
}

/// The bounds of a sum, difference or product before it wraps.
fn exact_signed(op: Op, a: Range, b: Range) -> Option<Signed> {
    match op {
        Op::Add => a.signed_min.checked_add(b.signed_min).zip(a.signed_max.checked_add(b.signed_max)),
        Op::Sub => a.signed_min.checked_sub(b.signed_max).zip(a.signed_max.checked_sub(b.signed_min)),
        _ => corners(a, b, i128::checked_mul),
    }
}

/// The bounds of an operation that is monotone in each operand.
fn corners(a: Range, b: Range, apply: fn(i128, i128) -> Option<i128>) -> Option<Signed> {
    let (p, q) = (apply(a.signed_min, b.signed_min)?, apply(a.signed_min, b.signed_max)?);
    let (r, s) = (apply(a.signed_max, b.signed_min)?, apply(a.signed_max, b.signed_max)?);
    Some((p.min(q).min(r).min(s), p.max(q).max(r).max(s)))
}
