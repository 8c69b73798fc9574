//! Makes a suite notice small changes to the function: with other values in its tests, or else with more tests.

use super::board::{Board, Trial};
use super::budget::cost_of;
use super::mutants::{Mutant, mutants};
use super::mutation::Mutator;
use super::polish::Polisher;
use super::reduction::{Chosen, Role};
use crate::exec::{self, Ending, Input, Options, Run};
use crate::ir::Fault;
use fixedbitset::FixedBitSet;
use std::cell::Cell;
use std::sync::Arc;
use std::time::Instant;

/// Inputs tried for a mutant before it is taken to change nothing.
const ATTEMPTS: usize = 600;
const MOST_WANDERERS: usize = 128;
const POLISH: u64 = 6000;

/// A complete run, and a hash of what its test checks.
#[derive(Clone)]
struct Observed {
    trial: Arc<Trial>,
    outputs: u64,
}

struct Strengthener<'a, 's, 'u> {
    board: &'a Board<'s, 'u>,
    mutants: &'a [Mutant],
    tests: &'a mut Vec<Chosen>,
    /// Per test, the mutants that the suite relies on it for.
    noticed: Vec<Vec<usize>>,
    survivors: Vec<usize>,
    /// Inputs that drift away from those of the tests, towards values in which nothing cancels out.
    wanderers: Vec<Observed>,
    mutator: Mutator<'u>,
    work_left: Cell<i64>,
}

pub fn strengthen(board: &mut Board, tests: &mut Vec<Chosen>, kept: &[Arc<Trial>]) {
    let (since, mutants, work) = (Instant::now(), mutants(board.subject), board.budget.total / 3);
    let mut strengthener = Strengthener {
        board,
        mutants: &mutants,
        noticed: vec![Vec::new(); tests.len()],
        survivors: (0..mutants.len()).collect(),
        wanderers: Vec::new(),
        mutator: Mutator::new(board.subject),
        work_left: Cell::new(work as i64),
        tests,
    };
    strengthener.start(kept);
    for _ in 0..ATTEMPTS {
        for mutant in strengthener.survivors.clone() {
            if strengthener.may_go_on() && strengthener.survivors.contains(&mutant) {
                strengthener.attempt(mutant);
            }
        }
    }
    let survivors = strengthener.finish();
    board.budget.note("strengthening", since, &[("mutants", mutants.len() as u64), ("unnoticed", survivors as u64)]);
}

impl Strengthener<'_, '_, '_> {
    fn may_go_on(&self) -> bool {
        self.work_left.get() > 0 && !self.board.budget.is_late()
    }

    fn run(&self, input: &Input, most_steps: u64, mutant: Option<&Mutant>) -> (Run, u64) {
        let patch = mutant.map(|mutant| (mutant.block, mutant.step, &mutant.instruction));
        let observed = exec::observe(self.board.subject, input, Options { most_steps, ..self.board.options }, patch);
        self.work_left.set(self.work_left.get() - cost_of(&observed.0) as i64);
        observed
    }

    fn observe(&self, input: Input, most_steps: u64) -> Option<Observed> {
        let (run, outputs) = self.run(&input, most_steps, None);
        (run.is_complete() && !run.violates_contract)
            .then(|| Observed { trial: Arc::new(self.board.judge(input, run)), outputs })
    }

    fn reaches(&self, observed: &Observed, mutant: usize) -> bool {
        observed.trial.run.points.contains(self.mutants[mutant].block.index())
    }

    /// Most undefined behaviour goes unseen in a real program, so only that which stops it counts.
    fn notices(&self, observed: &Observed, mutant: usize) -> bool {
        let Trial { input, run: original, .. } = &*observed.trial;
        self.reaches(observed, mutant) && {
            let (run, outputs) = self.run(input, 4 * original.steps + 1000, Some(&self.mutants[mutant]));
            match run.ending {
                Ending::Returned | Ending::Left => outputs != observed.outputs,
                Ending::Bound(_) | Ending::Fault { fault: Fault::NullDereference | Fault::DivisionByZero, .. } => true,
                _ => false,
            }
        }
    }

    /// Gives the test each survivor that it notices.
    fn credit(&mut self, test: usize, observed: &Observed) {
        let survivors = std::mem::take(&mut self.survivors).into_iter();
        let noticed: Vec<usize>;
        (noticed, self.survivors) = survivors.partition(|&mutant| self.may_go_on() && self.notices(observed, mutant));
        self.noticed[test].extend(noticed);
    }

    fn add(&mut self, observed: &Observed, role: Role) {
        let duties = FixedBitSet::with_capacity(self.board.objectives.len());
        self.tests.push(Chosen::new(&observed.trial, duties, role));
        self.noticed.push(Vec::new());
        self.credit(self.tests.len() - 1, observed);
    }

    fn start(&mut self, kept: &[Arc<Trial>]) {
        for test in 0..self.tests.len() {
            if let Some(observed) = self.observe(self.tests[test].trial.input.clone(), self.board.options.most_steps) {
                self.credit(test, &observed);
                self.wanderers.push(observed);
            }
        }
        for trial in kept {
            let observed = self.observe(trial.input.clone(), self.board.options.most_steps);
            let is_useful = |observed: &Observed| self.survivors.iter().any(|&mutant| self.notices(observed, mutant));
            observed.filter(is_useful).into_iter().for_each(|observed| self.add(&observed, Role::Kept));
        }
        let is_reached = |&mutant: &usize| self.wanderers.iter().any(|observed| self.reaches(observed, mutant));
        self.survivors = self.survivors.iter().copied().filter(is_reached).collect();
    }

    fn attempt(&mut self, mutant: usize) {
        let near: Vec<usize> =
            (0..self.wanderers.len()).filter(|&at| self.reaches(&self.wanderers[at], mutant)).collect();
        let Some(index) = self.mutator.random.choice(near) else { return };
        let parent = self.wanderers[index].trial.clone();
        let other = &self.wanderers[self.mutator.random.usize(..self.wanderers.len())].trial;
        let input = match self.mutator.random.u32(..4) {
            0 => self.mutator.scramble(&parent),
            _ => self.mutator.mutate(&parent, other),
        };
        let longest = self.tests.iter().map(|test| test.trial.run.steps).max().unwrap_or(0);
        let Some(child) = self.observe(input, longest + longest.min(2000) + 200) else { return };
        let most_calls = self.tests.iter().map(|test| test.trial.run.stub_calls).max().unwrap_or(0);
        if child.trial.rank > parent.rank
            || child.trial.run.stub_calls > most_calls + 4
            || !self.reaches(&child, mutant)
        {
            return;
        }
        if self.notices(&child, mutant) {
            self.adopt(&child);
        }
        match self.wanderers.len() {
            // The first ones are the tests themselves.
            count if count < self.noticed.len() + MOST_WANDERERS => self.wanderers.push(child),
            count => self.wanderers[count - 1 - self.mutator.random.usize(..MOST_WANDERERS)] = child,
        }
    }

    /// In place of a test whose whole job it does, or else as a new one.
    fn adopt(&mut self, child: &Observed) {
        let replaces = |(test, noticed): (&Chosen, &Vec<usize>)| {
            matches!(test.role, Role::Coverage | Role::Guard)
                && child.trial.rank <= test.trial.rank
                && test.duties.is_subset(&child.trial.reached)
                && noticed.iter().all(|&mutant| self.notices(child, mutant))
        };
        match self.tests.iter().zip(&self.noticed).position(replaces) {
            Some(test) => {
                self.tests[test].trial = child.trial.clone();
                let known = self.noticed[test].len();
                self.credit(test, child);
                self.guard_lines(test, known);
            }
            None => {
                self.add(child, Role::Guard);
                self.guard_lines(self.tests.len() - 1, 0);
            }
        }
    }

    fn guard_lines(&mut self, test: usize, first: usize) {
        let lines = self.noticed[test][first..].iter().map(|&mutant| self.mutants[mutant].location.line);
        self.tests[test].guarded_lines.extend(lines);
    }

    /// Polishes the tests that changed, and gives the number of survivors.
    fn finish(self) -> usize {
        for index in
            (0..self.tests.len()).filter(|&index| !self.tests[index].guarded_lines.is_empty()).collect::<Vec<_>>()
        {
            let test = &self.tests[index];
            self.work_left.set(POLISH as i64 * 8);
            let does_its_job = |new: &Trial| {
                let notices_all = |observed: Observed| {
                    self.noticed[index].iter().rev().all(|&mutant| self.notices(&observed, mutant))
                };
                self.may_go_on()
                    && test.duties.is_subset(&new.reached)
                    && self.observe(new.input.clone(), new.run.steps).is_some_and(notices_all)
            };
            self.tests[index].trial = Arc::new(Polisher::polish(self.board, &test.trial, &does_its_job, POLISH, false));
        }
        self.survivors.len()
    }
}
