//! Search on one formula in which paths merge at joins.

mod finder;
mod packing;
mod prover;

pub use prover::rules_out_other_paths;

use super::board::Board;
use super::objectives::Wish;
use crate::exec::merged::{self, Formula, Limits, Mode};
use crate::ir::Symbol;
use crate::solver::{Effort, Layers, RESOURCES_PER_MILLISECOND};
use finder::Finder;
use prover::Prover;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

/// The rounds of loops, and the size beyond that of the code, of ever larger formulas.
const LEVELS: [(u32, usize); 3] = [(6, 20_000), (40, 60_000), (600, 150_000)];
/// What a term or an instruction takes, with its share of the solver's tables.
const BYTES_PER_SIZE: u64 = 400;
const MOVES: u32 = 400;

/// Packs the objectives into few tests, and settles those that the same formula can.
/// Returns whether it has also tried to make every operation undefined.
pub fn cover(board: &mut Board, layers: Layers) -> bool {
    let tests: BTreeSet<_> = board.best.iter().flatten().map(Arc::as_ptr).collect();
    if board.open_count() == 0 && tests.len() <= 2 {
        return false;
    }
    let Some(mut finder) = Finder::new(board, layers, 0) else { return false };
    let mut prover = Prover::new(layers, 0);
    let (until, size) = (board.budget.share(60), code_size(board) as u64);
    // Z3 is slow to give up, and other methods follow.
    finder.allowance = Allowance { each: 60_000, left: 120_000 + 100 * size };
    let coverage = (0..board.objectives.len()).filter(|&objective| board.objectives[objective].wish == Wish::Coverage);
    finder.pack(board, &mut prover, coverage.collect(), until);
    finder.meet_contracts(board, &mut prover, until);
    let until = board.budget.share(5).min(board.budget.spent + 2000 + 3 * size);
    finder.find_faults(board, until);
    board.budget.allows(until) && !finder.is_cut() && finder.is_faithful()
}

/// Tries to prove the open objectives unreachable, or else to reach them with more rounds of loops.
pub fn prove(board: &mut Board, layers: Layers) {
    let (mut may_prove, mut may_find) = (true, true);
    for level in 0..LEVELS.len() {
        if may_prove && level < 2 {
            let mut prover = Prover::new(layers, level);
            let mut allowance = Allowance::of(board, if level == 0 { 15 } else { 4 });
            for objective in board.open().collect::<Vec<usize>>() {
                prover.attempt(board, objective, &mut allowance);
            }
            may_prove = prover.is_cut();
        }
        if may_find && board.open_count() > 0 {
            let Some(mut finder) = Finder::new(board, layers, level) else {
                may_find = level == 0;
                continue;
            };
            let (until, mut prover) = (board.budget.share(8), Prover::absent());
            finder.allowance = Allowance::of(board, if finder.is_cut() { 2 } else { 8 });
            let coverage =
                board.open().filter(|&objective| board.objectives[objective].wish == Wish::Coverage).collect();
            finder.pack(board, &mut prover, coverage, until);
            finder.meet_contracts(board, &mut prover, until);
            may_find = finder.is_cut() && finder.is_faithful();
        }
    }
}

/// The work that the solver may do.
#[derive(Clone, Copy, Default)]
struct Allowance {
    each: u64,
    left: u64,
}

impl Allowance {
    /// A part of what is left, for all open objectives.
    fn of(board: &Board, percent: u64) -> Allowance {
        let left = board.budget.left() / 100 * percent;
        Allowance { each: left / (board.open_count() as u64).clamp(1, 8), left }
    }

    fn effort(&self, board: &Board) -> Effort {
        let resources = self.each.min(self.left).min(board.budget.left()) * RESOURCES_PER_MILLISECOND / 1000;
        Effort { moves: MOVES, resources, deadline: board.budget.deadline }
    }

    fn charge(&mut self, board: &mut Board, work: u64) {
        self.left = self.left.saturating_sub(work);
        board.budget.spent += work;
    }
}

/// The instructions of the function, and of its callees as far as they do not dwarf it.
fn code_size(board: &Board) -> usize {
    let subject = board.subject;
    let size = |body: &crate::ir::Body| body.blocks.iter().map(|block| 1 + block.steps.len()).sum::<usize>();
    let function = |symbol: &Symbol| if let Symbol::Function(id) = symbol { subject.body_of(*id) } else { None };
    subject.reachable.iter().filter_map(function).map(size).sum::<usize>().min(4 * size(&subject.body) + 2000)
}

fn build(board: &mut Board, mode: Mode, level: usize) -> Option<Formula> {
    let ((rounds, extra), start) = (LEVELS[level], Instant::now());
    let affordable = (board.budget.memory_limit / BYTES_PER_SIZE).min(board.budget.left()) as usize;
    // Call sites multiply the size of callees, which pays only where there is much to cover.
    let size = (extra + 8 * code_size(board) + 300 * board.objectives.len()).min(affordable);
    let (formula, work) = merged::execute(board.subject, mode, Limits { rounds, size });
    board.budget.spent += work;
    let terms = formula.as_ref().map_or(0, |formula| formula.terms.len() as u64);
    board.budget.note("merging", start, &[("formulas", 1), ("too large", formula.is_none().into()), ("terms", terms)]);
    formula
}
