//! Inverting any operator that is monotone within each sign, by bisection.

use super::invert::Inverter;
use crate::solver::graph::Place;
use crate::term::float_range::rank;
use crate::term::{Halves, Range, float, mask, to_signed};
use smallvec::SmallVec;

impl Inverter<'_> {
    /// The values of a node at which `key` of them, monotone within each sign, is the key of a wanted value.
    pub(super) fn preimage(
        &mut self,
        place: Place,
        wanted: Range,
        width: u32,
        order: Order,
        key: impl Fn(u128) -> i128,
    ) -> Option<Range> {
        let cell = &self.graph.cells[place];
        let (own_width, mut domain) = (cell.width(), self.bounds.of(place));
        if cell.is_float {
            let largest = float::infinity(own_width) as i128 - if own_width == 80 { (1 << 63) + 1 } else { 1 };
            domain = domain.intersect(Range::of_ranks(own_width, !largest, largest)?, own_width)?;
        }
        let key = |bits: u128| key(if cell.is_float { float::canonical(own_width, bits) } else { bits });
        let wanted = if order == Order::Float { wanted.intersect(Range::of_numbers(width), width)? } else { wanted };
        let mut runs = SmallVec::<[_; 4]>::new();
        for (first, last) in domain.halves(own_width).into_iter().flatten() {
            let (at_first, at_last) = (key(first), key(last));
            for (from, to) in wanted.halves(width).into_iter().flatten() {
                let (from, to) = (order.key(width, from), order.key(width, to));
                let (least, most) = (from.min(to), from.max(to));
                if most < at_first.min(at_last) || least > at_first.max(at_last) {
                    continue;
                }
                let rises = at_first <= at_last;
                let start = first_where(first, last, |bits| if rises { key(bits) >= least } else { key(bits) <= most });
                let end = first_where(first, last, |bits| if rises { key(bits) > most } else { key(bits) < least });
                if let Some(start) = start.filter(|&start| end.is_none_or(|end| start < end)) {
                    runs.push((start, end.map_or(last, |end| end - 1)));
                }
            }
        }
        self.gather(place, runs)
    }

    /// As much of the runs, which may wrap around, as one range within the node's bounds can hold.
    pub(super) fn gather(&mut self, place: Place, runs: impl IntoIterator<Item = (u128, u128)>) -> Option<Range> {
        let (width, allowed) = (self.graph.cells[place].width(), self.bounds.of(place));
        let allowed = allowed.halves(width);
        let mut halves: Halves = [None, None];
        let mut add = |first: u128, last: u128| {
            for (half, (least, most)) in
                halves.iter_mut().zip(allowed).filter_map(|(half, allowed)| Some((half, allowed?)))
            {
                let (first, last) = (first.max(least), last.min(most));
                let magnitude = |run: (u128, u128)| {
                    to_signed(run.0, width).unsigned_abs().min(to_signed(run.1, width).unsigned_abs())
                };
                *half = match *half {
                    _ if first > last => *half,
                    Some((from, to)) if first <= to.saturating_add(1) && from <= last.saturating_add(1) => {
                        Some((from.min(first), to.max(last)))
                    }
                    Some(earlier)
                        if if self.is_bold() {
                            self.rng.bool()
                        } else {
                            magnitude(earlier) < magnitude((first, last))
                        } =>
                    {
                        *half
                    }
                    _ => Some((first, last)),
                };
            }
        };
        for (first, last) in runs {
            let (first, last) = (first & mask(width), last & mask(width));
            if first <= last {
                add(first, last);
            } else {
                add(first, mask(width));
                add(0, last);
            }
        }
        Range::of_halves(width, halves)
    }
}

/// How bit patterns are laid on a line.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Unsigned,
    Signed,
    Float,
}

impl Order {
    pub fn key(self, width: u32, bits: u128) -> i128 {
        match self {
            Order::Unsigned => bits.min(i128::MAX as u128) as i128,
            Order::Signed => to_signed(bits, width),
            Order::Float => rank(width, bits),
        }
    }
}

/// The first value at which a test holds that, once true, stays true.
fn first_where(mut first: u128, mut last: u128, holds: impl Fn(u128) -> bool) -> Option<u128> {
    if holds(first) {
        return Some(first);
    }
    if !holds(last) {
        return None;
    }
    while last - first > 1 {
        let middle = first + (last - first) / 2;
        if holds(middle) { last = middle } else { first = middle }
    }
    Some(last)
}
