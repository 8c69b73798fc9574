//! The order in which the methods get their share of the budget: cheap and natural ones first.

use super::board::Board;
use super::departures::{cut_short, leave_through_handlers};
use super::explorer::Explorer;
use super::objectives::Wish;
use super::paths::Paths;
use super::tree::{Focus, Tree};
use super::{Criterion, Settings, Strategy, exhaustion, merging, timeouts};
use crate::exec::{Ending, Input, Subject, direct_callees};
use crate::ir::{FunctionId, FunctionKind, Symbol};
use crate::solver::Layers;
use std::collections::BTreeSet;

/// The leaves that the tree keeps per edge when it is not the only method.
const BREADTH: usize = 48;
/// A callee of at most this many instructions, with no loop, is no obstacle.
const SIMPLE_CALLEE: usize = 40;

#[derive(Default)]
pub struct Explored {
    pub was_late: bool,
    pub paths: Option<Paths>,
    pub reached_depth: bool,
}

pub fn explore(board: &mut Board, settings: &Settings) -> Explored {
    let layers = Layers::without(&settings.disabled_layers).unwrap_or_default();
    let (is_tree_alone, wants_paths) = (settings.strategy == Strategy::Stct, settings.criterion == Criterion::Path);
    let tree = Tree::new(layers, settings.depth, if is_tree_alone || wants_paths { usize::MAX } else { BREADTH });
    let paths = wants_paths.then(|| Paths::new(board.subject, settings.loop_bound, settings.max_paths));
    let mut explorer = Explorer::new(board, tree, is_tree_alone, paths);
    board.options.wants_path = wants_paths;
    let (total, mut has_sought_faults) = (board.budget.total, false);

    let first = board.try_input(Input::default());
    explorer.observe(board, first, true);
    if wants_paths {
        let is_exhausted = explorer.grow_tree(board, board.budget.share(60), Focus::Everything);
        let is_whole = is_exhausted && !explorer.tree.is_partial;
        explorer.paths.iter_mut().for_each(|paths| paths.conclude(board, layers, is_whole));
        explorer.restart(board, |_| {});
    }
    if !is_tree_alone {
        explorer.run_concretely(board, board.budget.spent + 300);
        has_sought_faults = merging::cover(board, layers);
        adopt_best(&mut explorer, board);
        search(&mut explorer, board, 10, total / 100);
        leave_through_handlers(board);
        if board.open_count() > 0 {
            merging::prove(board, layers);
        }
    }
    search(&mut explorer, board, if is_tree_alone { 70 } else { 40 }, if is_tree_alone { total } else { total / 8 });

    if board.open_count() > 0 && board.dead_ends.iter().any(|end| end.1 == Ending::Bound("steps")) {
        let usual = board.options.most_steps;
        board.options.most_steps = usual * if board.is_open(super::objectives::COMPLETES) { 200 } else { 12 };
        explorer.restart(board, |_| {});
        search(&mut explorer, board, 15, total / 25);
        board.longest_run = std::mem::replace(&mut board.options.most_steps, usual);
    }
    let calls_stubs = explorer.seeds().iter().any(|seed| seed.run.stub_calls > 0);
    let reads_volatile = explorer.seeds().iter().any(|seed| seed.run.reads_volatile);
    if board.open_count() > 0 && calls_stubs {
        explorer.restart(board, |input| input.liberties.stubs_meddle = true);
        search(&mut explorer, board, 20, total / 25);
    }
    if board.open_count() > 0 && reads_volatile {
        explorer.restart(board, |input| input.liberties.volatiles_change = true);
        search(&mut explorer, board, 25, total / 25);
    }
    leave_through_handlers(board);
    if !is_tree_alone {
        timeouts::wait_out(board);
    }
    if settings.auto_stub && !is_tree_alone {
        replace_callees(&mut explorer, board);
    }
    if board.open().any(|objective| board.objectives[objective].wish == Wish::Coverage)
        && board.last_progress > total / 10
    {
        // A function that was slow to give way may still be doing so.
        search(&mut explorer, board, 90, total / 8);
    }
    leave_through_handlers(board);
    find_faults(board, layers, settings.depth, has_sought_faults);
    board.options.most_steps = board.options.most_steps.max(board.longest_run);
    cut_short(board);
    board.options.wants_distances = false;
    Explored {
        was_late: board.budget.is_late() || board.budget.was_hurried,
        reached_depth: explorer.tree.reached_depth,
        paths: explorer.paths,
    }
}

fn adopt_best(explorer: &mut Explorer, board: &Board) {
    if board.open_count() > 0 {
        let mut seen = BTreeSet::new();
        for trial in board
            .best
            .iter()
            .chain(&board.obstacles)
            .flatten()
            .filter(|trial| seen.insert(std::sync::Arc::as_ptr(trial)))
        {
            explorer.observe(board, trial.clone(), false);
        }
    }
}

fn search(explorer: &mut Explorer, board: &mut Board, percent: u64, patience: u64) {
    if board.open_count() == 0
        || !explorer.search(board, board.budget.share(percent), patience)
        || explorer.tree.is_partial
    {
        return;
    }
    exhaustion::settle(explorer, board);
}

/// Lets stubs answer for the function's callees: first for the big ones, then for all.
fn replace_callees(explorer: &mut Explorer, board: &mut Board) {
    let subject = board.subject;
    let all: BTreeSet<FunctionId> =
        direct_callees(&subject.body).into_iter().filter(|&id| is_replaceable(subject, id)).collect();
    let big: BTreeSet<FunctionId> = all.iter().copied().filter(|&id| !is_simple(subject, id, 2)).collect();
    let rounds = [(&big, false, 40), (&big, true, 40), (&all, true, 60)];
    for (index, &(stubbed, meddles, percent)) in rounds.iter().enumerate() {
        let is_repeat = stubbed.is_empty() || (index == 2 && all == big);
        if !is_repeat && board.open().any(|objective| board.objectives[objective].wish == Wish::Coverage) {
            explorer.restart(board, |input| {
                input.liberties.stubbed.clone_from(stubbed);
                input.liberties.stubs_meddle = meddles;
            });
            search(explorer, board, percent, board.budget.total / 16);
        }
    }
}

fn is_replaceable(subject: &Subject, id: FunctionId) -> bool {
    let (function, types) = (subject.unit.function(id), &subject.unit.types);
    let is_usual = types
        .signature(function.signature)
        .is_some_and(|signature| signature.is_prototyped || signature.parameters.is_empty());
    matches!(function.kind, FunctionKind::Defined | FunctionKind::Included)
        && function.contract.is_none()
        && function.name != "main"
        && is_usual
        && types.declare(function.signature, "f").is_some()
}

fn is_simple(subject: &Subject, id: FunctionId, depth: u32) -> bool {
    subject.body_of(id).is_none_or(|body| {
        body.steps().count() <= SIMPLE_CALLEE
            && !petgraph::algo::is_cyclic_directed(&body.cfg())
            && direct_callees(body).into_iter().all(|callee| depth > 0 && is_simple(subject, callee, depth - 1))
    })
}

/// Tries to make each operation on the paths of the tests undefined.
fn find_faults(board: &mut Board, layers: Layers, depth: u32, is_second_look: bool) {
    let size = |symbol: &Symbol| {
        if let Symbol::Function(id) = symbol {
            board.subject.body_of(*id).map_or(0, |body| body.blocks.len())
        } else {
            0
        }
    };
    let blocks: usize = board.subject.reachable.iter().map(size).sum();
    let work = if is_second_look { 4000 } else { 20_000 + 20 * blocks as u64 };
    let until = board.budget.spent + work.min(board.budget.total / 60);
    let mut explorer = Explorer::new(board, Tree::new(layers, depth, 8), true, None);
    let real = board.best.iter().flatten().filter(|trial| trial.input.liberties == Default::default());
    real.cloned().collect::<Vec<_>>().into_iter().for_each(|trial| explorer.observe(board, trial, false));
    explorer.grow_tree(board, until, Focus::Faults);
}
