//! Narrows bounds by cases: what holds for each value of a table index, or on each side of a choice, holds always.

use super::bounds::Bounds;
use super::graph::{Graph, Kind, Place};
use crate::term::{Op, Range, mask};
use rustc_hash::FxHashMap;

const MOST_TABLES: usize = 12;
const MOST_CHOICES: usize = 24;
const MOST_CASES: usize = 160;
/// The most nodes revised for the cases.
const MOST_STEPS: u64 = 100_000;

/// Whether the cases of the earliest of the `candidates` prove the bounds contradictory.
pub fn refutes(graph: &Graph, bounds: &mut Bounds, candidates: &[Place]) -> bool {
    let tables = candidates.iter().map(|&place| (place, index_cases(graph, place)));
    let mut tables: Vec<_> =
        tables.filter(|(_, cases)| (5..=MOST_CASES).contains(&cases.len())).take(MOST_TABLES).collect();

    tables.sort_by_key(|&(place, _)| place);
    let choices = candidates.iter().map(|&place| &graph.cells[place]).filter(|cell| cell.kind == Kind::Ite);
    let choices = choices.map(|cell| cell.operand(0)).filter(|&condition| {
        let is_entry = |operand: Place| tables.iter().any(|&(index, _)| index == operand);
        !graph.cells[condition].operands().any(is_entry)
    });
    let mut choices: Vec<Place> = choices.take(MOST_CHOICES).collect();
    choices.sort_unstable();
    choices.dedup();
    let choices: Vec<_> =
        choices.into_iter().map(|place| (place, vec![Range::single(1, 0), Range::single(1, 1)])).collect();
    let (start, last_step) = (bounds.mark(), bounds.steps + MOST_STEPS);
    for _ in 0..2 {
        for (place, cases) in tables.iter().chain(&choices) {
            if bounds.steps < last_step && !narrow_by_cases(graph, bounds, *place, cases) {
                return true;
            }
        }
        if bounds.mark() == start {
            break;
        }
    }
    false
}

/// Each constant that the node is tested against, and the gaps between those.
fn index_cases(graph: &Graph, place: Place) -> Vec<Range> {
    let width = graph.cells[place].width();
    let tests = graph.users(place).map(|user| &graph.cells[user]).filter(|cell| cell.kind == Kind::Binary(Op::Eq));
    let constants = tests.filter_map(|cell| graph.ranges[cell.operand(1)].as_single());
    let mut starts: Vec<u128> = constants.flat_map(|bits| [bits, bits.wrapping_add(1) & mask(width)]).collect();
    if starts.len() < 6 {
        return Vec::new();
    }
    starts.push(0);
    starts.sort_unstable();
    starts.dedup();
    let ends = starts[1..].iter().map(|next| next - 1).chain([mask(width)]);
    starts.iter().zip(ends).map(|(&first, last)| Range::unsigned(width, first, last)).collect()
}

/// The cases must cover every value of the node. False when none of them is possible.
fn narrow_by_cases(graph: &Graph, bounds: &mut Bounds, place: Place, cases: &[Range]) -> bool {
    if bounds.of(place).as_single().is_some() {
        return true;
    }
    let mark = bounds.mark();
    let mut common: Option<FxHashMap<Place, Range>> = None;
    for &case in cases {
        if bounds.confine(graph, [(place, case)]) {
            let common = common
                .get_or_insert_with(|| bounds.narrowed_since(mark).map(|place| (place, bounds.of(place))).collect());
            common.iter_mut().for_each(|(&place, range)| *range = range.union(bounds.of(place)));
            bounds.undo(mark);
        }
    }
    let Some(common) = common else { return false };
    let mut narrower: Vec<(Place, Range)> = common.into_iter().collect();
    narrower.sort_unstable_by_key(|&(place, _)| place);
    bounds.confine(graph, narrower)
}
