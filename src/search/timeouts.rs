//! Goals that wait for a loop to count to its end, as the time-out of a polling loop does.

use super::board::{Board, Trial};
use super::objectives::Wish;
use super::prospects::Prospects;
use crate::exec::{Ending, Input};
use crate::ir::BlockId;
use rustc_hash::FxHashSet;
use std::sync::Arc;

const MOST_STEPS: u64 = 12_000_000;
const ATTEMPTS_PER_GOAL: usize = 3;

/// Takes tests that pass such a goal by in a loop, and lets their stubs go on answering as they did at first.
pub fn wait_out(board: &mut Board) {
    if board.open_count() == 0 {
        return;
    }
    let (subject, usual, until) = (board.subject, board.options.most_steps, board.budget.share(40));
    let prospects = Prospects::new(subject);
    let cfg = subject.body.cfg();
    let loops = petgraph::algo::kosaraju_scc(&cfg).into_iter().filter(|blocks| blocks.len() > 1);
    let looping: Vec<BlockId> = loops.flatten().map(|node| BlockId(node.index() as u32)).collect();
    let mut tried = FxHashSet::default();
    board.options.most_steps = MOST_STEPS.max(usual);
    for objective in board.open().filter(|&at| board.objectives[at].wish == Wish::Coverage).collect::<Vec<usize>>() {
        let distances = prospects.distances_to(board.objectives[objective].points.iter().copied());
        let forks: Vec<usize> =
            looping.iter().map(|block| block.index()).filter(|&at| distances[at] == Some(1)).collect();
        let passes_by = |trial: &&Arc<Trial>| forks.iter().any(|&block| trial.run.points.contains(block));
        let stalled = board.obstacles.iter().flatten().filter(|trial| matches!(trial.run.ending, Ending::Bound(_)));
        let mut candidates: Vec<Arc<Trial>> =
            board.best.iter().flatten().chain(stalled).filter(passes_by).cloned().collect();
        candidates.sort_by_key(|trial| (trial.rank, trial.run.is_complete(), trial.run.steps));
        let fresh = candidates.into_iter().filter(|trial| tried.insert(trial.input.clone()));
        for trial in fresh.take(ATTEMPTS_PER_GOAL) {
            if !board.is_open(objective) || !board.budget.allows(until) {
                break;
            }
            let long = board.try_input(Input { repeats_answers: true, ..trial.input.clone() });
            if long.run.is_complete() {
                board.longest_run = board.longest_run.max(2 * long.run.steps);
            }
        }
    }
    board.options.most_steps = usual;
}
