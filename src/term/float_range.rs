//! A `Range` read as floats. Within each sign, bit patterns are ordered by magnitude, with NaN last.

use super::{Op, Range, Unary, float, mask};

/// The place of a float on the number line. -0 lies just below +0, and NaNs lie beyond the infinities.
#[inline]
pub fn rank(width: u32, bits: u128) -> i128 {
    let magnitude = (bits & mask(width - 1)) as i128;
    if bits >> (width - 1) == 0 { magnitude } else { !magnitude }
}

#[inline]
pub fn from_rank(width: u32, rank: i128) -> u128 {
    if rank >= 0 { rank as u128 } else { !rank as u128 | 1 << (width - 1) }
}

/// Whether `rank` orders every bit pattern of the format. x87 has redundant ones.
pub fn is_ranked(width: u32) -> bool {
    width != 80
}

impl Range {
    /// The floats from one rank to another.
    pub fn of_ranks(width: u32, low: i128, high: i128) -> Option<Range> {
        let negative = (low < 0 && low <= high).then(|| (from_rank(width, high.min(-1)), from_rank(width, low)));
        let positive = (high >= 0 && low <= high).then(|| (low.max(0) as u128, high as u128));
        Range::of_halves(width, [positive, negative])
    }

    pub fn of_numbers(width: u32) -> Range {
        let infinity = float::infinity(width);
        Range::unsigned(width, 0, infinity).union(Range::unsigned(width, 1 << (width - 1), infinity | 1 << (width - 1)))
    }

    pub fn of_nans(width: u32) -> Range {
        let first = float::infinity(width) + 1;
        Range::unsigned(width, first, mask(width - 1)).union(Range::unsigned(
            width,
            first | 1 << (width - 1),
            mask(width),
        ))
    }

    /// The ranks of the least and the greatest number, if there is any number.
    pub fn ranks(self, width: u32) -> Option<(i128, i128)> {
        let [positive, negative] = self.intersect(Range::of_numbers(width), width)?.halves(width);
        let low = negative.map(|half| half.1).or(positive.map(|half| half.0))?;
        let high = positive.map(|half| half.1).or(negative.map(|half| half.0))?;
        Some((rank(width, low), rank(width, high)))
    }

    pub fn may_be_nan(self, width: u32) -> bool {
        self.halves(width).into_iter().flatten().any(|(_, last)| last & mask(width - 1) > float::infinity(width))
    }

    /// The least and the greatest value, when all are numbers.
    fn float_ends(self, width: u32) -> Option<[u128; 2]> {
        let (low, high) = self.ranks(width).filter(|_| is_ranked(width) && !self.may_be_nan(width))?;
        Some([from_rank(width, low), from_rank(width, high)])
    }

    /// The floats between the results at the corners of a monotone operation.
    fn spanning(width: u32, corners: &[u128]) -> Option<Range> {
        if !is_ranked(width) || corners.iter().any(|&corner| float::is_nan(width, corner)) {
            return None;
        }
        let ranks = corners.iter().map(|&corner| rank(width, corner));
        Range::of_ranks(width, ranks.clone().min()?, ranks.max()?)
    }

    /// `None` stands for any value.
    pub(super) fn of_float_unary(op: Unary, width: u32, a: Range) -> Option<Range> {
        let to = op.result_width(width);
        let ends = match op {
            Unary::FIsNan if is_ranked(width) => {
                return Some(Range::truth(a.ranks(width).is_none(), !a.may_be_nan(width)));
            }
            Unary::SignedToF(_) => [a.signed_min as u128 & mask(width), a.signed_max as u128 & mask(width)],
            Unary::UnsignedToF(_) => [a.unsigned_min, a.unsigned_max],
            _ => a.float_ends(width)?,
        };
        let results = ends.map(|end| op.apply(width, end));
        if op.yields_float() {
            return Range::spanning(to, &results);
        }
        // An end that does not fit converts to 0, and says nothing about the values within.
        let fits = |index: usize| results[index] != 0 || float::float_to_f64(width, ends[index]).abs() < 1.0;
        (fits(0) && fits(1)).then(|| match op {
            Unary::FToSigned(_) => {
                Range::signed(to, super::to_signed(results[0], to), super::to_signed(results[1], to))
            }
            _ => Range::unsigned(to, results[0], results[1]),
        })
    }

    /// `None` stands for any value.
    pub(super) fn of_float_binary(op: Op, width: u32, a: Range, b: Range) -> Option<Range> {
        if op.is_predicate() {
            return is_ranked(width).then(|| Range::of_float_compare(op, width, a, b));
        }
        let ([a_low, a_high], [b_low, b_high]) = (a.float_ends(width)?, b.float_ends(width)?);
        let is_infinite = |bits: u128| bits & mask(width - 1) == float::infinity(width);
        let has_zero = |range: Range| range.contains(width, 0) || range.contains(width, 1 << (width - 1));
        let crosses_zero = |low: u128, high: u128| (low ^ high) >> (width - 1) != 0;
        // These have a NaN or a pole between their corners.
        let irregular = match op {
            Op::FMul => [a_low, a_high, b_low, b_high].into_iter().any(is_infinite),
            Op::FDiv => has_zero(b) || crosses_zero(b_low, b_high),
            _ => false,
        };
        let corners = [(a_low, b_low), (a_low, b_high), (a_high, b_low), (a_high, b_high)];
        Range::spanning(width, &corners.map(|(x, y)| op.apply(width, x, y))).filter(|_| !irregular)
    }

    fn of_float_compare(op: Op, width: u32, a: Range, b: Range) -> Range {
        let (Some((a_low, a_high)), Some((b_low, b_high))) = (a.ranks(width), b.ranks(width)) else {
            return Range::truth(false, true);
        };
        let holds = |op: Op, x: i128, y: i128| op.apply(width, from_rank(width, x), from_rank(width, y)) == 1;
        let (always, sometimes) = match op {
            Op::FEq => (
                holds(op, a_low, b_high) && holds(op, a_high, b_low),
                holds(Op::FLe, a_low, b_high) && holds(Op::FLe, b_low, a_high),
            ),
            _ => (holds(op, a_high, b_low), holds(op, a_low, b_high)),
        };
        Range::truth(always && !a.may_be_nan(width) && !b.may_be_nan(width), !sometimes)
    }
}
