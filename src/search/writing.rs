//! From the search's trials to finished tests: choose, polish, run once more, and describe.

use super::board::{Board, Trial};
use super::describe::SuiteBuilder;
use super::objectives::{Need, Plan};
use super::outcome::{Outcome, Written, clause_kind, place, requirements};
use super::polish::Polisher;
use super::prospects::Prospects;
use super::reduction::{self, Chosen, Role};
use super::strategy::Explored;
use super::{Generated, seeds, strengthening};
use crate::exec;
use crate::ir::{ClauseKind, Fault, Location};
use crate::suite::{Finding, Test};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

/// The most goals that a test's comment lists.
const LISTED_GOALS: usize = 10;
const MOST_FINDINGS: usize = 64;
const WRAPPING_SHIFTS: &str = "A shift of constants into the sign bit, such as `1 << 31`, wraps as in GCC and clang.";
/// Work for polishing: at least this for a suite, and at most this for one test.
const POLISH: (u64, u64) = (60_000, 100_000);

pub fn write(
    board: &mut Board,
    plan: &Plan,
    explored: &Explored,
    kept: &[Arc<Trial>],
    strengthens: bool,
) -> Result<Generated, String> {
    let since = Instant::now();
    let mut chosen = reduction::choose(board, plan, kept, explored.paths.as_ref());
    let work = ((POLISH.0 + board.budget.spent / 4) / chosen.len().max(1) as u64).min(POLISH.1);
    chosen
        .par_iter_mut()
        .filter(|chosen| !kept.iter().any(|kept| Arc::ptr_eq(kept, &chosen.trial)))
        .for_each(|chosen| polish(board, explored, chosen, work));
    reduction::drop_redundant(&mut chosen);
    board.budget.note("reduction", since, &[("tests", chosen.len() as u64)]);
    if strengthens {
        strengthening::strengthen(board, &mut chosen, kept);
    }
    let since = Instant::now();
    chosen.sort_by_key(|chosen| match chosen.role {
        Role::Kept | Role::Path => (0, 0),
        Role::Coverage => (1, chosen.duties.ones().find(|&duty| duty > 0).unwrap_or(0)),
        Role::Guard => (2, 0),
        Role::Sole(objective) => (3, objective),
    });
    let faults: Vec<_> = board.findings.iter().take(MOST_FINDINGS).collect();
    let reproducer = |(&finding, trial): (&(Location, Fault), &Arc<Trial>)| {
        let reproduces = |new: &Trial| new.run.faults().any(|fault| fault == finding);
        (finding, Polisher::polish(board, trial, &reproduces, work.min(POLISH.0 / 8), false))
    };
    let faults: Vec<((Location, Fault), Trial)> = faults.into_par_iter().map(reproducer).collect();
    let (subject, mut builder) = (board.subject, SuiteBuilder::new(board.subject)?);
    let (mut tests, mut numbers) = (Vec::new(), BTreeMap::new());
    for chosen in &chosen {
        let (stem, mut test) = heading(board, plan, chosen);
        let number = numbers.get(stem).unwrap_or(&0) + 1;
        test.name = format!("{stem}_{number}");
        let (name, record) = (test.name.clone(), exec::record(subject, &chosen.trial.input, board.options));
        // This run, and no earlier one, is what the test and the report stand on.
        let trial = board.judge(chosen.trial.input.clone(), record.run.clone());
        if chosen.duties.is_subset(&trial.reached)
            && trial.run.ending == chosen.trial.run.ending
            && builder.add(test, &record, false).is_ok()
        {
            numbers.insert(stem, number);
            tests.push(Written {
                name,
                trial: Arc::new(trial),
                sole: if let Role::Sole(objective) = chosen.role { Some(objective) } else { None },
            });
        }
    }
    let mut findings = Vec::new();
    for ((location, fault), trial) in faults {
        let name = format!("finding_{}", findings.len() + 1);
        let test = Test {
            name: name.clone(),
            purpose: vec![format!("Reproduces undefined behaviour in line {}: {}.", location.line, fault.name())],
            ..Test::default()
        };
        if builder.add(test, &exec::record(subject, &trial.input, board.options), true).is_ok() {
            findings.push(Finding { kind: fault.name(), place: place(subject.unit, location), reproducer: name });
        }
    }
    let (mut suite, rewrites) = builder.finish();
    suite.wraps_constant_shifts = tests.iter().any(|test| test.trial.run.constant_shift.is_some());
    let mut results = Outcome { board, plan, explored, tests: &tests, prospects: Prospects::new(subject) }.results();
    results.assumptions.extend(suite.wraps_constant_shifts.then(|| WRAPPING_SHIFTS.to_owned()));
    board.budget.note("description", since, &[]);
    (results.findings, results.rewrites, results.phases) =
        (findings, rewrites, std::mem::take(&mut board.budget.phases));
    Ok(Generated {
        suite,
        results,
        seeds: tests.iter().map(|test| seeds::store(subject.unit, &test.trial.input)).collect(),
    })
}

fn polish(board: &Board, explored: &Explored, chosen: &mut Chosen, work: u64) {
    let old = &chosen.trial;
    let path = |trial: &Trial| {
        explored.paths.as_ref().filter(|_| chosen.role == Role::Path).map(|paths| paths.outcomes_of(&trial.run.path))
    };
    let own_path = path(old);
    let does_its_job = |new: &Trial| {
        (new.run.is_complete() || new.run.ending == old.run.ending)
            && chosen.duties.is_subset(&new.reached)
            && path(new) == own_path
    };
    chosen.trial = Arc::new(Polisher::polish(board, old, &does_its_job, work, !old.run.violates_contract));
}

/// The stem of the test's name, and the test with what it is for.
fn heading(board: &Board, plan: &Plan, chosen: &Chosen) -> (&'static str, Test) {
    let (unit, run) = (board.subject.unit, &chosen.trial.run);
    let mut test = Test { records_behaviour: !run.violates_contract, ..Test::default() };
    let mut stem = "test";
    if let Role::Sole(objective) = chosen.role {
        stem = "violation";
        if let Some(&(id, _)) = plan.clauses.iter().find(|entry| entry.1 == objective) {
            let (clause, is_condition) =
                (unit.clause(id), matches!(unit.clause(id).kind, ClauseKind::TestcaseWhen { .. }));
            let what =
                if is_condition { "The test case".into() } else { format!("Violates the {}", clause_kind(unit, id)) };
            stem = if is_condition { "testcase" } else { stem };
            test.requirements = requirements(unit, id);
            test.purpose.push(format!("{what} in line {}: {}", clause.location.line, clause.text));
        }
        let global = plan.protected.iter().find(|entry| entry.1 == objective).map(|entry| &unit.global(entry.0).name);
        test.purpose.extend(global.map(|name| format!("Changes {name}, which the modifies list does not allow.")));
    }
    let duties: Vec<String> = plan
        .goals
        .iter()
        .chain(&plan.boundaries)
        .filter_map(|goal| {
            let is_duty = match &goal.need {
                Need::Objective(objective) => chosen.duties.contains(*objective),
                Need::Pair(pairs) => pairs.iter().any(|&(a, b)| chosen.duties.contains(a) || chosen.duties.contains(b)),
                Need::Impossible(_) => false,
            };
            let outcome = match goal.outcome {
                "below" | "above" => format!("just {} its limit", goal.outcome),
                "at" => "at its limit".into(),
                "independent" => "part of an MC/DC pair".into(),
                other => other.into(),
            };
            is_duty.then(|| format!("line {}: {} is {outcome}", goal.location.line, goal.text))
        })
        .collect();
    test.purpose.extend(duties.iter().take(LISTED_GOALS).cloned());
    if duties.len() > LISTED_GOALS {
        test.purpose.push(format!("and {} more goals, listed in the report", duties.len() - LISTED_GOALS));
    }
    if !chosen.guarded_lines.is_empty() {
        let lines: Vec<String> = chosen.guarded_lines.iter().take(LISTED_GOALS).map(u32::to_string).collect();
        let plural = if lines.len() > 1 { "s" } else { "" };
        test.purpose
            .push(format!("Its values show a changed operator or constant in line{plural} {}.", lines.join(", ")));
    }
    if test.purpose.is_empty() {
        test.purpose
            .push(if chosen.role == Role::Path { "Takes a path of its own." } else { "Calls the function." }.into());
    }
    if run.is_cut_short {
        test.purpose.push("The last stub call does not return: no valid run was found from there to the end.".into());
    }
    let stubbed: Vec<&str> =
        run.callees.iter().filter(|callee| callee.1).map(|callee| unit.function(callee.0).name.as_str()).collect();
    if !stubbed.is_empty() {
        test.purpose.push(format!("Stubs stand in for the unit's own {}.", stubbed.join(", ")));
    }
    (stem, test)
}
