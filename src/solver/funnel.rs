//! Narrows bounds through funnels: nodes that all of a truth's dependence on variables passes through.
//!
//! Between two funnels the upper is a function of the lower alone, such as a look-up table with interpolation.
//! Bisection finds exactly which values of the lower give a wanted one, which neither intervals nor Z3 do quickly.

use super::bounds::Bounds;
use super::graph::{Graph, Kind, Place};
use crate::term::{Halves, Range};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

const MOST_NODES_BETWEEN: usize = 600;
/// Nodes evaluated for one truth.
const MOST_STEPS: u64 = 200_000;
const MOST_RUNS: usize = 64;
/// Nested choices that are split.
const MOST_CHOICES: u32 = 3;

/// The first and last of consecutive bit patterns with one sign.
type Run = (u128, u128);

/// Whether no values give `root` one within its bounds. Otherwise the bounds of its funnels may be narrower.
pub fn refutes(graph: &Graph, bounds: &mut Bounds, root: Place) -> bool {
    let mut steps = 0;
    let is_refuted = refutes_below(graph, bounds, root, MOST_CHOICES, &mut steps);
    bounds.steps += steps / 2;
    is_refuted
}

fn refutes_below(graph: &Graph, bounds: &mut Bounds, mut top: Place, choices: u32, steps: &mut u64) -> bool {
    let mut wanted = runs_of(graph, bounds, top);
    while let Some(segment) = Segment::below(graph, bounds, top, steps) {
        let Some(runs) = segment.preimage(graph, bounds, &wanted, steps) else { return false };
        let range = hull(graph.cells[segment.funnel].width(), &runs);
        if range.is_none_or(|range| !bounds.confine(graph, [(segment.funnel, range)])) {
            return true;
        }
        (top, wanted) = (segment.funnel, runs);
    }
    // Each side of a choice may have funnels of its own.
    let cell = &graph.cells[top];
    if cell.kind != Kind::Ite || choices == 0 || *steps > MOST_STEPS {
        return false;
    }
    let possible = [false, true].map(|holds| {
        let (mark, before) = (bounds.mark(), bounds.steps);
        let is_possible = bounds.assume(graph, &[(cell.operand(0), holds)]) && {
            *steps += bounds.steps - before;
            !refutes_below(graph, bounds, cell.operand(2 - usize::from(holds)), choices - 1, steps)
        };
        bounds.undo(mark);
        is_possible
    });
    match possible {
        [true, true] => false,
        [false, false] => true,
        [_, holds] => !bounds.assume(graph, &[(cell.operand(0), holds)]) || refutes_below(graph, bounds, top, 0, steps),
    }
}

fn runs_of(graph: &Graph, bounds: &Bounds, place: Place) -> Vec<Run> {
    bounds.of(place).halves(graph.cells[place].width()).into_iter().flatten().collect()
}

fn hull(width: u32, runs: &[Run]) -> Option<Range> {
    let mut halves: Halves = [None, None];
    for &(first, last) in runs {
        halves[(first >> (width - 1)) as usize].get_or_insert((first, last)).1 = last;
    }
    Range::of_halves(width, halves)
}

/// The nodes from above one funnel up to another.
struct Segment {
    funnel: Place,
    /// In rising order, each with where the ranges of its operands are: 0 for the funnel's, and then one for each node.
    nodes: Vec<(Place, [Option<usize>; 3])>,
}

impl Segment {
    fn below(graph: &Graph, bounds: &Bounds, top: Place, steps: &mut u64) -> Option<Segment> {
        let (mut frontier, mut inner) = (BTreeSet::from([top]), Vec::new());
        let funnel = loop {
            let place = frontier.pop_last()?;
            let cell = &graph.cells[place];
            if frontier.is_empty() && place != top {
                break place;
            }
            if cell.kind == Kind::Variable || inner.len() == MOST_NODES_BETWEEN {
                return None;
            }
            inner.push(place);
            *steps += 1;
            let condition = (cell.kind == Kind::Ite).then(|| bounds.of(cell.operand(0)).as_single()).flatten();
            let is_used = |position: usize| condition.is_none_or(|holds| position == 2 - holds as usize);
            let operands = || cell.operands().enumerate().filter(|entry| is_used(entry.0)).map(|entry| entry.1);
            let is_free = |operand: &Place| bounds.of(*operand).as_single().is_none();
            // An operand that the bounds fix counts as a constant, unless nothing else is left to explain the node.
            if operands().any(|operand| is_free(&operand)) {
                frontier.extend(operands().filter(is_free));
            } else {
                frontier.extend(operands().filter(|&operand| graph.cells[operand].kind != Kind::Constant));
            }
        };
        let slots: FxHashMap<Place, usize> = [funnel].into_iter().chain(inner.iter().rev().copied()).zip(0..).collect();
        let with_slots = |&place: &Place| {
            let mut operands = graph.cells[place].operands().map(|operand| slots.get(&operand).copied());
            (place, [(); 3].map(|()| operands.next().flatten()))
        };
        Some(Segment { funnel, nodes: inner.iter().rev().map(with_slots).collect() })
    }

    /// All values of the funnel that give the top a wanted one, in rising order. `None` if that takes too long.
    fn preimage(&self, graph: &Graph, bounds: &Bounds, wanted: &[Run], steps: &mut u64) -> Option<Vec<Run>> {
        let (width, top_width) = (graph.cells[self.funnel].width(), graph.cells[self.nodes.last()?.0].width());
        let (mut pieces, mut runs, mut ranges) = (runs_of(graph, bounds, self.funnel), Vec::<Run>::new(), Vec::new());
        pieces.reverse();
        while let Some((first, last)) = pieces.pop() {
            *steps += self.nodes.len() as u64;
            if *steps > MOST_STEPS || runs.len() > MOST_RUNS {
                return None;
            }
            let Some(image) = self.image(graph, bounds, Range::unsigned(width, first, last), &mut ranges) else {
                continue;
            };
            let image = image.halves(top_width);
            let mut image = image.iter().flatten();
            if !image.clone().any(|own| wanted.iter().any(|run| run.0 <= own.1 && own.0 <= run.1)) {
                continue;
            }
            if first != last && !image.all(|own| wanted.iter().any(|run| run.0 <= own.0 && own.1 <= run.1)) {
                pieces.extend([(first.midpoint(last) + 1, last), (first, first.midpoint(last))]);
                continue;
            }
            match runs.last_mut().filter(|run| run.1 + 1 == first && first != 1 << (width - 1)) {
                Some(run) => run.1 = last,
                None => runs.push((first, last)),
            }
        }
        Some(runs)
    }

    /// The range of the top. `None` if a node on the way leaves its bounds.
    fn image(&self, graph: &Graph, bounds: &Bounds, piece: Range, ranges: &mut Vec<Range>) -> Option<Range> {
        ranges.clear();
        ranges.push(piece);
        for (place, slots) in &self.nodes {
            let cell = &graph.cells[*place];
            let operand = |at: usize| slots[at].map_or_else(|| bounds.of(cell.operand(at)), |slot| ranges[slot]);
            let exact = match cell.kind {
                Kind::Unary(op) => operand(0).as_single().map(|bits| op.apply(cell.operand_width(), bits)),
                Kind::Binary(op) => {
                    let operands = operand(0).as_single().zip(operand(1).as_single());
                    operands.map(|(left, right)| op.apply(cell.operand_width(), left, right))
                }
                _ => None,
            };
            let range = exact
                .map(|bits| Range::single(cell.width(), bits))
                .or_else(|| cell.range(operand))
                .unwrap_or(bounds.of(*place));
            range.intersect(bounds.of(*place), cell.width())?;
            ranges.push(range);
        }
        ranges.last().copied()
    }
}
