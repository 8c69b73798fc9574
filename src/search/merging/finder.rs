//! Finds inputs on the narrow formula: by local search, and with the solver where that fails.

use super::prover::Prover;
use super::{Allowance, build};
use crate::exec::merged::{Formula, Mode};
use crate::exec::{Input, Point};
use crate::search::board::Board;
use crate::search::objectives::Wish;
use crate::solver::{Answer, Effort, Layers, Solver, Walker};
use crate::term::{Model, Node, Op, Term, Terms};
use fastrand::Rng;
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use std::time::Instant;

const FIRST_MOVES: u32 = 150;
const SOLVER_MOVES: u32 = 800;
const FAULT_MOVES: u32 = 24;
/// After this many models that a run did not confirm, the formula is taken to miss something essential.
const MOST_MISSES: u32 = 4;

pub struct Finder {
    formula: Formula,
    /// Per objective, the condition to meet it.
    pub goals: Vec<Term>,
    /// The run is complete, defined, and keeps its assumptions.
    valid: Term,
    /// No clause is violated.
    pub lawful: Term,
    /// Per requirement, its negation.
    faults: Vec<Term>,
    /// Requires `valid`, and holds plain values that meet it.
    base: Walker,
    plain: Model,
    layers: Layers,
    pub rng: Rng,
    pub allowance: Allowance,
    pub misses: u32,
}

pub fn all(terms: &mut Terms, truths: &[Term]) -> Term {
    match truths {
        [] => terms.truth(true),
        [truth] => *truth,
        _ => {
            let (first, second) = truths.split_at(truths.len() / 2);
            let (first, second) = (all(terms, first), all(terms, second));
            terms.and(first, second)
        }
    }
}

impl Finder {
    pub fn new(board: &mut Board, layers: Layers, level: usize) -> Option<Finder> {
        let mut formula = build(board, Mode::Narrow, level)?;
        let start = Instant::now();
        let goals: Vec<Term> = board.objectives.iter().map(|objective| formula.reach(&objective.points)).collect();
        let mut needs = vec![formula.reach(&[Point::Completes])];
        let Formula { terms, requirements, assumed, .. } = &mut formula;
        needs.extend(
            requirements.iter().map(|requirement| requirement.holds).chain(assumed.iter().map(|clause| clause.1)),
        );
        let violations = goals.iter().zip(board.objectives).filter(|(_, objective)| objective.wish == Wish::Violation);
        let kept: Vec<Term> = violations.map(|(&violated, _)| terms.not(violated)).collect();
        let (valid, lawful) = (all(terms, &needs), all(terms, &kept));
        let faults: Vec<Term> = requirements.iter().map(|requirement| terms.not(requirement.holds)).collect();
        let mut base = Walker::new(terms, &[&goals[..], &faults, &needs, &[valid, lawful]].concat());
        let (plain, mut rng) = (formula.inputs.defaults(), Rng::with_seed(level as u64));
        base.load(&plain);
        base.satisfy(valid, FIRST_MOVES, &mut rng);
        base.require(valid);
        board.budget.spent += base.work();
        board.budget.note("merging", start, &[]);
        let allowance = Allowance::default();
        Some(Finder { formula, goals, valid, lawful, faults, base, plain, layers, rng, allowance, misses: 0 })
    }

    pub fn is_cut(&self) -> bool {
        self.formula.is_cut
    }

    /// Runs have mostly done what the models said.
    pub fn is_faithful(&self) -> bool {
        self.misses < MOST_MISSES
    }

    fn is_excluded(&self, objective: usize) -> bool {
        self.formula.terms.as_constant(self.goals[objective]) == Some(0)
    }

    /// A walker whose values meet the objective, which it requires. If there is none, a cheap proof is tried.
    pub fn walk_to(&mut self, board: &mut Board, prover: &mut Prover, objective: usize) -> Option<Walker> {
        let (goal, mut walker) = (self.goals[objective], self.base.clone());
        let mut is_met = !self.is_excluded(objective) && walker.satisfy(goal, FIRST_MOVES, &mut self.rng);
        if let Some(trial) = board.best[objective].as_ref().filter(|_| !is_met) {
            walker.load(&self.formula.inputs.model(board.subject.unit, &self.formula.terms, &trial.input));
            is_met = walker.satisfy(goal, FIRST_MOVES / 8, &mut self.rng);
        }
        board.budget.spent += walker.work() - self.base.work() + self.formula.terms.len() as u64 / 100;
        if !is_met {
            prover.attempt(board, objective, &mut Allowance { each: 0, ..self.allowance });
            return None;
        }
        walker.require(goal);
        Some(walker)
    }

    /// Like `walk_to` with the whole solver, for many objectives in parallel. No answer depends on another.
    pub fn solve(&mut self, board: &mut Board, prover: &mut Prover, objectives: &[usize]) -> Vec<Option<Walker>> {
        let (start, near) = (Instant::now(), self.base.model());
        let affordable = self.allowance.left.div_ceil(self.allowance.each.max(1)) as usize;
        let effort = Effort { moves: SOLVER_MOVES, ..self.allowance.effort(board) };
        let ask = |&objective: &usize| {
            let mut solver = Solver::new(self.layers);
            (solver.solve(&self.formula.terms, &[self.valid, self.goals[objective]], &near, effort), solver.work())
        };
        let asked = &objectives[..objectives.len().min(affordable)];
        let answers: Vec<(Answer, u64)> = asked.par_iter().map(ask).collect();
        let unanswered = answers.iter().filter(|answer| answer.0 == Answer::Unknown).count() as u64;
        self.allowance.charge(board, answers.iter().map(|answer| answer.1).sum());
        board.budget.note("merged queries", start, &[("queries", asked.len() as u64), ("unanswered", unanswered)]);
        let mut walkers: Vec<Option<Walker>> = vec![None; objectives.len()];
        for ((&objective, (answer, _)), walker) in asked.iter().zip(answers).zip(&mut walkers) {
            match answer {
                Answer::Sat(values) => *walker = Some(self.adopt(objective, &near, &values)),
                Answer::Unsat(_) => {
                    prover.attempt(board, objective, &mut Allowance { left: self.allowance.each, ..self.allowance });
                }
                Answer::Unknown => {}
            }
        }
        walkers
    }

    fn adopt(&mut self, objective: usize, near: &Model, values: &Model) -> Walker {
        let (mut model, mut walker) = (near.clone(), self.base.clone());
        model.update(values);
        if !self.base.holds() {
            self.base.load(&model);
        }
        walker.load(&model);
        walker.require(self.goals[objective]);
        walker
    }

    /// The condition of one objective includes that of the other.
    pub fn lies_behind(&self, objective: usize, other: usize) -> bool {
        self.conjuncts(objective).contains(&self.goals[other])
    }

    /// Those that lie behind no other. There is at least one.
    pub fn foremost(&self, objectives: &[usize]) -> Vec<usize> {
        let goals: FxHashSet<Term> = objectives.iter().map(|&objective| self.goals[objective]).collect();
        let is_foremost = |&objective: &usize| {
            !self.conjuncts(objective).iter().any(|part| *part != self.goals[objective] && goals.contains(part))
        };
        objectives.iter().copied().filter(is_foremost).collect()
    }

    fn conjuncts(&self, objective: usize) -> FxHashSet<Term> {
        let (mut found, mut pending) = (FxHashSet::default(), vec![self.goals[objective]]);
        while let Some(term) = pending.pop() {
            if let (true, Node::Binary(Op::And, first, second)) = (found.insert(term), self.formula.terms.node(term)) {
                pending.extend([first, second]);
            }
        }
        found
    }

    /// The plainest input that keeps what the walker requires.
    pub fn input(&self, board: &Board, walker: &mut Walker) -> Input {
        walker.tidy(&self.plain);
        self.formula.inputs.input(board.subject.unit, &self.formula.terms, &walker.model())
    }

    /// Looks for an input for each open test case and violation.
    pub fn meet_contracts(&mut self, board: &mut Board, prover: &mut Prover, until: u64) {
        for objective in 0..board.objectives.len() {
            let wish = board.objectives[objective].wish;
            let is_wanted = wish != Wish::Coverage && board.is_open(objective) && board.budget.allows(until);
            let mut walker = is_wanted.then(|| self.walk_to(board, prover, objective)).flatten();
            if is_wanted && walker.is_none() && board.is_open(objective) {
                walker = self.solve(board, prover, &[objective]).remove(0);
            }
            if let Some(mut walker) = walker {
                let before = walker.work();
                if wish == Wish::Testcase {
                    walker.secure(self.lawful, FIRST_MOVES, &mut self.rng);
                }
                let input = self.input(board, &mut walker);
                board.budget.spent += walker.work() - before;
                board.try_input(input);
            }
        }
    }

    /// Tries to break each requirement while keeping those before it.
    pub fn find_faults(&mut self, board: &mut Board, until: u64) {
        let (start, mut walker, mut tried) = (Instant::now(), self.base.clone(), 0);
        walker.release_all();
        self.formula.assumed.iter().for_each(|clause| walker.require(clause.1));
        let mut attempts = std::collections::BTreeMap::new();
        for (requirement, &fault) in self.formula.requirements.iter().zip(&self.faults) {
            let (before, mark) = (walker.work(), walker.mark());
            if !board.budget.allows(until) {
                break;
            }
            // The rounds of a loop repeat a requirement.
            let is_due = |finding: &_| {
                (*attempts.entry(*finding).and_modify(|count| *count += 1).or_insert(1u32)).is_power_of_two()
            };
            if requirement.finding.filter(|finding| !board.findings.contains_key(finding)).filter(is_due).is_some() {
                tried += 1;
                if walker.secure(fault, FAULT_MOVES, &mut self.rng) {
                    let input = self.input(board, &mut walker);
                    board.try_input(input);
                    walker.release(fault);
                    walker.undo(mark);
                }
            }
            walker.require(requirement.holds);
            board.budget.spent += walker.work() - before;
        }
        board.budget.note("merged faults", start, &[("tried", tried)]);
    }
}
