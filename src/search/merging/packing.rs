//! Builds tests that each meet as many objectives as they can.

use super::finder::Finder;
use super::prover::Prover;
use crate::search::board::Board;
use crate::solver::Walker;
use std::time::Instant;

const MOVES: u32 = 12;

/// An objective that no packed test meets yet.
struct Wanted {
    objective: usize,
    /// How often it did not fit into a test.
    failures: u32,
    /// Local search did not meet it even alone.
    is_hard: bool,
}

impl Finder {
    /// Each test starts from the objective that has been hardest to fit, and takes in all that it can.
    pub fn pack(&mut self, board: &mut Board, prover: &mut Prover, objectives: Vec<usize>, until: u64) {
        let unsettled = objectives.into_iter().filter(|&objective| board.verdicts[objective].is_none());
        let mut wanted: Vec<Wanted> =
            unsettled.map(|objective| Wanted { objective, failures: 0, is_hard: false }).collect();
        while !wanted.is_empty() && board.budget.allows(until) && self.is_faithful() {
            let Some(position) = wanted.iter().position(|entry| !entry.is_hard) else {
                self.pack_hard(board, prover, &mut wanted, until);
                continue;
            };
            let leader = wanted.remove(position);
            match self.walk_to(board, prover, leader.objective) {
                Some(walker) => self.add_test(board, leader.objective, walker, &mut wanted, until),
                None if board.is_open(leader.objective) => wanted.push(Wanted { is_hard: true, ..leader }),
                None => {}
            }
        }
    }

    /// Asks the solver about the objectives that no other one lies on the way to. What lies behind a failure is given up.
    fn pack_hard(&mut self, board: &mut Board, prover: &mut Prover, wanted: &mut Vec<Wanted>, until: u64) {
        let all: Vec<usize> = wanted.iter().map(|entry| entry.objective).collect();
        let foremost = self.foremost(&all);
        for (leader, walker) in foremost.iter().copied().zip(self.solve(board, prover, &foremost)) {
            let Some(position) = wanted.iter().position(|entry| entry.objective == leader) else { continue };
            wanted.remove(position);
            match walker {
                Some(walker) => self.add_test(board, leader, walker, wanted, until),
                None => {
                    for behind in wanted.extract_if(.., |entry| self.lies_behind(entry.objective, leader)) {
                        if board.verdicts[leader].is_some() {
                            prover.attempt(board, behind.objective, &mut self.allowance.clone());
                        }
                    }
                }
            }
        }
    }

    fn add_test(&mut self, board: &mut Board, leader: usize, mut walker: Walker, wanted: &mut Vec<Wanted>, until: u64) {
        let (start, mut work, mut taken) = (Instant::now(), walker.work(), 1);
        walker.secure(self.lawful, MOVES, &mut self.rng);
        for entry in wanted.iter_mut() {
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
        board.budget.note("packing", start, &[("tests", 1), ("objectives", taken), ("misses", (!is_confirmed).into())]);
    }
}
