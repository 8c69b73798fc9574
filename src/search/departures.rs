//! Tests that end inside a stub, for goals from which no run was found to the function's end.

use super::board::{Board, Trial};
use super::budget::cost_of;
use super::objectives::Wish;
use crate::exec::{self, Ending, Input, Point};

/// An error handler is seldom declared `noreturn`. Where the code goes on to a fault after it, the test ends in its stub.
pub fn leave_through_handlers(board: &mut Board) {
    for objective in 0..board.objectives.len() {
        let Some(trial) = board.obstacles[objective].clone().filter(|_| board.is_open(objective)) else { continue };
        let handler = trial
            .run
            .handlers
            .iter()
            .find(|handler| board.objectives[objective].points.contains(&Point::Block(handler.0)));
        if let (Some(&(_, call)), Ending::Fault { .. }) = (handler, &trial.run.ending) {
            board.try_input(Input { leaves_at: Some(call), ..trial.input.clone() });
        }
    }
}

/// The last resort: ends each run that took an open goal at the first stub call after it.
pub fn cut_short(board: &mut Board) {
    for objective in (0..board.objectives.len()).rev() {
        let is_wanted = board.is_open(objective) && board.objectives[objective].wish == Wish::Coverage;
        let Some(trial) = board.obstacles[objective].clone().filter(|_| is_wanted) else { continue };
        let mut input = trial.input.clone();
        let mut cut = earliest_cut(board, &input, objective, trial.run.stub_calls);
        if cut.is_none() && trial.run.reads_volatile && !input.liberties.volatiles_change {
            // A loop that only polls memory calls no stub, unless its reads are hooked.
            input.liberties.volatiles_change = true;
            let calls = run(board, input.clone()).run.stub_calls;
            cut = earliest_cut(board, &input, objective, calls);
        }
        if cut.is_some() {
            board.try_input(Input { leaves_at: cut, ..input });
        }
    }
}

fn earliest_cut(board: &mut Board, input: &Input, objective: usize, calls: u32) -> Option<u32> {
    let (mut low, mut high, mut earliest) = (1, calls, None);
    while low <= high && !board.budget.is_late() {
        let middle = low.midpoint(high);
        let trial = run(board, Input { leaves_at: Some(middle), ..input.clone() });
        if trial.reached.contains(objective) {
            earliest = trial.run.is_complete().then_some(middle).or(earliest);
            high = middle - 1;
        } else {
            low = middle + 1;
        }
    }
    earliest
}

fn run(board: &mut Board, input: Input) -> Trial {
    let run = exec::run(board.subject, &input, board.options);
    board.budget.spent += cost_of(&run);
    board.judge(input, run)
}
