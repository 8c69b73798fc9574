//! Follows float signals through saturations, dead zones and guarded divisions, which is what makes branches of
//! generated controllers dead. Each arm of a choice is seen under its condition. Z3 takes minutes for the same.

use super::bounds::{Bounds, compared_float};
use super::graph::{Graph, Kind, Place};
use crate::term::float_range::is_ranked;
use crate::term::{Op, Patterns, Range, Unary};

/// How many operators deep an arm is evaluated anew, and a condition is followed.
const ARM_DEPTH: u32 = 3;
const CONDITION_DEPTH: u32 = 7;
/// What the first pass learns from the assumed comparisons reaches their other users in the second.
const PASSES: usize = 2;
/// Once a node has taken this many steps, its conditions teach nothing more.
const MOST_STEPS_PER_NODE: u64 = 300;
const MOST_STEPS: u64 = 100_000;
/// A step takes as long as this many of `Bounds`.
const STEP_WEIGHT: u64 = 4;

/// What holds under some conditions. A later entry for a node is narrower.
type Facts = Vec<(Place, Patterns)>;

/// Whether no values keep all nodes within their bounds.
pub fn refutes(graph: &Graph, bounds: &mut Bounds) -> bool {
    if !graph.cells.iter().any(|cell| cell.kind.is_float()) {
        return false;
    }
    let sets = graph.cells.iter().enumerate().map(|(place, cell)| Patterns::of(cell.width(), bounds.of(place)));
    let mut signals = Signals { graph, sets: sets.collect(), facts: Facts::new(), steps: 0, step_limit: 0 };
    let mut places = (0..PASSES).flat_map(|_| 0..graph.len());
    let is_refuted = places.any(|place| signals.steps < MOST_STEPS && !signals.revise(place));
    bounds.steps += STEP_WEIGHT * signals.steps;
    is_refuted
}

struct Signals<'g> {
    graph: &'g Graph,
    sets: Vec<Patterns>,
    facts: Facts,
    steps: u64,
    step_limit: u64,
}

impl Signals<'_> {
    /// False if the node can have no value.
    fn revise(&mut self, place: Place) -> bool {
        self.step_limit = self.steps + MOST_STEPS_PER_NODE;
        let implied = self.evaluate(place, ARM_DEPTH);
        let set = implied.intersect(&self.sets[place]);
        let is_possible = !set.is_empty() && (set == implied || self.demand_of_operands(place, &set, CONDITION_DEPTH));
        self.sets[place] = set;
        self.facts.drain(..).for_each(|(place, set)| self.sets[place] = set);
        is_possible
    }

    fn known(&self, place: Place) -> &Patterns {
        self.facts.iter().rev().find(|fact| fact.0 == place).map_or(&self.sets[place], |fact| &fact.1)
    }

    /// Facts about later nodes say nothing about this one's operands.
    fn value(&mut self, place: Place, depth: u32) -> Patterns {
        let may_gain = depth > 0 && self.steps < self.step_limit && self.facts.iter().any(|fact| fact.0 < place);
        if may_gain { self.evaluate(place, depth - 1).intersect(self.known(place)) } else { self.known(place).clone() }
    }

    fn evaluate(&mut self, place: Place, depth: u32) -> Patterns {
        let cell = &self.graph.cells[place];
        let (width, first) = (cell.operand_width(), cell.operand(0));
        self.steps += 1;
        match cell.kind {
            Kind::Constant | Kind::Variable => self.known(place).clone(),
            Kind::Unary(op) => Patterns::of_unary(op, width, &self.value(first, depth)),
            Kind::Binary(Op::Xor) if self.is_sign(cell.operand(1)) => self.value(first, depth).negated(width),
            Kind::Binary(op) if op.is_float() => {
                let second = (cell.operand(1) != first).then(|| self.value(cell.operand(1), depth));
                self.steps += 4;
                Patterns::of_float_binary(op, width, &self.value(first, depth), second.as_ref())
            }
            Kind::Ite => {
                let [otherwise, then] = [0, 1].map(|holds| {
                    let mark = self.facts.len();
                    let is_possible = self.demand(first, &Patterns::single(holds), CONDITION_DEPTH);
                    let arm = is_possible.then(|| self.value(cell.operand(2 - holds as usize), depth));
                    self.facts.truncate(mark);
                    arm.unwrap_or_default()
                });
                then.union(&otherwise)
            }
            Kind::Binary(_) | Kind::Concat => {
                let hull = |operand: Place| self.known(operand).hull(self.graph.cells[operand].width());
                let operands = hull(first).zip(hull(cell.operand(1)));
                let range = operands.and_then(|(first, second)| cell.range(|position| [first, second][position]));
                range.map(|range| Patterns::of(cell.width(), range)).unwrap_or_default()
            }
        }
    }

    fn is_sign(&self, place: Place) -> bool {
        self.sets[place].as_single() == Some(1 << (self.graph.cells[place].width() - 1))
    }

    /// Notes that the node's value is one of `wanted`, and what follows. False if it cannot be.
    fn demand(&mut self, place: Place, wanted: &Patterns, depth: u32) -> bool {
        let set = self.known(place).intersect(wanted);
        self.steps += 1;
        if set.is_empty() || set == *self.known(place) {
            return !set.is_empty();
        }
        self.facts.push((place, set.clone()));
        depth == 0 || self.steps >= self.step_limit || self.demand_of_operands(place, &set, depth - 1)
    }

    fn demand_of_operands(&mut self, place: Place, set: &Patterns, depth: u32) -> bool {
        let cell = &self.graph.cells[place];
        let (width, first, second) = (cell.operand_width(), cell.operand(0), cell.operand(1));
        match (cell.kind, set.as_single().filter(|_| cell.width() == 1)) {
            (Kind::Unary(Unary::Not), Some(bit)) => self.demand(first, &Patterns::single(bit ^ 1), depth),
            (Kind::Binary(op @ (Op::And | Op::Or)), Some(bit)) if (op == Op::And) == (bit == 1) => {
                self.demand(first, set, depth) && self.demand(second, set, depth)
            }
            (Kind::Binary(Op::And | Op::Or), Some(_)) => {
                self.either(|this, side| this.demand(cell.operand(side), set, depth))
            }
            (Kind::Binary(op @ (Op::FEq | Op::FLt | Op::FLe)), Some(bit)) if is_ranked(width) => {
                [(first, second, true), (second, first, false)].into_iter().all(|(own, other, is_left)| {
                    let allowed = compared(op, width, is_left, bit == 1, self.known(other));
                    self.demand(own, &allowed, depth)
                })
            }
            (Kind::Unary(Unary::FIsNan), Some(bit)) if is_ranked(width) => {
                let range = if bit == 1 { Range::of_nans(width) } else { Range::of_numbers(width) };
                self.demand(first, &Patterns::of(width, range), depth)
            }
            (Kind::Binary(Op::Xor), _) if self.is_sign(second) => self.demand(first, &set.negated(width), depth),
            (Kind::Unary(Unary::ZeroExtend(_)), _) => self.demand(first, set, depth),
            (Kind::Unary(Unary::Extract { low: 0, width: taken }), _) if taken + 1 == width => {
                self.demand(first, &set.union(&set.negated(width)), depth)
            }
            (Kind::Ite, _) => self.either(|this, side| {
                this.demand(first, &Patterns::single(side as u128), depth)
                    && this.demand(cell.operand(2 - side), set, depth)
            }),
            _ => true,
        }
    }

    /// One of two cases holds. It keeps what both teach.
    fn either(&mut self, mut case: impl FnMut(&mut Self, usize) -> bool) -> bool {
        let mark = self.facts.len();
        let outcomes = [0, 1].map(|side| (case(self, side), self.facts.split_off(mark)));
        match outcomes {
            [(false, _), (false, _)] => return false,
            [(true, only), (false, _)] | [(false, _), (true, only)] => self.facts.extend(only),
            [(true, first), (true, second)] => {
                let joined = first.iter().filter_map(|(place, set)| {
                    Some((*place, set.union(&second.iter().rev().find(|fact| fact.0 == *place)?.1)))
                });
                self.facts.extend(joined);
            }
        }
        true
    }
}

/// Holds the floats that compare with one of `other` as `holds` says.
fn compared(op: Op, width: u32, is_left: bool, holds: bool, other: &Patterns) -> Patterns {
    let [all, nans, numbers] =
        [Range::full, Range::of_nans, Range::of_numbers].map(|range| Patterns::of(width, range(width)));
    if !holds && !other.intersect(&nans).is_empty() {
        return all;
    }
    if !holds && op == Op::FEq {
        let Some(bits) = other.as_single() else { return all };
        let twin = bits ^ 1 << (width - 1);
        let unequal = all.without(width, bits);
        return if op.apply(width, bits, twin) == 1 { unequal.without(width, twin) } else { unequal };
    }
    let range =
        other.intersect(&numbers).hull(width).and_then(|other| compared_float(op, width, is_left, holds, other));
    let ordered = range.map(|range| Patterns::of(width, range)).unwrap_or_default();
    if holds { ordered } else { ordered.union(&nans) }
}
