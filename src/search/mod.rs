//! Chooses which goal to pursue next, and turns the runs that reach goals into a suite.

mod board;
mod boundaries;
mod budget;
mod departures;
mod describe;
mod exhaustion;
mod explorer;
mod mcdc;
mod merging;
mod mutants;
mod mutation;
mod novelty;
mod objectives;
mod outcome;
mod paths;
mod polish;
mod prospects;
mod reduction;
mod seeds;
mod settings;
mod strategy;
mod strengthening;
mod timeouts;
mod tree;
mod writing;

pub use settings::*;

use crate::ir::{FunctionId, Unit};
use crate::suite::{Cause, Goal, Problem, Results, Seed, Status, Suite};
use board::Board;
use budget::Budget;
use objectives::Plan;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// One run gets this fraction of the memory limit.
const RUNS_IN_MEMORY: u64 = 8;

pub struct Generated {
    pub suite: Suite,
    pub results: Results,
    pub seeds: Vec<Seed>,
}

/// Generates tests for one defined function. Tests from `previous` stay while they earn their place.
pub fn generate(unit: &Unit, function: FunctionId, settings: &Settings, previous: &[Seed]) -> Generated {
    let (plan, subject) = match guarded(|| Plan::new(unit, function, settings)) {
        Ok(planned) => planned,
        Err(fault) => return without_tests(unit, &Plan::default(), fault),
    };
    let unsupported = |message: String| Problem { cause: Cause::Unsupported, message, is_bad_input: false };
    let generated = subject.map_err(unsupported).and_then(|mut subject| {
        subject.most_memory = (settings.memory_limit / RUNS_IN_MEMORY) as usize;
        let mut board = Board::new(&subject, &plan.objectives, Budget::new(settings));
        board.options.wants_path = settings.criterion == Criterion::Path;
        let mut kept = Vec::new();
        // A fault in the search costs the goals that are left, and not the tests that were found.
        let explored = guarded(|| {
            kept.extend(previous.iter().filter_map(|seed| seeds::load(unit, seed)).map(|input| board.try_input(input)));
            strategy::explore(&mut board, settings)
        });
        let (explored, fault) =
            explored.map_or_else(|fault| (strategy::Explored::default(), Some(fault)), |explored| (explored, None));
        let mut generated = guarded(|| writing::write(&mut board, &plan, &explored, &kept, settings.boundaries))?
            .map_err(unsupported)?;
        if let Some(fault) = fault {
            let open = generated.results.goals.iter_mut().filter(|goal| matches!(goal.status, Status::Open { .. }));
            open.for_each(|goal| goal.status = Status::Open { cause: fault.cause, reason: fault.message.clone() });
            generated.results.problem = Some(fault);
        }
        Ok(generated)
    });
    generated.unwrap_or_else(|problem| without_tests(unit, &plan, problem))
}

fn guarded<T>(work: impl FnOnce() -> T) -> Result<T, Problem> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let text = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied())
            .unwrap_or("no message");
        Problem {
            cause: Cause::InternalFault,
            message: format!("internal fault ({text}); please report it with this function"),
            is_bad_input: false,
        }
    })
}

fn without_tests(unit: &Unit, plan: &Plan, problem: Problem) -> Generated {
    let status = Status::Open { cause: problem.cause, reason: problem.message.clone() };
    let goal = |planned: &objectives::PlannedGoal| Goal {
        place: outcome::place(unit, planned.location),
        text: planned.text.clone(),
        outcome: planned.outcome.into(),
        status: status.clone(),
    };
    let results =
        Results { goals: plan.goals.iter().map(goal).collect(), problem: Some(problem), ..Results::default() };
    Generated { suite: Suite::default(), results, seeds: Vec::new() }
}
