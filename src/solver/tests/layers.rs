//! No layer changes an answer.

use super::random::Generator;
use super::step::Step;
use super::{checked_model, effort};
use crate::solver::{Answer, Layers, Solver, Statistics};
use crate::term::{Model, Op, Term, Terms};

const RESOURCES: u64 = 20_000_000;

fn only(kept: &[&str]) -> Solver {
    let others: Vec<String> =
        Layers::NAMES.iter().filter(|name| !kept.contains(name)).map(|name| name.to_string()).collect();
    Solver::new(Layers::without(&others).unwrap())
}

/// Puts the queries to each choice of layers and to bare Z3, and expects each layer to have settled some.
fn check(problems: impl Iterator<Item = (Terms, Vec<(Vec<Term>, Model)>)>, layers: &[&str]) {
    let mut solvers: Vec<Solver> = layers.iter().map(|&name| only(&[name])).chain([Solver::default()]).collect();
    let is_satisfiable = |terms: &Terms, constraints: &[Term]| {
        let answer = only(&[]).solve(terms, constraints, &Model::default(), effort(0, RESOURCES));
        assert_ne!(answer, Answer::Unknown);
        checked_model(terms, constraints, &Model::default(), &answer).is_some()
    };
    for (number, (terms, queries)) in problems.enumerate() {
        solvers.iter_mut().for_each(Solver::reset);
        for (constraints, near) in &queries {
            let expected = is_satisfiable(&terms, constraints);
            let mut confirmed = vec![];
            for solver in &mut solvers {
                match solver.solve(&terms, constraints, near, effort(300, RESOURCES)) {
                    Answer::Unsat(core) if confirmed.contains(&core) => {}
                    Answer::Unsat(core) => {
                        assert!(core.iter().all(|term| constraints.contains(term)), "problem {number}");
                        assert!(!expected && !is_satisfiable(&terms, &core), "problem {number}");
                        confirmed.push(core);
                    }
                    answer => assert!(
                        expected && checked_model(&terms, constraints, near, &answer).is_some(),
                        "problem {number}"
                    ),
                }
            }
        }
    }
    for (name, statistics) in layers.iter().zip(solvers.iter().map(Solver::statistics)) {
        assert!(settled_by(statistics, name) > 0, "{name}: {statistics}");
    }
}

fn settled_by(statistics: Statistics, layer: &str) -> u64 {
    statistics.answers().find(|&(name, _)| name == layer).unwrap().1
}

fn random_problem(mut generator: Generator) -> (Terms, Vec<(Vec<Term>, Model)>) {
    let (mut path, mut queries) = (Vec::new(), Vec::new());
    for _ in 0..4 {
        let sample = (0..3).map(|_| generator.grow()).last().unwrap();
        path.push(generator.comparison(&sample).term);
        queries.push((path.clone(), generator.models[0].clone()));
    }
    (generator.terms, queries)
}

#[test]
fn layers_agree_with_z3_on_integers() {
    check((0..60).map(|seed| random_problem(Generator::new(seed, &[3, 8, 12], &[]))), &Layers::NAMES[..4]);
}

#[test]
fn layers_agree_with_z3_on_floats() {
    check((0..25).map(|seed| random_problem(Generator::new(seed, &[8, 16], &[16]))), &Layers::NAMES[2..4]);
}

#[test]
fn layers_agree_with_z3_on_large_cones() {
    let problem = |seed| {
        let mut step = Step::new(seed, 200);
        // Each query keeps some of the outcomes that the zero model takes, and asks for one more.
        let values = step.terms.evaluate_all(&Model::default(), &step.goals);
        let [missed, taken] = [0, 1].map(|value| {
            step.goals.iter().zip(&values).filter(|goal| *goal.1 == value).map(|goal| *goal.0).collect::<Vec<_>>()
        });
        let mut wishes: Vec<Term> = missed.iter().rev().step_by(5).take(6).copied().collect();
        let sum =
            step.terms.binary(Op::Add, step.signals[step.signals.len() - 1], step.signals[step.signals.len() - 2]);
        let (double, odd) = (step.terms.with_constant(Op::Mul, sum, 6), step.terms.constant(32, 7));
        wishes.push(step.terms.binary(Op::Eq, double, odd));
        let query = |wish| (taken.iter().copied().step_by(2).chain([wish]).collect(), Model::default());
        let queries = wishes.into_iter().map(query).collect();
        (step.terms, queries)
    };
    check((1..3).map(problem), &Layers::NAMES[4..]);
}

#[test]
fn an_unknown_layer_is_refused() {
    assert!(Layers::without(&["cache".into()]).unwrap_err().contains("local-search"));
}

#[test]
fn a_spent_budget_gives_no_answer() {
    let mut terms = Terms::default();
    let factors = [(); 2].map(|_| terms.variable(32)).map(|factor| terms.resize(factor, 64, false));
    let product = terms.binary(Op::Mul, factors[0], factors[1]);
    let constraints = [terms.with_constant(Op::Eq, product, 1_500_450_271 * 3_267_000_013)];
    let mut solver = Solver::default();
    assert_eq!(solver.solve(&terms, &constraints, &Model::default(), effort(50, 0)), Answer::Unknown);
    assert_eq!(solver.statistics().z3_calls, 0);
    assert_eq!(solver.solve(&terms, &constraints, &Model::default(), effort(50, 50_000)), Answer::Unknown);
    assert!((50_000..200_000).contains(&solver.statistics().z3_resources), "{:?}", solver.statistics());
}
