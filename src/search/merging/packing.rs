//! Builds tests that each meet as many objectives as they can.

use super::finder::Finder;
use super::prover::Prover;
use crate::search::board::Board;
use std::time::Instant;

const MOVES: u32 = 12;

/// An objective that no packed test meets yet.
struct Wanted {
    objective: usize,
    /// How often it did not fit into a test.
    failures: u32,
}

impl Finder {
    /// Each test starts from the objective that has been hardest to fit, and takes in all that it can.
    pub fn pack(&mut self, board: &mut Board, prover: &mut Prover, objectives: Vec<usize>, until: u64) {
        let unsettled = objectives.into_iter().filter(|&objective| board.verdicts[objective].is_none());
        let mut wanted: Vec<Wanted> = unsettled.map(|objective| Wanted { objective, failures: 0 }).collect();
        while !wanted.is_empty() && board.budget.allows(until) && self.is_faithful() {
            let leader = wanted.remove(0).objective;
            let Some(mut walker) = self.reach(board, prover, leader) else { continue };
            let (start, mut work, mut taken) = (Instant::now(), walker.work(), 1);
            walker.secure(self.lawful, MOVES, &mut self.rng);
            for entry in &mut wanted {
                let moves = if board.budget.spent < until { MOVES } else { 0 };
                let fits = walker.secure(self.goals[entry.objective], moves, &mut self.rng);
                (taken, entry.failures) = (taken + u64::from(fits), entry.failures + u32::from(!fits));
                board.budget.spent += walker.work() - std::mem::replace(&mut work, walker.work());
            }
            let input = self.input(board, &mut walker);
            board.budget.spent += walker.work() - work;
            let trial = board.try_packed(input);
            let is_confirmed = trial.run.is_complete() && trial.reached.contains(leader);
            self.misses = if is_confirmed { self.misses.saturating_sub(1) } else { self.misses + 1 };
            wanted.retain(|entry| !(trial.run.is_complete() && trial.reached.contains(entry.objective)));
            wanted.sort_by_key(|entry| std::cmp::Reverse(entry.failures));
            board.budget.note(
                "packing",
                start,
                &[("tests", 1), ("objectives", taken), ("misses", (!is_confirmed).into())],
            );
        }
    }
}
