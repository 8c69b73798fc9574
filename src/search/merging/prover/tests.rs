//! Attacks the provers. They are asked about every goal, also those that the search would have covered first.

#[path = "../../../../tests/random_c/mod.rs"]
mod random_c;

use super::*;
use crate::exec::merged::{self, Limits};
use crate::frontend::{self, Request};
use crate::ir::{FunctionKind, Unit};
use crate::search::budget::Budget;
use crate::search::objectives::{Need, Plan};
use crate::search::{Settings, Strategy, generate};
use crate::suite::{ClauseStatus, Status};
use random_c::Outcome;
use std::path::Path;
use std::time::Duration;

const USUAL: Limits = Limits { rounds: 6, size: 40_000 };
/// Loops are summed up at once; then callees too, as the formula does not fit.
const CRAMPED: [Limits; 2] = [Limits { rounds: 1, size: 20_000 }, Limits { rounds: 6, size: 2_500 }];

fn load(source: &Path) -> Unit {
    frontend::load(&Request { source: source.into(), ..Request::default() }).unwrap().unit
}

/// The outcomes that are said to have no valid run. A clause that is said to hold has the outcome `true`.
fn refuted_by_formula(unit: &Unit, name: &str, limits: Limits) -> BTreeSet<Outcome> {
    let settings = Settings { time_limit: Duration::from_secs(3600), ..Settings::default() };
    let (plan, subject) = Plan::new(unit, unit.function_named(name).unwrap(), &settings);
    let subject = subject.unwrap();
    let mut board = Board::new(&subject, &plan.objectives, Budget::new(&settings));
    let formula = merged::execute(&subject, Mode::Wide, limits).0;
    let mut prover = Prover { formula, ..Prover::absent() };
    let mut allowance = Allowance { each: 30_000, left: u64::MAX };
    let goals = plan.goals.iter().map(|goal| match goal.need {
        Need::Objective(objective) => (goal.location, goal.outcome, objective),
        _ => panic!("{name}: `{}` has no blocks", goal.text),
    });
    let clauses = plan.clauses.iter().map(|&(clause, objective)| (unit.clause(clause).location, "true", objective));
    let mut is_refuted = |objective| prover.attempt(&mut board, objective, &mut allowance) || !board.is_open(objective);
    let refuted = goals.chain(clauses).filter(|goal| is_refuted(goal.2));
    refuted.map(|(place, outcome, _)| (place.line.into(), place.column.into(), outcome.into())).collect()
}

fn refuted_by_tree(unit: &Unit, name: &str) -> BTreeSet<Outcome> {
    let settings = Settings { strategy: Strategy::Stct, time_limit: Duration::from_secs(2), ..Settings::default() };
    let results = generate(unit, unit.function_named(name).unwrap(), &settings, &[]).results;
    let goals = results.goals.into_iter().filter(|goal| matches!(goal.status, Status::Unreachable { .. }));
    let clauses = results.clauses.into_iter().filter(|clause| matches!(clause.status, ClauseStatus::Proved { .. }));
    let all = goals.map(|goal| (goal.place, goal.outcome)).chain(clauses.map(|clause| (clause.place, "true".into())));
    all.map(|(place, outcome)| (place.line.into(), place.column.into(), outcome)).collect()
}

/// The lines of a file beside this one that end in `mark`, and those on which `refute` rules out a true outcome.
fn marked_and_refuted(file: &str, mark: &str, refute: impl Fn(&Unit, &str) -> BTreeSet<Outcome>) -> [BTreeSet<u64>; 2] {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/search/merging/prover").join(file);
    let (unit, text) = (load(&path), std::fs::read_to_string(&path).unwrap());
    let marked: BTreeSet<u64> =
        (1..).zip(text.lines()).filter(|line| line.1.ends_with(mark)).map(|line| line.0).collect();
    assert!(!marked.is_empty());
    let own = unit.functions.iter().filter(|function| function.kind == FunctionKind::Defined && !function.is_static);
    let refuted = own.flat_map(|function| refute(&unit, &function.name)).filter(|outcome| outcome.2 == "true");
    [marked, refuted.map(|outcome| outcome.0).collect()]
}

#[test]
fn the_formula_rules_out_nothing_that_can_happen() {
    for limits in [USUAL, CRAMPED[0], Limits { rounds: 6, size: 100 }] {
        let [live, refuted] =
            marked_and_refuted("live.c", "// live", |unit, name| refuted_by_formula(unit, name, limits));
        assert_eq!(&live & &refuted, BTreeSet::new(), "lines of live.c, with {limits:?}");
    }
}

#[test]
fn the_tree_rules_out_nothing_that_can_happen() {
    let [live, refuted] = marked_and_refuted("live.c", "// live", refuted_by_tree);
    assert_eq!(&live & &refuted, BTreeSet::new(), "lines of live.c");
}

#[test]
fn the_formula_rules_out_the_usual_kinds_of_dead_code() {
    let [dead, refuted] = marked_and_refuted("dead.c", "// dead", |unit, name| refuted_by_formula(unit, name, USUAL));
    assert_eq!(&dead - &refuted, BTreeSet::new(), "lines of dead.c");
}

#[test]
fn no_outcome_of_a_random_function_is_both_refuted_and_taken() {
    let (mut proofs, mut outcomes) = ([0; 4], 0);
    for seed in random_c::seeds(0..2) {
        let folder = tempfile::tempdir().unwrap();
        let sample = random_c::sample(seed, 6, folder.path());
        let unit = load(&folder.path().join("unit.c"));
        for (name, taken) in &sample.taken {
            let by_formula = [USUAL, CRAMPED[0], CRAMPED[1]].map(|limits| refuted_by_formula(&unit, name, limits));
            for (prover, refuted) in by_formula.into_iter().chain([refuted_by_tree(&unit, name)]).enumerate() {
                assert_eq!(
                    &refuted & taken,
                    BTreeSet::new(),
                    "seed {seed}, {name}, prover {prover}:\n{}",
                    sample.source
                );
                proofs[prover] += refuted.len();
            }
            outcomes += taken.len();
        }
    }
    println!("{outcomes} outcomes were taken; the provers refuted {proofs:?} others");
    assert!(proofs.iter().all(|&count| count > 0), "{proofs:?}");
}
