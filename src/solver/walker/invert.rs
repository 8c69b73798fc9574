//! For each operator, the values of an operand that bring its result into a range.
//!
//! These are guesses: the search judges each move by evaluating it.

use super::pick::{self, Boldness};
use super::preimage::Order;
use crate::solver::bounds::{Bounds, compared_float, operand_range};
use crate::solver::graph::{Cell, Graph, Kind, Place};
use crate::term::float_range::rank;
use crate::term::{Op, Range, Unary, float, float_from_f64, float_to_f64, mask, to_signed};
use fastrand::Rng;
use smallvec::SmallVec;

/// A node should take a value in the range.
#[derive(Clone, Copy)]
pub struct Wish {
    pub place: Place,
    pub range: Range,
}

#[derive(Clone, Copy)]
pub struct Step {
    pub wish: Wish,
    pub also: Option<Wish>,
}

/// The best first.
type Ways = SmallVec<[Step; 2]>;

pub struct Inverter<'a> {
    pub graph: &'a Graph,
    pub values: &'a [u128],
    pub bounds: &'a Bounds,
    pub boldness: Boldness,
    pub rng: &'a mut Rng,
}

impl Inverter<'_> {
    pub fn ways(&mut self, Wish { place, range }: Wish) -> Ways {
        let cell = &self.graph.cells[place];
        let alone = |wish: Wish| Step { wish, also: None };
        match cell.kind {
            Kind::Constant | Kind::Variable => Ways::new(),
            Kind::Unary(op) => {
                let operand = self.unary_operand(cell, op, range);
                self.wish(cell.operand(0), operand).map(alone).into_iter().collect()
            }
            Kind::Binary(op @ (Op::And | Op::Or)) if cell.width() == 1 => self.through_logic(cell, op, range),
            Kind::Binary(op) => self.through_binary(cell, op, range),
            Kind::Ite => self.through_choice(cell, range),
            Kind::Concat => self.through_concat(place, range).into_iter().collect(),
        }
    }

    /// The part of the range that the node may take and does not have yet.
    fn wish(&mut self, place: Place, range: Option<Range>) -> Option<Wish> {
        let (width, current) = (self.graph.cells[place].width(), self.values[place]);
        let range = range?.intersect(self.bounds.of(place), width)?;
        if !range.contains(width, current) {
            return Some(Wish { place, range });
        }
        let (mut halves, side) = (range.halves(width), (current >> (width - 1)) as usize);
        let (first, last) = halves[side]?;
        let (below, above) =
            ((current > first).then(|| (first, current - 1)), (current < last).then(|| (current + 1, last)));
        halves[side] = if self.rng.bool() { below.or(above) } else { above.or(below) };
        Range::of_halves(width, halves).map(|range| Wish { place, range })
    }

    pub(super) fn is_bold(&self) -> bool {
        self.boldness >= Boldness::Bold
    }

    fn is_wild(&self) -> bool {
        self.boldness == Boldness::Wild
    }

    fn meets(&self, place: Place, range: Range) -> bool {
        range.contains(self.graph.cells[place].width(), self.values[place])
    }

    /// Both operands, in the order to try them.
    fn order(&mut self) -> [usize; 2] {
        if self.rng.bool() { [0, 1] } else { [1, 0] }
    }

    /// A step that serves all the wishes that are not met yet, if each of them can be.
    fn all_of(&mut self, first: (Place, Range), second: (Place, Range)) -> Option<Step> {
        let mut wishes = [None, None];
        for (slot, (place, range)) in wishes.iter_mut().zip([first, second]) {
            if !self.meets(place, range) {
                *slot = Some(self.wish(place, Some(range))?);
            }
        }
        Some(Step { wish: wishes[0].or(wishes[1])?, also: wishes[0].and(wishes[1]) })
    }

    fn through_logic(&mut self, cell: &Cell, op: Op, range: Range) -> Ways {
        let [first, second] = self.order().map(|position| cell.operand(position));
        if (op == Op::And) == (range.unsigned_min == 1) {
            return self.all_of((first, range), (second, range)).into_iter().collect();
        }
        [first, second]
            .into_iter()
            .filter_map(|place| self.wish(place, Some(range)))
            .map(|wish| Step { wish, also: None })
            .collect()
    }

    fn through_choice(&mut self, cell: &Cell, range: Range) -> Ways {
        let (condition, holds) = (cell.operand(0), self.values[cell.operand(0)]);
        let (taken, other) =
            if holds == 1 { (cell.operand(1), cell.operand(2)) } else { (cell.operand(2), cell.operand(1)) };
        let stay = self.all_of((taken, range), (condition, Range::single(1, holds)));
        let switch = self.all_of((other, range), (condition, Range::single(1, holds ^ 1)));
        let switches_first = self.rng.u32(..8) < if self.meets(other, range) { 4 } else { 2 };
        if switches_first { [switch, stay] } else { [stay, switch] }.into_iter().flatten().collect()
    }

    fn through_concat(&mut self, place: Place, range: Range) -> Option<Step> {
        let cell = &self.graph.cells[place];
        let (high, low, low_width) = (cell.operand(0), cell.operand(1), cell.operand_width());
        // A high part that is free takes any value that suits the low part as it is.
        if self.bounds.of(low).as_single().is_some() || (self.is_bold() && self.rng.bool()) {
            let rest = self.values[low];
            let fitting = self.preimage(high, range, cell.width(), Order::Signed, |bits| {
                to_signed(bits << low_width | rest, cell.width())
            });
            if let Some(wish) = self.wish(high, fitting) {
                return Some(Step { wish, also: None });
            }
        }
        let bits = pick::value(cell, range, self.values[place], self.boldness, self.rng);
        let mut part = |place: Place, bits: u128| {
            let range = Range::single(self.graph.cells[place].width(), bits);
            self.wish(place, Some(range))
        };
        let (upper, lower) = (part(high, bits >> low_width), part(low, bits & mask(low_width)));
        Some(Step { wish: upper.or(lower)?, also: upper.and(lower) })
    }

    fn unary_operand(&mut self, cell: &Cell, op: Unary, range: Range) -> Option<Range> {
        let (place, width, to) = (cell.operand(0), cell.operand_width(), cell.width());
        let exact = |bits: u128| op.apply(width, bits);
        match op {
            Unary::Not | Unary::ZeroExtend(_) | Unary::SignExtend(_) => {
                operand_range(cell, 0, range, |_| self.bounds.of(place))
            }
            Unary::Extract { low, .. } => self.around_field(cell, low, range),
            Unary::FIsNan if range.unsigned_min == 1 => Some(Range::single(width, float::quiet_nan(width))),
            Unary::FIsNan => Some(Range::of_numbers(width)),
            Unary::SignedToF(_) | Unary::UnsignedToF(_) => {
                self.preimage(place, range, to, Order::Float, |bits| rank(to, exact(bits)))
            }
            Unary::FToSigned(_) | Unary::FToUnsigned(_) => {
                let order = if matches!(op, Unary::FToSigned(_)) { Order::Signed } else { Order::Unsigned };
                self.preimage(place, range, to, order, |bits| float_to_f64(width, bits) as i128)
            }
            Unary::FSqrt | Unary::FRound(_) | Unary::FToF(_) => self
                .preimage(place, range, to, Order::Float, |bits| rank(to, exact(bits)))
                .or_else(|| self.special_float(width, |bits| range.contains(to, exact(bits)))),
        }
    }

    /// Values of a word whose field at `low` lies in the range.
    fn around_field(&mut self, field: &Cell, low: u32, range: Range) -> Option<Range> {
        let (place, width, end) = (field.operand(0), field.operand_width(), low + field.width());
        let (current, allowed) = (self.values[place], self.bounds.of(place));
        let is_stored = self.graph.cells[place].kind == Kind::Variable;
        if low > 0 && (is_stored || (end < width && self.rng.bool())) {
            let bits = pick::value(field, range, (current >> low) & mask(field.width()), self.boldness, self.rng);
            let spliced = current & !(mask(field.width()) << low) | bits << low;
            if allowed.contains(width, spliced) {
                return Some(Range::single(width, spliced));
            }
        }
        let below = if low == 0 { range } else { Range::of_concat(range, Range::full(low), low) };
        if end == width {
            return Some(below);
        }
        let under = |bits: u128| {
            let halves = below.halves(end).into_iter().flatten();
            let above = bits & !mask(end);
            halves.map(|(first, last)| (above | first, above | last)).collect::<SmallVec<[_; 2]>>()
        };
        let extended = Range::of_unary(Unary::SignExtend(width), end, below);
        let extended: SmallVec<[_; 2]> = match below.halves(end) {
            [Some(clear), Some(set)] => {
                [clear, (set.0 | mask(width) & !mask(end), set.1 | mask(width) & !mask(end))].into()
            }
            _ => extended.halves(width).into_iter().flatten().collect(),
        };
        let anywhere = under(pick::uniform(allowed, width, self.rng));
        let mut options = [under(current), extended, anywhere];
        if !is_stored && allowed.signed_min < 0 && Range::single(width, current).fits_signed(end) {
            options.swap(0, 1);
        }
        if self.is_wild() && self.rng.bool() {
            options.rotate_right(1);
        }
        options.into_iter().find_map(|runs| self.gather(place, runs))
    }

    fn through_binary(&mut self, cell: &Cell, op: Op, range: Range) -> Ways {
        let mut ways = Ways::new();
        let order = self.order();
        let free = order.map(|position| {
            self.bounds.of(cell.operand(position)).as_single() != Some(self.values[cell.operand(position)])
        });
        let positions = || order.into_iter().zip(free).filter(|&(_, free)| free).map(|(position, _)| position);
        let wanders = free == [true, true] && self.is_bold() && self.rng.u32(..4) == 0;
        if !wanders && cell.operand(0) != cell.operand(1) {
            for position in positions() {
                let operand = self.inverse(cell, op, position, range);
                ways.extend(self.wish(cell.operand(position), operand).map(|wish| Step { wish, also: None }));
            }
        }
        if ways.is_empty() {
            for position in positions() {
                let operand = self.consistent(cell, op, position, range);
                ways.extend(self.wish(cell.operand(position), operand).map(|wish| Step { wish, also: None }));
            }
        }
        ways
    }

    /// Values of one operand that do it while the other stays as it is.
    fn inverse(&mut self, cell: &Cell, op: Op, position: usize, range: Range) -> Option<Range> {
        let (place, width, is_left) = (cell.operand(position), cell.operand_width(), position == 0);
        let (current, other) = (self.values[place], self.values[cell.operand(1 - position)]);
        let exact = |bits: u128| if is_left { op.apply(width, bits, other) } else { op.apply(width, other, bits) };
        let suits = |bits: u128| range.contains(cell.width(), exact(bits));
        let single = |bits: u128| Some(Range::single(width, bits & mask(width)));
        let runs = range.halves(cell.width()).into_iter().flatten();
        let holds = range.unsigned_min == 1;
        match op {
            Op::Add => {
                self.gather(place, runs.map(|(first, last)| (first.wrapping_sub(other), last.wrapping_sub(other))))
            }
            Op::Sub if is_left => {
                self.gather(place, runs.map(|(first, last)| (first.wrapping_add(other), last.wrapping_add(other))))
            }
            Op::Sub => {
                self.gather(place, runs.map(|(first, last)| (other.wrapping_sub(last), other.wrapping_sub(first))))
            }
            Op::Xor if other == 1 << (width - 1) => {
                self.gather(place, runs.map(|(first, last)| (first ^ other, last ^ other)))
            }
            Op::Xor => single(self.result(cell, range, exact(current)) ^ other),
            Op::And | Op::Or => {
                let open = if op == Op::And { other } else { !other };
                let tries = [
                    self.result(cell, range, exact(current)),
                    pick::uniform(range, width, self.rng),
                    range.unsigned_max,
                ];
                tries.into_iter().map(|bits| current & !open | bits & open).find(|&bits| suits(bits)).and_then(single)
            }
            Op::Mul => {
                let factor = to_signed(other, width);
                let product = |bits: u128| to_signed(bits, width).saturating_mul(factor);
                self.preimage(place, range, width, Order::Signed, product).or_else(|| {
                    let quotient = divide_modulo(self.result(cell, range, exact(current)), other)?;
                    single(quotient & mask(width - other.trailing_zeros()))
                })
            }
            Op::Shl if is_left => {
                let moved = Op::LShr.apply(width, self.result(cell, range, exact(current)), other);
                Some(moved).filter(|&bits| suits(bits)).and_then(single)
            }
            Op::Shl | Op::LShr | Op::AShr if !is_left => {
                let start = if self.is_bold() { self.rng.u32(..width) } else { 0 };
                let allowed = self.bounds.of(place);
                let amounts = (0..=width).map(|offset| u128::from((start + offset) % (width + 1)) & mask(width));
                amounts.into_iter().find(|&amount| allowed.contains(width, amount) && suits(amount)).and_then(single)
            }
            Op::URem | Op::SRem if is_left => {
                let remainder = self.result(cell, range, exact(current));
                let nearby = current.wrapping_sub(exact(current));
                let far = pick::uniform(self.bounds.of(place), width, self.rng);
                let mut bases = [nearby, nearby.wrapping_add(other), 0, far.wrapping_sub(exact(far))];
                if self.is_bold() {
                    let choices = if self.is_wild() { 4 } else { 3 };
                    self.rng.shuffle(&mut bases[..choices]);
                }
                let mut tries = bases.into_iter().map(|base| base.wrapping_add(remainder) & mask(width));
                tries.find(|&bits| suits(bits) && self.bounds.of(place).contains(width, bits)).and_then(single)
            }
            Op::URem | Op::SRem => {
                let remainder = self.result(cell, range, exact(current));
                let tries = [other.wrapping_sub(remainder), remainder.wrapping_add(1), remainder.wrapping_sub(other)];
                tries.into_iter().find(|&bits| suits(bits & mask(width))).and_then(single)
            }
            Op::UDiv | Op::LShr => {
                self.preimage(place, range, width, Order::Unsigned, |bits| Order::Unsigned.key(width, exact(bits)))
            }
            Op::SDiv if !is_left => {
                self.preimage(place, range, width, Order::Signed, |bits| to_signed(exact(bits.max(1)), width))
            }
            Op::SDiv | Op::AShr | Op::Shl => {
                self.preimage(place, range, width, Order::Signed, |bits| to_signed(exact(bits), width))
            }
            Op::SAddOverflow | Op::SSubOverflow | Op::SMulOverflow | Op::UMulOverflow => {
                self.preimage(place, range, 1, Order::Unsigned, |bits| exact(bits) as i128)
            }
            Op::Eq if !holds => Some(Range::full(width)),
            Op::Eq | Op::Ult | Op::Ule | Op::Slt | Op::Sle => operand_range(cell, position, range, |at| {
                if at == position { Range::full(width) } else { Range::single(width, other) }
            }),
            Op::FEq | Op::FLt | Op::FLe => {
                let order = match (op, holds) {
                    (Op::FEq, false) => (Op::FLt, self.rng.u32(..3) == 0, true),
                    _ => (op, is_left, holds),
                };
                let numbers = compared_float(order.0, width, order.1, order.2, Range::single(width, other));
                let numbers = numbers.and_then(|numbers| numbers.intersect(self.bounds.of(place), width));
                let tries_nan = !holds && self.is_wild() && self.rng.u32(..4) == 0;
                if tries_nan {
                    single(float::quiet_nan(width))
                } else {
                    numbers.or_else(|| {
                        self.special_float(width, suits)
                            .filter(|_| self.is_wild() || self.bounds.of(place).ranks(width).is_none())
                    })
                }
            }
            Op::FAdd | Op::FSub | Op::FMul | Op::FDiv => {
                self.preimage(place, range, width, Order::Float, |bits| rank(width, exact(bits))).or_else(|| {
                    self.special_float(width, suits).filter(|_| self.is_wild() || range.ranks(width).is_none())
                })
            }
        }
    }

    /// Values of one operand after which the other might do it.
    fn consistent(&mut self, cell: &Cell, op: Op, position: usize, range: Range) -> Option<Range> {
        let (place, width) = (cell.operand(position), cell.operand_width());
        let allowed = operand_range(cell, position, range, |at| self.bounds.of(cell.operand(at)))?;
        let allowed = allowed.intersect(self.bounds.of(place), width)?;
        let operand = &self.graph.cells[place];
        let bits = match op {
            _ if !self.meets(place, allowed) && !self.is_bold() => return Some(allowed),
            Op::And | Op::Or if self.rng.bool() => self.result(cell, range, self.values[place]),
            _ if op.is_float() && range.ranks(width).is_none() && !op.is_predicate() => {
                return self.special_float(width, |_| true);
            }
            _ => {
                let rest = self.wish(place, Some(allowed))?.range;
                pick::value(
                    operand,
                    rest,
                    self.values[place],
                    self.boldness.max(if self.rng.bool() { Boldness::Bold } else { Boldness::Plain }),
                    self.rng,
                )
            }
        };
        Some(Range::single(width, bits))
    }

    fn result(&mut self, cell: &Cell, range: Range, current: u128) -> u128 {
        pick::value(cell, range, current, self.boldness, self.rng)
    }

    fn special_float(&mut self, width: u32, suits: impl Fn(u128) -> bool) -> Option<Range> {
        let mut specials = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 0.0, -0.0, 1.0, -1.0];
        if self.is_bold() {
            self.rng.shuffle(&mut specials);
        }
        let bits = specials.into_iter().map(|value| float_from_f64(width, value)).find(|&bits| suits(bits))?;
        Some(Range::single(width, bits))
    }
}

/// A number that gives `product` when multiplied by `factor` with wrapping.
fn divide_modulo(product: u128, factor: u128) -> Option<u128> {
    let twos = factor.trailing_zeros();
    if factor == 0 || product.trailing_zeros() < twos {
        return None;
    }
    // Each round of Newton's iteration doubles the number of correct bits.
    let odd = factor >> twos;
    let inverse = (0..6).fold(odd, |guess, _| guess.wrapping_mul(2u128.wrapping_sub(odd.wrapping_mul(guess))));
    Some((product >> twos).wrapping_mul(inverse))
}
