//! The ranges that nodes are confined to once some truth values are assumed.

use super::graph::{Cell, Graph, Kind, Place};
use crate::term::float_range::is_ranked;
use crate::term::{Op, Range, Unary, float, mask};
use std::collections::VecDeque;

/// Constraints such as `x < y && y < x` would shrink the ranges one value at a time.
const MOST_NARROWINGS: u8 = 6;

#[derive(Clone)]
pub struct Bounds {
    ranges: Vec<Range>,
    trail: Vec<(Place, Range)>,
    queue: VecDeque<Place>,
    queued: Vec<bool>,
    narrowings: Vec<u8>,
    /// Nodes revised so far.
    pub steps: u64,
}

impl Bounds {
    pub fn new(graph: &Graph) -> Bounds {
        Bounds {
            ranges: graph.ranges.clone(),
            trail: Vec::new(),
            queue: VecDeque::new(),
            queued: vec![false; graph.len()],
            narrowings: vec![0; graph.len()],
            steps: 0,
        }
    }

    #[inline]
    pub fn of(&self, place: Place) -> Range {
        self.ranges[place]
    }

    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    pub fn undo(&mut self, mark: usize) {
        for (place, range) in self.trail.drain(mark..).rev() {
            self.ranges[place] = range;
        }
    }

    /// False proves that the assumptions conflict, and leaves the ranges as they were.
    pub fn assume(&mut self, graph: &Graph, truths: &[(Place, bool)]) -> bool {
        self.confine(graph, truths.iter().map(|&(place, holds)| (place, Range::single(1, holds.into()))))
    }

    pub fn narrowed_since(&self, mark: usize) -> impl Iterator<Item = Place> + '_ {
        self.trail[mark..].iter().map(|&(place, _)| place)
    }

    /// `assume` for nodes of any width.
    pub fn confine(&mut self, graph: &Graph, ranges: impl IntoIterator<Item = (Place, Range)>) -> bool {
        let mark = self.mark();
        let mut consistent = ranges.into_iter().all(|(place, range)| self.narrow(graph, place, range).is_some());
        while let Some(place) = self.queue.pop_front() {
            consistent = consistent && self.revise(graph, place).is_some();
            self.queued[place] = false;
        }
        for &(place, _) in &self.trail[mark..] {
            self.narrowings[place] = 0;
        }
        if !consistent {
            self.undo(mark);
        }
        consistent
    }

    fn narrow(&mut self, graph: &Graph, place: Place, range: Range) -> Option<()> {
        let old = self.ranges[place];
        let new = old.intersect(range, graph.cells[place].width())?;
        if new == old {
            return Some(());
        }
        self.trail.push((place, old));
        self.ranges[place] = new;
        self.narrowings[place] = self.narrowings[place].saturating_add(1);
        if self.narrowings[place] <= MOST_NARROWINGS {
            for affected in std::iter::once(place).chain(graph.users(place)) {
                if !std::mem::replace(&mut self.queued[affected], true) {
                    self.queue.push_back(affected);
                }
            }
        }
        Some(())
    }

    fn revise(&mut self, graph: &Graph, place: Place) -> Option<()> {
        self.steps += 1;
        let cell = &graph.cells[place];
        let Some(implied) = cell.range(|position| self.ranges[cell.operand(position)]) else { return Some(()) };
        if implied != self.ranges[place] {
            self.narrow(graph, place, implied)?;
        }
        let result = self.ranges[place];
        if result == implied {
            return Some(());
        }
        for (position, operand) in cell.operands().enumerate() {
            if graph.cells[operand].kind != Kind::Constant {
                let allowed = operand_range(cell, position, result, |other| self.ranges[cell.operand(other)])?;
                self.narrow(graph, operand, allowed)?;
            }
        }
        Some(())
    }
}

/// Holds every value of one operand that can put the result in `result`. `None` when there is none.
pub fn operand_range(cell: &Cell, position: usize, result: Range, operand: impl Fn(usize) -> Range) -> Option<Range> {
    let (width, own) = (cell.operand_width(), operand(position));
    match cell.kind {
        Kind::Constant | Kind::Variable => Some(own),
        Kind::Unary(op) => unary_operand(op, width, result, own),
        Kind::Binary(op) => binary_operand(op, width, position == 0, result, own, operand(1 - position)),
        Kind::Concat if position == 0 => {
            Some(Range::of_unary(Unary::Extract { low: width, width: cell.width() - width }, cell.width(), result))
        }
        Kind::Concat => Some(Range::of_unary(Unary::Extract { low: 0, width }, cell.width(), result)),
        Kind::Ite if position == 0 => {
            let possible = |arm: usize| operand(arm).intersect(result, width).is_some();
            let (least, most) = (u128::from(!possible(2)), u128::from(possible(1)));
            (least <= most).then(|| Range::unsigned(1, least, most))
        }
        Kind::Ite => Some(if operand(0).as_single() == Some((position == 1).into()) { result } else { own }),
    }
}

fn unary_operand(op: Unary, width: u32, result: Range, own: Range) -> Option<Range> {
    match op {
        Unary::Not => Some(Range::of_unary(op, width, result)),
        Unary::ZeroExtend(to) | Unary::SignExtend(to) => {
            let reachable = result.intersect(Range::of_unary(op, width, Range::full(width)), to)?;
            let halves = reachable.halves(to).into_iter().flatten();
            halves
                .map(|(first, last)| Range::unsigned(width, first & mask(width), last & mask(width)))
                .reduce(Range::union)
        }
        Unary::Extract { low, width: taken } => {
            let end = low + taken;
            let below = if low == 0 { result } else { Range::of_concat(result, Range::full(low), low) };
            Some(match () {
                _ if end == width => below,
                _ if own.fits_signed(end) => Range::of_unary(Unary::SignExtend(width), end, below),
                _ if own.unsigned_max <= mask(end) => Range::of_unary(Unary::ZeroExtend(width), end, below),
                _ => own,
            })
        }
        Unary::FIsNan if is_ranked(width) => Some(match result.as_single() {
            Some(0) => Range::of_numbers(width),
            Some(_) => Range::of_nans(width),
            None => own,
        }),
        _ => Some(own),
    }
}

fn binary_operand(op: Op, width: u32, is_left: bool, result: Range, own: Range, other: Range) -> Option<Range> {
    match (op, result.as_single()) {
        (Op::Add, _) => Some(Range::of_binary(Op::Sub, width, result, other)),
        (Op::Sub, _) if is_left => Some(Range::of_binary(Op::Add, width, result, other)),
        (Op::Sub, _) => Some(Range::of_binary(Op::Sub, width, other, result)),
        (Op::Xor, Some(bits)) => Some(other.as_single().map_or(own, |known| Range::single(width, bits ^ known))),
        (Op::And, _) if other.as_single() == Some(mask(width)) => Some(result),
        (Op::And, _) => Some(Range::unsigned(width, result.unsigned_min, mask(width))),
        (Op::Or, _) if other.as_single() == Some(0) => Some(result),
        (Op::Or, _) => Some(Range::unsigned(width, 0, result.unsigned_max)),
        (Op::Eq, Some(1)) => Some(other),
        (Op::Eq, Some(_)) => other.as_single().map_or(Some(own), |bits| without_end(width, own, bits)),
        (Op::Ult | Op::Slt, Some(holds)) => {
            let (full, gap) = (Range::full(width), holds as u8);
            let bounded = match (op, is_left == (holds == 1)) {
                (Op::Ult, true) => Range { unsigned_max: other.unsigned_max.checked_sub(gap.into())?, ..full },
                (Op::Ult, false) => Range { unsigned_min: other.unsigned_min.checked_add(gap.into())?, ..full },
                (_, true) => Range { signed_max: other.signed_max.checked_sub(gap.into())?, ..full },
                (_, false) => Range { signed_min: other.signed_min.checked_add(gap.into())?, ..full },
            };
            bounded.intersect(full, width)
        }
        (Op::FEq | Op::FLt | Op::FLe, Some(1)) if is_ranked(width) => compared_float(op, width, is_left, true, other),
        (Op::FLt | Op::FLe, Some(0)) if is_ranked(width) && !other.may_be_nan(width) => {
            let nans = own.intersect(Range::of_nans(width), width);
            let numbers =
                compared_float(op, width, is_left, false, other).and_then(|range| range.intersect(own, width));
            nans.into_iter().chain(numbers).reduce(Range::union)
        }
        _ => Some(own),
    }
}

/// The range without `bits`, if that lies at an end of one of its halves.
fn without_end(width: u32, range: Range, bits: u128) -> Option<Range> {
    let trim = |(first, last): (u128, u128)| {
        ((first, last) != (bits, bits)).then(|| (first + u128::from(first == bits), last - u128::from(last == bits)))
    };
    Range::of_halves(width, range.halves(width).map(|half| half.and_then(trim)))
}

/// The numbers that compare with some number of `other` as `holds` says. Not for a failing `FEq`.
pub fn compared_float(op: Op, width: u32, is_left: bool, holds: bool, other: Range) -> Option<Range> {
    let (low, high) = other.ranks(width)?;
    let infinity = float::infinity(width) as i128;
    // The two zeros have the ranks -1 and 0, and are equal.
    let lowest_equal = |rank: i128| if rank == 0 { -1 } else { rank };
    let highest_equal = |rank: i128| if rank == -1 { 0 } else { rank };
    let strict = (op == Op::FLt) == holds;
    let (low, high) = match (op, is_left == holds) {
        (Op::FEq, _) => (lowest_equal(low), highest_equal(high)),
        (_, true) => (!infinity, if strict { lowest_equal(high) - 1 } else { highest_equal(high) }),
        (_, false) => (if strict { highest_equal(low) + 1 } else { lowest_equal(low) }, infinity),
    };
    Range::of_ranks(width, low, high)
}
