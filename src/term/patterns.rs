//! Sets of bit patterns as a few runs. Unlike a `Range`, one can hold what a float saturation or dead zone lets through:
//! some numbers, and NaN.

use super::float_range::{from_rank, is_ranked, rank};
use super::{Op, Range, Unary, float, mask};
use smallvec::SmallVec;

/// Beyond this many, the narrowest gaps are closed.
const MOST_RUNS: usize = 8;

/// The first and the last pattern.
type Run = (u128, u128);

/// In rising order, with gaps between them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Patterns(SmallVec<[Run; 2]>);

impl FromIterator<Run> for Patterns {
    fn from_iter<T: IntoIterator<Item = Run>>(runs: T) -> Patterns {
        let mut runs: SmallVec<[Run; 2]> = runs.into_iter().collect();
        runs.sort_unstable();
        runs.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1.saturating_add(1);
            kept.1 = if touches { kept.1.max(next.1) } else { kept.1 };
            touches
        });
        while runs.len() > MOST_RUNS {
            let at = (1..runs.len()).min_by_key(|&at| runs[at].0 - runs[at - 1].1).unwrap_or(1);
            runs[at - 1].1 = runs.remove(at).1;
        }
        Patterns(runs)
    }
}

fn runs_of(width: u32, range: Range) -> impl Iterator<Item = Run> {
    range.halves(width).into_iter().flatten()
}

impl Patterns {
    pub fn of(width: u32, range: Range) -> Patterns {
        runs_of(width, range).collect()
    }

    pub fn single(bits: u128) -> Patterns {
        [(bits, bits)].into_iter().collect()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn as_single(&self) -> Option<u128> {
        if let [(first, last)] = self.0[..] { (first == last).then_some(first) } else { None }
    }

    pub fn hull(&self, width: u32) -> Option<Range> {
        self.0.iter().map(|&(first, last)| Range::unsigned(width, first, last)).reduce(Range::union)
    }

    pub fn union(&self, other: &Patterns) -> Patterns {
        self.0.iter().chain(&other.0).copied().collect()
    }

    pub fn intersect(&self, other: &Patterns) -> Patterns {
        other.0.iter().flat_map(|&run| self.within(run)).collect()
    }

    pub fn without(&self, width: u32, bits: u128) -> Patterns {
        let (below, above) = ((bits > 0).then(|| (0, bits - 1)), (bits < mask(width)).then(|| (bits + 1, mask(width))));
        self.intersect(&below.into_iter().chain(above).collect())
    }

    /// With the top bit inverted.
    pub fn negated(&self, width: u32) -> Patterns {
        let sign = 1 << (width - 1);
        self.by_sign(width).map(|(first, last)| (first ^ sign, last ^ sign)).collect()
    }

    fn within(&self, (low, high): Run) -> impl Iterator<Item = Run> + '_ {
        self.0.iter().map(move |&(first, last)| (first.max(low), last.min(high))).filter(|run| run.0 <= run.1)
    }

    fn by_sign(&self, width: u32) -> impl Iterator<Item = Run> + '_ {
        self.within((0, mask(width - 1))).chain(self.within((1 << (width - 1), mask(width))))
    }

    /// Each piece has one sign, and holds zero, other finite numbers, infinity or NaNs. On such pieces an operator
    /// is monotone, and gives NaN everywhere or nowhere.
    fn by_class(&self, width: u32) -> SmallVec<[Run; 8]> {
        let infinity = float::infinity(width);
        let classes = [(0, 0), (1, infinity - 1), (infinity, infinity), (infinity + 1, mask(width - 1))];
        let signed = [0, 1 << (width - 1)].map(|sign: u128| classes.map(|(low, high)| (low | sign, high | sign)));
        signed.into_iter().flatten().flat_map(|class| self.within(class)).collect()
    }

    /// Holds every result for an operand of this set, which has `width` bits.
    pub fn of_unary(op: Unary, width: u32, a: &Patterns) -> Patterns {
        let to = op.result_width(width);
        if op.reads_float() && op.yields_float() && is_ranked(width) && is_ranked(to) {
            let image = |(first, last): Run| between(to, &[op.apply(width, first), op.apply(width, last)]);
            return a.by_class(width).into_iter().flat_map(image).collect();
        }
        let pieces = if op.reads_float() && is_ranked(width) { a.by_class(width) } else { a.by_sign(width).collect() };
        let image = |(first, last): Run| runs_of(to, Range::of_unary(op, width, Range::unsigned(width, first, last)));
        pieces.into_iter().flat_map(image).collect()
    }

    /// Holds every result of a float operator. Without `b`, both operands are the same value.
    pub fn of_float_binary(op: Op, width: u32, a: &Patterns, b: Option<&Patterns>) -> Patterns {
        if !is_ranked(width) {
            return Patterns::of(op.result_width(width), Range::full(op.result_width(width)));
        }
        let (others, mut runs) = (b.map(|b| b.by_class(width)), Vec::new());
        for x in a.by_class(width) {
            for &y in others.as_deref().unwrap_or(&[x]) {
                if op.is_predicate() {
                    let [x, y] = [x, y].map(|(first, last)| Range::unsigned(width, first, last));
                    runs.extend(runs_of(1, Range::of_binary(op, width, x, y)));
                } else {
                    let corners = [(x.0, y.0), (x.1, y.1), (x.0, y.1), (x.1, y.0)].map(|(x, y)| op.apply(width, x, y));
                    runs.extend(between(width, if b.is_some() { &corners } else { &corners[..2] }));
                }
            }
        }
        runs.into_iter().collect()
    }
}

/// The floats from the least to the greatest of these, or all NaNs if they are NaN.
fn between(width: u32, corners: &[u128]) -> impl Iterator<Item = Run> + use<> {
    let ranks = corners.iter().map(|&corner| rank(width, corner));
    let (low, high) = ranks.fold((i128::MAX, i128::MIN), |(low, high), rank| (low.min(rank), high.max(rank)));
    let is_nan = float::is_nan(width, from_rank(width, low)) || float::is_nan(width, from_rank(width, high));
    let range = if is_nan { Some(Range::of_nans(width)) } else { Range::of_ranks(width, low, high) };
    range.into_iter().flat_map(move |range| runs_of(width, range))
}
