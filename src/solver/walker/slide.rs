//! A move for code that cannot be inverted: one variable slides along its number line, guided by how
//! far a comparison is from flipping.

use super::Walker;
use super::preimage::Order;
use crate::solver::graph::{Kind, Place};
use crate::term::float_range::from_rank;
use crate::term::{Op, float, mask};
use fastrand::Rng;

const MOST_PROBES: u32 = 256;
/// A probe evaluates only part of the graph.
const PROBES_PER_MOVE: u32 = 16;

struct Line {
    comparison: Place,
    wanted: u128,
    variable: Place,
    ends: (i128, i128),
    probes: u32,
}

#[derive(Clone, Copy)]
struct Probe {
    position: i128,
    /// Left operand minus right operand.
    difference: i128,
    flips: bool,
}

impl Walker {
    /// Returns how many moves it was worth. The change is not yet propagated.
    pub(super) fn slide(&mut self, broken: Place, may_be_wild: bool, rng: &mut Rng) -> u32 {
        let Some(mut line) = self.line_under(broken, rng) else { return 0 };
        let cell = &self.graph.cells[line.variable];
        if cell.is_float && !may_be_wild {
            return 0;
        }
        let order = if cell.is_float { Order::Float } else { Order::Signed };
        let start = order.key(cell.width(), self.state.values[line.variable]).clamp(line.ends.0, line.ends.1);
        let mut best = self.probe(&mut line, start);
        let (mut direction, mut failures) = (if rng.bool() { 1 } else { -1 }, 0);
        while !best.flips && failures < 2 && line.probes < MOST_PROBES {
            let reached = self.accelerate(&mut line, best, direction);
            if reached.flips || reached.difference.unsigned_abs() < best.difference.unsigned_abs() {
                (best, failures) = (reached, 0);
            } else {
                (direction, failures) = (-direction, failures + 1);
            }
        }
        self.assign(line.variable, self.bits_at(&line, best.position));

        line.probes / PROBES_PER_MOVE
    }

    /// A comparison whose flip would help, and a variable that it depends on at present.
    fn line_under(&self, broken: Place, rng: &mut Rng) -> Option<Line> {
        let (graph, values) = (&self.graph, &self.state.values);
        let (mut place, mut comparison) = (broken, None);
        while graph.cells[place].kind != Kind::Variable {
            let cell = &graph.cells[place];
            if comparison.is_none()
                && matches!(cell.kind, Kind::Binary(Op::Eq | Op::Ult | Op::Slt | Op::FEq | Op::FLt | Op::FLe))
            {
                comparison = Some(place);
            }
            let matters = |&(position, operand): &(usize, Place)| match cell.kind {
                _ if self.bounds.of(operand).as_single() == Some(values[operand]) => false,
                Kind::Ite => position == 0 || (position == 1) == (values[cell.operand(0)] == 1),
                Kind::Binary(Op::And | Op::Or) if cell.width() == 1 => values[operand] == values[place],
                _ => true,
            };
            let operands: smallvec::SmallVec<[_; 3]> = cell.operands().enumerate().filter(matters).collect();
            place = rng.choice(operands)?.1;
        }
        let (cell, allowed) = (&graph.cells[place], self.bounds.of(place));
        let ends = if cell.is_float { allowed.ranks(cell.width())? } else { (allowed.signed_min, allowed.signed_max) };
        comparison.map(|comparison| Line {
            comparison,
            wanted: values[comparison] ^ 1,
            variable: place,
            ends,
            probes: 0,
        })
    }

    /// Takes growing steps while they do no harm, and bisects when one oversteps.
    fn accelerate(&mut self, line: &mut Line, mut last: Probe, direction: i128) -> Probe {
        let mut step = direction;
        loop {
            let next = self.probe(line, last.position.saturating_add(step).clamp(line.ends.0, line.ends.1));
            if next.flips || (next.difference < 0) != (last.difference < 0) {
                return self.bisect(line, last, next);
            }
            if next.position == last.position || next.difference.unsigned_abs() > last.difference.unsigned_abs() {
                return last;
            }
            (last, step) = (next, step.saturating_mul(if next.difference == last.difference { 8 } else { 2 }));
        }
    }

    fn bisect(&mut self, line: &mut Line, mut before: Probe, mut after: Probe) -> Probe {
        while !after.flips && before.position.abs_diff(after.position) > 1 {
            let middle = self.probe(line, before.position.midpoint(after.position));
            if !middle.flips && (middle.difference < 0) == (before.difference < 0) {
                before = middle
            } else {
                after = middle
            }
        }
        if after.flips || after.difference.unsigned_abs() < before.difference.unsigned_abs() { after } else { before }
    }

    fn probe(&mut self, line: &mut Line, position: i128) -> Probe {
        line.probes += 1;
        let bits = self.bits_at(line, position);
        self.state.assign(&self.graph, line.variable, bits);
        self.state.propagate_up_to(&self.graph, line.comparison, usize::MAX);
        let cell = &self.graph.cells[line.comparison];
        let order = match cell.kind {
            Kind::Binary(Op::Ult) => Order::Unsigned,
            Kind::Binary(Op::Eq | Op::Slt) => Order::Signed,
            _ => Order::Float,
        };
        let [left, right] = [0, 1].map(|side| order.key(cell.operand_width(), self.state.values[cell.operand(side)]));
        let flips = self.state.values[line.comparison] == line.wanted;
        self.state.revert();
        Probe { position, difference: left.saturating_sub(right), flips }
    }

    fn bits_at(&self, line: &Line, position: i128) -> u128 {
        let cell = &self.graph.cells[line.variable];
        let width = cell.width();
        if cell.is_float { float::canonical(width, from_rank(width, position)) } else { position as u128 & mask(width) }
    }
}
