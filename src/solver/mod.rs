//! Decides conjunctions of terms. Cheap layers come first, and Z3 is asked only for what they leave.
//!
//! The same calls give the same answers, unless a deadline passes.

mod bounds;
mod funnel;
mod graph;
mod layers;
mod query;
mod reuse;
mod signals;
mod slice;
mod smt;
mod split;
#[cfg(test)]
mod tests;
mod walker;

pub use layers::{Layers, Statistics};
pub use smt::RESOURCES_PER_MILLISECOND;
pub use walker::Walker;

use crate::term::{Model, Term, Terms};
use layers::Layer;
use query::{Finding, Query};
use reuse::Known;
use slice::{Conjunct, Slicer};
use std::time::Instant;

type Attempt = fn(&mut Query, &Known) -> Option<Finding>;

/// What is tried on a part that no known conflict settles, in this order.
const STACK: &[(Layer, Attempt)] = &[
    (Layer::Intervals, |query, _| query.refute_by_intervals()),
    (Layer::LocalSearch, |query, _| query.walk(128)),
    (Layer::Intervals, |query, _| query.refute_by_signals()),
    (Layer::Intervals, |query, _| query.refute_by_funnels()),
    (Layer::Intervals, |query, _| query.refute_by_cases()),
    (Layer::Reuse, |query, known| query.try_models(known)),
    (Layer::LocalSearch, |query, _| query.walk(u32::MAX)),
    (Layer::Cutting, |query, _| query.ask_cut(60)),
    (Layer::Pinning, |query, _| query.ask_pinned(6)),
    (Layer::Cutting, |query, _| query.ask_cut(400)),
    (Layer::Pinning, |query, _| query.ask_pinned(24)),
    (Layer::Z3, |query, _| query.ask_in_full()),
];

/// The most that one query may take.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// Moves of local search, for each independent part.
    pub moves: u32,
    /// Z3's resource units. With 0 it is never called.
    pub resources: u64,
    pub deadline: Instant,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// Values for all variables of the parts that had to be solved. The others keep those of `near`.
    Sat(Model),
    /// Some of the constraints, which conflict.
    Unsat(Vec<Term>),
    Unknown,
}

/// Serves one growing `Terms`.
#[derive(Default)]
pub struct Solver {
    layers: Layers,
    slicer: Slicer,
    known: Known,
    /// Parts searched since the last reset, so that a repeated query takes new moves.
    seed: u64,
    statistics: Statistics,
    work: u64,
}

impl Solver {
    pub fn new(layers: Layers) -> Solver {
        Solver { layers, ..Solver::default() }
    }

    /// Readies it for another `Terms`. The statistics and the work count on.
    pub fn reset(&mut self) {
        *self = Solver { statistics: self.statistics, work: self.work(), ..Solver::new(self.layers) };
    }

    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// A deterministic measure of all effort so far, in about microseconds.
    pub fn work(&self) -> u64 {
        self.work + self.slicer.steps / 25
    }

    /// Looks for values, close to `near`, that make every constraint true.
    pub fn solve(&mut self, terms: &Terms, constraints: &[Term], near: &Model, mut effort: Effort) -> Answer {
        self.statistics.queries += 1;
        self.work += 1;
        let parts = self.slicer.violated_parts(terms, constraints, near, self.layers.has(Layer::Slicing));
        if parts.is_empty() {
            self.statistics.count(Layer::Slicing);
        }
        let (mut model, mut is_complete) = (Model::default(), true);
        for part in &parts {
            match self.solve_part(terms, part, near, &mut effort) {
                Answer::Sat(values) => model.update(&values),
                Answer::Unknown => is_complete = false,
                conflict @ Answer::Unsat(_) => return conflict,
            }
        }
        self.statistics.unknown += u64::from(!is_complete);
        if is_complete { Answer::Sat(model) } else { Answer::Unknown }
    }

    fn solve_part(&mut self, terms: &Terms, part: &[Conjunct], near: &Model, effort: &mut Effort) -> Answer {
        if self.layers.has(Layer::Reuse)
            && let Some(core) = self.known.core_within(part)
        {
            self.statistics.count(Layer::Reuse);
            return conflict(part, &core);
        }
        self.seed += 1;
        let mut query = Query::new(terms, part, near, *effort, self.seed);
        let found = query.state_demands().map(|finding| (Layer::Slicing, finding)).or_else(|| {
            let attempts = STACK.iter().filter(|(layer, _)| self.layers.has(*layer));
            let mut in_time = attempts.take_while(|_| Instant::now() < effort.deadline);
            in_time.find_map(|&(layer, attempt)| Some((layer, attempt(&mut query, &self.known)?)))
        });
        found.iter().for_each(|&(layer, _)| self.statistics.count(layer));
        let answer = match found {
            None => Answer::Unknown,
            Some((_, Finding::Solved)) => query.solution().map_or(Answer::Unknown, Answer::Sat),
            Some((_, Finding::Conflict(core))) => {
                self.known.add_core(core.iter().map(|&position| part[position].literal).collect());
                conflict(part, &core)
            }
        };
        let left = query.effort_left();
        if let Answer::Sat(model) = &answer
            && (query.z3_calls > 0 || left.moves == 0)
        {
            self.known.add_model(model.clone());
        }
        effort.resources = left.resources;
        self.statistics.z3_calls += query.z3_calls;
        self.statistics.z3_resources += query.z3_resources;
        self.work += query.work();
        answer
    }
}

fn conflict(part: &[Conjunct], positions: &[usize]) -> Answer {
    let mut origins: Vec<Term> = positions.iter().map(|&position| part[position].origin).collect();
    origins.sort_unstable();
    origins.dedup();
    Answer::Unsat(origins)
}
